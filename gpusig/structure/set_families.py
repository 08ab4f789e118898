"""A canonical form for systems with few minimal paths, many systems at a time.

The incidence matrix has a line for each path and for each component. The lines of its shorter side
are sorted by an invariant, and only ties are tried in every order; the other side is then sorted.
Stored catalogues depend on this exact form, which docs/file-format.md specifies.
"""

from functools import cache
from itertools import permutations, product

import numpy as np

from gpusig.structure.words import Array
from gpusig.threads import spans

_ORDERINGS_AT_ONCE = 1 << 15


def transposed(lines: Array, width: int) -> Array:
    """Rows of masks of `width` bits, as `width` masks of one bit a line."""
    dtype = np.uint16 if lines.shape[-1] <= 16 else np.uint64
    places = np.arange(width, dtype=lines.dtype)
    crossing = np.zeros((*lines.shape[:-1], width), dtype)
    for k in range(lines.shape[-1]):
        crossing |= (lines[..., k, None] >> places & 1).astype(dtype) << dtype(k)
    return crossing


def _invariants(lines: Array) -> Array:
    columns = np.ascontiguousarray(lines.T)
    sizes = np.bitwise_count(columns).astype(np.int32)
    squares, weighted = np.zeros((2, *columns.shape), np.int32)
    for column, size in zip(columns, sizes):
        overlap = np.bitwise_count(columns & column).astype(np.int32)
        squares += overlap * overlap
        weighted += overlap * size
    return (sizes.astype(np.int64) << 40 | squares.astype(np.int64) << 20 | weighted).T


@cache
def _tie_orders(ties: int, count: int) -> Array:
    """Every order of `count` lines that moves line k past k + 1 only if bit k of `ties` is set."""
    ends = [k + 1 for k in range(count) if not ties >> k & 1]
    cells = [permutations(range(start, end)) for start, end in zip([0, *ends], ends)]
    return np.array([sum(choice, ()) for choice in product(*cells)])


def canonical_paths(paths: Array, order: int) -> tuple[Array, Array]:
    """(N, m) uint16 path masks to their canonical form, and each system's automorphisms."""
    by_paths = paths.shape[1] <= order
    lines, width = (paths, order) if by_paths else (transposed(paths, order), paths.shape[1])
    count = lines.shape[1]
    invariants = _invariants(lines)
    rank = np.argsort(invariants, axis=1)
    lines = np.take_along_axis(lines, rank, axis=1)
    invariants = np.take_along_axis(invariants, rank, axis=1)
    ties = (invariants[:, 1:] == invariants[:, :-1]) @ (1 << np.arange(count - 1))

    least = np.empty((len(paths), width), np.uint16)
    symmetries = np.empty(len(paths), np.int64)
    for pattern in np.unique(ties).tolist():
        orders, alike = _tie_orders(pattern, count), np.flatnonzero(ties == pattern)
        for span in spans(len(alike), _ORDERINGS_AT_ONCE // len(orders)):
            crossing = np.sort(transposed(lines[alike[span]][:, orders], width), axis=-1)
            best = np.ones(crossing.shape[:2], bool)
            for place in range(width if pattern else 0):
                values = crossing[..., place]
                best &= values == values.min(axis=1, where=best, initial=0xFFFF, keepdims=True)
            least[alike[span]] = crossing[np.arange(len(best)), best.argmax(axis=1)]
            symmetries[alike[span]] = best.sum(axis=1)
    run = np.ones(len(paths), np.int64)
    for place in range(1, width):  # equal lines can be permuted freely
        run = np.where(least[:, place] == least[:, place - 1], run + 1, 1)
        symmetries *= run
    return (transposed(least, count) if by_paths else least), symmetries
