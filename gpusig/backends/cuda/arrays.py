"""The launches on callers' own arrays, and on the results that stay beside them.

Only the project's kernels touch them. A few bytes come down, to say whether they were valid.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from gpusig.aliases import DeviceArray
from gpusig.backends.by_type import TypeLabels
from gpusig.backends.cuda import batches, tables
from gpusig.backends.cuda.batches import Resident
from gpusig.backends.cuda.device import BLOCK, Argument, Device, Fields, kernel_source
from gpusig.backends.places import Classes, Counted
from gpusig.backends.programs import FALLS, SETS, TABLE
from gpusig.signatures import moments
from gpusig.structure.words import Array, states_by_size

_SURVEY_THREADS = 2048 * BLOCK


def _launch(device: Device, name: str, threads: int, *arguments: Argument) -> None:
    device.launch(kernel_source("arrays.cu"), name, threads, *arguments)


def _matrix_struct(matrix: DeviceArray) -> Fields:
    return {
        "address": matrix.data.ptr,
        "rows": matrix.shape[0],
        "columns": matrix.shape[1],
        "row_stride": matrix.strides[0],
        "column_stride": matrix.strides[1],
        "item_size": matrix.dtype.itemsize,
    }


def _counts_struct(cut_counts: DeviceArray) -> Fields:
    return {"cut_counts": cut_counts, "systems": len(cut_counts), "order": cut_counts.shape[1] - 1}


def all_bits(device: Device, matrix: DeviceArray) -> int:
    threads = min(-(-matrix.size // BLOCK) * BLOCK, _SURVEY_THREADS)
    bits = device.zeros(1, np.uint64)
    _launch(device, "survey", threads, _matrix_struct(matrix), threads, bits)
    return int(bits.get().astype(matrix.dtype)[0])


def packed(device: Device, kind: int, matrix: DeviceArray) -> DeviceArray:
    kernel, dtype = ("pack_masks", np.uint32) if kind == SETS else ("pack_words", np.uint64)
    if matrix.dtype == dtype and matrix.flags.c_contiguous:
        return matrix
    made = device.empty(matrix.shape, dtype)
    _launch(device, kernel, made.size, _matrix_struct(matrix), made)
    return made


class GivenPrograms(NamedTuple):
    """A row of masks, or a truth table, for each system: integers of any width and layout."""

    device: Device
    kind: int
    order: int
    matrix: DeviceArray
    dual: bool

    @property
    def systems(self) -> int:
        return len(self.matrix)

    def part(self, span: slice) -> "GivenPrograms":
        return self._replace(matrix=self.matrix[span])

    def _relabelled(self, types: TypeLabels) -> DeviceArray:
        kernel, dtype = ("relabel_masks", "u4") if self.kind == SETS else ("relabel_words", "u8")
        rows, sources = types.rows_for(self.systems), types.sources()
        relabelling: Fields = {
            "sources": self.device.upload(sources),
            "source_rows": len(sources),
            "rows": rows,
            "order": self.order,
        }
        code = self.device.empty((rows, self.matrix.shape[1]), dtype)
        _launch(self.device, kernel, code.size, _matrix_struct(self.matrix), relabelling, code)
        return code

    def _resident(self, code: DeviceArray) -> Resident:
        return Resident.of_rows(self.device, self.kind, self.order, code.view(np.uint32), self.dual)

    def counted(self, types: TypeLabels | None = None) -> Counted:
        with self.device.current():
            return self._counted(self.device, types)

    def _counted(self, device: Device, types: TypeLabels | None) -> Counted:
        code = self._relabelled(types) if types else packed(device, self.kind, self.matrix)
        resident = self._resident(code)
        narrow, relevant = batches.count(device, resident)
        cut_counts, coherent = device.empty(narrow.shape, np.int64), device.empty(len(narrow), bool)
        constant = device.zeros(1, np.int32)
        arguments = narrow, relevant, _counts_struct(cut_counts), coherent, constant
        _launch(device, "widen_counts", len(narrow), *arguments)
        failed = batches.count_by_type(device, resident, types.weights()) if types else cut_counts
        are_systems = not constant.get()[0]
        if self.kind == TABLE:
            effects = tables.effects(device, code, self.order)
            are_systems &= not all_bits(device, effects[:, None]) & FALLS
        return Counted._make((cut_counts, coherent, failed, are_systems))

    def tables(self) -> DeviceArray:
        with self.device.current():
            code = packed(self.device, self.kind, self.matrix)
            if self.kind == TABLE:
                return code
            return tables.from_sets(self.device, self._resident(code))


def classes(device: Device, effects: DeviceArray, order: int) -> Classes:
    systems = len(effects)
    shapes = {"monotone": (systems,), "relevant": (systems, order), "coherent": (systems,)}
    made: dict[str, Any] = {name: device.empty(shape, bool) for name, shape in shapes.items()}
    _launch(device, "unpack_classes", systems, effects, systems, order, made)
    return Classes(**made)


def _derived(
    device: Device, kernel: str, cut_counts: DeviceArray, width: int, dtype: DTypeLike
) -> DeviceArray:
    made = device.empty((len(cut_counts), width), dtype)
    states = device.upload(states_by_size(cut_counts.shape[1] - 1))
    _launch(device, kernel, len(made), _counts_struct(cut_counts), states, made)
    return made


def path_counts(device: Device, cut_counts: DeviceArray) -> DeviceArray:
    return _derived(device, "path_counts", cut_counts, cut_counts.shape[1], np.int64)


def signatures(device: Device, cut_counts: DeviceArray) -> DeviceArray:
    return _derived(device, "signatures", cut_counts, cut_counts.shape[1] - 1, np.float64)


def _high_and_low(value: Fraction) -> tuple[float, float]:
    return float(value), float(value - Fraction(float(value)))


def means_and_variances(device: Device, cut_counts: DeviceArray) -> list[DeviceArray]:
    systems, order = len(cut_counts), cut_counts.shape[1] - 1
    pairs = zip(*(moments.state_weights(order, power) for power in (1, 2)))
    scale = moments.common_scale(order)
    weights = [
        [*_high_and_low(Fraction(first, scale)), *_high_and_low(Fraction(second, scale**2))]
        for first, second in pairs
    ]
    given = map(device.upload, (states_by_size(order), np.array(weights)))
    made = [device.empty(systems, np.float64) for _ in range(2)]
    _launch(device, "moments", systems, _counts_struct(cut_counts), *given, *made)
    return made


def _cell_counts(device: Device, failed: DeviceArray, states: Array) -> Fields:
    sizes: Fields = {"systems": len(failed), "cells": len(states)}
    return {"failed": failed, "states": device.upload(states), **sizes}


def working_shares(device: Device, failed: DeviceArray, states: Array) -> DeviceArray:
    shares = device.empty(failed.shape, np.float64)
    _launch(device, "working_shares", shares.size, _cell_counts(device, failed, states), shares)
    return shares


def chances(
    device: Device, failed: DeviceArray, states: Array, of_cell: Array, works: bool
) -> DeviceArray:
    sums, counts = device.empty(len(failed), np.float64), _cell_counts(device, failed, states)
    _launch(device, "chances", len(sums), counts, device.upload(of_cell), works, sums)
    return sums


def side_by_side(device: Device, matrices: Sequence[DeviceArray]) -> DeviceArray:
    if len(matrices) == 1:
        return matrices[0]
    width, first = sum(part.shape[1] for part in matrices), 0
    whole = device.empty((len(matrices[0]), width), np.int64)
    for part in matrices:
        _launch(device, "place_part", part.size, part, *part.shape, whole, width, first)
        first += part.shape[1]
    return whole


def quotients(device: Device, matrix: DeviceArray, denominator: int) -> DeviceArray:
    made = device.empty(matrix.shape, np.float64)
    _launch(device, "quotients", made.size, matrix, made.size, denominator, made)
    return made


def truths(device: Device, values: DeviceArray) -> DeviceArray:
    made = device.empty(len(values), bool)
    _launch(device, "narrow_truths", len(values), values, len(values), made)
    return made
