"""What a label says of the sets under it, be it in a text, a JSON key or a column's heading."""

import re
from functools import lru_cache

PATHS, CUTS, SYSTEM = "paths", "cuts", "system"
_MEANINGS = {
    CUTS: r"(?:min(?:imal|imum)?)?cuts?(?:sets?)?|mcs?s?",
    PATHS: r"(?:min(?:imal|imum)?)?(?:path|tie)s?(?:sets?)?|mps?s?|p",
    SYSTEM: r"sys(?:tem)?|structure(?:function)?|formula|phi|[\u03c6\u03d5]",
}


@lru_cache(maxsize=1024)
def meaning_of(label: str) -> str | None:
    """Case, spacing and a final number do not matter: `Minimal cut sets`, `MCS_1`."""
    letters = re.sub(r"[\W_]", "", label.lower()).rstrip("0123456789")
    return next((kind for kind, words in _MEANINGS.items() if re.fullmatch(words, letters)), None)
