"""A workbook gives what its CSV would, or is refused with the cell's address."""

from datetime import timedelta

import openpyxl
import pytest
import xlsxwriter
from helpers import document

import gpusig
from gpusig import InputError, InputWarning
from gpusig.formats.workbooks import as_text

BOOK = "book.xlsx"


def by_openpyxl(rows, formats, merged, hidden_rows, hidden_first):
    book = openpyxl.Workbook()
    if hidden_first:
        book.active["A1"], book.active.sheet_state = "old", "hidden"
        book.active = book.create_sheet("Data")
    sheet = book.active
    for row in rows:
        sheet.append(row)
    for cell, number_format in formats.items():
        sheet[cell].number_format = number_format
    for cells in merged:
        sheet.merge_cells(cells)
    for row in hidden_rows:
        sheet.row_dimensions[row].hidden = True
    book.save(BOOK)


def by_xlsxwriter(rows, formats, merged, hidden_rows, hidden_first):
    with xlsxwriter.Workbook(BOOK) as book:
        if hidden_first:
            old = book.add_worksheet()
            old.write("A1", "old")
            old.hide()
        sheet = book.add_worksheet("Data")
        sheet.activate()
        for cells in merged:
            sheet.merge_range(cells, "")
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                own = formats.get(xlsxwriter.utility.xl_rowcol_to_cell(r, c))
                if value == "#N/A":
                    sheet.write_formula(r, c, "=NA()", None, value)
                elif value is not None:
                    sheet.write(r, c, value, book.add_format({"num_format": own}) if own else None)
        for row in hidden_rows:
            sheet.set_row(row - 1, options={"hidden": True})


@pytest.fixture(params=[by_openpyxl, by_xlsxwriter])
def saved(request):
    def save(*rows, formats=None, merged=(), hidden_rows=(), hidden_first=False):
        request.param(rows, formats or {}, merged, hidden_rows, hidden_first)
        return BOOK

    return save


def text_of(path):
    with open(path, "rb") as file:
        return as_text(file.read(), path).decode("utf-8-sig")


def rate(path):
    return gpusig.fit(path, "A")[0].parameters["rate"]


def test_each_cell_of_a_merged_range_has_its_value(saved):
    rows = ["time", "censored"], [100, 0], [200, 0], [500, 1], [600], [700]
    assert rate(saved(*rows, merged=["B4:B6"])) == pytest.approx(2 / 2100)


@pytest.mark.filterwarnings("ignore::gpusig.InputWarning")
def test_a_merged_title_stays_a_title(saved):
    rows = ["Bench tests"], ["time", "censored"], [100, 0], [100, 0], [300, 1]
    assert rate(saved(*rows, merged=["A1:B1"])) == pytest.approx(2 / 500)


@pytest.mark.parametrize(("cell", "cause"), [("=1-0.1", "no saved value"), ("#N/A", "error #N/A")])
def test_a_cell_without_a_value_is_refused(saved, run, cell, cause):
    path = saved(["from", "to", "reliability"], ["a", "b", 0.9], ["b", "c", cell])
    message = run("analyze", path, "--terminals", "all", code=2).stderr
    assert "C3" in message and cause in message
    with pytest.raises(InputError, match="A2"):
        list(gpusig.iter_batch(saved(["A & B"], [cell], ["A | B"])))


def test_an_error_in_a_saved_csv_is_refused_too(run, tmp_path):
    (tmp_path / "net.csv").write_text("from,to\na,#N/A\n#N/A,c\n")
    assert "line 2" in run("analyze", "net.csv", "--terminals", "all", code=2).stderr
    (tmp_path / "in.csv").write_text("system\nA & B\n#N/A\nA | B\n")
    assert "#N/A" in run("batch", "in.csv", code=2).stderr


@pytest.mark.parametrize(
    ("value", "number_format", "text"),
    [
        (0.5, '0.0" %"', "0.5%"),
        (0.5, r"0.0\%", "0.5%"),
        (10, "0.0_%", "10"),
        (0.005, "0.0%", "0.5%"),
        (0.25, "0.0;-0.0%", "0.25"),
        (1234.5678, "#,##0", "1234.5678"),
    ],
)
def test_only_a_true_percent_format_scales(saved, value, number_format, text):
    assert text_of(saved([value], formats={"A1": number_format})) == f"{text}\n"


def test_hidden_sheets_and_rows(saved):
    path = saved(["time"], [100], [300], hidden_first=True, hidden_rows=[3])
    with pytest.warns(InputWarning) as notes:
        assert rate(path) == pytest.approx(2 / 400)
    said = " ".join(str(note.message) for note in notes)
    assert "only the sheet 'Data'" in said and "hidden rows 3" in said


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_cell_of_two_lines(saved, run, tmp_path, line_end):
    formula = f"A & B # pumps{line_end}| C"
    (tmp_path / "in.csv").write_text(f'name,system\none,"{formula}"\n', newline="")
    paths = saved(["name", "system"], ["one", formula]), "in.csv"
    assert [[len(row.signature) for row in gpusig.iter_batch(own)] for own in paths] == [[3], [3]]


def test_durations_are_hours(saved, run):
    rows = ["time"], [timedelta(hours=100, minutes=30)], [timedelta(hours=299, minutes=30)]
    path = saved(*rows, formats={"A2": "[h]:mm", "A3": "[h]:mm"})
    result = run("fit", "A", "--data", path, "--json")
    assert "read as hours" in result.stderr
    assert document(result)["rows"][0]["parameters"]["rate"] == pytest.approx(2 / 400)
