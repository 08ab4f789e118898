"""The launches that run graphs' plans."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusig.backends.cuda.device import BLOCK, Device, kernel_source
from gpusig.backends.graphs import plans as layout
from gpusig.backends.graphs.steps import step_table
from gpusig.backends.programs import FRONTIER, Programs
from gpusig.structure.words import Array

WORK_PER_LAUNCH = 1 << 33  # seconds of one core, so well inside a watchdog's time on a small card
_MOST_BLOCKS = 2048
_MEMORY_WORDS = 1 << 26  # that the blocks of a launch share out


class _Step(NamedTuple):
    starts: Array  # of each target's sources, and then their end
    sources: Array
    lengthens: bool


@cache
def _step(word: int) -> _Step:
    table = step_table(word)
    starts = np.searchsorted(table.targets, np.arange(table.states + 1)).astype(np.int32)
    sources = (2 * table.sources + table.shifted).astype(np.uint32)
    return _Step(starts, sources, bool(table.shifted.any()))


def _uploaded_steps(device: Device, words: list[int]) -> dict[str, Any]:
    firsts, states = np.zeros((2, layout.STEP_WORDS), np.int32)
    lengthens = np.zeros(layout.STEP_WORDS, bool)
    starts, targets, sources = [], 0, 0
    for word in words:
        step = _step(word)
        firsts[word], states[word], lengthens[word] = targets, len(step.starts) - 1, step.lengthens
        starts.append(step.starts + sources)
        targets, sources = targets + len(step.starts), sources + len(step.sources)
    arrays = {
        "firsts": firsts,
        "states": states,
        "lengthens": lengthens,
        "starts": np.concatenate(starts),
        "sources": np.concatenate([_step(word).sources for word in words]),
    }
    return {name: device.upload(array) for name, array in arrays.items()}


def run_plans(device: Device, plans: Programs) -> Any:
    rows, terms = layout.rows_of(plans), plans.order + 1
    if plans.kind == FRONTIER:
        kernel, tables = "run_frontier_plans", [_uploaded_steps(device, layout.steps_in(plans))]
        most_terms = terms + 1 - int(rows[:, layout.TERMINAL_COUNT].min())
        memory_per_block = 2 * int(rows[:, layout.MOST_STATES].max()) * most_terms
    else:
        kernel, tables = "run_subsets_plans", []
        memory_per_block = (terms + 2) << int(rows[:, layout.NODES].max()) - 1
    blocks = max(min(len(rows), _MOST_BLOCKS, _MEMORY_WORDS // memory_per_block), 1)
    struct = {
        "words": device.upload(rows),
        "found": device.empty((len(rows), terms), np.int64),
        "memory": device.empty(blocks * memory_per_block, np.uint64),
        "memory_per_block": memory_per_block,
        "graphs": len(rows),
        "blocks": blocks,
        "length": rows.shape[1],
        "order": plans.order,
    }
    device.launch(kernel_source("graphs.cu"), kernel, blocks * BLOCK, struct, *tables)
    return struct["found"]
