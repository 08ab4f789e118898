"""An open file of a batch's results, which docs/file-format.md specifies."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from gpusig.batches.system_texts import GraphReading, Texts
from gpusig.catalogue.open_hdf5 import StoredFile
from gpusig.catalogue.signature_store import check_shapes
from gpusig.catalogue.signature_table import SignatureTable, path_counts_at
from gpusig.formats.networks.graph6 import read_terminals
from gpusig.signatures import columns
from gpusig.storage.growing import CHUNK_ROWS
from gpusig.structure.words import Array
from gpusig.threads import spans

FORMAT = "gpusig-batch"
VERSION = 2  # the first kept no systems
_TEXT_GAP = 1 << 16  # bytes that cost less to read than to skip
_COLUMNS = ("systems", "order", "path_counts", *columns.DERIVED)
_ROWS_AT_ONCE = 1 << 20


def _pick(stored: StoredFile, name: str, rows: Array) -> Array:
    """Rows in any order. Each chunk that holds some is read once."""
    rank = np.argsort(rows, kind="stable")
    runs = np.split(rows[rank], np.flatnonzero(np.diff(rows[rank] // CHUNK_ROWS)) + 1)
    parts = [
        stored.read(name, slice(run[0], run[-1] + 1))[run - run[0]] for run in runs if len(run)
    ]
    values = np.concatenate(parts) if parts else stored.read(name, slice(0))
    values[rank] = values.copy()
    return values


def _has_polynomials(stored: StoredFile) -> bool:
    """Past NARROW_ORDER they may not fit int64, and are not stored."""
    return bool(stored.read("signatures/order").max(initial=0) <= columns.NARROW_ORDER)


def _stored_column(stored: StoredFile, name: str) -> Array:
    if name not in columns.POLYNOMIALS or _has_polynomials(stored):
        return stored.read(f"signatures/{name}")
    source = "path_counts" if name == "minimal_signature" else "cut_counts"
    counts, orders = stored.read(f"signatures/{source}"), stored.read("signatures/order")
    values = np.zeros(counts[:, 1:].shape, object)
    for order in np.unique(orders).tolist():
        alike = orders == order
        values[alike, :order] = columns.minimal_signatures(counts[alike, : order + 1])
    return values


def _graph_reading(attributes: dict[str, Any]) -> GraphReading:
    if "terminals" not in attributes:
        return GraphReading()
    return GraphReading(read_terminals(attributes["terminals"]), attributes["failing"])


class BatchFile:
    def __init__(self, stored: StoredFile) -> None:
        self.stored = stored
        with stored.checking(FORMAT, VERSION):
            self.length = len(stored.root["systems/line"])
            self.has_names = "name" in stored.root["systems"]
            self.has_systems, self.graphs = stored.version > 1, _graph_reading(stored.attributes)
            optional = ["name"] * self.has_names + ["text_start", "text_length"] * self.has_systems
            for name in ("order", "coherent", "signature_row", *optional):
                if stored.root[f"systems/{name}"].shape != (self.length,):
                    raise stored.corrupt(f"/systems/{name} has the wrong shape")
            orders = stored.read("signatures/order")
            if len(orders):
                left_out = () if _has_polynomials(stored) else columns.POLYNOMIALS
                check_shapes(stored, len(orders), int(orders.max()), left_out=left_out)
        self.order = int(orders[0]) if len(orders) and orders.min() == orders.max() else None

    @cached_property
    def stored_signatures(self) -> SignatureTable:
        """The rows of /signatures as they are, so with any repeats."""
        pick = partial(_pick, self.stored, "signatures/path_counts")
        return SignatureTable(self.order, partial(_stored_column, self.stored), _COLUMNS[1:], pick)

    def distinct_signatures(self) -> SignatureTable:
        def pick(places: Array) -> Array:
            return path_counts_at(self.stored_signatures, self._distinct[0][places])

        return SignatureTable(self.order, self._distinct_column, _COLUMNS, pick)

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
            places = columns.first_rows(path_counts_at(self.stored_signatures, suspects))[1]
            first[suspects] = suspects[np.unique(places, return_index=True)[1]][places]
        return np.unique(first, return_inverse=True)

    def _distinct_column(self, name: str) -> Array:
        kept, places = self._distinct
        if name != "systems":
            values = _stored_column(self.stored, name)
            return values if len(kept) == len(places) else values[kept]
        systems = np.zeros(len(kept), np.int64)
        for span in self.spans():
            systems += np.bincount(self.distinct_places(span), minlength=len(kept))
        return systems

    def spans(self, rows: range | None = None) -> list[slice]:
        rows = range(self.length) if rows is None else rows
        parts = (rows[span] for span in spans(len(rows), _ROWS_AT_ONCE))
        return [slice(part.start, part.stop) for part in parts]

    def system_texts(self, rows: Array) -> list[Any]:
        """None for each, in a file that has no systems."""
        texts = np.full(len(rows), None, object)
        if not self.has_systems or not len(rows):
            return texts.tolist()
        starts = self.system_column("text_start", rows)
        stops, rank = starts + self.system_column("text_length", rows), np.argsort(starts)
        gaps = np.flatnonzero(starts[rank[1:]] - stops[rank[:-1]] > _TEXT_GAP) + 1
        for near in np.split(rank, gaps):
            first = starts[near[0]]
            data = self.stored.read("text/bytes", slice(first, stops[near[-1]])).tobytes()
            found = Texts(data, starts[near] - first, stops[near] - first).each()
            texts[near] = [text.decode(errors="replace") for text in found]
        return texts.tolist()

    def system_column(self, name: str, rows: Array | slice) -> Array:
        if isinstance(rows, slice):
            return self.stored.read(f"systems/{name}", rows)
        return _pick(self.stored, f"systems/{name}", rows)

    def stored_places(self, rows: Array | slice) -> Array:
        """Each system's place in `stored_signatures`."""
        places = self.system_column("signature_row", rows)
        if len(places) and not 0 <= places.min() <= places.max() < len(self.stored_signatures):
            raise self.stored.corrupt("a system's signature_row is not a row of /signatures")
        return places

    def distinct_places(self, rows: Array | slice) -> Array:
        return self._distinct[1][self.stored_places(rows)]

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
        }
