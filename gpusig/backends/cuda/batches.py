"""The launches of the batch engine. What they take and give stays on the device."""

from typing import Any, NamedTuple

import numpy as np

from gpusig.backends.cuda.device import BLOCK, Device, kernel_source
from gpusig.backends.programs import GATES, SETS, TABLE, Programs
from gpusig.structure.words import IN_WORD, word_count
from gpusig.threads import spans

_KERNELS = {SETS: "count_sets", GATES: "count_gates", TABLE: "count_tables"}
_LONG_RUN, _MOST_ROUND_BITS, _WARP_BITS, _BLOCK_BITS = 4, 6, 5, 7  # as in the kernels
_THREAD_BITS_TO_FILL = 18  # of a device
_STEPS_PER_LAUNCH = 1 << 32  # a fraction of a second on a small card, well inside a watchdog's time


class Resident(NamedTuple):
    """Programs that are on the device. The fields after `kind` are those of the kernels' struct."""

    kind: int
    longest: int
    code: Any
    starts: Any
    width: int
    systems: int
    order: int
    dual: bool

    @staticmethod
    def uploaded(device: Device, programs: Programs) -> "Resident":
        lengths = np.diff(programs.starts)
        longest = int(lengths.max(initial=0))
        width = longest if (lengths == longest).all() else 0
        starts = device.empty(0, np.int64) if width else device.upload(programs.starts)
        shape = width, programs.systems, programs.order, programs.dual
        return Resident(programs.kind, longest, device.upload(programs.code), starts, *shape)

    @staticmethod
    def of_rows(device: Device, kind: int, order: int, rows: Any, dual: bool = False) -> "Resident":
        systems, width = rows.shape
        starts = device.zeros(0 if width else systems + 1, np.int64)
        return Resident(kind, width, rows, starts, width, systems, order, dual)

    def struct(self) -> dict[str, Any]:
        return dict(zip(self._fields[2:], self[2:]))

    @property
    def steps_per_word(self) -> int:
        steps = {SETS: self.longest >> run_bits(self.order), GATES: self.longest + self.order}
        return 4 + steps.get(self.kind, 0)


def run_bits(order: int) -> int:
    return _LONG_RUN if order >= IN_WORD + _LONG_RUN else 0


def _division(programs: Resident) -> dict[str, int]:
    """A system has a warp before a thread takes rounds, and no rounds while threads are few."""
    run = run_bits(programs.order)
    beyond_run = max(programs.order - IN_WORD - run, 0)
    spare = beyond_run + programs.systems.bit_length() - _THREAD_BITS_TO_FILL
    rounds = max(min(beyond_run - _WARP_BITS, spare, _MOST_ROUND_BITS), 0)
    return {"run_bits": run, "share_bits": beyond_run - rounds, "round_bits": rounds}


def count(device: Device, programs: Resident) -> tuple[Any, Any]:
    """The int32 cut counts, and the masks of the relevant components."""
    source, division, systems = kernel_source("batches.cu"), _division(programs), programs.systems
    across_blocks = max(division["share_bits"] - _BLOCK_BITS, 0)
    results = {
        "cut_counts": device.zeros((systems, programs.order + 1), np.int32),
        "relevant": device.zeros(systems, np.uint32),
        "balance": device.zeros((systems, across_blocks), np.int32),
    }

    def launch(name: str, threads: slice) -> None:
        placed = division | {"first_thread": threads.start}
        device.launch(
            source, name, threads.stop - threads.start, programs.struct(), placed, results
        )

    words_per_thread = word_count(programs.order) >> division["share_bits"]
    blocks = _STEPS_PER_LAUNCH // (BLOCK * words_per_thread * programs.steps_per_word)
    for threads in spans(systems << division["share_bits"], BLOCK * max(blocks, 1)):
        launch(_KERNELS[programs.kind], threads)
    if across_blocks:
        launch("settle_relevance", slice(0, systems))
    return results["cut_counts"], results["relevant"]
