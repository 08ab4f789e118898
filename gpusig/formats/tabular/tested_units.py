"""The results of testing components: a row for each unit, with its type and its time."""

import csv
import io
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from gpusig.errors import InputError, located, shown, suggestion
from gpusig.formats.component_names import listed, listing
from gpusig.formats.text_files import FilePath, read_text
from gpusig.notes import note
from gpusig.structure.words import Array

if TYPE_CHECKING:
    import pandas

TestData: TypeAlias = "FilePath | pandas.DataFrame | Mapping[Any, Sequence[float]]"

_HEADINGS = {
    "type": r"(component|unit)?types?",
    "time": r"(failure|life|test)?times?|timetofailure",
    "censored": r"(is|right)?censored",
    # In survival analysis these are 1 for a failure, but spreadsheets use them either way.
    "status": r"status|event|failed|failure|observed|delta|state|outcome|cens(or|oring)?|suspended",
    "count": r"count|quantity|qty|frequency|freq|weights?|n",
}
_TRUTHS = dict.fromkeys(("1", "1.0", "true", "t", "yes", "y", "censored"), True)
_TRUTHS |= dict.fromkeys(("0", "0.0", "false", "f", "no", "n", "failed", ""), False)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_HEADER_SEARCH = 50
Row = tuple[str, Sequence[Any]]  # its place, and its cells


class Units(NamedTuple):
    """Those of one type. Each array is sorted."""

    failure_times: Array
    censoring_times: Array


def _meaning(heading: object) -> str | None:
    """A unit in brackets, as in `Time (h)`, does not count."""
    letters = re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", str(heading).lower())
    return next((key for key, words in _HEADINGS.items() if re.fullmatch(words, letters)), None)


def _columns(headings: Sequence[Any], types: Sequence[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for place, heading in enumerate(headings):
        if (meaning := _meaning(heading)) in columns:
            raise InputError(f"two columns give the {meaning}: keep one")
        if meaning:
            columns[meaning] = place
    if "status" in columns and "censored" not in columns:
        raise InputError(
            f"the column {shown(headings[columns['status']])} could be read two ways; give a "
            "column 'censored' in its place, with 1 for a unit that had not failed"
        )
    if "count" in columns:
        raise InputError(
            f"the column {shown(headings[columns['count']])} seems to count units; give each "
            "unit a row of its own"
        )
    for needed in ["time"] + ["type"] * (len(types) > 1):
        if needed not in columns:
            raise InputError(f"there is no column '{needed}', but only {shown([*headings])}")
    columns.pop("status", None)
    others = [
        str(h) for k, h in enumerate(headings) if k not in columns.values() and str(h).strip()
    ]
    if others:
        note(f"these columns of the tests are not used: {listing(others)}")
    return columns


def _time(text: str, decimal_commas: bool) -> float:
    """`decimal_commas` says which mark a file of this kind is expected to use."""
    number = re.sub(r"(?<=\d)\s(?=\d{3}\b)", "", text.replace("\N{MINUS SIGN}", "-"))
    decimal, thousands = ",." if decimal_commas else ".,"
    if re.fullmatch(rf"[1-9]\d{{0,2}}[{thousands}]\d{{3}}", number):
        raise InputError(
            f"the '{thousands}' in the time {text} could mark thousands or decimals; drop it, or "
            f"write '{decimal}'"
        )
    if re.fullmatch(rf"[1-9]\d{{0,2}}([{thousands}]\d{{3}})+([{decimal}]\d*)?", number):
        number = number.replace(thousands, "")
    number = number.replace(",", ".")
    if not _NUMBER.fullmatch(number) or float(number) == inf:
        raise InputError(f"the time must be a number, not {shown(text)}" if text else "no time")
    if float(number) < 0:
        raise InputError(f"the time {text} is negative")
    return float(number) + 0.0


def _type(text: str, types: Sequence[str]) -> str:
    """A spreadsheet may have made Pump of the type pump, and 1.0 of the type 1."""
    if text in types:
        return text
    alike = [name for name in types if name.casefold() == text.casefold().removesuffix(".0")]
    if len(alike) == 1:
        return alike[0]
    raise InputError(f"the model has no type {shown(text)}{suggestion(text, types)}")


def _is_censored(text: str) -> bool:
    if text.lower() not in _TRUTHS:
        raise InputError(f"censored must be 1 or 0, or true or false, not {shown(text)}")
    return _TRUTHS[text.lower()]


def _gathered(
    rows: Iterator[Row], columns: dict[str, int], types: Sequence[str], decimal_commas: bool = False
) -> dict[str, Units]:
    times: dict[str, tuple[list[float], list[float]]] = {}
    for place, cells in rows:
        texts = {key: str(cells[column]).strip() for key, column in columns.items()}
        with located(place):
            kind = _type(texts.get("type", types[0]), types)
            has_plus = texts["time"].endswith("+")  # as survival tables mark a censored time
            is_censored = _is_censored(texts.get("censored", ""))
            if has_plus and texts.get("censored") and not is_censored:
                raise InputError(
                    f"the time {texts['time']} is marked as censored, but the unit is not"
                )
            time = _time(texts["time"].removesuffix("+"), decimal_commas)
        times.setdefault(kind, ([], []))[has_plus or is_censored].append(time)
    return {kind: Units(np.sort(own[0]), np.sort(own[1])) for kind, own in times.items()}


def _split(line: str, delimiter: str) -> list[str]:
    line = line.strip() if delimiter == " " else line
    return next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True), [])


