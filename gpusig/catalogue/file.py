"""An open catalogue file. A foreign, newer, truncated or corrupt one is named as such."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any

import h5py
import numpy as np

from gpusig import limits
from gpusig.catalogue import layout
from gpusig.enumeration.jobs import FAMILIES, Job
from gpusig.errors import InputError
from gpusig.formats.files import FilePath, open_input
from gpusig.signatures.columns import DERIVED
from gpusig.signatures.signature import Signature
from gpusig.storage import deflate
from gpusig.structure.words import Array, Words, word_count

_MAGIC = b"\x89HDF\r\n\x1a\n"


class DamagedFileError(InputError):
    """The file was a catalogue once."""


def _text(value: Any) -> Any:
    return value.decode(errors="replace") if isinstance(value, bytes) else value


class CatalogueFile:
    def __init__(self, path: FilePath) -> None:
        self.path = os.fspath(path)
        with open_input(path) as stream:
            head = stream.read(len(_MAGIC))
        if head != _MAGIC and _MAGIC.startswith(head):
            raise DamagedFileError(f"{self.path} is truncated" + ": it is empty" * (not head))
        if not h5py.is_hdf5(path):
            raise InputError(f"{self.path} is not a gpusig catalogue: it is not an HDF5 file")
        with self._reading():
            self._root = h5py.File(path, "r", rdcc_nbytes=1 << 24)
        try:
            with self._reading():
                self._read_header()
        except BaseException:
            self._root.close()
            raise

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (
            OSError,
            KeyError,
            RuntimeError,
            ValueError,
            TypeError,
            IndexError,
            deflate.DamageError,
        ) as error:
            if "truncated file" in str(error):
                raise DamagedFileError(
                    f"{self.path} is truncated; copy or build it again"
                ) from None
            if "unable to lock" in str(error).lower():
                raise InputError(f"{self.path} is open for writing in another program") from None
            raise self.corrupt(str(error).strip("\"'")) from None

    def corrupt(self, cause: str) -> DamagedFileError:
        return DamagedFileError(f"{self.path} is corrupt: {cause}")

    def _read_header(self) -> None:
        attributes = {key: _text(value) for key, value in self._root.attrs.items()}
        if str(kind := attributes.get("format")) != layout.FORMAT:
            what = f"its format is '{kind}'" if kind is not None else "it is some other HDF5 file"
            raise InputError(f"{self.path} is not a gpusig catalogue: {what}")
        self.version = int(attributes["format_version"])
        if self.version > layout.VERSION:
            raise InputError(
                f"{self.path} has format version {self.version}, newer than this gpusig reads "
                f"({layout.VERSION}); upgrade gpusig"
            )
        order, family = int(attributes["order"]), attributes["family"]
        if family not in FAMILIES:
            raise InputError(f"{self.path} holds the unknown family '{family}'; upgrade gpusig")
        if self.version < 1 or not 1 <= order <= limits.SERIES_PARALLEL_ORDER:
            raise self.corrupt(f"it claims version {self.version} and order {order}")
        max_paths = int(attributes["max_paths"]) if family == "few-paths" else None
        try:
            signature = Signature(attributes["signature"]) if "signature" in attributes else None
        except InputError as error:
            raise self.corrupt(str(error)) from None
        self.job = Job(order, family, max_paths, signature)
        self._tables = self._root[layout.TABLES]
        self.offsets = offsets = self._root["signatures/offsets"][:].astype(np.int64)
        if (
            self._tables.shape != (offsets[-1], word_count(order))
            or self._tables.dtype != np.uint64
        ):
            raise self.corrupt("its truth tables do not match its order and offsets")
        if offsets[0] != 0 or (np.diff(offsets) <= 0).any():
            raise self.corrupt("its offsets do not rise from 0")
        for name in ("path_counts", "labelled", *DERIVED):
            width = (order + 1,) if "counts" in name else (order,) if "signature" in name else ()
            if self._root[f"signatures/{name}"].shape != (len(offsets) - 1, *width):
                raise self.corrupt(f"/signatures/{name} has the wrong shape")
        stored = self._tables
        as_written = stored.shuffle and stored.compression == "gzip" and stored.chunks[1] == 1
        plain = as_written and stored.id.get_create_plist().get_nfilters() == 2
        self._own_chunk_rows = stored.chunks[0] if plain else 0
        self.extras = tuple(name for name in self._root["systems"] if name != "truth_table")

    def read(self, name: str, rows: Any = slice(None)) -> Array:
        if not self._root:
            raise InputError(f"the catalogue {self.path} is closed")
        with self._reading():
            return (self._tables if name == layout.TABLES else self._root[name])[rows]

    def tables(self, rows: slice) -> Words:
        """Long runs are inflated here: h5py is slower, and its lock stops other threads."""
        size = self._own_chunk_rows
        if (
            not size
            or rows.step not in (None, 1)
            or rows.stop - rows.start < size
            or not self._root
        ):
            return self.read(layout.TABLES, rows)
        first = rows.start - rows.start % size
        starts = range(first, rows.stop, size)
        words = np.empty((len(starts) * size, self._tables.shape[1]), np.uint64)
        with self._reading():
            for start, column in product(starts, range(words.shape[1])):
                skipped, chunk = self._tables.id.read_direct_chunk((start, column))
                if skipped:  # HDF5 may leave a filter out of a chunk
                    return self.read(layout.TABLES, rows)
                words[start - first : start - first + size, column] = deflate.unpack(chunk)
        return words[rows.start - first : rows.stop - first]

    def close(self) -> None:
        self._root.close()
