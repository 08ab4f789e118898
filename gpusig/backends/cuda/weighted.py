"""The launches that list weighted systems. Only counts come down."""

import numpy as np

from gpusig.aliases import DeviceArray
from gpusig.backends.cuda import columns
from gpusig.backends.cuda.device import Device, Fields, kernel_source
from gpusig.backends.weighted_search import MOST_DEPTH, Shifts
from gpusig.structure.words import word_count

_MOST_THREADS = 1 << 14  # each has a simplex in global memory, and these should stay in the cache


def scratch_for(device: Device, items: int, order: int, levels: int) -> tuple[DeviceArray, int]:
    """And the threads that share it. A level is three tables and a corner."""
    threads, level = min(items, _MOST_THREADS), 3 * word_count(order) + (order + 3) * (order + 2)
    return device.empty((order + 2 + levels * level, threads), np.int64), threads


def descend(
    device: Device, shifts: Shifts[DeviceArray], order: int, seeds: DeviceArray, most_open: int
) -> DeviceArray:
    search: Fields = {
        "above": shifts.above,
        "below": shifts.below,
        "settled": shifts.settled,
        "order": order,
        "words": word_count(order),
        "most_open": most_open,
        "seeds": seeds,
        "count": len(seeds),
    }
    scratch, threads = scratch_for(device, len(seeds), order, MOST_DEPTH + 1)
    given = kernel_source("weighted.cu"), "descend", threads, search, scratch, threads
    counts = device.empty(len(seeds), np.int64)
    device.launch(*given, counts, False, device.empty(0, np.uint64))
    before = np.append(0, np.cumsum(counts.get()))
    found = device.empty((int(before[-1]), *seeds.shape[1:]), np.uint64)
    device.launch(*given, device.upload(before), True, found)
    return found


def halves_of(device: Device, leaves: DeviceArray, order: int) -> DeviceArray:
    rows, words = 2 * (order + 1) * len(leaves), word_count(order)
    halves, is_kept = device.empty((rows, words), np.uint64), device.empty(rows, np.int64)
    given = leaves, len(leaves), order, words, halves, is_kept
    device.launch(kernel_source("weighted.cu"), "split_leaves", len(leaves), *given)
    return columns.take(device, halves, columns.nonzero(device, is_kept, np.array([rows]))[0])
