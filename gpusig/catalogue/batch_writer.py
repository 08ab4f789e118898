"""Fills a new file with a batch's results. Each distinct signature is worked out once."""

from collections import defaultdict
from typing import Any

import numpy as np
from h5py import string_dtype

from gpusig.catalogue.batch_file import CHUNK_ROWS, FORMAT, VERSION
from gpusig.signatures.columns import derived_columns
from gpusig.storage.hdf5 import FILTERS, Guard
from gpusig.structure.words import Array

_REMEMBERED = 1 << 18  # signatures; past that, memory stays flat and one may be stored again
_FLUSH_ROWS, _FLUSH_SIGNATURES = 4 * CHUNK_ROWS, 1 << 13
_VECTOR_CHUNKS = 1 << 11, 8


class BatchWriter:
    def __init__(self, root: Any, guard: Guard) -> None:
        self._rows: dict[bytes, int] = {}
        self._signatures = _Group(root, "signatures", guard)
        self._systems = _Group(root, "systems", guard)
        with guard.writing():
            root.attrs.update(format=FORMAT, format_version=VERSION)
        none = np.zeros(0, np.int64)
        self._add_signatures(none.reshape(0, 2))
        self.add_systems(none, None, none, none, none)
        self.flush()

    def signature_rows(self, path_counts: list[Array]) -> Array:
        """The file's row for each of these rows of counts, taken end to end."""
        if len(self._rows) > _REMEMBERED:
            self._rows.clear()
        keys = [*map(_keys, path_counts)]
        new: dict[int, dict[bytes, Array]] = defaultdict(dict)
        for counts, some in zip(path_counts, keys):
            new[counts.shape[1]] |= {
                key: counts[k] for k, key in enumerate(some) if key not in self._rows
            }
        for width in sorted(filter(new.get, new)):
            counts = np.array([*new[width].values()])
            counts = counts[np.lexsort(counts.T[::-1])]
            self._rows.update(
                (key, row) for row, key in enumerate(_keys(counts), self._signatures.length)
            )
            self._add_signatures(counts)
        return np.array([self._rows[key] for some in keys for key in some], np.int64)

    def _add_signatures(self, path_counts: Array) -> None:
        orders = np.full(len(path_counts), path_counts.shape[1] - 1)
        self._signatures.add(
            {"order": orders, "path_counts": path_counts, **derived_columns(path_counts)}
        )
        if self._signatures.waiting >= _FLUSH_SIGNATURES:
            self._signatures.flush()

    def add_systems(
        self, lines: Array, names: list[str] | None, orders: Array, coherent: Array, rows: Array
    ) -> None:
        columns = {
            "line": lines,
            "order": orders.astype(np.int16),
            "coherent": coherent.astype(np.uint8),
            "signature_row": rows,
        }
        if names and any(names):
            encoded = [name.replace("\0", "").encode(errors="replace") for name in names]
            columns["name"] = np.array(encoded, object)
        self._systems.add(columns)
        if self._systems.waiting >= _FLUSH_ROWS:
            self._systems.flush()

    def flush(self) -> None:
        self._signatures.flush()
        self._systems.flush()


def _keys(counts: Array) -> list[bytes]:
    narrow = np.ascontiguousarray(counts, np.min_scalar_type(1 << (counts.shape[1] - 2)))
    # The type grows with the order, so keys of different orders differ in length.
    return narrow.view(f"V{narrow.strides[0]}").ravel().tolist() if len(counts) else []


class _Group:
    """Datasets that grow together. Vectors are padded with zeros, and a missing name is empty."""

    def __init__(self, root: Any, name: str, guard: Guard) -> None:
        with guard.writing():
            self._stored, self._guard = root.create_group(name), guard
        self._parts: list[tuple[int, dict[str, Array]]] = []
        self.length = self.waiting = 0

    def add(self, columns: dict[str, Array]) -> None:
        count = len(columns["order"])
        self._parts.append((count, columns))
        self.length, self.waiting = self.length + count, self.waiting + count

    def flush(self) -> None:
        names = dict.fromkeys(name for _, columns in self._parts for name in columns)
        joined = {name: self._joined(name) for name in names}
        with self._guard.writing():
            for name, values in joined.items():
                if name not in self._stored:
                    self._create(name, values)
            for name, dataset in self._stored.items():
                dataset.resize(self.length, axis=0)
                if self.waiting and name in joined:
                    _write_end(dataset, joined[name])
        self._parts, self.waiting = [], 0

    def _joined(self, name: str) -> Array:
        widest = max(
            (columns[name] for _, columns in self._parts if name in columns),
            key=lambda v: v.shape[1:],
        )
        values = np.full(
            (self.waiting, *widest.shape[1:]), b"" if widest.dtype == object else 0, widest.dtype
        )
        start = 0
        for count, columns in self._parts:
            if name in columns:
                values[(slice(start, start + count), *map(slice, columns[name].shape[1:]))] = (
                    columns[name]
                )
            start += count
        return values

    def _create(self, name: str, values: Array) -> None:
        self._stored.create_dataset(
            name,
            (0,) * values.ndim,
            string_dtype() if values.dtype == object else values.dtype,
            maxshape=(None,) * values.ndim,
            chunks=(CHUNK_ROWS,) if values.ndim == 1 else _VECTOR_CHUNKS,
            **FILTERS,
        )


def _write_end(dataset: Any, values: Array) -> None:
    if values.ndim == 2:
        dataset.resize(max(dataset.shape[1], values.shape[1]), axis=1)
    dataset[(slice(len(dataset) - len(values), None), *map(slice, values.shape[1:]))] = values
