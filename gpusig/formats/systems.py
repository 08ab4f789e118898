"""A system from a file or from its text, in whichever format claims it."""

import os

from gpusig.errors import InputError, located, shown
from gpusig.formats import files, model_file, operands, records, text
from gpusig.formats.names import Described

# Each has `claims(content, suffix)` and `read(content)`. The first to claim a text reads it.
FORMATS = (model_file, records, text)


def parse_content(content: str, suffix: str = "") -> Described:
    return next(each for each in FORMATS if each.claims(content, suffix)).read(content)


def read_system(source: files.FilePath) -> Described:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a system's text or a file's path, not {shown(source)}")
    if isinstance(source, str) and operands.is_vector(source) and not os.path.isfile(source):
        raise InputError(
            f"{shown(source)} is a list of numbers, not a system: write path sets as "
            "{1,2} {1,3}, or give a signature to `signature` or `realise`"
        )
    if isinstance(source, str) and not files.is_file_name(source):
        return parse_content(source)
    content = files.read_text(source)
    with located(os.fspath(source)):
        return parse_content(content, os.path.splitext(source)[1].lower())
