"""Work on a caller's device array, on its own device and the current stream.

Only the project's kernels touch it, and only a few bytes come down, to say whether it was valid.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from gpusig.backends.cuda import batches, tables
from gpusig.backends.cuda.batches import Resident
from gpusig.backends.cuda.device import BLOCK, device_numbered, kernel_source
from gpusig.backends.programs import SETS, TABLE, Weights
from gpusig.signatures import moments
from gpusig.structure.words import Array, states_by_size

_SURVEY_THREADS = 2048 * BLOCK


class DeviceMatrix:
    """A two-dimensional array of integers, of any width and layout."""

    def __init__(self, array: Any) -> None:
        self._array, self.device = array, device_numbered(array.device.id)

    def _launch(self, name: str, threads: int, *arguments: Any) -> None:
        self.device.launch(kernel_source("arrays.cu"), name, threads, *arguments)

    def _struct(self) -> dict[str, int]:
        array = self._array
        return {
            "address": array.data.ptr,
            "rows": array.shape[0],
            "columns": array.shape[1],
            "row_stride": array.strides[0],
            "column_stride": array.strides[1],
            "item_size": array.dtype.itemsize,
        }

    def all_bits(self) -> int:
        """The OR of all entries, which is negative if any is."""
        threads = min(-(-self._array.size // BLOCK) * BLOCK, _SURVEY_THREADS)
        with self.device.current():
            bits = self.device.zeros(1, np.uint64)
            self._launch("survey", threads, self._struct(), threads, bits)
            return int(bits.get().astype(self._array.dtype)[0])

    def _packed(self, kernel: str, dtype: Any) -> Any:
        if self._array.dtype == dtype and self._array.flags.c_contiguous:
            return self._array
        packed = self.device.empty(self._array.shape, dtype)
        self._launch(kernel, packed.size, self._struct(), packed)
        return packed

    def _as_sets(self, order: int, cuts: bool) -> Resident:
        return Resident.of_rows(
            self.device, SETS, order, self._packed("pack_masks", np.uint32), cuts
        )

    def tables_from_sets(self, order: int, cuts: bool) -> Any:
        with self.device.current():
            return tables.from_sets(self.device, self._as_sets(order, cuts))

    def cut_counts(self, order: int) -> Any:
        with self.device.current():
            return tables.cut_counts(self.device, self._packed("pack_words", np.uint64), order)

    def classes(self, order: int) -> dict[str, Any]:
        device, systems = self.device, len(self._array)
        shapes = {"monotone": (systems,), "relevant": (systems, order), "coherent": (systems,)}
        with device.current():
            effects = tables.effects(device, self._packed("pack_words", np.uint64), order)
            classes = {name: device.empty(shape, bool) for name, shape in shapes.items()}
            self._launch("unpack_classes", systems, effects, systems, order, classes)
        return classes

    def count_sets(self, order: int, cuts: bool) -> tuple[Any, Any, bool]:
        """The int64 cut counts, which systems are coherent, and whether any row has no set."""
        with self.device.current():
            return self._widened(*batches.count(self.device, self._as_sets(order, cuts)))

    def count_tables(self, order: int) -> tuple[Any, Any, bool]:
        """Likewise, but the last says whether all are monotone, and can both work and fail."""
        with self.device.current():
            words = self._packed("pack_words", np.uint64)
            resident = Resident.of_rows(self.device, TABLE, order, words.view(np.uint32))
            cut_counts, coherent, any_constant = self._widened(
                *batches.count(self.device, resident)
            )
            effects = tables.effects(self.device, words, order)
        any_falls = DeviceMatrix(effects[:, None]).all_bits() & tables.FALLS
        return cut_counts, coherent, not (any_constant or any_falls)

    def count_by_type(
        self, kind: int, cuts: bool, rows: int, sources: Array, weights: Weights
    ) -> tuple[Any, Any, Any, bool]:
        """Of sets or tables, relabelled: the failed states by cell, and then as `count_sets`."""
        device, order = self.device, len(weights)
        kernel, dtype = ("relabel_masks", "u4") if kind == SETS else ("relabel_words", "u8")
        with device.current():
            relabelling = {"source_rows": len(sources), "rows": rows, "order": order}
            relabelling["sources"] = device.upload(sources)
            code = device.empty((rows, self._array.shape[1]), dtype)
            self._launch(kernel, code.size, self._struct(), relabelling, code)
            resident = Resident.of_rows(device, kind, order, code.view(np.uint32), cuts)
            failed = batches.count_by_type(device, resident, weights)
            return failed, *self._widened(*batches.count(device, resident))

    def _widened(self, narrow: Any, relevant: Any) -> tuple[Any, Any, bool]:
        cut_counts = self.device.empty(narrow.shape, np.int64)
        coherent, constant = self.device.empty(len(narrow), bool), self.device.zeros(1, np.int32)
        arguments = narrow, relevant, _counts_struct(cut_counts), coherent, constant
        self._launch("widen_counts", len(narrow), *arguments)
        return cut_counts, coherent, bool(constant.get()[0])


def _counts_struct(cut_counts: Any) -> dict[str, Any]:
    return {"cut_counts": cut_counts, "systems": len(cut_counts), "order": cut_counts.shape[1] - 1}


def _high_and_low(value: Fraction) -> tuple[float, float]:
    return float(value), float(value - Fraction(float(value)))


class DeviceColumns:
    """What follows from cut counts that are on a device, worked out there."""

    def __init__(self, cut_counts: Any) -> None:
        self._counts, self._device = (
            _counts_struct(cut_counts),
            device_numbered(cut_counts.device.id),
        )
        self._systems, self._order = self._counts["systems"], self._counts["order"]

    def _derive(
        self, kernel: str, shapes: list[tuple[int, ...]], dtype: Any, *given: Array
    ) -> list[Any]:
        device = self._device
        with device.current():
            inputs = map(device.upload, (states_by_size(self._order), *given))
            made = [device.empty((self._systems, *shape), dtype) for shape in shapes]
            device.launch(
                kernel_source("arrays.cu"), kernel, self._systems, self._counts, *inputs, *made
            )
        return made

    def path_counts(self) -> Any:
        return self._derive("path_counts", [(self._order + 1,)], np.int64)[0]

    def signatures(self) -> Any:
        return self._derive("signatures", [(self._order,)], np.float64)[0]

    def means_and_variances(self) -> list[Any]:
        pairs = zip(*(moments.state_weights(self._order, power) for power in (1, 2)))
        scale = moments.common_scale(self._order)
        weights = [
            [*_high_and_low(Fraction(first, scale)), *_high_and_low(Fraction(second, scale**2))]
            for first, second in pairs
        ]
        return self._derive("moments", [(), ()], np.float64, np.array(weights))

    def _by_cell(self, kernel: str, failed: Any, states: Array, result: Any, *given: Any) -> Any:
        counts = {"failed": failed, "systems": self._systems, "cells": len(states)}
        counts["states"] = self._device.upload(states)
        self._device.launch(kernel_source("arrays.cu"), kernel, result.size, counts, *given, result)
        return result

    def working_shares(self, failed: Any, states: Array) -> Any:
        with self._device.current():
            shares = self._device.empty(failed.shape, np.float64)
            return self._by_cell("working_shares", failed, states, shares)

    def chances(self, failed: Any, states: Array, of_cell: Array, works: bool) -> Any:
        with self._device.current():
            sums = self._device.empty(self._systems, np.float64)
            return self._by_cell(
                "chances", failed, states, sums, self._device.upload(of_cell), works
            )

    def placed(self, values: Array) -> Any:
        with self._device.current():
            return self._device.upload(values)
