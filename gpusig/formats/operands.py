"""Text that stands for a signature, where a system would do as well."""

import os
import re
from collections.abc import Callable

from gpusig.errors import located
from gpusig.formats import files
from gpusig.signatures.signature import Signature

FORMS: dict[str, Callable[[str], Signature]] = {
    "signature": Signature,
    "cumulative": Signature.from_cumulative,
    "minimal": Signature.from_minimal,
    "maximal": Signature.from_maximal,
    "path-counts": Signature.from_path_counts,
    "cut-counts": Signature.from_cut_counts,
    "polynomial": Signature.from_polynomial,
}
_NUMBERS = r"[-+\u2212]?\.?\d[-+\d./e]*"
_VECTOR = re.compile(
    rf"\s*(?:s\s*=\s*)?(?:c?\(|\[)?\s*{_NUMBERS}(?:[\s,;]+{_NUMBERS})++\s*[)\]]?\s*"
)


def signature_in(text: str) -> Signature | None:
    """None if the text is neither a bare vector nor one with a heading such as `minimal:`."""
    if os.path.isfile(text):
        content = re.sub(r"#.*", "", files.read_text(text))
        with located(text):
            return _signature_in(content)
    return _signature_in(text)


def _reader(text: str) -> Callable[[str], Signature] | None:
    heading, colon, _ = text.partition(":")
    form = re.sub(r"[ _]", "-", heading.strip().lower())
    return FORMS.get(form.removesuffix("-signature")) if colon else None


def is_vector(text: str) -> bool:
    return bool(_VECTOR.fullmatch(text)) and "--" not in text


def has_heading(text: str) -> bool:
    return _reader(text) is not None


def _signature_in(text: str) -> Signature | None:
    if read := _reader(text):
        return read(text.partition(":")[2])
    return Signature(text) if is_vector(text) else None
