"""Every public call is in the reference, and its docstring is complete and true."""

import doctest
import inspect
import pkgutil
import re
import tomllib
import typing

import matplotlib
import pytest
from helpers import ROOT

import gpusig
from gpusig.cli import cli

PAGES = "".join(path.read_text() for path in sorted((ROOT / "docs" / "reference").glob("*.rst")))
LISTED = re.findall(r"^\.\. auto\w+:: ([\w.]+)", PAGES, re.MULTILINE)


def calls():
    """By name: each function or class that has the docstring, and the function that is called."""
    found = {}
    for name in LISTED:
        thing = pkgutil.resolve_name(name)
        if inspect.isfunction(thing):
            found[name] = thing, thing
            continue
        if name.removeprefix("gpusig.") in ("System", "Signature", "Lifetime", "Model", "Mission"):
            found[name] = thing, thing.__new__ if issubclass(thing, tuple) else thing.__init__
        for key in (key for key in dir(thing) if key[0] != "_"):
            method = getattr(getattr(thing, key), "__func__", getattr(thing, key))
            if inspect.isfunction(method) and method.__module__.startswith("gpusig"):
                found[f"{method.__module__}.{method.__qualname__}"] = method, method
    return found


CALLS = calls()


def test_every_public_name_is_listed():
    names = {*gpusig.__all__, *(f"plot.{name}" for name in gpusig.plot.__all__)} - {"plot"}
    assert {f"gpusig.{name}" for name in names} <= set(LISTED)


@pytest.mark.parametrize("name", CALLS)
def test_a_call_gives_its_parameters_its_result_and_an_example(name, tmp_path, monkeypatch):
    documented, function = CALLS[name]
    text, signature = inspect.getdoc(documented), inspect.signature(function)
    arguments = "".join(re.findall(r"^Args:\n(.*?)\n\n", text, re.MULTILINE | re.DOTALL))
    described = re.findall(r"^    \**(\w+):", arguments, re.MULTILINE)
    assert described == [key for key in signature.parameters if key not in ("self", "cls")]
    assert "Returns:" in text or inspect.isclass(documented) or signature.return_annotation is None

    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    names = {key: getattr(gpusig, key) for key in gpusig.__all__ if key != "open"}
    examples = doctest.DocTestParser().get_doctest(text, names | {"gpusig": gpusig}, name, name, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted and not failed


def test_every_option_has_help():
    commands = [*cli.commands.values(), *cli.commands["plot"].commands.values()]
    options = [each for command in commands for each in command.params if each.opts[0][0] == "-"]
    assert [option.opts for option in options if not option.help] == []


def test_the_citation_is_of_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()


def test_no_public_parameter_is_a_bare_any():
    parameters = ((name, inspect.signature(call).parameters) for name, (_, call) in CALLS.items())
    bare = (typing.Any, "Any", inspect.Parameter.empty)
    untyped = [
        (name, key)
        for name, own in parameters
        for key, parameter in own.items()
        if parameter.annotation in bare and key not in ("self", "cls")
    ]
    assert untyped == []