def _find_header(lines: list[str]) -> tuple[int, str]:
    """Its line, from 0, and the delimiter. It is the first with the most known headings."""
    best, found = 0, None
    for number, line in enumerate(lines[:_HEADER_SEARCH]):
        for delimiter in ",;\t| " if not line.startswith("#") else "":
            meanings = {*map(_meaning, _split(line, delimiter))} & {"type", "time", "censored"}
            score = 2 * len(meanings) - (delimiter == " ")  # a title has spaces too
            if "time" in meanings and score > best:
                best, found = score, (number, delimiter)
    if found is None:
        raise InputError("no line is a header with the columns type and time")
    return found


def _body(lines: list[str], header: int, delimiter: str, width: int) -> Iterator[Row]:
    below = (line.strip() + "\n" if delimiter == " " else line for line in lines[header + 1 :])
    reader = csv.reader(below, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            place = f"line {header + 1 + reader.line_num}"
            if not any(map(str.strip, cells)) or re.match(r"#(\s|$)", cells[0]):
                continue
            if any(map(str.strip, cells[width:])):
                raise InputError(f"{place}: it has {len(cells)} cells for {width} columns")
            yield place, cells + [""] * width
    except csv.Error as error:
        raise InputError(f"line {header + 1 + reader.line_num}: not valid CSV: {error}") from None


def _from_text(text: str, types: Sequence[str]) -> dict[str, Units]:
    lines = io.StringIO(text).readlines()
    header, delimiter = _find_header(lines)
    for number, line in enumerate(lines[:header], 1):
        if re.search(r"\w", line) and not line.startswith(("#", "sep=")):
            note(f"line {number} of the tests is above the header, and is taken for a title")
    headings = _split(lines[header], delimiter)
    with located(f"line {header + 1}"):
        columns = _columns(headings, types)
    rows = _body(lines, header, delimiter, len(headings))
    return _gathered(rows, columns, types, decimal_commas=delimiter == ";")


def _from_frame(frame: "pandas.DataFrame", types: Sequence[str]) -> dict[str, Units]:
    if _meaning(frame.index.name):
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), "").itertuples(index=False)
    rows = ((f"row {label}", row) for label, row in zip(frame.index, cells))
    return _gathered(rows, _columns([*frame.columns], types), types)


def _from_times(times: Mapping[Any, Any], types: Sequence[str]) -> dict[str, Units]:
    rows = (
        (f"the times of {shown(kind)}", [kind, time])
        for kind, own in times.items()
        for time in listed(own, f"the times of {shown(kind)}")
    )
    return _gathered(rows, {"type": 0, "time": 1}, types)


def read_tests(data: TestData, types: Sequence[str]) -> dict[str, Units]:
    """By type, for those that have any."""
    if isinstance(data, str | os.PathLike):
        text = read_text(data)
        with located(os.fspath(data)):
            units = _from_text(text, types)
    elif isinstance(data, Mapping):
        units = _from_times(data, types)
    elif hasattr(data, "itertuples"):
        units = _from_frame(data, types)
    else:
        raise InputError(
            f"the tests must be a file, a data frame or a dict of times by type, not {shown(data)}"
        )
    if not units:
        raise InputError("the tests hold no unit")
    return units
