"""Choosing a backend, and saying why."""

import logging
import os
import re
import sys
from contextlib import suppress
from functools import cache, partial
from importlib import import_module

from gpusig.backends import NAMES
from gpusig.backends.probe import gives_known_answers
from gpusig.backends.programs import WORK_PER_SECOND
from gpusig.backends.protocol import Backend
from gpusig.errors import CorruptedError, InputError, one_of, whole_number
from gpusig.notes import announce
from gpusig.threads import apart, usable_cores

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


def current_device() -> int:
    """A caller who has not imported CuPy cannot have chosen one."""
    with suppress(Exception):  # the probe says what is wrong
        return sys.modules["cupy"].cuda.runtime.getDevice()
    return 0


def _cause(error: BaseException) -> str:
    """CuPy wraps a failed import in a banner, so the innermost error is the one to show."""
    while error.__cause__:
        error = error.__cause__
    lines = [line.strip() for line in str(error).splitlines() if re.search(r"\w", line)]
    return next((line for line in lines if "error" in line.lower()), [*lines, repr(error)][0])


@cache
def probe(name: str, device: int) -> str | None:
    if name == "numba" and os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        announce("note: NUMBA_DISABLE_JIT is set, so NumPy does the work, more slowly")
        return "NUMBA_DISABLE_JIT is set"
    try:
        backend = load(name, 1, device)
        if name == "cuda" and not apart(partial(gives_known_answers, backend)):
            return WRONG_ANSWER
    except CorruptedError:
        return WRONG_ANSWER
    except Exception as error:  # drivers and compilers fail in ways that no list would cover
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            return NO_CUPY
        return _cause(error)
    return None


def obstacle(name: str, device: int | None = None) -> str | None:
    """Why a backend cannot be used here, or None. CUDA must pass real known-answer launches."""
    return probe(name, current_device() if device is None else device)


def gpus() -> range:
    """Their numbers, found without touching any; just 0 if the probe must say what is wrong."""
    with suppress(Exception):
        return range(max(import_module("cupy").cuda.runtime.getDeviceCount(), 1))
    return range(1)


def choose(
    name: str = "auto",
    threads: int | None = None,
    device: int | None = None,
    small: bool = False,
    light: bool = False,
) -> Backend:
    """`small` marks work that NumPy finishes before any compiler has loaded, and `light` work
    that it finishes before numba has compiled. The default device is the caller's current one."""
    name, threads = backend_name(name), thread_count(threads)
    device = current_device() if device is None else device
    if name != "auto":
        if reason := obstacle(name, device):
            where = f" on device {device}" if device else ""
            raise InputError(f"the {name} backend is not available{where}: {reason}")
        return load(name, threads, device)
    if small:
        return load("numpy", threads)
    reasons = []
    for name in NAMES:
        too_light = light and name == "numba" and "too little work to repay compiling"
        if not (reason := too_light or obstacle(name, device)):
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


def is_worth_a_gpu(work: float, traffic: float, threads: int) -> bool:
    """For a batch of this much work, which would move `traffic` bytes to and from it."""
    overhead = _LAUNCH_SECONDS if "cuda" in _in_use else _CUDA_LOAD_SECONDS
    gpu_seconds = overhead + traffic / _BUS_BYTES_PER_SECOND
    return work / WORK_PER_SECOND / threads > gpu_seconds and not obstacle("cuda")


def fastest(work: float, traffic: float, threads: int) -> str:
    if is_worth_a_gpu(work, traffic, threads):
        return "cuda"
    seconds = work / WORK_PER_SECOND / threads
    return "numba" if numba_repays(seconds * _NUMPY_SLOWNESS) else "numpy"


def for_batch(name: str, threads: int | None, work: float, traffic: float) -> Backend:
    name, threads = backend_name(name), thread_count(threads)
    return choose(fastest(work, traffic, threads) if name == "auto" else name, threads)
