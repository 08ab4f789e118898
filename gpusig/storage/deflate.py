"""HDF5's shuffle and deflate filters, done here because h5py would do them on one slow thread."""

from typing import Any

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

DamageError: Any = isal_zlib.error
_LEVEL = (
    2  # ISA-L's level 2 is four times as fast as zlib's level 1, and packs these tables tighter
)


def byte_planes(words: NDArray[np.uint64]) -> NDArray[np.uint8]:
    """A view whose row k is byte k of every word."""
    return np.ascontiguousarray(words, "<u8").view(np.uint8).reshape(-1, 8).T


def deflate(planes: NDArray[np.uint8]) -> bytes:
    return isal_zlib.compress(np.ascontiguousarray(planes).reshape(-1).data, _LEVEL)


def pack(words: NDArray[np.uint64]) -> bytes:
    # Halving the width three times vectorises; copying every eighth byte does not.
    planes: NDArray[Any] = words[None]
    for narrower, bits in (np.uint32, 32), (np.uint16, 16), (np.uint8, 8):
        halves = np.empty((len(planes), 2, len(words)), narrower)
        halves[:, 0], halves[:, 1] = planes, planes >> bits
        planes = halves.reshape(2 * len(planes), len(words))
    return deflate(planes)


def pack_chunk(tables: NDArray[np.uint64], chunk_rows: int) -> list[bytes]:
    """A chunk for each column, padded with zeros."""
    return [*map(pack, np.pad(tables, [(0, chunk_rows - len(tables)), (0, 0)]).T)]


def unpack(packed: bytes) -> NDArray[np.uint64]:
    planes = np.frombuffer(isal_zlib.decompress(packed), np.uint8).reshape(8, -1)
    words = np.empty(planes.shape[1], "<u8")
    for target, plane in zip(byte_planes(words), planes):
        target[:] = plane
    return words
