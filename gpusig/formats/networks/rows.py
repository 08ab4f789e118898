"""A network's text file, cut into rows of cells. The whole file decides on the delimiter."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from gpusig import limits
from gpusig.errors import InputError

DELIMITERS = "\t;,| "  # the likeliest first, where several would do
_SAMPLE_ROWS = 200
_MOST_ROWS = limits.NETWORK_EDGES + 100
_COMMENT = re.compile(r"(?m)^[ \t]*(?:#|%|//).*")
# NetworkX writes Python's own forms: a dict of attributes after the nodes, which may be tuples.
_DICT = re.compile(r"""(?m)(?<=[\t;,| ])\{(?:['"].*)?\}(?=[ \t]*(?:#.*)?$)""")
_ITEM = re.compile(r"""['"]([^'"]*)['"]: (?:np\.\w+\()?('[^']*'|"[^"]*"|\[.*?\]|\{.*?\}|[^,})]*)""")
_TUPLES = re.compile(r'(?m)^(\([^()"\n]*,[^()"\n]*\))([\t;,| ])(\([^()"\n]*,[^()"\n]*\))')


class Row(NamedTuple):
    line: int
    cells: list[str]
    attributes: dict[str, str] | None = None  # from NetworkX's dict


class Sheet(NamedTuple):
    delimiter: str
    rows: list[Row]
    comments: list[Row]  # lines that begin like one, and are cut into cells all the same


def _attributes(text: str) -> dict[str, str]:
    return {key: value.strip("'\"") for key, value in _ITEM.findall(text)}


def _rows(text: str, delimiter: str, first_line: int = 1) -> Iterator[Row]:
    attributes = {}
    lines = (text.replace("\t", " ") if delimiter == " " else text).split("\n")
    for k, line in enumerate(lines) if "{" in text else ():
        if found := _DICT.search(line):
            lines[k], attributes[first_line + k] = line[: found.start()], _attributes(found[0])
    plain = _TUPLES.sub(r'"\1"\2"\3"', "\n".join(lines))
    reader = csv.reader(io.StringIO(plain), delimiter=delimiter, skipinitialspace=True)
    start = first_line
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(start, cells, attributes.get(start))
            start = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(f"line {start}: not valid CSV: {error}") from None


def _without_comments(content: str) -> str:
    return _COMMENT.sub("", re.sub(r'\A"?sep=."?(?=\n)', "", content))


def first_rows(content: str, delimiter: str) -> list[Row]:
    lines = content.split("\n", _SAMPLE_ROWS)[:_SAMPLE_ROWS]
    return [*_rows(_without_comments("\n".join(line[:20_000] for line in lines)), delimiter)]


def likeliest_delimiter(content: str) -> str:
    """That which splits the most rows; a decimal comma splits only some."""
    text = content if not _without_comments(content).strip() else _without_comments(content)
    if tuples := _TUPLES.search(text):
        return tuples[2]

    def splits(delimiter: str) -> int:
        return sum(len(row.cells) > 1 for row in islice(_rows(text, delimiter), _SAMPLE_ROWS))

    return max(DELIMITERS, key=splits)


def sheet_of(content: str, delimiter: str) -> Sheet:
    rows = [*islice(_rows(_without_comments(content), delimiter), _MOST_ROWS + 1)]
    if len(rows) > _MOST_ROWS:
        raise InputError(f"the network is past the limit of {limits.NETWORK_EDGES:,} edges")
    lines = enumerate(content.split("\n"), 1)
    comments = [(number, line.lstrip()) for number, line in lines if _COMMENT.match(line)]
    return Sheet(delimiter, rows, [next(_rows(line, delimiter, k)) for k, line in comments])
