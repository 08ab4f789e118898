"""A CSV of systems, as spreadsheets save it: any delimiter, and perhaps titles above."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice

from gpusig import limits
from gpusig.errors import InputError, located
from gpusig.formats.networks import graph6
from gpusig.formats.notation.labels import CUTS, SYSTEM
from gpusig.formats.tabular import records
from gpusig.formats.tabular.records import Layout, Record
from gpusig.formats.text_files import suffix_of
from gpusig.notes import note

_HEADER_SEARCH = 50
_SYSTEM_SIGNS = re.compile(r"[{}\[\]&]")


class Sheet:
    def __init__(self, header: int, delimiter: str, headings: list[str]) -> None:
        self._header, self._delimiter = header, delimiter
        while not headings[-1].strip():
            headings.pop()
        self._layout = layout = Layout(headings)
        self._width = len(headings)
        self._column, self._kind = next(iter(layout.kinds.items()))
        self._is_simple = len(layout.kinds) == 1 and layout.order is None
        self._noted: set[int] = set()  # the unused columns that `record` has had its say on

    def rows(self, texts: Iterator[str]) -> Iterator[tuple[int, list[str]]]:
        """The cells of each row below the header, with the line on which it starts."""
        csv.field_size_limit(max(csv.field_size_limit(), limits.TEXT_CHARACTERS))
        start = self._header + 2

        def without_comments(text: str) -> Iterator[str]:
            for line in io.StringIO(text):
                between_rows = start == self._header + 2 + reader.line_num
                remark = line[1:2].isspace() or self._delimiter not in line
                yield "\n" if between_rows and line.startswith("#") and remark else line

        lines = (without_comments(text) if "#" in text else io.StringIO(text) for text in texts)
        below = islice(chain.from_iterable(lines), self._header + 1, None)
        reader = csv.reader(below, delimiter=self._delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                yield start, cells
                start = self._header + 2 + reader.line_num
        except csv.Error as error:
            raise InputError(f"line {start}: not valid CSV: {error}") from None

    def plain_row(self, cells: list[str]) -> tuple[str, str] | None:
        """The name and the system, quickly, if `record` would find nothing more to say."""
        if not self._is_simple or len(cells) != self._width:
            return None
        text, layout = cells[self._column].strip(), self._layout
        if not text or (self._kind != SYSTEM and (text[0] != "{" or ":" in text or "=" in text)):
            return None
        for k in layout.others:
            if cells[k] and (k not in self._noted or cells[k].lstrip()[:1] in "{["):
                return None
        name = "" if layout.name is None else cells[layout.name].strip()
        return name, "cuts: " + text if self._kind == CUTS else text

    def record(self, cells: list[str]) -> Record:
        last = self._width - 1
        if any(map(str.strip, cells[self._width :])):
            if last not in self._layout.kinds:
                raise InputError(
                    f"it has {len(cells)} cells for {self._width} columns; put the system in quotes"
                )
            # A last column may hold unquoted commas, or run on into columns without headings.
            cells = [*cells[:last], self._delimiter.join(filter(str.strip, cells[last:]))]
        cells = cells[: self._width] + [""] * (self._width - len(cells))
        record = self._layout.record(cells)
        self._noted.update(k for k in self._layout.others if cells[k].strip())
        return record


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True), [])


def _find_header(lines: list[str], is_csv: bool) -> tuple[int, str, list[str]] | None:
    for number, line in enumerate(lines):
        if _SYSTEM_SIGNS.search(line) or graph6.is_graph(line) or line.lstrip().startswith("# "):
            continue
        splits = [(_cells(line, sign), sign) for sign in ",;\t" + "|" * is_csv]
        if found := [split for split in splits if any(map(_is_system_heading, split[0]))]:
            headings, delimiter = max(found, key=lambda split: len(split[0]))
            # A title that is just such a word gives way to a fuller header below it.
            alone = sum(bool(heading.strip()) for heading in headings) == 1
            below = _find_header(lines[number + 1 :], is_csv) if alone else None
            return (number + 1 + below[0], *below[1:]) if below else (number, delimiter, headings)
    return None


def _is_system_heading(cell: str) -> bool:
    return bool(records.kind_of_heading(cell)) and not re.search(r"\w[,;\t|(]+\w", cell)


def find_sheet(text: str, name: str) -> Sheet | None:
    """From the start of a file; None if it has no header."""
    lines, is_csv = text.split("\n", _HEADER_SEARCH)[:-1], suffix_of(name) in (".csv", ".tsv")
    header = _find_header(lines, is_csv)
    if header is None:
        if is_csv and text.strip():
            raise InputError(
                f"{name} has no header with a column named 'system' in its first "
                f"{_HEADER_SEARCH} lines"
            )
        return None
    for number, line in enumerate(lines[: header[0]], 1):
        if re.search(r"\w", line) and not line.lstrip().startswith(("#", "sep=")):
            if re.search(r"\{.*\}|\[\[|\w\s*[&|]\s*[\w(]", line) and not is_csv:
                raise InputError(
                    f"{name}, line {number}: this may be a system, but line {header[0] + 1} is a "
                    "header, above which nothing is read"
                )
            note(f"{name}, line {number}: this is above the header, and is taken for a title")
    with located(f"{name}, line {header[0] + 1}"):
        return Sheet(*header)
