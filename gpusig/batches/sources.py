"""A batch's input, cut into blocks: lines, JSON Lines, CSV, or Python objects."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain, islice
from typing import Any, BinaryIO

import numpy as np

from gpusig import limits
from gpusig.errors import InputError, shown
from gpusig.formats import files
from gpusig.formats.names import as_name, listed, sets_text
from gpusig.structure.words import Array
from gpusig.system import System

_SYSTEM_KEYS = (
    "system",
    "structure",
    "formula",
    "minimal_paths",
    "paths",
    "path_sets",
    "minimal_cuts",
    "cuts",
    "cut_sets",
)
_NAME_KEYS = ("name", "id", "label", "number")
_JSON_LINE = re.compile(r'\s*(?:\{\s*"[^"]*"\s*:|"[^"]*(?:\\"[^"]*)*"\s*$)')
_PLAIN_LISTS = re.compile(r"\[\[(?:(?:[0-9]++|'\w++')(?:, |\], \[|\]\]$))++")
_HEADER_SEARCH = 50
_ROWS_PER_BLOCK = 8192


Entry = str | System | InputError


@dataclass
class Block:
    """Either raw lines from `first_line` on, or entries that have been picked out already."""

    text: str = ""
    first_line: int = 1
    line_count: int = 0
    lines: list[int] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    scale: float = 1  # how many times this block the whole input is likely to be

    def add(self, line: int, name: str, entry: Entry) -> None:
        self.lines.append(line)
        self.names.append(name)
        self.entries.append(entry)

    def line_numbers(self) -> Array:
        if self.text:
            return np.arange(self.first_line, self.first_line + self.line_count)
        return np.array(self.lines, np.int64)


@lru_cache(maxsize=256, typed=True)
def _key(heading: object) -> str:
    return re.sub(r"[\s-]+", "_", str(heading).strip().strip("\"'#").strip().lower())


def lists_text(sets: Any) -> str:
    if type(sets) is list and _PLAIN_LISTS.fullmatch(text := repr(sets)):
        return text
    rows = [listed(members, "a set") for members in listed(sets, "a system")]
    return sets_text([*map(as_name, row)] for row in rows) or "[]"


def named_entry(value: Any) -> tuple[str, str | System]:
    """From a record with a system and perhaps a name, or from a bare system."""
    name, cuts = "", False
    if isinstance(value, dict):
        record = {_key(key): entry for key, entry in value.items() if entry is not None}
        key = next((key for key in _SYSTEM_KEYS if key in record), None)
        if key is None:
            raise InputError(
                f"the record has no key 'system', 'paths' or 'cuts': {shown(list(value))}"
            )
        name, value, cuts = (
            str(next((record[k] for k in _NAME_KEYS if k in record), "")),
            record[key],
            "cut" in key,
        )
    if isinstance(value, System):
        return name, value
    return name, as_cuts(value if isinstance(value, str) else lists_text(value), cuts)


def as_cuts(text: str, cuts: bool) -> str:
    return f"cuts: {text}" if cuts and not text.lower().lstrip().startswith("cut") else text


def is_blank(line: str) -> bool:
    line = line.strip()
    return not line or line.startswith(("#", "//"))


def entries_of(block: Block) -> Block:
    """Pick the entries out of raw lines, of which any may be JSON."""
    result = Block(scale=block.scale)
    for number, line in enumerate(block.text.split("\n"), block.first_line):
        if is_blank(line):
            continue
        try:
            if _JSON_LINE.match(line):
                result.add(number, *named_entry(json.loads(line)))
            else:
                result.add(number, "", line)
        except InputError as error:
            result.add(number, "", error)
        except (ValueError, RecursionError) as error:
            result.add(
                number,
                "",
                InputError(f"not valid JSON: {getattr(error, 'msg', 'it is too long or deep')}"),
            )
    return result


def in_blocks(rows: Iterator[tuple[int, str, Entry]]) -> Iterator[Block]:
    block, size = Block(), 0
    for row in rows:
        block.add(*row)
        size += len(row[2]) if isinstance(row[2], str) else 0
        if len(block.lines) == _ROWS_PER_BLOCK or size > 1 << 20:
            yield block
            block, size = Block(), 0
    if block.lines:
        yield block


def object_blocks(values: Iterable[Any]) -> Iterator[Block]:
    def rows() -> Iterator[tuple[int, str, Entry]]:
        for number, value in enumerate(values, 1):
            try:
                if not (isinstance(value, str) and is_blank(value)):
                    yield number, *named_entry(value)
            except InputError as error:
                yield number, "", error

    return in_blocks(rows())


def _find_header(lines: list[str], is_csv: bool) -> tuple[int, str, list[str]] | None:
    for number, line in enumerate(lines):
        if re.search(r"[{}\[\]&]", line) or line.lstrip().startswith("# "):
            continue
        found = []
        for delimiter in ",;\t" + "|" * is_csv:
            keys = [
                *map(
                    _key,
                    next(
                        csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True), []
                    ),
                )
            ]
            if set(keys) & set(_SYSTEM_KEYS):
                found.append((len(keys), delimiter, keys))
        if found:
            _, delimiter, keys = max(found, key=lambda option: option[0])
            # A title that is just such a word gives way to a fuller header below it.
            below = _find_header(lines[number + 1 :], is_csv) if sum(map(bool, keys)) == 1 else None
            return (number + 1 + below[0], *below[1:]) if below else (number, delimiter, keys)
    return None


def _csv_rows(
    lines: Iterator[str], header: int, delimiter: str, keys: list[str]
) -> Iterator[tuple[int, str, str | InputError]]:
    key = next(key for key in _SYSTEM_KEYS if key in keys)
    column, name_column = (
        keys.index(key),
        next((keys.index(k) for k in _NAME_KEYS if k in keys), None),
    )
    if keys.count(key) > 1:
        raise InputError(f"line {header + 1}: two columns are named '{key}'")
    csv.field_size_limit(max(csv.field_size_limit(), limits.TEXT_CHARACTERS))
    raw: list[str] = []

    def noted() -> Iterator[str]:
        for line in islice(lines, header + 1, None):
            comment = (
                not raw and line.startswith("#") and (line[1:2].isspace() or delimiter not in line)
            )
            raw.append(line)
            yield "\n" if comment else line

    reader, number = csv.reader(noted(), delimiter=delimiter, skipinitialspace=True), header + 2
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                name = (
                    cells[name_column].strip()
                    if name_column is not None and name_column < len(cells)
                    else ""
                )
                entry: str | InputError
                if any(cells[len(keys) :]) and column < len(keys) - 1:
                    entry = InputError(
                        f"it has {len(cells)} cells for {len(keys)} columns; put the "
                        "system in quotes"
                    )
                else:  # a last column may hold unquoted commas
                    rest = cells[column:] if column == len(keys) - 1 else cells[column : column + 1]
                    entry = as_cuts(delimiter.join(rest).strip().rstrip(delimiter), "cut" in key)
                yield number, name, entry
            number += len(raw)
            raw.clear()
    except csv.Error as error:
        raise InputError(f"line {number}: not valid CSV: {error}") from None


def stream_blocks(stream: BinaryIO, name: str) -> Iterator[Block]:
    texts = files.text_blocks(stream, name)
    first = next(texts, "")
    texts = chain([first], texts)
    is_csv = name.lower().endswith((".csv", ".tsv"))
    if header := _find_header(first.split("\n", _HEADER_SEARCH)[:-1], is_csv):
        yield from in_blocks(_csv_rows(chain.from_iterable(map(io.StringIO, texts)), *header))
    elif is_csv and first.strip():
        raise InputError(
            f"{name} has no header with a column named 'system' in its first {_HEADER_SEARCH} lines"
        )
    elif re.match(r'\s*\[\s*\{\s*"[^"]*"\s*:', first):
        raise InputError(f"{name} is one JSON array; give JSON Lines, with one record a line")
    else:
        line = 1
        for text in texts:
            count = np.count_nonzero(
                np.frombuffer(text.encode(errors="replace"), np.uint8) == ord("\n")
            )
            yield Block(text, line, int(count))
            line += int(count)
