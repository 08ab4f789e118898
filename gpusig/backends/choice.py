"""Choosing a backend, and saying why."""

import logging
from functools import cache
from importlib import import_module
from math import comb

from gpusig.backends import NAMES
from gpusig.backends.programs import SETS, WORK_PER_SECOND, Programs
from gpusig.backends.protocol import Backend
from gpusig.errors import InputError, one_of, whole_number
from gpusig.threads import usable_cores

WRONG_ANSWER = "a known-answer launch gave a wrong result"
NO_CUPY = "CuPy is not installed; it comes with the extra cuda12 or cuda13"
MOST_THREADS = 1024
log = logging.getLogger("gpusig")

_NUMPY_SLOWNESS = 30  # beside numba, on batches
_NUMBA_LOAD_SECONDS, _CUDA_LOAD_SECONDS = 0.7, 1.5
_LAUNCH_SECONDS, _BUS_BYTES_PER_SECOND = 1e-3, 5e9
_in_use: set[str] = set()  # the backends that this process has paid to load
_seconds_without_numba = 0.0


def thread_count(threads: int | None) -> int:
    return usable_cores() if threads is None else whole_number(threads, "threads", 1, MOST_THREADS)


def backend_name(name: str) -> str:
    return one_of(name, "the backend", ("auto", *NAMES))


def load(name: str, threads: int, device: int = 0) -> Backend:
    _in_use.add(name)
    return import_module(f"gpusig.backends.{name}.backend").load(threads, device)


def _counts_a_series_system(backend: Backend) -> bool:
    order = 7
    path = Programs.of_lists(SETS, order, [[(1 << order) - 1]])
    expected = [[0, *(comb(order, k) for k in range(1, order + 1))]]
    by_table = backend.cut_counts(backend.tables_from_sets(path), order)
    return backend.count(path).cut_counts.tolist() == by_table.tolist() == expected


@cache
def obstacle(name: str, device: int = 0) -> str | None:
    """Why a backend cannot be used here, or None. CUDA must pass a real known-answer launch."""
    try:
        backend = load(name, 1, device)
        if name == "cuda" and not _counts_a_series_system(backend):
            return WRONG_ANSWER
    except Exception as error:  # drivers and compilers fail in ways that no list would cover
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            return NO_CUPY
        return (str(error).strip().splitlines() or [type(error).__name__])[0]
    return None


def device_count() -> int:
    choose("cuda")
    import cupy

    return cupy.cuda.runtime.getDeviceCount()


def choose(
    name: str = "auto", threads: int | None = None, device: int = 0, small: bool = False
) -> Backend:
    """`small` marks work that NumPy finishes before a compiler would have loaded."""
    name, threads = backend_name(name), thread_count(threads)
    if name != "auto":
        if reason := obstacle(name, device):
            where = f" on device {device}" if device else ""
            raise InputError(f"the {name} backend is not available{where}: {reason}")
        return load(name, threads, device)
    if small:
        return load("numpy", threads)
    reasons = []
    for name in NAMES:
        if not (reason := obstacle(name, device)):
            break
        reasons.append(f"no {name}: {reason}")
    log.info("backend: %s (%s)", name, "; ".join(reasons) or "a known-answer launch succeeded")
    return load(name, threads, device)


def numba_repays(python_seconds: float) -> bool:
    """Whether to use numba for work that takes this long without it. Small jobs add up."""
    global _seconds_without_numba
    _seconds_without_numba += python_seconds
    worthwhile = "numba" in _in_use or _seconds_without_numba > _NUMBA_LOAD_SECONDS
    return worthwhile and not obstacle("numba")


def fastest(work: float, traffic: float, threads: int) -> str:
    """For a batch of this much work, which would move `traffic` bytes to and from a GPU."""
    seconds = work / WORK_PER_SECOND / threads
    overhead = _LAUNCH_SECONDS if "cuda" in _in_use else _CUDA_LOAD_SECONDS
    if seconds > overhead + traffic / _BUS_BYTES_PER_SECOND and not obstacle("cuda"):
        return "cuda"
    return "numba" if numba_repays(seconds * _NUMPY_SLOWNESS) else "numpy"


def for_batch(name: str, threads: int | None, work: float, traffic: float) -> Backend:
    name, threads = backend_name(name), thread_count(threads)
    return choose(fastest(work, traffic, threads) if name == "auto" else name, threads)
