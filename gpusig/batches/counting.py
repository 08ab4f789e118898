"""The second stage of a batch: programs are cut into work units, counted, and put back in order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gpusig import limits
from gpusig.backends import choice
from gpusig.backends.graphs import plans
from gpusig.backends.programs import PLANS, Programs, traffic
from gpusig.backends.protocol import Backend
from gpusig.batches.reading import Read
from gpusig.errors import InputError
from gpusig.running.pool import Pool
from gpusig.running.worker import Worker
from gpusig.signatures import columns
from gpusig.structure.words import Array
from gpusig.system import System
from gpusig.threads import spans

_WORK_PER_UNIT = {"numpy": 1e7, "cuda": 1e11}  # each a fraction of a second


class Evaluated(NamedTuple):
    """A block's good lines, in order."""

    lines: Array
    names: Array | None  # of str; "" for a system that has none
    coherent: Array
    places: Array  # of each system's counts among the rows of `path_counts`, taken end to end
    path_counts: list[Array]  # each of one order
    errors: list[tuple[int, str]]
    notes: dict[str, int]
    beaten: int  # how many good lines are left out, if only the unbeaten are wanted
    skipped: int = 0  # how many bad lines, once their errors have been reported

    def by_system(self, values: Callable[[Array], Iterable], dtype: type) -> Array:
        """Work something out once for each signature, and give it to each system."""
        parts: list[Array] = [np.fromiter(values(c), dtype, len(c)) for c in self.path_counts]
        return np.concatenate([np.zeros(0, dtype), *parts])[self.places]

    def name_list(self) -> list[str]:
        return [""] * len(self.lines) if self.names is None else self.names.tolist()

    @property
    def orders(self) -> Array:
        orders = [counts.shape[1] - 1 for counts in self.path_counts]
        return np.repeat(np.array(orders, np.int16), [*map(len, self.path_counts)])[self.places]


class _Unit(NamedTuple):
    backend: str | None  # None for the worker's own
    pieces: list[Programs | System]
    device: int


class _Counted(NamedTuple):
    path_counts: Array  # without repeats
    places: Array
    coherent: Array


Piece = tuple[Array, _Counted | str]  # some rows, with their counts or their fault


def _count_type(order: int) -> type:
    return np.int64 if order <= limits.INT64_ORDER else object


def _count_piece(backend: Backend, piece: Programs | System) -> _Counted | str:
    if isinstance(piece, System):
        try:
            counts: Array = np.array([piece.path_counts], _count_type(piece.order))
            return _Counted(counts, np.zeros(1, np.intp), np.array([piece.coherent]))
        except InputError as error:
            return str(error)
    if piece.kind in PLANS:
        distinct, places = columns.distinct_rows(plans.path_counts(backend, piece))
        coherent = plans.rows_of(piece)[:, plans.IS_COHERENT] != 0
        return _Counted(columns.opposite(distinct) if piece.dual else distinct, places, coherent)
    cut_counts, relevant = backend.count(piece)
    distinct, places = columns.distinct_rows(cut_counts)
    return _Counted(columns.opposite(distinct), places, relevant == (1 << piece.order) - 1)


def _count_unit(worker: Worker, unit: _Unit) -> list[_Counted | str]:
    backend = choice.load(unit.backend, 1, unit.device) if unit.backend else worker.backend
    return [_count_piece(backend, piece) for piece in unit.pieces]


def _cut(read: Read, most_work: float) -> list[list[tuple[Array, Programs | System]]]:
    """Each unit's pieces, with their rows. Even an empty block has a unit."""
    units: list[list[tuple[Array, Programs | System]]] = [[]]
    work = 0.0
    for rows, programs in read.groups:
        for span in spans(len(rows), programs.rows_within(most_work)):
            piece = programs.part(span)
            if work and work + piece.work > most_work:
                units.append([])
                work = 0
            units[-1].append((rows[span], piece))
            work += piece.work
    return units + [[(np.array([row]), system)] for row, system in read.alone]


def _at_stated_orders(read: Read, pieces: Iterable[Piece]) -> Iterator[Piece]:
    """A stated order adds irrelevant components to a system that names fewer."""
    stated = np.zeros(len(read.lines), np.int64)
    stated[list(read.orders)] = list(read.orders.values())
    stated[list(read.errors)] = -1
    for rows, counted in pieces:
        if isinstance(counted, str):
            yield rows, counted
            continue
        own = counted.path_counts.shape[1] - 1
        for order in set(stated[rows].tolist()) - {-1}:
            chosen = stated[rows] == order
            if 0 < order < own:
                yield rows[chosen], f"it has {own} components, but its order is given as {order}"
                continue
            used, places = np.unique(counted.places[chosen], return_inverse=True)
            counts: Array = counted.path_counts[used].astype(_count_type(max(order, own)))
            coherent = counted.coherent[chosen] & (order <= own)
            yield rows[chosen], _Counted(columns.with_irrelevant(counts, order), places, coherent)


def _assembled(read: Read, pieces: Iterable[Piece]) -> Evaluated:
    places, coherent = np.full(len(read.lines), -1), np.zeros(len(read.lines), bool)
    path_counts, signatures, errors = [], 0, dict(read.errors)
    for rows, counted in _at_stated_orders(read, pieces) if read.orders else pieces:
        if isinstance(counted, str):
            errors |= dict.fromkeys(rows.tolist(), counted)
        else:
            places[rows], coherent[rows] = counted.places + signatures, counted.coherent
            path_counts.append(counted.path_counts)
            signatures += len(counted.path_counts)
    good = np.flatnonzero(places >= 0)
    names = None if read.names is None else read.names[good]
    bad = [(int(read.lines[row]), errors[row]) for row in sorted(errors)]
    return Evaluated(
        read.lines[good],
        names,
        coherent[good],
        places[good],
        path_counts,
        bad,
        read.notes,
        read.beaten,
    )


def count_block(backend: Backend, read: Read) -> Evaluated:
    """All in one place, where `count_blocks` shares a block out."""
    pieces = [(rows, _count_piece(backend, programs)) for rows, programs in read.groups]
    pieces += [(np.array([row]), _count_piece(backend, system)) for row, system in read.alone]
    return _assembled(read, pieces)


def count_blocks(
    pool: Pool, reads: Iterable[Read], backend: str | None, advance: Callable[[int], None]
) -> Iterator[Evaluated]:
    """`backend` is None to use the workers' own. `advance` is told of each piece's systems."""
    waiting: deque[tuple[Read, list[Array], bool]] = deque()

    def units() -> Iterator[_Unit]:
        for read in reads:
            name = backend
            if name == "auto":
                work = sum(group.programs.work for group in read.groups)
                moved = sum(traffic(group.programs) for group in read.groups)
                name = choice.fastest(work * read.scale, moved * read.scale, pool.threads)
            cut = _cut(read, _WORK_PER_UNIT.get(name or pool.backend, 1e8))
            for unit in cut:
                waiting.append((read, [rows for rows, _ in unit], unit is cut[-1]))
                yield _Unit(name, [piece for _, piece in unit], choice.current_device())

    pieces: list[Piece] = []
    for results in pool.map(_count_unit, units()):
        read, rows, is_last = waiting.popleft()
        pieces += zip(rows, results)
        advance(sum(map(len, rows)))
        if is_last:
            advance(read.beaten)
            yield _assembled(read, pieces)
            pieces = []
