"""The columns or attributes that give a part's reliability, and an edge's direction."""

import re
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from typing import NamedTuple
from unicodedata import normalize

from gpusig.errors import InputError, shown
from gpusig.formats.component_values import Value

_MEANINGS = {
    "reliability": r"(?:link|edge|node)?rel(?:iability)?",
    "unreliability": r"(?:link|edge|node)?(?:unrel(?:iability)?|fail(?:ure)?prob(?:ability)?)",
    "lifetime": r"lifetime",
    "either": r"p|q|r|prob(?:ability)?",
}
_POWERS_OF_TEN = {
    **dict.fromkeys(("%", "percent", "percentage", "pct"), -2),
    **dict.fromkeys(("\N{PER MILLE SIGN}", "permille", "perthousand"), -3),
    **dict.fromkeys(("ppm", "permillion"), -6),
    "ppb": -9,
    **dict.fromkeys(("", "-", "p", "q", "r", "0-1", "0,1", "0..1", "fraction", "probability"), 0),
}
_QUALIFIER = re.compile(
    r"\((.*?)\)|\[(.*?)\]|(%|\N{PER MILLE SIGN})|[\W_](ppm|ppb|pct|percent)\W*$", re.IGNORECASE
)
_SMALL_FACTOR = re.compile(r"(?:[x*\u00d7])?(?:1?e|10(?:\^|\*\*)?)(-\d{1,2})")
_OTHER_SCALE = re.compile(r"[x*\u00d7/]\d|\de[-+]?\d|10\^|%|^(?:fit|db|log\d*|nines|10+)$|per\d")
_MISSING = ("", "na", "n/a", "#n/a", "<na>", "nan", "null", "none")

_ONE_WAY = {"directed": True, "undirected": False, "mutual": False}
_ONE_WAY |= {"oneway": True, "twoway": False, "unidirectional": True, "bidirectional": False}
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_DIRECTION_WORDS = {
    **dict.fromkeys(("type", "edgetype", "direction"), _ONE_WAY),
    **dict.fromkeys(("directed", "isdirected", "oneway"), _ONE_WAY | _TRUTHS),
    **{
        heading: {word: not truth for word, truth in _TRUTHS.items()}
        for heading in ("undirected", "bidirectional", "twoway")
    },
}


class Heading(NamedTuple):
    meaning: str | None
    qualifiers: tuple[str, ...]  # units and remarks, such as "ppm"


def letters_of(text: object) -> str:
    return re.sub(r"[\W_]", "", str(text).lower())


@lru_cache(maxsize=1024)
def _heading(attribute: str) -> Heading:
    letters = letters_of(_QUALIFIER.sub("", attribute))
    meaning = next((key for key, words in _MEANINGS.items() if re.fullmatch(words, letters)), None)
    found = ("".join(groups) for groups in _QUALIFIER.findall(attribute))
    plain = (normalize("NFKC", text).lower().replace("\N{MINUS SIGN}", "-") for text in found)
    return Heading(meaning, tuple(re.sub(r"^in\b|\s", "", text) for text in plain))


def meaning_of(attribute: str) -> str | None:
    return _heading(attribute).meaning


def _power_of_ten(qualifier: str) -> int | None:
    """None for a remark that is no unit."""
    if factor := _SMALL_FACTOR.fullmatch(qualifier):
        return int(factor[1])
    return _POWERS_OF_TEN.get(qualifier)


def has_remark(attribute: str) -> bool:
    """Whether part of a value's heading goes unused, as in `reliability (2020)`."""
    meaning, qualifiers = _heading(attribute)
    return bool(meaning) and None in map(_power_of_ten, qualifiers)


def _probability(text: str, attribute: str) -> Decimal:
    qualifiers = _heading(attribute).qualifiers
    for qualifier in qualifiers:
        if _power_of_ten(qualifier) is None and _OTHER_SCALE.search(qualifier):
            raise InputError(f"the scale in '{attribute}' is not clear; use %, ppm or (x1e-3)")
    powers = {*map(_power_of_ten, qualifiers), -2 * text.endswith("%")} - {None, 0}
    if len(powers) > 1:
        raise InputError(f"{shown(text)} under '{attribute}' has two scales")
    try:
        value = Decimal(text.removesuffix("%").replace(",", ".")).scaleb(next(iter(powers), 0) or 0)
        if 0 <= value <= 1:
            return value
    except InvalidOperation:
        pass
    raise InputError(f"{attribute} must be a number from 0 to 1, not {shown(text)}")


def value_in(attributes: Mapping[str, object]) -> Value | None:
    texts = {name: str(value).strip() for name, value in attributes.items() if meaning_of(name)}
    given = {name: text for name, text in texts.items() if text.lower() not in _MISSING}
    if len(given) > 1:
        raise InputError(f"it has both {' and '.join(given)}; give one")
    for name, text in given.items():
        key = meaning_of(name)
        if key == "either":
            raise InputError(f"'{name}' is ambiguous: name it reliability or unreliability")
        return Value(str(key), text if key == "lifetime" else _probability(text, name))
    return None


def direction_in(attribute: str, value: object) -> bool | None:
    """Whether it makes an edge one-way; None if it does not say."""
    return _DIRECTION_WORDS.get(letters_of(attribute), {}).get(letters_of(value))
