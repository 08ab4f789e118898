"""Choosing a backend, and saying why."""

import logging
from functools import cache
from math import comb

import numpy as np

from gpusig.backends.protocol import Backend, SetBatch
from gpusig.errors import InputError, one_of, whole_number
from gpusig.threads import usable_cores

NAMES = ("cuda", "numba", "numpy")
WRONG_ANSWER = "a known-answer launch gave a wrong result"
MOST_THREADS = 1024
log = logging.getLogger("gpusig")


def thread_count(threads: int | None) -> int:
    return usable_cores() if threads is None else whole_number(threads, "threads", 1, MOST_THREADS)


def backend_name(name: str) -> str:
    return one_of(name, "the backend", ("auto", *NAMES))


def load(name: str, threads: int, device: int = 0) -> Backend:
    if name == "cuda":
        from gpusig.backends.cuda.backend import CudaBackend

        return CudaBackend(device)
    if name == "numba":
        from gpusig.backends.numba.backend import NumbaBackend

        return NumbaBackend(threads)
    from gpusig.backends.numpy.backend import NumpyBackend

    return NumpyBackend(threads)


def _counts_a_series_system(backend: Backend) -> bool:
    order = 7
    path = SetBatch(np.array([(1 << order) - 1], np.uint32), np.array([0, 1]))
    counts = backend.cut_counts(backend.tables_from_sets(path, order, False), order)
    return counts[0].tolist() == [0, *(comb(order, k) for k in range(1, order + 1))]


@cache
def obstacle(name: str, device: int = 0) -> str | None:
    """Why a backend cannot be used here, or None. CUDA must pass a real known-answer launch."""
    try:
        backend = load(name, 1, device)
        if name == "cuda" and not _counts_a_series_system(backend):
            return WRONG_ANSWER
    except Exception as error:  # drivers and compilers fail in ways that no list would cover
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            return "CuPy is not installed; it comes with the extra cuda12 or cuda13"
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
