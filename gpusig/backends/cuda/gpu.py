"""A GPU, which is both a backend and the place of its arrays.

What is given on the host goes up and comes down a span at a time, on a stream of its own. What is
on the device stays there, and is worked on in the current stream.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, Concatenate, ParamSpec

import numpy as np

from gpusig import limits
from gpusig.aliases import DeviceArray
from gpusig.backends import choice
from gpusig.backends.cuda import (
    arrays,
    batches,
    calculations,
    columns,
    draws,
    graphs,
    meets,
    ordered,
    properties,
    sampling,
    search,
    sweep,
    tables,
    weighted,
)
from gpusig.backends.cuda.batches import Resident
from gpusig.backends.cuda.device import Device, device_numbered
from gpusig.backends.cuda.enumerator import CudaEnumerator
from gpusig.backends.graphs.plans import Contenders
from gpusig.backends.halves import HalfIndex
from gpusig.backends.host import worked_out_by_run
from gpusig.backends.places import Result, Runs, lengths_of
from gpusig.backends.programs import TABLE, Programs, StateCounts, Weights
from gpusig.backends.protocol import Enumerator
from gpusig.backends.quarters import Meets
from gpusig.backends.steps import Step
from gpusig.backends.trials import Trials
from gpusig.errors import RunError
from gpusig.notes import announce
from gpusig.structure.circuit import Circuit
from gpusig.structure.words import Array, Words, word_count
from gpusig.threads import spans

_WORDS_AT_ONCE = 1 << 23
Given = ParamSpec("Given")


def _on_its_device(
    launches: Callable[Concatenate[Device, Given], Result],
) -> Callable[Concatenate["Gpu", Given], Result]:
    def method(gpu: "Gpu", /, *arguments: Given.args, **keywords: Given.kwargs) -> Result:
        with gpu.device.current():
            return launches(gpu.device, *arguments, **keywords)

    return method


class Gpu:
    name = "cuda"
    state_limit = limits.CUDA_STATE_COMPONENTS
    threads = 1

    def __init__(self, device: Device, is_required: bool = True) -> None:
        """Unless it `is_required`, the host stands in for a written kernel that is wrong."""
        self.device, self.is_required = device, is_required

    @property
    def place(self) -> "Gpu":
        return self

    # As a backend.

    def _by_spans(
        self, rows: int, words_per_row: int, work: Callable[[slice], Result]
    ) -> list[Result]:
        parts = spans(rows, _WORDS_AT_ONCE // words_per_row) or [slice(0, 0)]
        return [made for span in parts for made in self.in_pieces(span, work)]

    def _beside(
        self, words: Any, launches: Callable[[DeviceArray], DeviceArray], axis: int = 0
    ) -> Any:
        """The result has these tables along that axis, and lies where they do."""
        if not isinstance(words, np.ndarray):
            with self.device.current():
                return launches(arrays.packed(self.device, TABLE, words))

        def work(span: slice) -> Array:
            return launches(self.device.upload(words[span])).get()

        return np.concatenate(self._by_spans(len(words), words.shape[1], work), axis)

    def cut_counts(self, words: Any, order: int, /) -> Array:
        return self._beside(words, lambda own: tables.cut_counts(self.device, own, order))

    def effects(self, words: Any, order: int, /) -> Array:
        return self._beside(words, lambda own: tables.effects(self.device, own, order))

    def measure(self, name: str, words: Any, order: int, /, weights: Words | None = None) -> Array:
        def launches(own: DeviceArray) -> DeviceArray:
            return properties.measure(self.device, name, own, order, weights)

        return self._beside(words, launches, 1)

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

    def tables_from_sets(self, sets: Programs) -> Words:
        made = np.empty((sets.systems, word_count(sets.order)), np.uint64)

        def work(span: slice) -> None:
            resident = Resident.uploaded(self.device, sets.part(span))
            made[span] = tables.from_sets(self.device, resident).get()

        self._by_spans(sets.systems, word_count(sets.order), work)
        return made

    def run_plans_by(self, team: int, plans: Programs) -> Array:
        """With so many threads to a plan."""
        found = np.empty((plans.systems, plans.order + 1), np.int64)

        def work(span: slice) -> None:
            found[span] = graphs.run_plans(self.device, plans.part(span), team).get()

        for span in spans(plans.systems, graphs.rows_per_launch(plans, team)):
            list(self.in_pieces(span, work))
        return found

    def run_plans(self, plans: Programs) -> Array:
        found, teams = np.empty((plans.systems, plans.order + 1), np.int64), graphs.teams_for(plans)
        for team in set(teams.tolist()):
            rows = np.flatnonzero(teams == team)
            some = plans.chosen(rows)
            found[rows] = self.run_plans_by(team, some) if team else choice.cpu().run_plans(some)
        return found

    def contenders(self, text: Array, ends: Array, terminals: int) -> Contenders:
        """Lines end at `ends`. The terminals are a mask, or -1 for all."""
        return search.contenders(self.device, text, ends, terminals)

    def sample(self, trials: Trials, samples: range, /) -> Array:
        if trials.work > sampling.MOST_WORK:
            return choice.cpu().sample(trials, samples)
        return sampling.sample(self.device, trials, samples)

    def enumerator(self, index: HalfIndex, threads: int = 1) -> Enumerator:
        return CudaEnumerator(self.device, index)

    def count_meets(
        self,
        resident: Meets[DeviceArray],
        classes: int,
        joins: Words,
        wanted: Array,
        by_pieces: bool,
        /,
    ) -> Array:
        def work(span: slice) -> Array:
            some = joins[span], wanted[:, span]
            return meets.count_meets(self.device, resident, classes, *some, by_pieces)

        first, *others = self.in_pieces(slice(0, len(joins)), work)
        return np.hstack([first, *others]) if others else first

    def tally(self, circuit: Circuit, weights: Sequence[int]) -> Iterator[tuple[Array, int]]:
        return sweep.tally(self.device, circuit, weights, sweep.is_compiled(circuit))

    ordered_tables = _on_its_device(ordered.ordered_tables)
    descend = _on_its_device(weighted.descend)
    halves_of = _on_its_device(weighted.halves_of)
    draw = _on_its_device(draws.draw)

    # As a place.

    def own_stream(self) -> AbstractContextManager:
        return self.device.own_stream()

    def in_pieces(self, span: slice, work: Callable[[slice], Result]) -> Iterator[Result]:
        return self.device.in_pieces(span, work)

    def placed(self, values: Array) -> DeviceArray:
        with self.device.current():
            return self.device.upload(values)

    def shared(self, arrays: Iterable[Any]) -> list[DeviceArray]:
        return self.device.for_all_streams(lambda: [*map(self.device.upload, arrays)])

    def fetched(self, values: DeviceArray) -> Array:
        with self.device.current():
            return values.get()

    all_bits = _on_its_device(arrays.all_bits)
    classes = _on_its_device(arrays.classes)
    path_counts = _on_its_device(arrays.path_counts)
    signatures = _on_its_device(arrays.signatures)
    means_and_variances = _on_its_device(arrays.means_and_variances)
    working_shares = _on_its_device(arrays.working_shares)
    chances = _on_its_device(arrays.chances)
    side_by_side = _on_its_device(arrays.side_by_side)
    quotients = _on_its_device(arrays.quotients)
    truths = _on_its_device(arrays.truths)
    distinct_rows = _on_its_device(columns.distinct_rows)
    take = _on_its_device(columns.take)

    def _is_sound(self, calculation: calculations.Calculation) -> bool:
        device, source = self.device, calculation.source
        with device.checking:
            if source not in device.verdicts:
                device.verdicts[source] = calculations.agrees_with_the_host(device, calculation)
        if not device.verdicts[source]:
            fault = choice.mismatch(device.number, "question's arithmetic")
            if self.is_required:
                raise RunError(fault)
            announce(f"note: {fault}; the CPU does that part")
        return device.verdicts[source]

    def _calculated(self, steps: Sequence[Step], runs: Runs) -> DeviceArray:
        calculation = calculations.written(steps)
        fits = len(calculation.leaves) <= calculations.MOST_OPERANDS
        if fits and (not lengths_of(runs).any() or self._is_sound(calculation)):
            return calculations.launched(self.device, calculation, runs)
        found = worked_out_by_run(steps, runs, self.fetched)
        return self.placed(calculations.as_bits(found, steps))

    def columns(self, steps: Sequence[Step], runs: Runs) -> list[Array]:
        with self.device.current():
            return calculations.as_columns(self._calculated(steps, runs).get(), steps)

    def groups(self, steps: Sequence[Step], runs: Runs) -> tuple[list[Array], Array]:
        with self.device.current():
            found = columns.groups(self.device, self._calculated(steps, runs))
        return calculations.as_columns(found[1:], steps), found[0]

    def rows_where(self, truth: Step, runs: Runs) -> tuple[DeviceArray, Array]:
        with self.device.current():
            return columns.nonzero(
                self.device, self._calculated([truth], runs)[0], lengths_of(runs)
            )


def gpu_numbered(number: int, is_required: bool = True) -> Gpu:
    return Gpu(device_numbered(number), is_required)
