"""A system from a file or from its text."""

import os

from gpusig.errors import InputError, located, shown
from gpusig.formats import files, model_file, operands, records, text
from gpusig.formats.names import Described
from gpusig.notes import note


def _structure_alone(content: str) -> Described:
    model = model_file.parse_toml(content)
    described = model_file.structure_of(model)
    if others := [key for key in ("types", "swaps") if model.get(key)]:
        note(f"only the model's structure is used here, and not its {' or '.join(others)}")
    return described


def _of_record(content: str) -> Described:
    record = records.from_mapping(records.parse_json(content))
    described, *others = map(text.parse_text, record.systems)
    if others:
        note("the record gives its system more than once, and only the first is used")
    if record.order not in (None, len(described.names)):
        raise InputError(f"the order is {record.order}, but the sets name {len(described.names)}")
    return described


def parse_content(content: str) -> Described:
    if model_file.is_model(content):
        return _structure_alone(content)
    if records.JSON_OBJECT.match(content) and '"' in content.partition(":")[2]:
        return _of_record(content)
    return text.parse_text(content)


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
        if os.fspath(source).lower().endswith(".toml"):
            return _structure_alone(content)
        return parse_content(content)
