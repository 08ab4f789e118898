"""Work units run on a pool: this machine's threads and GPUs, or a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from queue import SimpleQueue
from typing import Any

from gpusig.backends import choice
from gpusig.errors import InputError, whole_number
from gpusig.running.worker import Indexes, Item, Result, Task, Worker
from gpusig.threads import executor, in_order


@dataclass(frozen=True)
class Pool:
    submit: Callable[[Task[Any, Any], Any], Any]
    slots: int  # how many units can run at once
    local: Executor  # for the work that stays on this machine
    threads: int
    backend: str  # of the workers; on a cluster, the likeliest
    remote: bool = False

    def map(
        self, task: Task[Item, Result], items: Iterable[Item], ahead: int = 2
    ) -> Iterator[Result]:
        """Results in order, with at most `ahead` a slot in flight."""
        window = 1 if self.slots == self.threads == 1 else ahead * self.slots
        return in_order(lambda item: self.submit(task, item), items, window)

    def map_on_cpus(
        self, work: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[Result]:
        """Work that needs no backend: on the cluster, or on all this machine's threads."""
        if self.remote:
            return self.map(partial(_without_worker, work), items)
        return in_order(lambda item: self.local.submit(work, item), items, self.threads + 1)

    def map_here(self, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        return in_order(lambda item: self.local.submit(work, item), items, 4 * self.threads - 3)


def _without_worker(work: Callable[[Item], Result], worker: Worker, item: Item) -> Result:
    return work(item)


def _device_numbers(devices: str | Sequence[int]) -> list[int]:
    if isinstance(devices, str) and devices.strip().lower() == "all":
        return list(range(choice.device_count()))
    parts: Sequence[Any] = (
        devices.replace(",", " ").split() if isinstance(devices, str) else devices
    )
    numbers = [whole_number(int(p) if str(p).isdecimal() else p, "a device", 0) for p in parts]
    if not numbers or len(set(numbers)) < len(numbers):
        raise InputError("devices must be 'all', or different numbers such as 0,1")
    return numbers


@contextmanager
def open_pool(
    backend: str = "auto",
    threads: int | None = None,
    devices: str | Sequence[int] | None = None,
    scheduler: Any = None,
    small: bool = False,
) -> Iterator[Pool]:
    backend, threads = choice.backend_name(backend), choice.thread_count(threads)
    if devices is not None and (scheduler is not None or backend not in ("auto", "cuda")):
        raise InputError(
            "devices are this machine's GPUs: they go with no scheduler or CPU backend"
        )
    if scheduler is not None:
        from gpusig.running.cluster import connected

        with connected(scheduler, backend) as (remote, slots), executor(threads) as local:
            yield Pool(
                remote, slots, local, threads, "numba" if backend == "auto" else backend, True
            )
        return
    if devices is None:
        backends = [choice.choose(backend, threads, small=small)]
    else:
        backends = [choice.choose("cuda", threads, number) for number in _device_numbers(devices)]
    indexes = Indexes(threads)
    idle: SimpleQueue[Worker] = SimpleQueue()
    on_gpu = backends[0].name == "cuda"
    for worker in [Worker(each, indexes) for each in backends] * (1 if on_gpu else threads):
        idle.put(worker)

    def run(task: Task[Item, Result], item: Item) -> Result:
        worker = idle.get()
        try:
            return task(worker, item)
        finally:
            idle.put(worker)

    slots = idle.qsize()
    with executor(threads) as local, executor(slots + on_gpu) as gpus:
        # A GPU has a thread of its own, so that it is fed while the CPU compresses.
        units = gpus if on_gpu else local
        try:
            yield Pool(
                lambda task, item: units.submit(run, task, item),
                slots,
                local,
                threads,
                backends[0].name,
            )
        finally:
            units.shutdown(cancel_futures=True)
