"""The docs' snippets and the examples run, and say what is true."""

import doctest
import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import GPUSIG, ROOT

from gpusig import System, limits
from gpusig.cli import cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if re.search("```(sh|pycon)", text_of(p))], ids=lambda p: p.name
)
def test_snippets(run, page):
    names = {}
    for language, body in BLOCK.findall(text_of(page)):
        if language in ("toml", "csv", "xml"):
            Path(body.split()[1]).write_text(body)
        elif language == "sh":
            for words in map(shlex.split, body.splitlines()):
                run(
                    *words[words.index("gpusig") + 1 :],
                    input=words[1] if words[0] == "echo" else None,
                )
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(body, names, page.name, str(page), 0)
            assert doctest.DocTestRunner().run(test, clear_globs=False).failed == 0
            names = test.globs


def _marked(body):
    return pytest.param(body, marks=[pytest.mark.order7] * ("build 7" in body), id=body[2:22])


@pytest.mark.parametrize(
    "body", [_marked(body) for kind, body in BLOCK.findall(text_of(PAGES[0])) if kind == "console"]
)
def test_the_readme_shows_real_output(tmp_path, monkeypatch, body):
    command, _, expected = body.removeprefix("$ ").partition("\n")
    if "nauty-geng" in command and not shutil.which("nauty-geng"):
        pytest.skip("nauty is not installed")
    monkeypatch.setenv("COLUMNS", "100")
    command = command.replace("gpusig", shlex.join(GPUSIG))
    assert subprocess.check_output(command, shell=True, cwd=tmp_path, text=True) == expected


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]+)(?:#([^)]+))?\)", text_of(page)):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(page.parent / target), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_table_of_forms_parses():
    table = text_of(ROOT / "docs" / "systems.md").split("\n\n")[2]
    examples = re.findall(r"`(.+?)`", table.replace("\\|", "|"))
    assert len(examples) > 15 and all(System.parse(text).coherent for text in examples)


def test_every_command_and_limit_is_documented():
    manual = "".join(map(text_of, PAGES))
    assert [name for name in cli.commands if f"gpusig {name}" not in manual] == []
    stated = re.findall(r"\| ([\d,]+) \|", text_of(ROOT / "docs" / "limits.md"))
    assert {f"{value:,}" for name, value in vars(limits).items() if name.isupper()} <= set(stated)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "navarro_rubio_tables",
            ["93 {1,5} {2,3} {1,3,4} {2,4,5} (0, 2, 2, -5, 2) (0, 1/5, 3/5, 1/5, 0) 0.8167"],
        ),
        ("lindqvist_examples", ["(3/8, 1/4, 3/16, 3/16)", "0 merges, yet 4 equivalents"]),
        (
            "lindqvist_order_6_search",
            [
                "order 5: 25 systems of lower degree\n  9 classes have a coherent "
                "equivalent; 9 allow",
                "order 6: 2531 systems of lower degree\n  no coherent equivalent, and a "
                "mixed one: {1,6}",
                "(0, 5, -10, 10, -4, 0)\n  63 classes have a coherent equivalent; 63 allow",
            ],
        ),
        (
            "lindqvist_by_signature",
            [
                "64 signatures of lower degree\n  1 have no",
                "530 signatures of lower degree\n  42 have",
            ],
        ),
        (
            "graham_entropy_table",
            ["(1, 1, 0, -2, 1) 1.2000 0.9434 2.934 2 60 2 2", "3.114 1 20 6 2", "1.034 0 30 4 4"],
        ),
        ("best_design", ["good: 0.99"]),
        ("najem_swapping", ["(1, 1) 1/2 1", "swaps: renewal rate 217.96, best age 0.4831"]),
        ("doostparast_allocation", ["(1, 1, 2, 2, 2) 1.5 [3, 4]"]),
    ],
)
def test_examples(capsys, name, expected):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    printed = capsys.readouterr().out
    assert [text for text in expected if text not in printed] == []
