"""What the two CPU backends share: cutting work into spans, and running those on threads."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from gpusig import limits
from gpusig.backends.protocol import SetBatch
from gpusig.backends.sweep import Sweep, plan_sweep
from gpusig.structure.circuit import Circuit
from gpusig.structure.words import Array, Words, word_count
from gpusig.threads import each, executor, in_order, spans

_GATE_WORDS_PER_PART = 1 << 28


class CpuBackend(ABC):
    state_limit = limits.CPU_STATE_COMPONENTS
    words_per_span: int

    def __init__(self, threads: int) -> None:
        self.threads = threads

    @abstractmethod
    def _fill_tables(self, sets: SetBatch, order: int, cuts: bool, tables: Words) -> None: ...

    @abstractmethod
    def _fill_counts(self, tables: Words, order: int, counts: Array) -> None: ...

    @abstractmethod
    def _fill_classes(self, tables: Words, order: int, falls: Array, relevant: Array) -> None: ...

    @abstractmethod
    def _block_components(self, circuit: Circuit) -> int: ...

    @abstractmethod
    def _sweeper(self, sweep: Sweep) -> Callable[[slice], Array]:
        """A function that tallies a span of blocks."""

    def _by_spans(self, rows: int, order: int, work: Callable[[slice], None]) -> None:
        each(work, spans(rows, self.words_per_span // word_count(order)), self.threads)

    def tables_from_sets(self, sets: SetBatch, order: int, cuts: bool) -> Words:
        tables = np.empty((len(sets.starts) - 1, word_count(order)), np.uint64)
        self._by_spans(
            len(tables), order, lambda s: self._fill_tables(sets.part(s), order, cuts, tables[s])
        )
        return tables

    def cut_counts(self, tables: Words, order: int) -> Array:
        counts = np.empty((len(tables), order + 1), np.int32)
        self._by_spans(len(tables), order, lambda s: self._fill_counts(tables[s], order, counts[s]))
        return counts

    def classify(self, tables: Words, order: int) -> tuple[Array, Array]:
        falls, relevant = np.zeros(len(tables), bool), np.zeros(len(tables), np.uint32)
        self._by_spans(
            len(tables),
            order,
            lambda s: self._fill_classes(tables[s], order, falls[s], relevant[s]),
        )
        return ~falls, relevant

    def tally(self, circuit: Circuit, weights: Sequence[int]) -> Iterator[tuple[Array, int]]:
        sweep = plan_sweep(circuit, weights, self._block_components(circuit))
        tally_blocks = self._sweeper(sweep)
        states_per_block = (1 << circuit.order) // sweep.blocks
        block_cost = len(sweep.patterns) * (len(circuit.gates) + 32)
        parts = spans(sweep.blocks, _GATE_WORDS_PER_PART // block_cost)
        with executor(min(self.threads, len(parts))) as pool:
            tallies = in_order(lambda s: pool.submit(tally_blocks, s), parts, 2 * self.threads)
            for part, counts in zip(parts, tallies):
                yield counts, (part.stop - part.start) * states_per_block
