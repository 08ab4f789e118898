"""Life data with totals, counts and other programs' codes."""

from pathlib import Path

import pytest
from helpers import document


def fitted(run, text, *flags, code=0):
    Path("tests.csv").write_text(text.replace(" / ", "\n") + "\n")
    return run("fit", "A", "--data", "tests.csv", "--json", *flags, code=code)


@pytest.mark.parametrize(
    ("text", "columns", "rate", "note"),
    [
        ("unit,hours / A,100 / B,200 / C,300 / Total,600", [], 0.005, "line 5 of the tests sums"),
        ("unit,hours / A,100 / B,200 / C,300 / ,600", [], 0.005, "line 5 of the tests sums"),
        ("unit,hours / A,100 / B,200 / C,300 / Mean,200 / Max,300", [], 0.005, "1 more"),
        ("unit,hours / A,100 / B,200 / C,300", [], 0.005, ""),
        ("time,failures / 100,7 / 200,0 / 300,0 / 400,1", [], 8 / 1100, ""),
        ("time,failures,censored / 100,3,0 / 200,5,0 / 300,2,1", [], 10 / 2200, ""),
        ("time,status / 100,2 / 200,2 / 300,1", ["failed=status"], 2 / 600, "R"),
        ("100 / 200 / 300", [], 0.005, ""),
        ("100 / 200 / 300+", [], 2 / 600, ""),
        ("100 / 200 / 300", ["time=1"], 0.005, ""),
        ('time / "1,250" / "1,900" / "12,310,000"', [], 3 / 12_313_150, ""),
        ("time,zorps / 100,3 / 200,7", ["count=zorps"], 10 / 1700, ""),
        ("time,zorps / 100,3 / 200,7", ["ignore=zorps"], 2 / 300, ""),
    ],
)
def test_rates(run, text, columns, rate, note):
    result = fitted(run, text, *(f"--column={own}" for own in columns))
    assert document(result)["rows"][0]["parameters"]["rate"] == pytest.approx(rate)
    assert note in result.stderr and "title" not in result.stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,zorps / 100,3 / 200,7", "--column count=zorps"),
        ("time,status / 100,2 / 200,2 / 300,1", "--column failed=status"),
        ("unit,time / ,h / A,100 / B,200", "line 2: this seems to be a row of units"),
        ('time / "1,250" / "1,900"', "could mark thousands or decimals"),
        ("time,at risk,failures / 100,10,2 / 200,5,1", "list the censored ones too"),
    ],
)
def test_refusals_say_what_settles_them(run, text, cause):
    assert cause in fitted(run, text, code=2).stderr
