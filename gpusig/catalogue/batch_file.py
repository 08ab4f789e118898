"""An open file of a batch's results, in format 1, which docs/file-format.md specifies."""

from functools import cached_property

import numpy as np

from gpusig.catalogue.signature_store import check_shapes
from gpusig.catalogue.signatures import SignatureTable
from gpusig.catalogue.stored import StoredFile
from gpusig.signatures import columns
from gpusig.storage.growing import CHUNK_ROWS
from gpusig.structure.words import Array
from gpusig.threads import spans

FORMAT, VERSION = "gpusig-batch", 1
HDF5_ORDER = columns.MOST_ORDER
_COLUMNS = ("systems", "order", "path_counts", *columns.DERIVED)
_ROWS_AT_ONCE = 1 << 20


class BatchFile:
    def __init__(self, stored: StoredFile) -> None:
        self.stored = stored
        with stored.checking(FORMAT, VERSION):
            self.length = len(stored.root["systems/line"])
            self.has_names = "name" in stored.root["systems"]
            for name in ("order", "coherent", "signature_row", *["name"] * self.has_names):
                if stored.root[f"systems/{name}"].shape != (self.length,):
                    raise stored.corrupt(f"/systems/{name} has the wrong shape")
            orders = stored.read("signatures/order")
            if len(orders):
                check_shapes(stored, len(orders), int(orders.max()))
        common = int(orders[0]) if len(np.unique(orders)) == 1 else None
        self.signatures = SignatureTable(common, self._signature_column, _COLUMNS)

    def __reduce__(self) -> tuple:
        return BatchFile, (self.stored,)

    @cached_property
    def _distinct(self) -> tuple[Array, Array]:
        """A signature may be stored twice: the rows to keep, and each row's place in those."""
        # Repeats have equal means, so most rows' counts need not be read at all.
        means = self.stored.read("signatures/mean")
        _, classes, sizes = np.unique(means, return_inverse=True, return_counts=True)
        suspects, first = np.flatnonzero(sizes[classes] > 1), np.arange(len(means))
        if len(suspects):
            places = columns.first_rows(self._pick("signatures/path_counts", suspects))[1]
            first[suspects] = suspects[np.unique(places, return_index=True)[1]][places]
        return np.unique(first, return_inverse=True)

    def _signature_column(self, name: str) -> Array:
        kept, places = self._distinct
        if name != "systems":
            values = self.stored.read(f"signatures/{name}")
            return values if len(kept) == len(places) else values[kept]
        systems = np.zeros(len(kept), np.int64)
        for span in self.spans():
            systems += np.bincount(self.signature_places(span), minlength=len(kept))
        return systems

    def _pick(self, name: str, rows: Array) -> Array:
        """Rows in any order. Each chunk that holds some is read once."""
        rank = np.argsort(rows, kind="stable")
        runs = np.split(rows[rank], np.flatnonzero(np.diff(rows[rank] // CHUNK_ROWS)) + 1)
        parts = [
            self.stored.read(name, slice(run[0], run[-1] + 1))[run - run[0]]
            for run in runs
            if len(run)
        ]
        values = np.concatenate(parts) if parts else self.stored.read(name, slice(0))
        values[rank] = values.copy()
        return values

    def spans(self) -> list[slice]:
        return spans(self.length, _ROWS_AT_ONCE)

    def system_column(self, name: str, rows: Array | slice) -> Array:
        if isinstance(rows, slice):
            return self.stored.read(f"systems/{name}", rows)
        return self._pick(f"systems/{name}", rows)

    def signature_places(self, rows: Array | slice) -> Array:
        """Each system's place in `signatures`."""
        stored_rows, places = self.system_column("signature_row", rows), self._distinct[1]
        if len(stored_rows) and not 0 <= stored_rows.min() <= stored_rows.max() < len(places):
            raise self.stored.corrupt("a system's signature_row is not a row of /signatures")
        return places[stored_rows]

    def system_columns(self, rows: Array) -> dict[str, Array]:
        names = np.full(len(rows), None, object)
        if self.has_names:
            names[:] = [
                name.decode(errors="replace") or None for name in self.system_column("name", rows)
            ]
        return {
            "line": self.system_column("line", rows),
            "name": names,
            "order": self.system_column("order", rows),
            "coherent": self.system_column("coherent", rows).astype(bool),
            "signature_row": self.signature_places(rows),
        }
