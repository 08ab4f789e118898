"""The launches that combine, choose and group columns of int64 or float64 on the device."""

from collections.abc import Sequence
from itertools import count
from math import prod
from typing import Any

import numpy as np

from gpusig.aliases import DeviceArray
from gpusig.backends.cuda.device import Device, kernel_source
from gpusig.backends.places import COMPARISONS, OPERATIONS
from gpusig.structure.words import Array

_WARP, _TILE = 32, 2048  # as in the kernels


def _launch(device: Device, name: str, threads: int, *arguments: object) -> None:
    device.launch(kernel_source("columns.cu"), name, threads, *arguments)


def _operand(device: Device, value: Any) -> dict[str, Any]:
    if isinstance(value, int | float):
        is_real = isinstance(value, float)
        bits = int(np.float64(value).view(np.int64)) if is_real else value
        return {"values": device.empty(0, np.int64), "step": 0, "fixed": bits, "is_real": is_real}
    return {
        "values": value.view(np.int64),
        "step": 1,
        "fixed": 0,
        "is_real": value.dtype.kind == "f",
    }


def combine(
    device: Device, operation: str, left: Any, right: Any, into: DeviceArray | None = None
) -> DeviceArray:
    rows = len(right if isinstance(left, int | float) else left)
    a, b = _operand(device, left), _operand(device, right)
    is_real = (
        a["is_real"] or b["is_real"] or operation == "divide"
    ) and operation not in COMPARISONS
    result = device.empty(rows, np.float64 if is_real else np.int64) if into is None else into
    _launch(device, "combine", rows, OPERATIONS.index(operation), a, b, rows, result.view(np.int64))
    return result


def stacked(device: Device, rows: Sequence[Sequence[DeviceArray]]) -> DeviceArray:
    """Each row is made of columns end to end. Bits are copied, and the type is the first's."""
    matrix = device.empty((len(rows), sum(map(len, rows[0]))), np.int64)
    for k, parts in enumerate(rows):
        start = 0
        for part in parts:
            combine(device, "add", part.view(np.int64), 0, matrix[k][start : start + len(part)])
            start += len(part)
    return matrix.view(rows[0][0].dtype)


def truths(device: Device, values: DeviceArray) -> DeviceArray:
    made = device.empty(len(values), bool)
    _launch(device, "narrow_truths", len(values), values, len(values), made)
    return made


def take(device: Device, values: DeviceArray, rows: DeviceArray) -> DeviceArray:
    taken, width = device.empty((len(rows), *values.shape[1:]), np.int64), prod(values.shape[1:])
    _launch(device, "take_rows", taken.size, values.view(np.int64), width, rows, len(rows), taken)
    return taken.view(values.dtype)


def run_numbers(device: Device, lengths: Array) -> DeviceArray:
    numbers, ends = device.empty(int(lengths.sum()), np.int64), device.upload(np.cumsum(lengths))
    _launch(device, "number_runs", len(numbers), ends, len(lengths), len(numbers), numbers)
    return numbers


def nonzero(device: Device, values: DeviceArray) -> DeviceArray:
    tiles = -(-len(values) // _TILE)
    counts, none = device.empty(tiles, np.int64), device.empty(0, np.int64)
    _launch(device, "list_nonzero", tiles * _WARP, values, len(values), counts, False, none)
    by_tile = counts.get()
    firsts, listed = device.upload(np.cumsum(by_tile) - by_tile), device.empty(by_tile.sum(), "i8")
    _launch(device, "list_nonzero", tiles * _WARP, values, len(values), firsts, True, listed)
    return listed


def groups(device: Device, columns: Sequence[DeviceArray]) -> tuple[list[Array], Array]:
    """Only the distinct keys come down, with their counts."""
    left, found = list(columns), []
    for seed in count():
        keys, rows = stacked(device, [[column] for column in left]).view(np.int64), len(left[0])
        slots = 2 << rows.bit_length()
        owners, counts = device.zeros(slots, np.uint64), device.zeros(slots, np.uint64)
        this_round = {
            "keys": keys,
            "parts": len(left),
            "rows": rows,
            "seed": seed,
            "last_slot": slots - 1,
            "owners": owners,
            "counts": counts,
        }
        is_left = device.empty(rows, np.int64)
        _launch(device, "claim_slots", rows, this_round)
        _launch(device, "count_in_slots", rows, this_round, is_left)
        used = nonzero(device, counts.view(np.int64))
        owned = combine(device, "subtract", take(device, owners.view(np.int64), used), 1)
        parts = [[take(device, column, owned)] for column in left]
        found.append(stacked(device, [[take(device, counts.view(np.int64), used)], *parts]).get())
        if found[-1][0].sum() == rows:
            break
        others = nonzero(device, is_left)
        left = [take(device, column, others) for column in left]
    sizes, *distinct = np.concatenate(found, axis=1)
    return [own.view(column.dtype) for own, column in zip(distinct, columns)], sizes
