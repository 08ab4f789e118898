"""Text within a terminal's width. A number or a name is never broken."""

import shutil
import textwrap
from collections.abc import Iterable, Iterator
from itertools import islice, zip_longest

Cells = list[str]
_PAGE = 2_000  # rows that are measured together
_GAP = "  "
_UNLIMITED = 10**9
_MOST_KEYS = 3
_NARROWEST = 12  # to which text is wrapped; any narrower is too hard to read


def screen_width() -> int:
    """COLUMNS, or the terminal's. A pipe or a file has no limit."""
    return shutil.get_terminal_size((_UNLIMITED, 1)).columns


def wrapped(text: str, width: int) -> list[str]:
    if len(text) <= width:
        return [text]
    return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)


def _longest_word(text: str) -> int:
    return max(map(len, text.split()), default=0)


def _heading_lines(heading: str, width: int) -> list[str]:
    return [heading] if len(heading) <= width else wrapped(heading.replace("_", " "), width)


def _least_width(heading: str, cells: Iterable[str], narrowest: int) -> int:
    needed = (max(_longest_word(cell), min(len(cell), narrowest)) for cell in cells)
    return max([_longest_word(heading.replace("_", " ")), *needed])


def _span(widths: Iterable[int]) -> int:
    return sum(width + len(_GAP) for width in widths) - len(_GAP)


def _shared_out(least: list[int], natural: list[int], room: int) -> list[int]:
    """Spare room goes to the narrowest of the columns that could use it."""
    widths = list(least)
    for _ in range(room - _span(least)):
        wanting = [k for k, width in enumerate(widths) if width < natural[k]]
        if not wanting:
            break
        widths[min(wanting, key=widths.__getitem__)] += 1
    return widths


def _panels(rows: list[Cells], least: list[int], room: int) -> list[list[int]]:
    """Groups of columns that fit. Each repeats the first few, which tell the rows apart."""
    counts = range(1, _MOST_KEYS + 1)
    count = next((k for k in counts if len({tuple(row[:k]) for row in rows}) == len(rows)), 1)
    while count and _span([*least[:count], max(least[count:], default=0)]) > room:
        count -= 1
    keys = list(range(count))
    panels = [list(keys)]
    for column in range(count, len(least)):
        if panels[-1] != keys and _span(least[k] for k in (*panels[-1], column)) > room:
            panels.append(list(keys))
        panels[-1].append(column)
    return panels


def _line(cells: Iterable[str], widths: list[int]) -> str:
    return _GAP.join(map(str.ljust, cells, widths)).rstrip()


def _squeezed(headings: Cells, rows: list[Cells], natural: list[int], room: int) -> Iterator[str]:
    for narrowest in (_NARROWEST, room // 2):  # if one panel will not do, cells need not be tall
        least = [
            _least_width(text, (row[k] for row in rows), narrowest)
            for k, text in enumerate(headings)
        ]
        if _span(least) <= room:
            break
    for number, panel in enumerate(_panels(rows, least, room)):
        widths = _shared_out([least[k] for k in panel], [natural[k] for k in panel], room)
        if number:
            yield ""
        for row in (headings, *rows):
            wrap = _heading_lines if row is headings else wrapped
            parts = [wrap(row[k], width) for k, width in zip(panel, widths)]
            yield from (_line(cells, widths) for cells in zip_longest(*parts, fillvalue=""))


def table(headings: Cells, rows: Iterable[Cells]) -> Iterator[str]:
    """Cells are wrapped if that is enough, and otherwise the columns go on in further panels."""
    room, rows, widths = screen_width(), iter(rows), [*map(len, headings)]
    page, is_first = list(islice(rows, _PAGE)), True
    while page or is_first:
        for k, column in enumerate(zip(*page)):
            widths[k] = max(widths[k], *map(len, column))
        if _span(widths) <= room:
            yield from (_line(cells, widths) for cells in ([headings, *page] if is_first else page))
        else:
            if not is_first:
                yield ""
            yield from _squeezed(headings, page, widths, room)
        page, is_first = list(islice(rows, _PAGE)), False


def fields(pairs: list[tuple[str, str]]) -> Iterator[str]:
    """A value goes beside its label, or below it if there is no room for its words."""
    room, width = screen_width(), max(len(label) for label, _ in pairs)
    beside = room - width - len(_GAP)
    for label, text in pairs:
        if len(text) <= beside or max(_longest_word(text), _NARROWEST) <= beside:
            lines = zip_longest([label], wrapped(text, beside), fillvalue="")
            yield from (left.ljust(width) + _GAP + right for left, right in lines)
        else:
            yield label
            yield from (_GAP + line for line in wrapped(text, room - len(_GAP)))
