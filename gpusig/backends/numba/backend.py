"""The compiled CPU backend."""

from collections.abc import Callable

import numpy as np

from gpusig.backends.cpu import CpuBackend
from gpusig.backends.halves import HalfIndex
from gpusig.backends.numba.enumerator import NumbaEnumerator
from gpusig.backends.numba.intrinsics import (
    LANES,
    inlined,
    kernel,
    load_lanes,
    popcount,
    store_lanes,
)
from gpusig.backends.numba.planes import aligned_words
from gpusig.backends.protocol import Enumerator, SetBatch
from gpusig.backends.sweep import Sweep, allocate_slots
from gpusig.structure.circuit import Circuit
from gpusig.structure.words import (
    ALL,
    ALL_FAIL,
    ALL_WORK,
    IN_WORD,
    OF_SIZE,
    WORKS,
    Array,
    Words,
    used_bits,
)

_STRIP = 8 * LANES  # words of each slot evaluated together: 64 slots fill a first-level cache
_ZERO = np.uint64(0)


class NumbaBackend(CpuBackend):
    name = "numba"
    words_per_span = 1 << 19

    def enumerator(self, index: HalfIndex) -> Enumerator:
        return NumbaEnumerator(index, self.threads)

    def _fill_tables(self, sets: SetBatch, order: int, cuts: bool, tables: Words) -> None:
        _tables_from_sets(sets.masks, sets.starts, cuts, used_bits(order), tables)

    def _fill_counts(self, tables: Words, order: int, counts: Array) -> None:
        if order == IN_WORD + 1:
            _two_word_cut_counts(tables.reshape(-1), counts.reshape(-1))
        else:
            _cut_counts(tables, order, used_bits(order), counts)

    def _fill_classes(self, tables: Words, order: int, falls: Array, relevant: Array) -> None:
        if order == IN_WORD + 1:
            _two_word_classify(tables.reshape(-1), falls, relevant)
        else:
            _classify(tables, order, falls, relevant)

    def _block_components(self, circuit: Circuit) -> int:
        return 10

    def _sweeper(self, sweep: Sweep) -> Callable[[slice], Array]:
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
def _tables_from_sets(
    masks: Array, starts: Array, cuts: bool, used: np.uint64, tables: Words
) -> None:
    inner = ALL_FAIL if cuts else ALL_WORK
    for system in range(len(tables)):
        for word in range(tables.shape[1]):
            spoiling = word if cuts else ~word
            covered = _ZERO
            for place in range(np.uint64(starts[system]), np.uint64(starts[system + 1])):
                mask = np.int64(masks[place])
                covered |= inner[mask & 63] * np.uint64((mask >> IN_WORD) & spoiling == 0)
            tables[system, word] = (~covered if cuts else covered) & used


@kernel
def _two_word_cut_counts(words: Words, counts: Array) -> None:
    for system in range(len(words) // 2):
        lower, upper = ~words[2 * system], ~words[2 * system + 1]
        counts[8 * system] = popcount(upper & OF_SIZE[6])
        for size in range(6, 0, -1):  # the two words' states of one size never share a bit
            failed = lower & OF_SIZE[size] | upper & OF_SIZE[size - 1]
            counts[8 * system + 7 - size] = popcount(failed)
        counts[8 * system + 7] = popcount(lower & OF_SIZE[0])


@kernel
def _cut_counts(tables: Words, order: int, used: np.uint64, counts: Array) -> None:
    for system in range(len(tables)):
        for failures in range(order + 1):
            counts[system, failures] = 0
        for word in range(tables.shape[1]):
            failed = ~tables[system, word] & used
            most_failures = order - popcount(word)
            for size in range(min(order, IN_WORD) + 1):
                counts[system, most_failures - size] += popcount(failed & OF_SIZE[size])


@inlined
def _within_word(word: np.uint64, order: int) -> tuple[np.uint64, int]:
    """The states that a repair within the word would fail, and the components that matter."""
    fallen, matters = _ZERO, 0
    for i in range(IN_WORD):
        failed, working = word & ~WORKS[i], (word & WORKS[i]) >> np.uint64(1 << i)
        fallen |= (failed & ~working) * np.uint64(i < order)
        matters |= (failed != working) << i
    return fallen, matters


@kernel
def _two_word_classify(words: Words, falls: Array, relevant: Array) -> None:
    for system in range(len(falls)):
        lower, upper = words[2 * system], words[2 * system + 1]
        lower_fallen, lower_matters = _within_word(lower, IN_WORD)
        upper_fallen, upper_matters = _within_word(upper, IN_WORD)
        falls[system] = (lower_fallen | upper_fallen | lower & ~upper) != 0
        relevant[system] = lower_matters | upper_matters | (lower != upper) << IN_WORD


@kernel
def _classify(tables: Words, order: int, falls: Array, relevant: Array) -> None:
    for system in range(len(tables)):
        fallen, matters = _ZERO, 0
        for word in range(tables.shape[1]):
            here = tables[system, word]
            inner_fallen, inner_matters = _within_word(here, order)
            fallen, matters = fallen | inner_fallen, matters | inner_matters
            for i in range(IN_WORD, order):
                working = tables[system, word | 1 << (i - IN_WORD)]
                fallen |= here & ~working
                matters |= (here != working) << i
        falls[system] = fallen != 0
        relevant[system] = matters & ((1 << order) - 1)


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
