"""Fills a new file with a batch's results. Each distinct signature is worked out once."""

from collections import defaultdict
from itertools import chain, count

import numpy as np

from gpusig.aliases import Hdf5Node
from gpusig.batch_files.file_reader import FORMAT, VERSION
from gpusig.batches.system_texts import GraphReading, Texts
from gpusig.batches.work_units import CountedBlock
from gpusig.rows.signature_store import SignatureStore
from gpusig.signatures.columns import NARROW_ORDER, distinct_rows
from gpusig.storage.growing import GrowingGroup
from gpusig.storage.hdf5 import Guard
from gpusig.structure.words import Array

_REMEMBERED = 1 << 18  # signatures; past that, memory stays flat and one may be stored again
_FLUSH_ROWS, _FLUSH_BYTES = 1 << 16, 1 << 21
_TEXT_CHUNK, _SYNC_BYTES = 1 << 18, 1 << 25


class BatchWriter:
    def __init__(self, root: Hdf5Node, guard: Guard, graphs: GraphReading, threads: int) -> None:
        self._guard = guard
        self._rows: dict[bytes, int] = {}
        self._signatures = SignatureStore(root, guard, threads)
        self._systems = GrowingGroup(root, "systems", guard, _FLUSH_ROWS)
        self._text = GrowingGroup(root, "text", guard, _FLUSH_BYTES, _TEXT_CHUNK)
        with guard.writing():
            root.attrs.update(format=FORMAT, format_version=VERSION)
            if terminals := graphs.terminals:
                nodes = terminals if isinstance(terminals, str) else ",".join(map(str, terminals))
                root.attrs.update(terminals=nodes, failing=graphs.failing)
        none = np.zeros(0, np.int64)
        self._add_signatures(none.reshape(0, 2))
        self.add_systems(CountedBlock(none, None, none, none, [], [], {}, 0), none)
        self.finish()

    def signature_rows(self, path_counts: list[Array]) -> Array:
        """The file's row for each of these rows of counts, taken end to end."""
        if len(self._rows) > _REMEMBERED:
            self._rows.clear()
        keys = [*map(_keys, path_counts)]
        new: dict[int, list[Array]] = defaultdict(list)
        for counts, some in zip(path_counts, keys):
            is_known = np.fromiter(map(self._rows.__contains__, some), bool, len(some))
            new[counts.shape[1]].append(counts[~is_known].astype(np.int64, copy=False))
        for width in sorted(new):
            counts, _ = distinct_rows(np.concatenate(new[width]))
            if len(counts):
                counts = counts[np.lexsort(counts.T[::-1])]
                self._rows.update(zip(_keys(counts), count(self._signatures.length)))
                self._add_signatures(counts)
        return np.fromiter(map(self._rows.__getitem__, chain.from_iterable(keys)), np.int64)

    def _add_signatures(self, path_counts: Array) -> None:
        order = path_counts.shape[1] - 1
        if order > NARROW_ORDER and self._signatures.has_polynomials:
            self._signatures.drop_polynomials()
        self._signatures.add_signatures(path_counts, order=np.full(len(path_counts), order))

    def add_systems(self, part: CountedBlock, signature_rows: Array) -> None:
        texts = part.texts or Texts.of([])
        columns = {
            "line": part.lines,
            "order": part.orders,
            "coherent": part.coherent.astype(np.uint8),
            "signature_row": signature_rows,
            "text_start": self._text.length + texts.starts,
            "text_length": (texts.stops - texts.starts).astype(np.int32),
        }
        if part.names is not None and any(part.names):
            columns["name"] = _storable(part.names)
        self._systems.add(columns)
        self._text.add({"bytes": np.frombuffer(texts.data, np.uint8)})
        if self._text.length % _SYNC_BYTES < len(texts.data):
            self._guard.sync_in_background()

    def finish(self) -> None:
        for group in self._signatures, self._systems, self._text:
            group.flush()


def _storable(names: Array) -> Array:
    """HDF5's strings end at a NUL."""
    whole = "".join(names)
    if whole.isascii() and "\0" not in whole:
        return names
    return np.array([name.replace("\0", "").encode(errors="replace") for name in names], object)


def _keys(counts: Array) -> list[bytes]:
    bound = 1 << min(counts.shape[1] - 2, 63)
    narrow = np.ascontiguousarray(counts, np.min_scalar_type(bound))
    # The type grows with the order, so keys of different orders differ in length.
    return narrow.view(f"V{narrow.strides[0]}").ravel().tolist() if len(counts) else []
