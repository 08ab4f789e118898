"""The launches that choose and group the rows of columns on the device."""

from itertools import count
from math import prod

import numpy as np

from gpusig.aliases import DeviceArray
from gpusig.backends.cuda.device import BLOCK, WARP, Argument, Device, Fields, kernel_source
from gpusig.structure.words import Array

_TILE = 2048  # rows that a warp lists
_FEW_SLOTS, _ROWS_PER_THREAD = 4096, 64  # as in the kernels


def _launch(device: Device, name: str, threads: int, *arguments: Argument) -> None:
    device.launch(kernel_source("columns.cu"), name, threads, *arguments)


def take(device: Device, values: DeviceArray, rows: DeviceArray, axis: int = 0) -> DeviceArray:
    outer, length, inner = values.shape[:axis], values.shape[axis], values.shape[axis + 1 :]
    taken = device.empty((*outer, len(rows), *inner), np.int64)
    given = values.view(np.int64), length, prod(inner)
    _launch(device, "take_rows", taken.size, *given, rows, len(rows), taken, taken.size)
    return taken.view(values.dtype)


def nonzero(device: Device, values: DeviceArray, runs: Array) -> tuple[DeviceArray, Array]:
    """Those rows, and how many of them each run has. No tile spans two runs."""
    run_edges = np.append(0, np.cumsum(runs))
    edges = np.union1d(run_edges, np.arange(0, len(values), _TILE))
    tiles = len(edges) - 1
    given = values, device.upload(edges), tiles
    counts, none = device.empty(tiles, np.int64), device.empty(0, np.int64)
    _launch(device, "list_nonzero", tiles * WARP, *given, counts, False, none)
    before = np.append(0, np.cumsum(counts.get()))
    listed = device.empty(int(before[-1]), np.int64)
    if len(listed):
        _launch(device, "list_nonzero", tiles * WARP, *given, device.upload(before), True, listed)
    return listed, np.diff(before[np.searchsorted(edges, run_edges)])


def groups(device: Device, keys: DeviceArray) -> Array:
    """Of [part, row] keys. Only the distinct ones come down, under a row of their counts."""
    parts, rows = keys.shape
    threads = -(-rows // (BLOCK * _ROWS_PER_THREAD)) * BLOCK
    is_counted, slots, left = device.zeros(rows, np.uint8), _FEW_SLOTS, rows
    found = [np.zeros((1 + parts, 0), np.int64)]
    for seed in count():
        if not left:
            break
        counts = device.zeros(slots, np.uint64)
        this_round: Fields = {
            "keys": keys,
            "parts": parts,
            "rows": rows,
            "seed": seed,
            "slots": slots,
            "owners": device.zeros(slots, np.uint64),
            "counts": counts,
            "is_counted": is_counted,
        }
        _launch(device, "claim_slots", threads, this_round)
        _launch(device, "count_in_slots", threads, this_round)
        used, _ = nonzero(device, counts.view(np.int64), np.array([slots]))
        gathered = device.empty((1 + parts, len(used)), np.int64)
        _launch(device, "gather_groups", len(used), this_round, used, len(used), gathered)
        found.append(gathered.get())
        counted = int(found[-1][0].sum())
        device.require(0 < counted <= left)
        left -= counted
        are_few = len(used) < _FEW_SLOTS // 2
        slots = _FEW_SLOTS if are_few else max(2 << left.bit_length(), _FEW_SLOTS)
    return np.concatenate(found, axis=1)


def distinct_rows(device: Device, counts: DeviceArray) -> tuple[Array, DeviceArray]:
    rows, parts = counts.shape
    keys, numbers = device.empty((parts, rows), np.int64), device.empty(rows, np.int64)
    _launch(device, "turn_counts", keys.size, counts, rows, parts, keys)
    found = groups(device, keys)[1:]
    distinct = found.T[np.lexsort(found[::-1])]
    given = keys, rows, parts, device.upload(distinct), len(distinct)
    _launch(device, "number_rows", rows, *given, numbers)
    return distinct, numbers
