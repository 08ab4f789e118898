"""What a work unit is handed, wherever it runs."""

import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

from gpusig.backends import choice
from gpusig.backends.halves import HalfIndex, build_index
from gpusig.backends.host import Host
from gpusig.backends.places import Place
from gpusig.backends.protocol import Backend, Enumerator

Item = TypeVar("Item")
Result = TypeVar("Result")


class Indexes:
    """Each order's index, built once for all the workers of a process."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._built: dict[int, HalfIndex] = {}
        self._lock = threading.Lock()

    def __getitem__(self, order: int) -> HalfIndex:
        with self._lock:
            if order not in self._built:
                self._built[order] = build_index(order, self._threads)
            return self._built[order]


class Worker:
    """What a work unit is given: a backend, and the tables that it has set up."""

    def __init__(self, backend: Backend, indexes: Indexes) -> None:
        self.backend, self.indexes = backend, indexes
        self._enumerators: dict[int, Enumerator] = {}
        self._lock = threading.Lock()

    @cached_property
    def place(self) -> Place:
        """Where its backend's arrays lie."""
        if self.backend.name != "cuda":
            return Host(choice.load(self.backend.name, 1))  # the pool has the threads
        from gpusig.backends.cuda.place import Gpu

        return Gpu(cast(Any, self.backend).device)

    def enumerator(self, order: int) -> Enumerator:
        with self._lock:
            if order not in self._enumerators:
                self._enumerators[order] = self.backend.enumerator(self.indexes[order])
            return self._enumerators[order]


Task = Callable[[Worker, Item], Result]
