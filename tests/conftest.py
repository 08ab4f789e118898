import sys

import pytest
from click.testing import CliRunner
from emulation.stand_in import StandIn
from hypothesis import HealthCheck, settings

from gpusig.backends import choice
from gpusig.cli import cli

settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=1_500)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def wide_screen(monkeypatch):
    monkeypatch.setenv("COLUMNS", "100000")


@pytest.fixture
def emulate(monkeypatch):
    """Puts a stand-in in CuPy's place, and returns it."""

    def install(**options):
        monkeypatch.setitem(sys.modules, "cupy", StandIn(**options))
        choice.probe.cache_clear()
        return sys.modules["cupy"]

    yield install
    choice.probe.cache_clear()


@pytest.fixture(
    params=[
        "numpy",
        "numba",
        "emulated-cuda",
        "emulated-cuda-backwards",
        pytest.param("cuda", marks=pytest.mark.gpu),
    ]
)
def backend(request, emulate):
    """The name of each backend in turn."""
    if request.param.startswith("emulated"):
        emulate(backwards=request.param.endswith("backwards"))
        return "cuda"
    if reason := request.param == "cuda" and choice.obstacle("cuda"):
        pytest.skip(f"no CUDA device: {reason}")
    return request.param


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command in a fresh folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GPUSIG_DEBUG", "1")

    def invoke(*arguments, code=0, input=None):
        result = CliRunner().invoke(
            cli, [str(a) for a in arguments], input=input, catch_exceptions=False
        )
        assert result.exit_code == code, result.output
        return result

    return invoke
