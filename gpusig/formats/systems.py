"""A system from a file or from its text."""

import os

from gpusig.errors import InputError, located, shown
from gpusig.formats import files, model_file, text
from gpusig.formats.names import Described


def parse_content(content: str) -> Described:
    if model_file.is_model(content):
        return model_file.structure_of(model_file.parse_toml(content))
    return text.parse_text(content)


def read_system(source: files.FilePath) -> Described:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a system's text or a file's path, not {shown(source)}")
    if isinstance(source, str) and not files.is_file_name(source):
        return parse_content(source)
    content = files.read_text(source)
    with located(os.fspath(source)):
        if os.fspath(source).lower().endswith(".toml"):
            return model_file.structure_of(model_file.parse_toml(content))
        return parse_content(content)
