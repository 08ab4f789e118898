"""The canonical form up to order 7, found by trying every relabelling.

Among the relabellings whose last component has the greatest structural importance, it is the one
with the least truth table. Nothing here uses the enumerator's tables, so each checks the other.
"""

from functools import cache

import numpy as np

from gpusig.structure import tables
from gpusig.structure.words import IN_WORD, Array, Words, delta_swap, exchange, used_bits
from gpusig.threads import each, spans

_ROWS_AT_ONCE = 32  # 720 relabellings of each stay in the cache


@cache
def exchanges(order: int) -> Array:
    """Row r lists relabelling r: component k = 1, 2, ... is exchanged with the listed one."""
    rows: list[list[int]] = [[]]
    for k in range(1, order):
        rows = [[*row, j] for j in range(k, -1, -1) for row in rows]
    return np.array(rows, np.int64).reshape(len(rows), max(order - 1, 0))


def permutation(row: list[int], order: int) -> list[int]:
    """The old component at each place, after a row of `exchanges`."""
    sources = list(range(order))
    for k, j in enumerate(row, 1):
        sources[j], sources[k] = sources[k], sources[j]
    return sources


def relabellings(words: Words, order: int) -> Words:
    """One-word tables under every row of `exchanges(order)`, along a new first axis."""
    images = words[None]
    for k in range(1, order):
        moved = [delta_swap(images, *exchange(j, k)) for j in range(k - 1, -1, -1)]
        images = np.concatenate([images, *moved])
    return images


def halves(rows: Words, order: int) -> tuple[Words, Words]:
    """The (lower, upper) halves of tables: their last component has failed, or works."""
    if order > IN_WORD:
        return rows[..., 0], rows[..., 1]
    return rows[..., 0] & used_bits(order - 1), rows[..., 0] >> np.uint64(1 << (order - 1))


def joined(lower: Words, upper: Words, order: int) -> Words:
    if order > IN_WORD:
        return np.stack([lower, upper], axis=1)
    return (lower | upper << np.uint64(1 << (order - 1)))[:, None]


def _least_relabelling(rows: Words, order: int) -> tuple[Words, Array, Array]:
    """With the last component left alone: the least table, a way to it, and how many ways."""
    lower, upper = (relabellings(half, order - 1) for half in halves(rows, order))
    least_upper = upper.min(axis=0)
    best = upper == least_upper
    least_lower = lower.min(axis=0, where=best, initial=np.iinfo(np.uint64).max)
    best &= lower == least_lower
    return joined(least_lower, least_upper, order), best.argmax(axis=0), best.sum(axis=0)


def _search(rows: Words, order: int, threads: int) -> tuple[Words, Array, Array, Array]:
    """Each row's canonical table, the component put last, the relabelling, and its symmetries."""
    chow = tables.chow_counts(rows, order)
    owner, last = np.nonzero(chow == chow.max(axis=1, keepdims=True))
    starts = rows[owner]
    for i in range(order - 1):
        starts[last == i] = tables.exchanged(starts[last == i], i, order - 1)
    parts = each(
        lambda span: _least_relabelling(starts[span], order),
        spans(len(starts), _ROWS_AT_ONCE),
        threads,
    )
    least, way, ways = (np.concatenate(column) for column in zip(*parts))
    first = np.searchsorted(owner, np.arange(len(rows)))
    winner = tables.sort_order(least, owner)[first]
    reaches = (least == least[winner][owner]).all(axis=1)
    return least[winner], last[winner], way[winner], np.add.reduceat(ways * reaches, first)


def canonical_tables(rows: Words, order: int, threads: int = 1) -> tuple[Words, Array]:
    """The canonical form of each table, and its number of automorphisms."""
    least, _, _, symmetries = _search(rows, order, threads)
    return least, symmetries


def canonical_sources(table: Words, order: int) -> list[int]:
    """For each component of the canonical form, the given table's component that it is."""
    _, last, way, _ = _search(table[None], order, 1)
    sources = list(range(order))
    sources[last[0]], sources[-1] = sources[-1], sources[last[0]]
    return [sources[i] for i in permutation(exchanges(order - 1)[way[0]].tolist(), order)]
