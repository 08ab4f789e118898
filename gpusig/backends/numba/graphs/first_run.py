"""numba compiles on one core. So on a first run, a second process compiles the planner of graphs
into the cache, while this one compiles the other kernels. If it fails, this one does it all."""

import atexit
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

from gpusig.backends import programs
from gpusig.backends.graphs import planning, plans
from gpusig.backends.numba.compiling.caching import is_missing_from_cache
from gpusig.backends.numba.graphs import frontier
from gpusig.backends.numba.graphs.planning import plan_graphs
from gpusig.errors import is_command_line
from gpusig.structure.words import Array
from gpusig.threads import usable_cores

_lock = threading.Lock()


def _plan_a_graph(planner: Callable[..., None]) -> Array:
    """A path, which is sparse enough for the frontier method."""
    edges = 8
    code = [edges + 1, (2 << edges) - 1, 0, *(programs.edge(k, k + 1) for k in range(edges))]
    plan = np.empty((1, plans.HEADER + edges + 1), np.uint32)
    planner(np.array([code], np.int64), plan, np.empty(1, np.int64), planning.new_workspace())
    return plan


@cache
def _helper() -> subprocess.Popen | None:
    """A library starts no process, since its host may not be a plain Python."""
    if is_command_line() and usable_cores() > 1 and is_missing_from_cache(plan_graphs):
        same_packages = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        command, quiet = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
        with suppress(OSError):
            process = subprocess.Popen(
                command, stdin=quiet, stdout=quiet, stderr=quiet, env=same_packages
            )
            atexit.register(process.kill)
            return process
    return None


def start_on_the_planner() -> None:
    with _lock:
        _helper()


def compiled_planner() -> Callable[..., None]:
    with _lock:
        process = _helper() if _helper.cache_info().currsize else None
        if process and process.poll() is None:
            plan = _plan_a_graph(planning.plan_graphs)
            order = plan.shape[1] - plans.HEADER - 1
            some = programs.Programs.of_rows(programs.FRONTIER, order, plan)
            frontier.fill_counts(some, np.empty((1, order + 1), np.int64))
            process.wait()
    return plan_graphs


if __name__ == "__main__":
    _plan_a_graph(plan_graphs)
