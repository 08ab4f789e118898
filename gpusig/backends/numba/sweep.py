"""All states of one circuit, tallied as a Sweep describes."""

from collections.abc import Callable

import numpy as np

from gpusig.backends.numba.compiling import kernel
from gpusig.backends.numba.intrinsics import LANES, load_lanes, popcount, store_lanes
from gpusig.backends.numba.vectors import aligned_words
from gpusig.backends.sweep import Sweep, allocate_slots
from gpusig.structure.words import ALL, Array

BLOCK_COMPONENTS = 10
_STRIP = 8 * LANES  # words of each slot evaluated together: 64 slots fill a first-level cache
_ZERO = np.uint64(0)


def sweeper(sweep: Sweep) -> Callable[[slice], Array]:
    steps, output, slot_count = allocate_slots(sweep.circuit)
    steps[:, 1:] *= _STRIP
    inputs = sweep.block_inputs()
    inputs = np.pad(inputs, [(0, 0), (0, -inputs.shape[1] % _STRIP)])
    strips = np.ascontiguousarray(inputs.reshape(len(inputs), -1, _STRIP).swapaxes(0, 1))
    classes = sweep.masks, sweep.mask_cells, sweep.run_start, sweep.run_cells

    def tally_blocks(blocks: slice) -> Array:
        counts = np.zeros(sweep.cells, np.int64)
        slots, table = aligned_words(slot_count * _STRIP), aligned_words(inputs.shape[1])
        program = strips, steps, output * _STRIP, slots, table
        _tally(blocks.start, blocks.stop, sweep.outer_weights, program, classes, counts)
        return counts

    return tally_blocks


@kernel
def _tally(
    first: int, last: int, outer_weights: Array, program: tuple, classes: tuple, counts: Array
) -> None:
    strips, steps, output, slots, table = program
    masks, mask_cells, run_start, run_cells = classes
    inner = strips.shape[1] * _STRIP
    for block in range(first, last):
        cell = 0
        for i in range(len(outer_weights)):
            works = block >> i & 1
            cell += works * outer_weights[i]
            slots[inner + i * _STRIP : inner + (i + 1) * _STRIP] = ALL if works else _ZERO
        for strip in range(len(strips)):
            for place in range(0, inner, LANES):
                store_lanes(slots, place, load_lanes(strips, strip * inner + place))
            for step in range(len(steps)):
                a, b, target = steps[step, 1], steps[step, 2], steps[step, 3]
                if steps[step, 0]:
                    for k in range(0, _STRIP, LANES):
                        both = load_lanes(slots, a + k) & load_lanes(slots, b + k)
                        store_lanes(slots, target + k, both)
                else:
                    for k in range(0, _STRIP, LANES):
                        either = load_lanes(slots, a + k) | load_lanes(slots, b + k)
                        store_lanes(slots, target + k, either)
            for k in range(0, _STRIP, LANES):
                store_lanes(table, strip * _STRIP + k, load_lanes(slots, output + k))
        for run in range(len(run_cells)):
            for kind in range(len(masks)):
                mask, working = masks[kind], 0
                for word in range(np.uint64(run_start[run]), np.uint64(run_start[run + 1])):
                    working += popcount(table[word] & mask)
                counts[cell + run_cells[run] + mask_cells[kind]] += working
