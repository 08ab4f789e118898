"""The one scan: a stream's systems are made or read on a pool, tested, and gathered.

A census gathers tallies, and a search gathers rows.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar

from gpusig.backends.choice import Job
from gpusig.batches.reading import Need
from gpusig.errors import RunError
from gpusig.questions.blocks import Block, Stretch
from gpusig.questions.terms import Term, narrowed, need_of
from gpusig.running.pool import Pool, Resources, open_pool
from gpusig.running.worker import Indexes, Worker
from gpusig.structure.words import word_count
from gpusig.threads import Progress

Gathered = TypeVar("Gathered")
_QUESTIONS = ("properties", "columns")  # their kernels. A written one is checked as it is written
_NUMPY_WORK = 5e6  # words times cost, which it finishes before numba has loaded
_MOST_COST = 40


class WorkUnit(Protocol):
    """It may travel to a cluster's worker."""

    @property
    def size(self) -> int:
        """The number of pieces that it can be cut into, if memory is short."""

    def stretches(self, worker: Worker, span: slice) -> Iterable[Stretch]:
        """The systems of some of those, in the worker's place. Several say where theirs lie."""


class Stream(Protocol):
    """Systems that come in a fixed order, the same on every backend."""

    @property
    def length(self) -> int: ...

    @property
    def is_exact(self) -> bool:
        """Whether that length is, or only an estimate."""

    @property
    def is_small(self) -> bool:
        """Whether NumPy would make its systems before a compiler had loaded."""

    @property
    def order(self) -> int:
        """The greatest."""

    @property
    def job(self) -> Job:
        """The kernels that make its systems."""

    def units(self, need: Need, pool: Pool) -> Iterator[WorkUnit]: ...


class Scanned(NamedTuple, Generic[Gathered]):
    first: int  # the position in the stream from which its blocks' `positions` count
    found: list[Gathered]  # from each block that has any match


def pool_for(
    stream: Stream, terms: Sequence[Term], resources: Resources, indexes: Indexes | None = None
) -> AbstractContextManager[Pool]:
    cost = sum(min(term.cost, _MOST_COST) for term in terms)
    is_small = stream.length * word_count(stream.order) * cost < _NUMPY_WORK and stream.is_small
    return open_pool(*resources, small=is_small, job=[*stream.job, *_QUESTIONS], indexes=indexes)


def _scan_unit(
    conditions: Sequence[Term], gather: Callable[[Block], Gathered], worker: Worker, unit: WorkUnit
) -> list[tuple[int, list[Gathered]]]:
    def scan_span(span: slice) -> tuple[int, list[Gathered]]:
        read, found = 0, []
        for stretch in unit.stretches(worker, span):
            read += stretch.length
            block = narrowed(Block(stretch, worker.backend), conditions)
            if block.length:
                found.append(gather(block))
        return read, found

    return list(worker.place.in_pieces(slice(0, unit.size), scan_span))


def scan(
    stream: Stream,
    conditions: Sequence[Term],
    keys: Sequence[Term],
    gather: Callable[[Block], Gathered],
    pool: Pool,
    progress: Progress,
) -> Iterator[Scanned[Gathered]]:
    """In the stream's order. `gather` runs on the workers, and may use the keys."""
    done, units = 0, stream.units(need_of([*conditions, *keys]), pool)
    for pieces in pool.map(partial(_scan_unit, conditions, gather), units, ahead=3):
        for read, found in pieces:
            progress(done + read, max(stream.length, done + read))
            yield Scanned(done, found)
            done += read
    if stream.is_exact and done != stream.length:
        raise RunError(
            f"{done:,} systems were looked at, but there are {stream.length:,}; run "
            "`gpusig doctor` to check this machine"
        )
