"""A workbook's first sheet as tab-separated text, so that every reader of tables takes it."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from gpusig import limits
from gpusig.errors import InputError, shown
from gpusig.notes import note


def _cell_text(cell: Any, written: Any) -> str:
    """`written` has the cell's formula, where `cell` has its value."""
    if cell.value is None and written.value is not None and cell.data_type != "str":
        raise InputError(
            f"the formula in {written.coordinate} has no saved value; open the workbook and save it"
        )
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return "" if cell.value is None else " ".join(str(cell.value).splitlines())
    number = Decimal(f"{cell.value:.15g}" if isinstance(cell.value, float) else cell.value)
    is_percentage = "%" in cell.number_format.replace('"%"', "").replace("\\%", "")
    return f"{number.scaleb(2):f}%" if is_percentage else f"{number:f}"


def _rows(data: bytes, name: str) -> Iterator[list[str]]:
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise InputError(
            'a workbook needs gpusig\'s extra excel: in a clone, pip install ".[excel]". Or save '
            "it as CSV"
        ) from None
    books = [load_workbook(io.BytesIO(data), True, data_only=own) for own in (True, False)]
    values, formulas = (book.worksheets[0] for book in books)
    if others := [sheet.title for sheet in books[0].worksheets[1:]]:
        note(f"{name}: only the sheet {shown(values.title)} is read, and not {shown(others)}")
    for sheet in values, formulas:
        sheet.reset_dimensions()  # some writers state them wrongly
    for row, written in zip(values.iter_rows(), formulas.iter_rows()):
        yield [*map(_cell_text, row, written)]


def as_text(data: bytes, name: str) -> bytes:
    text, most = io.StringIO(), limits.TEXT_CHARACTERS
    too_large = InputError(f"unpacked, it is past the limit of {most:,} characters")
    try:
        if len(data) > most:
            raise too_large
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if not any(part.filename.endswith("workbook.xml") for part in parts):
            raise InputError(
                "it is a zip file, but no .xlsx workbook; unpack it, or save it as CSV"
            )
        if sum(part.file_size for part in parts) > most:
            raise too_large
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and the like
            for row in _rows(data, name):
                writer.writerow(row if any(row) else [])
                if text.tell() > most:
                    raise too_large
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except Exception as error:  # zipfile, the XML parser and openpyxl have errors of their own
        raise InputError(f"{name} is a workbook, but damaged or cut short: {error}") from None
    return text.getvalue().encode("utf-8-sig")
