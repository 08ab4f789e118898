"""The place of NumPy arrays. Each piece of work on them goes to the backend that suits it."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from math import prod

import numpy as np

from gpusig.backends import by_type, choice, grouping
from gpusig.backends.by_type import TypeLabels
from gpusig.backends.graphs import plans
from gpusig.backends.numpy.batches import whole_tables
from gpusig.backends.places import Classes, Counted
from gpusig.backends.programs import PLANS, SETS, TABLE, Programs, traffic
from gpusig.backends.protocol import Backend
from gpusig.signatures import columns
from gpusig.structure.words import Array, Words, word_count
from gpusig.threads import each, spans

_MASKS_AT_ONCE = 1 << 21
_CELLS_AT_ONCE = 1 << 20
_WORK_PER_MEASURED_WORD = 3


@dataclass(frozen=True)
class Host:
    backend: str | Backend = "auto"  # a name, or the one that a worker has loaded
    threads: int | None = None

    def _backend_for(self, work: float, traffic: float) -> Backend:
        if isinstance(self.backend, str):
            return choice.for_batch(self.backend, self.threads, work, traffic)
        return self.backend

    def _backend_for_tables(self, words: int) -> Backend:
        """Whole tables cross the bus more slowly than a CPU evaluates them."""
        return self._backend_for(work=4 * words, traffic=8 * words)

    def own_stream(self) -> AbstractContextManager:
        return nullcontext()

    def placed(self, values: Array) -> Array:
        return values

    def fetched(self, values: Array) -> Array:
        return values

    def all_bits(self, matrix: Array) -> int:
        pieces = spans(len(matrix), _MASKS_AT_ONCE // max(matrix.shape[1], 1))
        threads = choice.thread_count(self.threads)
        found = each(lambda span: np.bitwise_or.reduce(matrix[span], None), pieces, threads)
        return int(np.bitwise_or.reduce(np.array(found, matrix.dtype)))

    def programs(self, kind: int, order: int, matrix: Array, dual: bool = False) -> Programs:
        if kind == TABLE:
            return Programs.of_tables(order, matrix)
        return Programs.of_rows(kind, order, np.asarray(matrix), dual)

    def count(self, programs: Programs, types: TypeLabels | None = None) -> Counted:
        if types:
            return self._count_by_type(programs, types)
        if programs.kind == TABLE and not programs.dual:
            return self._count_tables(self.tables_of(programs), programs.order)
        backend = self._backend_for(programs.work, traffic(programs))
        if programs.kind in PLANS:
            counts = plans.path_counts(backend, programs)
            cut_counts = counts if programs.dual else columns.opposite(counts)
            coherent = plans.rows_of(programs)[:, plans.IS_COHERENT] != 0
            return Counted(cut_counts, coherent, cut_counts)
        cut_counts, relevant = backend.count(programs)
        coherent = relevant == (1 << programs.order) - 1
        return Counted(cut_counts, coherent, cut_counts, bool(relevant.all()))

    def _count_tables(self, tables: Words, order: int) -> Counted:
        """The engine takes a table to be monotone, but a user's may not be."""
        backend = self._backend_for_tables(tables.size)
        cut_counts = backend.cut_counts(tables, order).astype(np.int64)
        monotone, relevant = backend.classify(tables, order)
        are_systems = bool(monotone.all() and relevant.all())
        return Counted(cut_counts, relevant == (1 << order) - 1, cut_counts, are_systems)

    def _count_by_type(self, programs: Programs, types: TypeLabels) -> Counted:
        rows, cells = types.rows_for(programs.systems), prod(types.shape)
        copies = rows // max(programs.systems, 1)
        work = 2 * copies * programs.work + rows * cells
        backend = self._backend_for(work, copies * traffic(programs))
        failed, relevant = np.empty((rows, cells), np.int64), np.empty(rows, np.uint32)
        weights, sources = types.weights(), types.sources()

        def count(span: slice) -> None:
            some = programs.repeated(span.stop - span.start) if copies > 1 else programs.part(span)
            code = by_type.relabelled_code(some, sources[span] if types.by_row else sources)
            failed[span], relevant[span] = backend.count(some._replace(code=code), weights)

        words_per_row = len(programs.code) // max(programs.systems, 1) + cells
        workers = 1 if backend.name == "cuda" else choice.thread_count(self.threads)
        each(count, spans(rows, _CELLS_AT_ONCE // words_per_row), workers)
        are_systems = bool(relevant.all())
        if programs.kind == TABLE and are_systems:
            are_systems = bool(self.classify(self.tables_of(programs), types.order).monotone.all())
        coherent = relevant == (1 << types.order) - 1
        return Counted(by_type.by_size(failed, types.shape), coherent, failed, are_systems)

    def tables_of(self, programs: Programs) -> Words:
        words = word_count(programs.order)
        if programs.kind != SETS:
            return whole_tables(programs)
        backend = self._backend_for_tables(programs.systems * words + len(programs.code))
        return backend.tables_from_sets(programs)

    def cut_counts(self, tables: Words, order: int) -> Array:
        return self._backend_for_tables(tables.size).cut_counts(tables, order)

    def classify(self, tables: Words, order: int) -> Classes:
        monotone, masks = self._backend_for_tables(tables.size).classify(tables, order)
        mask_bytes = masks.astype("<u4").view(np.uint8).reshape(-1, 4)
        relevant = np.unpackbits(mask_bytes, 1, order, "little").view(bool)
        return Classes(monotone, relevant, monotone & (masks == (1 << order) - 1))

    def path_counts(self, cut_counts: Array) -> Array:
        return columns.opposite(cut_counts)

    def signatures(self, cut_counts: Array) -> Array:
        return columns.signature_rows(cut_counts)

    def means_and_variances(self, cut_counts: Array) -> Array:
        return columns.means_and_variances(columns.opposite(cut_counts))

    def working_shares(self, failed: Array, states: Array) -> Array:
        shares = np.empty(failed.shape)
        for span in spans(len(failed), _CELLS_AT_ONCE // len(states)):
            shares[span] = (states - failed[span, ::-1]) / states
        return shares

    def chances(self, failed: Array, states: Array, of_cell: Array, works: bool) -> Array:
        sums = np.empty(len(failed))
        for span in spans(len(failed), _CELLS_AT_ONCE // len(states)):
            sums[span] = (states - failed[span] if works else failed[span]) @ of_cell
        return np.minimum(sums, 1)

    def measure(self, name: str, tables: Words, order: int) -> Array:
        work = tables.size * order * _WORK_PER_MEASURED_WORD
        return self._backend_for(work, 8 * tables.size).measure(name, tables, order)

    def combine(self, operation: str, left: Array | float, right: Array | float) -> Array:
        with np.errstate(all="ignore"):
            return getattr(np, operation)(left, right)

    def stacked(self, rows: Sequence[Sequence[Array]]) -> Array:
        matrix = np.empty((len(rows), sum(map(len, rows[0]))), rows[0][0].dtype)
        for row, parts in zip(matrix, rows):
            np.concatenate(parts, out=row)
        return matrix

    def truths(self, values: Array) -> Array:
        return values.astype(bool, copy=False)

    def nonzero(self, values: Array) -> Array:
        return np.flatnonzero(self.truths(values))

    def take(self, values: Array, rows: Array) -> Array:
        return values.take(rows, axis=0)

    def run_numbers(self, lengths: Array) -> Array:
        return np.repeat(np.arange(len(lengths)), lengths)

    def groups(self, keys: Sequence[Array]) -> tuple[list[Array], Array]:
        return grouping.groups(keys)
