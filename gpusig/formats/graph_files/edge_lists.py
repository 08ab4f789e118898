"""An edge a row, as spreadsheets save it: any delimiter, and perhaps a header and titles."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple
from unicodedata import normalize

from gpusig.errors import InputError, shown
from gpusig.formats.graph_files.graph import Edge, Graph, Node, meaning_of
from gpusig.formats.names import Name, as_name
from gpusig.notes import note

_HEADER_SEARCH = 50
_ENDS = (
    r"(?:node|vertex|bus)?(?:from|source|src|start|origin|tail|f)(?:node|vertex|bus|id|station)*"
    r"|(?:node|vertex|bus|end|endpoint|station|site)[1aiu]",
    r"(?:node|vertex|bus)?(?:to|target|dst|dest|destination|end|head|sink|t)"
    r"(?:node|vertex|bus|id|station)*|(?:node|vertex|bus|end|endpoint|station|site)[2bjv]",
)


class Row(NamedTuple):
    line: int
    cells: list[str]


class Header(NamedTuple):
    row: Row
    ends: list[int]  # the columns of an edge's two nodes
    delimiter: str


def _rows(content: str, delimiter: str) -> Iterator[Row]:
    lines = io.StringIO(re.sub(r"(?m)^(?:#|%|sep=).*", "", content))
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(start, cells)
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {start}: not valid CSV: {error}") from None


def _end_columns(cells: list[str]) -> list[int] | None:
    words = [re.sub(r"[\W_]", "", cell.lower()) for cell in cells]
    ends = [k for end in _ENDS for k, word in enumerate(words) if re.fullmatch(end, word)]
    return ends if len(ends) == 2 and min(len(words[k]) for k in ends) > 1 else None


def find_header(content: str) -> Header | None:
    head = "\n".join(line[:2000] for line in content.split("\n", _HEADER_SEARCH)[:_HEADER_SEARCH])
    for delimiter in ",;\t| ":
        for row in _rows(head, delimiter):
            if (ends := _end_columns(row.cells)) and (delimiter != " " or ends == [0, 1]):
                return Header(row, ends, delimiter)
    return None


def _likeliest_delimiter(content: str) -> str:
    """That which splits the most rows; a decimal comma splits only some."""

    def splits(delimiter: str) -> int:
        return sum(len(row.cells) > 1 for row in islice(_rows(content, delimiter), 200))

    return max("\t;,| ", key=splits)


def _header_by_shape(content: str, delimiter: str) -> Header | None:
    """A row that names a value's column, or that has words above nothing but numbers."""
    rows = [row for row in _rows(content, delimiter) if len(row.cells) > 1]
    if len(rows) < 2:
        return None
    first, *others = rows
    named = [k for k, cell in enumerate(first.cells) if not meaning_of(cell)]
    if len(named) == 2 < len(first.cells):
        return Header(first, named, delimiter)
    numbers = all(cell.isdigit() for row in others for cell in row.cells[:2])
    if numbers and not any(cell.isdigit() for cell in first.cells[:2]):
        note(f"line {first.line} is taken for a header, of the nodes in the first two columns")
        return Header(first, [0, 1], delimiter)
    return None


def _node(graph: Graph, cell: str, line: int) -> Name:
    cell = re.sub(r"^(\d+)\.0$", r"\1", cell)  # as pandas saves whole numbers
    name = as_name(normalize("NFC", cell))  # an accent may be saved apart from its letter
    graph.nodes.setdefault(name, Node({}, line))
    return name


def _edge(graph: Graph, row: Row, header: Header | None) -> Edge:
    headings, ends = (header.row.cells, header.ends) if header else (["", ""], [0, 1])
    if len(row.cells) > len(headings):
        raise InputError(
            f"line {row.line}: {shown(row.cells[len(headings)])} is in a column with no heading; "
            "begin with a header such as from,to,reliability"
        )
    cells = row.cells + [""] * (len(headings) - len(row.cells))
    if not all(cells[k] for k in ends):
        raise InputError(f"line {row.line}: an edge needs two nodes, not {shown(row.cells)}")
    others = [k for k in range(len(cells)) if k not in ends and cells[k]]
    attributes = {headings[k] or f"column {k + 1}": cells[k] for k in others}
    if len(attributes) < len(others):
        raise InputError(f"line {row.line}: two of its columns have the same heading")
    start, end = (_node(graph, cells[k], row.line) for k in ends)
    return Edge(start, end, attributes, row.line)


def _note_near_twins(graph: Graph) -> None:
    seen: dict[str, Name] = {}
    for name, node in graph.nodes.items():
        plain = " ".join(normalize("NFKC", str(name)).casefold().rstrip(".,;:").split())
        if (twin := seen.setdefault(plain, name)) != name:
            return note(f"line {node.line}: {shown(name)} and {shown(twin)} are read as two nodes")


def read(content: str) -> Graph:
    header = find_header(content)
    delimiter = header.delimiter if header else _likeliest_delimiter(content)
    header, graph = header or _header_by_shape(content, delimiter), Graph()
    for row in _rows(content, delimiter):
        if header and row.line < header.row.line:
            note(f"line {row.line}: this is above the header, and is taken for a title")
        elif header is None or row.cells != header.row.cells:
            graph.edges.append(_edge(graph, row, header))
    if header is None and graph.edges:
        first = graph.edges[0]
        ends = [end for edge in graph.edges[1:] for end in edge[:2]]
        if ends and all(isinstance(end, str) and end not in ends for end in first[:2]):
            raise InputError(
                f"line {first.line} may be a header, or an edge that meets no other; begin with "
                "the header from,to"
            )
    _note_near_twins(graph)
    return graph
