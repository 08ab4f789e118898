"""Batches as arrays: truth tables from sets, and counts and classes from truth tables."""

from collections.abc import Iterable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from gpusig import limits
from gpusig.backends import choice
from gpusig.backends.protocol import Backend, SetBatch
from gpusig.errors import InputError, whole_number
from gpusig.structure.words import IN_WORD, Array, Words, used_bits, word_count

_SMALL_WORDS = 1 << 20
_MOST_BYTES = 16 << 30


class Classes(NamedTuple):
    monotone: Array  # (N,)
    relevant: Array  # (N, order)
    coherent: Array  # (N,): both of those, for every component


def _checked_order(order: int) -> int:
    return whole_number(order, "the order of a truth table", 1, limits.TABLE_COMPONENTS)


def _checked_tables(tables: Any, order: int) -> Words:
    words = word_count(order)
    try:
        # NumPy would turn a list of large and small integers into floats.
        array = np.asarray(tables, None if hasattr(tables, "dtype") else object)
        if array.dtype == object and all(isinstance(word, int | np.integer) for word in array.flat):
            array = array.astype(np.uint64)
    except (ValueError, OverflowError):
        raise InputError("truth tables must be an (N, W) array of uint64 words") from None
    if array.dtype.kind not in "ui" or (array.dtype.kind == "i" and (array < 0).any()):
        raise InputError(f"truth tables must be uint64 words, not {array.dtype}")
    if array.ndim != 2 or array.shape[1] != words:
        raise InputError(
            f"truth tables of order {order} have the shape (N, {words}), not {array.shape}"
        )
    if order < IN_WORD and (stray := np.flatnonzero(array > used_bits(order))).size:
        raise InputError(
            f"row {stray[0]} has bits set past the {1 << order} states of order {order}"
        )
    return np.ascontiguousarray(array, np.uint64)


def _backend(name: str, threads: int | None, words: int) -> Backend:
    return choice.choose(name, threads, small=words < _SMALL_WORDS)


def cut_counts(
    tables: Any, order: int, backend: str = "auto", *, threads: int | None = None
) -> Array:
    """(N, W) uint64 truth tables to (N, order + 1) int32 counts of failed states."""
    order = _checked_order(order)
    checked = _checked_tables(tables, order)
    return _backend(backend, threads, checked.size).cut_counts(checked, order)


def classify(
    tables: Any, order: int, backend: str = "auto", *, threads: int | None = None
) -> Classes:
    order = _checked_order(order)
    checked = _checked_tables(tables, order)
    monotone, mask = _backend(backend, threads, checked.size).classify(checked, order)
    bits = np.unpackbits(mask.astype("<u4").view(np.uint8).reshape(-1, 4), 1, order, "little")
    return Classes(monotone, bits.view(bool), monotone & (mask == (1 << order) - 1))


def _set_batch(systems: Any, order: int) -> SetBatch:
    if isinstance(systems, np.ndarray) and systems.ndim == 2 and systems.dtype.kind in "ui":
        if (stray := np.argwhere((systems < 0) | (systems >= 1 << order))).size:
            raise InputError(f"system {stray[0, 0]} has a mask with bits past order {order}")
        starts = np.append(0, np.cumsum(np.count_nonzero(systems, axis=1)))
        return SetBatch(systems[systems != 0].astype(np.uint32), starts)
    bit = {number: 1 << number - 1 for number in range(1, order + 1)}
    rows: list[list[int]] = []
    try:
        for system in systems:
            rows.append([sum({bit[number] for number in members}) for members in system])
    except (KeyError, TypeError):
        raise InputError(
            f"system {len(rows)} is not a list of sets of components from 1 to {order}"
        ) from None
    return SetBatch(np.fromiter(chain(*rows), np.uint32), np.cumsum([0, *map(len, rows)]))


def truth_tables(
    systems: Iterable[Iterable[Iterable[int]]] | Array,
    order: int,
    backend: str = "auto",
    *,
    cuts: bool = False,
    threads: int | None = None,
) -> Words:
    """(N, W) uint64 truth tables of systems given by their path sets, or cut sets.

    A set lists components from 1. An (N, m) integer array holds sets as bit masks, padded with 0.
    """
    order = _checked_order(order)
    sets = _set_batch(systems, order)
    words = (len(sets.starts) - 1) * word_count(order)
    if 8 * words > _MOST_BYTES:
        raise InputError(
            f"these tables would take {8 * words >> 30} GiB, past the limit of {_MOST_BYTES >> 30}"
        )
    return _backend(backend, threads, len(sets.masks) * word_count(order)).tables_from_sets(
        sets, order, cuts
    )
