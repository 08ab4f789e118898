"""The CUDA backend, for arrays on the host: it moves them up and down, a span at a time."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from gpusig import limits
from gpusig.backends import choice, measures
from gpusig.backends.cuda import batches, graphs, properties, sampling, search, sweep, tables
from gpusig.backends.cuda.batches import Resident
from gpusig.backends.cuda.device import Device, device_numbered
from gpusig.backends.cuda.enumerator import CudaEnumerator
from gpusig.backends.graphs.contenders import Contenders
from gpusig.backends.halves import HalfIndex
from gpusig.backends.programs import Programs, StateCounts, Weights
from gpusig.backends.protocol import Backend, Enumerator
from gpusig.backends.trials import Trials
from gpusig.structure.circuit import Circuit
from gpusig.structure.words import Array, Words, word_count
from gpusig.threads import spans, usable_cores

_WORDS_AT_ONCE = 1 << 23


def _on_the_cpu() -> Backend:
    """For one piece of work that cannot be split, and could outlast a display's watchdog."""
    return choice.load("numpy" if choice.obstacle("numba") else "numba", usable_cores())


class CudaBackend:
    name = "cuda"
    state_limit = limits.CUDA_STATE_COMPONENTS

    def __init__(self, device: Device) -> None:
        self.device = device

    def _by_spans(self, rows: int, words_per_row: int, work: Callable[[slice], None]) -> None:
        for span in spans(rows, _WORDS_AT_ONCE // words_per_row):
            list(self.device.in_pieces(span, work))

    def count(self, programs: Programs, weights: Weights | None = None) -> StateCounts:
        total_weight = sum(weights) if weights else programs.order
        counted = StateCounts.empty(programs.systems, total_weight)

        def work(span: slice) -> None:
            resident = Resident.uploaded(self.device, programs.part(span))
            cut_counts, relevant = batches.count(self.device, resident)
            if weights and total_weight > programs.order:
                cut_counts = batches.count_by_type(self.device, resident, weights)
            counted.cut_counts[span], counted.relevant[span] = cut_counts.get(), relevant.get()

        mean_length = len(programs.code) // max(programs.systems, 1)
        self._by_spans(programs.systems, total_weight + mean_length, work)
        return counted

    def _run_plans(self, plans: Programs, team: int) -> Array:
        if not team:
            return _on_the_cpu().run_plans(plans)
        found = np.empty((plans.systems, plans.order + 1), np.int64)

        def work(span: slice) -> None:
            found[span] = graphs.run_plans(self.device, plans.part(span), team).get()

        for span in spans(plans.systems, graphs.rows_per_launch(plans, team)):
            list(self.device.in_pieces(span, work))
        return found

    def run_plans(self, plans: Programs) -> Array:
        found, teams = np.empty((plans.systems, plans.order + 1), np.int64), graphs.teams_for(plans)
        for team in set(teams.tolist()):
            rows = np.flatnonzero(teams == team)
            found[rows] = self._run_plans(plans.chosen(rows), team)
        return found

    def contenders(self, text: Array, ends: Array, terminals: int) -> Contenders:
        """Lines end at `ends`. The terminals are a mask, or -1 for all."""
        return search.contenders(self.device, text, ends, terminals)

    def sample(self, trials: Trials, samples: range, /) -> Array:
        if trials.work > sampling.MOST_WORK:
            return _on_the_cpu().sample(trials, samples)
        return sampling.sample(self.device, trials, samples)

    def tables_from_sets(self, sets: Programs) -> Words:
        made = np.empty((sets.systems, word_count(sets.order)), np.uint64)

        def work(span: slice) -> None:
            resident = Resident.uploaded(self.device, sets.part(span))
            made[span] = tables.from_sets(self.device, resident).get()

        self._by_spans(sets.systems, word_count(sets.order), work)
        return made

    def cut_counts(self, words: Words, order: int, /) -> Array:
        counts = np.empty((len(words), order + 1), np.int32)

        def work(span: slice) -> None:
            given = self.device.upload(words[span])
            counts[span] = tables.cut_counts(self.device, given, order).get()

        self._by_spans(len(words), word_count(order), work)
        return counts

    def classify(self, words: Words, order: int, /) -> tuple[Array, Array]:
        effects = np.empty(len(words), np.uint32)

        def work(span: slice) -> None:
            effects[span] = tables.effects(
                self.device, self.device.upload(words[span]), order
            ).get()

        self._by_spans(len(words), word_count(order), work)
        return effects & tables.FALLS == 0, effects & ~tables.FALLS

    def measure(self, name: str, words: Words, order: int, /) -> Array:
        found = np.empty((measures.rows_of(name, order), len(words)), np.int64)

        def work(span: slice) -> None:
            given = self.device.upload(words[span])
            found[:, span] = properties.measure(self.device, name, given, order).get()

        self._by_spans(len(words), word_count(order), work)
        return found

    def enumerator(self, index: HalfIndex) -> Enumerator:
        return CudaEnumerator(self.device, index)

    def tally(self, circuit: Circuit, weights: Sequence[int]) -> Iterator[tuple[Array, int]]:
        return sweep.tally(self.device, circuit, weights)


def load(threads: int, device: int) -> CudaBackend:
    return CudaBackend(device_numbered(device))
