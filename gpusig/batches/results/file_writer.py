"""Fills a new file with a batch's results. Each distinct signature is worked out once."""

from collections import defaultdict
from typing import Any

import numpy as np

from gpusig.batches.results.file_reader import FORMAT, NARROW_VERSION, WIDE_VERSION
from gpusig.catalogue.signature_store import SignatureStore
from gpusig.signatures.columns import NARROW_ORDER
from gpusig.storage.growing import GrowingGroup
from gpusig.storage.hdf5 import Guard
from gpusig.structure.words import Array

_REMEMBERED = 1 << 18  # signatures; past that, memory stays flat and one may be stored again
_FLUSH_ROWS = 1 << 16


class BatchWriter:
    def __init__(self, root: Any, guard: Guard) -> None:
        self._root, self._guard = root, guard
        self._rows: dict[bytes, int] = {}
        self._signatures = SignatureStore(root, guard)
        self._systems = GrowingGroup(root, "systems", guard, _FLUSH_ROWS)
        with guard.writing():
            root.attrs.update(format=FORMAT, format_version=NARROW_VERSION)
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
        order = path_counts.shape[1] - 1
        if order > NARROW_ORDER and self._signatures.has_polynomials:
            self._signatures.drop_polynomials()
            with self._guard.writing():
                self._root.attrs.update(format_version=WIDE_VERSION)
        self._signatures.add_signatures(path_counts, order=np.full(len(path_counts), order))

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

    def flush(self) -> None:
        self._signatures.flush()
        self._systems.flush()


def _keys(counts: Array) -> list[bytes]:
    bound = 1 << min(counts.shape[1] - 2, 63)
    narrow = np.ascontiguousarray(counts, np.min_scalar_type(bound))
    # The type grows with the order, so keys of different orders differ in length.
    return narrow.view(f"V{narrow.strides[0]}").ravel().tolist() if len(counts) else []
