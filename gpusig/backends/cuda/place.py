"""The place of arrays on a GPU. Work on them is done on their own device and the current stream.

Only the project's kernels touch them. A few bytes come down, to say whether they were valid.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike

from gpusig.aliases import DeviceArray
from gpusig.backends.by_type import TypeLabels
from gpusig.backends.cuda import batches, columns, properties, tables
from gpusig.backends.cuda.batches import Resident
from gpusig.backends.cuda.device import BLOCK, Device, kernel_source
from gpusig.backends.places import Classes, Column, Counted
from gpusig.backends.programs import SETS, TABLE
from gpusig.signatures import moments
from gpusig.structure.words import Array, states_by_size

_SURVEY_THREADS = 2048 * BLOCK
Method = TypeVar("Method", bound=Callable[..., Any])


class GivenPrograms(NamedTuple):
    """A row for each system, of integers of any width and layout."""

    kind: int
    order: int
    matrix: DeviceArray
    dual: bool

    @property
    def systems(self) -> int:
        return len(self.matrix)

    def part(self, span: slice) -> "GivenPrograms":
        return self._replace(matrix=self.matrix[span])


def _on_its_device(method: Method) -> Method:
    @wraps(method)
    def entered(place: "Gpu", *arguments: Any) -> Any:
        with place.device.current():
            return method(place, *arguments)

    return cast(Method, entered)


def _matrix_struct(matrix: DeviceArray) -> dict[str, int]:
    return {
        "address": matrix.data.ptr,
        "rows": matrix.shape[0],
        "columns": matrix.shape[1],
        "row_stride": matrix.strides[0],
        "column_stride": matrix.strides[1],
        "item_size": matrix.dtype.itemsize,
    }


def _counts_struct(cut_counts: DeviceArray) -> dict[str, Any]:
    return {"cut_counts": cut_counts, "systems": len(cut_counts), "order": cut_counts.shape[1] - 1}


def _high_and_low(value: Fraction) -> tuple[float, float]:
    return float(value), float(value - Fraction(float(value)))


class Gpu:
    def __init__(self, device: Device) -> None:
        self.device = device

    def _launch(self, name: str, threads: int, *arguments: object) -> None:
        self.device.launch(kernel_source("arrays.cu"), name, threads, *arguments)

    @contextmanager
    def own_stream(self) -> Iterator[None]:
        with self.device.current(), self.device.own_stream():
            yield

    @_on_its_device
    def placed(self, values: Array) -> DeviceArray:
        return self.device.upload(values)

    @_on_its_device
    def fetched(self, values: DeviceArray) -> Array:
        return values.get()

    @_on_its_device
    def all_bits(self, matrix: DeviceArray) -> int:
        threads = min(-(-matrix.size // BLOCK) * BLOCK, _SURVEY_THREADS)
        bits = self.device.zeros(1, np.uint64)
        self._launch("survey", threads, _matrix_struct(matrix), threads, bits)
        return int(bits.get().astype(matrix.dtype)[0])

    def programs(
        self, kind: int, order: int, matrix: DeviceArray, dual: bool = False
    ) -> GivenPrograms:
        return GivenPrograms(kind, order, matrix, dual)

    def _packed(self, kind: int, matrix: DeviceArray) -> DeviceArray:
        kernel, dtype = ("pack_masks", np.uint32) if kind == SETS else ("pack_words", np.uint64)
        if matrix.dtype == dtype and matrix.flags.c_contiguous:
            return matrix
        packed = self.device.empty(matrix.shape, dtype)
        self._launch(kernel, packed.size, _matrix_struct(matrix), packed)
        return packed

    def _relabelled(self, given: GivenPrograms, types: TypeLabels) -> DeviceArray:
        kernel, dtype = ("relabel_masks", "u4") if given.kind == SETS else ("relabel_words", "u8")
        rows, sources = types.rows_for(given.systems), types.sources()
        relabelling = {
            "sources": self.device.upload(sources),
            "source_rows": len(sources),
            "rows": rows,
            "order": given.order,
        }
        code = self.device.empty((rows, given.matrix.shape[1]), dtype)
        self._launch(kernel, code.size, _matrix_struct(given.matrix), relabelling, code)
        return code

    def _resident(self, given: GivenPrograms, code: DeviceArray) -> Resident:
        rows = code.view(np.uint32)
        return Resident.of_rows(self.device, given.kind, given.order, rows, given.dual)

    @_on_its_device
    def count(self, given: GivenPrograms, types: TypeLabels | None = None) -> Counted:
        device = self.device
        code = self._relabelled(given, types) if types else self._packed(given.kind, given.matrix)
        resident = self._resident(given, code)
        narrow, relevant = batches.count(device, resident)
        cut_counts, coherent = device.empty(narrow.shape, np.int64), device.empty(len(narrow), bool)
        constant = device.zeros(1, np.int32)
        arguments = narrow, relevant, _counts_struct(cut_counts), coherent, constant
        self._launch("widen_counts", len(narrow), *arguments)
        failed = batches.count_by_type(device, resident, types.weights()) if types else cut_counts
        are_systems = not constant.get()[0]
        if given.kind == TABLE:
            effects = tables.effects(device, code, given.order)
            are_systems &= not self.all_bits(effects[:, None]) & tables.FALLS
        return Counted(cut_counts, coherent, failed, are_systems)

    @_on_its_device
    def tables_of(self, given: GivenPrograms) -> DeviceArray:
        code = self._packed(given.kind, given.matrix)
        if given.kind == TABLE:
            return code
        return tables.from_sets(self.device, self._resident(given, code))

    @_on_its_device
    def cut_counts(self, words: DeviceArray, order: int, /) -> DeviceArray:
        return tables.cut_counts(self.device, self._packed(TABLE, words), order)

    @_on_its_device
    def classify(self, words: DeviceArray, order: int, /) -> Classes:
        systems = len(words)
        shapes = {"monotone": (systems,), "relevant": (systems, order), "coherent": (systems,)}
        effects = tables.effects(self.device, self._packed(TABLE, words), order)
        classes = {name: self.device.empty(shape, bool) for name, shape in shapes.items()}
        self._launch("unpack_classes", systems, effects, systems, order, classes)
        return Classes(**classes)

    @_on_its_device
    def _derived(
        self, kernel: str, cut_counts: DeviceArray, width: int, dtype: DTypeLike
    ) -> DeviceArray:
        counts = _counts_struct(cut_counts)
        made = self.device.empty((len(cut_counts), width), dtype)
        self._launch(kernel, len(made), counts, self.placed(states_by_size(counts["order"])), made)
        return made

    def path_counts(self, cut_counts: DeviceArray) -> DeviceArray:
        return self._derived("path_counts", cut_counts, cut_counts.shape[1], np.int64)

    def signatures(self, cut_counts: DeviceArray) -> DeviceArray:
        return self._derived("signatures", cut_counts, cut_counts.shape[1] - 1, np.float64)

    @_on_its_device
    def means_and_variances(self, cut_counts: DeviceArray) -> list[DeviceArray]:
        systems, order = len(cut_counts), cut_counts.shape[1] - 1
        pairs = zip(*(moments.state_weights(order, power) for power in (1, 2)))
        scale = moments.common_scale(order)
        weights = [
            [*_high_and_low(Fraction(first, scale)), *_high_and_low(Fraction(second, scale**2))]
            for first, second in pairs
        ]
        given = map(self.placed, (states_by_size(order), np.array(weights)))
        made = [self.device.empty(systems, np.float64) for _ in range(2)]
        self._launch("moments", systems, _counts_struct(cut_counts), *given, *made)
        return made

    def _cell_counts(self, failed: DeviceArray, states: Array) -> dict[str, Any]:
        sizes = {"systems": len(failed), "cells": len(states)}
        return {"failed": failed, "states": self.placed(states), **sizes}

    @_on_its_device
    def working_shares(self, failed: DeviceArray, states: Array) -> DeviceArray:
        shares = self.device.empty(failed.shape, np.float64)
        self._launch("working_shares", shares.size, self._cell_counts(failed, states), shares)
        return shares

    @_on_its_device
    def chances(
        self, failed: DeviceArray, states: Array, of_cell: Array, works: bool
    ) -> DeviceArray:
        sums, counts = self.device.empty(len(failed), np.float64), self._cell_counts(failed, states)
        self._launch("chances", len(sums), counts, self.placed(of_cell), works, sums)
        return sums

    @_on_its_device
    def measure(self, name: str, words: DeviceArray, order: int, /) -> DeviceArray:
        return properties.measure(self.device, name, words, order)

    @_on_its_device
    def combine(self, operation: str, left: Column | float, right: Column | float) -> Column:
        return columns.combine(self.device, operation, left, right)

    @_on_its_device
    def stacked(self, rows: Sequence[Sequence[Column]]) -> DeviceArray:
        return columns.stacked(self.device, rows)

    @_on_its_device
    def truths(self, values: Column) -> DeviceArray:
        return columns.truths(self.device, values)

    @_on_its_device
    def nonzero(self, values: Column) -> Column:
        return columns.nonzero(self.device, values)

    @_on_its_device
    def take(self, values: DeviceArray, rows: Column) -> DeviceArray:
        return columns.take(self.device, values, rows)

    @_on_its_device
    def run_numbers(self, lengths: Array) -> Column:
        return columns.run_numbers(self.device, lengths)

    @_on_its_device
    def groups(self, keys: Sequence[Column]) -> tuple[list[Array], Array]:
        return columns.groups(self.device, keys)
