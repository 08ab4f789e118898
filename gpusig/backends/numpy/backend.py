"""The backend that needs only NumPy."""

from collections.abc import Callable

import numpy as np

from gpusig.backends.cpu import CpuBackend
from gpusig.backends.halves import HalfIndex
from gpusig.backends.numpy.enumerator import NumpyEnumerator
from gpusig.backends.protocol import Enumerator, SetBatch
from gpusig.backends.sweep import Sweep, allocate_slots
from gpusig.structure import words as bits
from gpusig.structure.circuit import Circuit
from gpusig.structure.words import IN_WORD, OF_SIZE, Array, Words
from gpusig.threads import spans

_EVEN_SIZE = np.bitwise_or.reduce(OF_SIZE[::2])
_SET_WORDS_AT_ONCE = 1 << 20
_SLOT_WORDS = 1 << 23


class NumpyBackend(CpuBackend):
    name = "numpy"
    words_per_span = 1 << 17

    def enumerator(self, index: HalfIndex) -> Enumerator:
        return NumpyEnumerator(index)

    def _fill_tables(self, sets: SetBatch, order: int, cuts: bool, tables: Words) -> None:
        owner = np.repeat(np.arange(len(tables)), np.diff(sets.starts))
        outer = np.arange(tables.shape[1], dtype=np.uint32)
        spoiling = outer if cuts else ~outer  # the outer components that a set must not contain
        tables[:] = 0
        for span in spans(len(owner), _SET_WORDS_AT_ONCE // len(outer)):
            masks, owners = sets.masks[span], owner[span]
            inner = (bits.ALL_FAIL if cuts else bits.ALL_WORK).take(masks & 63)
            covered = inner * ((masks >> IN_WORD) & spoiling[:, None] == 0)
            first = np.flatnonzero(np.append(True, owners[1:] != owners[:-1]))
            tables[owners[first]] |= np.bitwise_or.reduceat(covered, first, axis=1).T
        if cuts:
            np.invert(tables, out=tables)
        tables &= bits.used_bits(order)

    def _fill_counts(self, tables: Words, order: int, counts: Array) -> None:
        if order == IN_WORD + 1:
            counts[:] = _two_word_cut_counts(tables)
        elif order > IN_WORD:
            counts[:] = _wide_cut_counts(tables, order)
        else:
            failed = ~tables[:, 0] & bits.used_bits(order)
            for size in range(order + 1):
                counts[:, order - size] = np.bitwise_count(failed & OF_SIZE[size])

    def _fill_classes(self, tables: Words, order: int, falls: Array, relevant: Array) -> None:
        # With a row for each word, reducing over the words is a few long loops, not many short.
        words = np.ascontiguousarray(tables.T)
        for i in range(order):
            if i < IN_WORD:
                failed, working = (
                    words & ~bits.WORKS[i],
                    (words & bits.WORKS[i]) >> np.uint64(1 << i),
                )
            else:
                failed, working = words.reshape(-1, 2, 1 << (i - IN_WORD), len(tables)).swapaxes(
                    0, 1
                )
            falls |= (failed & ~working != 0).reshape(-1, len(tables)).any(axis=0)
            relevant |= (failed != working).reshape(-1, len(tables)).any(axis=0) * np.uint32(1 << i)

    def _block_components(self, circuit: Circuit) -> int:
        slots = allocate_slots(circuit)[2]
        return min(14, max((_SLOT_WORDS // slots).bit_length() - 1, 0))

    def _sweeper(self, sweep: Sweep) -> Callable[[slice], Array]:
        steps, output, slot_count = allocate_slots(sweep.circuit)
        gates = steps.tolist()
        inputs = sweep.block_inputs()

        def tally_blocks(blocks: slice) -> Array:
            counts = np.zeros(sweep.cells, np.int64)
            slots = [*inputs, *np.empty((slot_count - len(inputs), inputs.shape[1]), np.uint64)]
            for block in range(blocks.start, blocks.stop):
                cells = sweep.run_cells.copy()
                for i, weight in enumerate(sweep.outer_weights.tolist()):
                    slots[len(inputs) + i] = inputs[block >> i & 1]
                    cells += weight * (block >> i & 1)
                for is_and, a, b, target in gates:
                    gate = np.bitwise_and if is_and else np.bitwise_or
                    gate(slots[a], slots[b], out=slots[target])
                for mask, cell in zip(sweep.masks, sweep.mask_cells):
                    working = np.bitwise_count(slots[output] & mask)
                    runs = np.add.reduceat(working, sweep.run_start[:-1], dtype=np.int64)
                    counts[cells + cell] += runs
            return counts

        return tally_blocks


def _two_word_cut_counts(tables: Words) -> Array:
    # Size k is size k of the lower word and size k - 1 of the upper. Those never share a bit, so
    # the two words are blended into one of the odd sizes and one of the even.
    odd_and_even = np.invert(tables.T, order="C")
    scratch = (odd_and_even[0] ^ odd_and_even[1]) & _EVEN_SIZE
    odd_and_even ^= scratch
    counts = np.empty((len(tables), 8), np.uint8)
    for size in range(1, 7):
        np.bitwise_and(odd_and_even[1 - size % 2], OF_SIZE[size] | OF_SIZE[size - 1], out=scratch)
        np.bitwise_count(scratch, out=counts[:, 7 - size])
    ends = tables.astype("<u8", copy=False).view(np.uint8)  # sizes 0 and 7 are single bits
    counts[:, 0], counts[:, 7] = ends[:, -1] < 128, ~ends[:, 0] & 1
    return counts


def _wide_cut_counts(tables: Words, order: int) -> Array:
    outer_size = np.bitwise_count(np.arange(tables.shape[1]))
    by_size = np.argsort(outer_size, kind="stable")
    first = np.searchsorted(outer_size[by_size], np.arange(order - IN_WORD + 1))
    failed = ~tables[:, by_size]
    counts = np.zeros((len(tables), order + 1), np.int32)
    for size, mask in enumerate(OF_SIZE):
        sums = np.add.reduceat(np.bitwise_count(failed & mask), first, axis=1, dtype=np.int32)
        counts[:, size : size + len(first)] += sums
    return counts[:, ::-1]
