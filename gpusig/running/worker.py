"""What a work unit is handed, wherever it runs."""

import threading
from collections.abc import Callable
from typing import TypeVar

from gpusig.backends.halves import HalfIndex, build_index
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

    def enumerator(self, order: int) -> Enumerator:
        with self._lock:
            if order not in self._enumerators:
                self._enumerators[order] = self.backend.enumerator(self.indexes[order])
            return self._enumerators[order]


Task = Callable[[Worker, Item], Result]
