"""Exact counts of a diagram's working states, by the number working of each type.

From the bottom up, each node holds a polynomial with one variable a type. The coefficients outgrow
64 bits, so they are kept in limbs with room above for a few additions between carries.
"""

from collections.abc import Sequence
from math import comb, prod
from typing import Any

import numpy as np

from gpusig.diagrams.diagram import Diagram, over_budget
from gpusig.structure.words import Array
from gpusig.threads import Progress, each, spans

_LIMB_BITS = 56
_HEADROOM = 7
_WORDS_AT_ONCE = 1 << 15
_WORDS_WORTH_THREADS = 1 << 20


def _limbs(shape: Sequence[int]) -> int:
    """Enough for the greatest coefficient; the top limb never carries, so it has all 64 bits."""
    bits = prod(comb(size - 1, (size - 1) // 2) for size in shape).bit_length()
    return 1 + max(-(-(bits - 64) // _LIMB_BITS), 0)


def _carry(values: Array) -> None:
    for limb in range(values.shape[1] - 1):
        values[:, limb + 1] += values[:, limb] >> np.uint64(_LIMB_BITS)
        values[:, limb] &= np.uint64((1 << _LIMB_BITS) - 1)


def _fill(new: Array, old: Array, layer: Array, axis: int, carry: bool) -> None:
    """new = old[if failed] + x * old[if working], where x is the variable along `axis`."""
    before: Any = (slice(None),) * axis
    if new.shape[1] > old.shape[1]:
        failed, working = np.zeros((2, *new.shape[:2], *old.shape[2:]), np.uint64)
        failed[:, :-1], working[:, :-1] = old[layer[:, 0]], old[layer[:, 1]]
        _carry(failed)
        _carry(working)
    else:
        failed, working = old.take(layer[:, 0], axis=0), old.take(layer[:, 1], axis=0)
    new[(*before, slice(None, -1))] = failed
    new[(*before, -1)] = 0
    new[(*before, slice(1, None))] += working
    if carry:
        _carry(new)


def count_by_type(
    diagram: Diagram, types: Sequence[int], megabytes: float, threads: int, progress: Progress
) -> Array:
    """An array of Python integers, with an axis for each type."""
    shapes, shape = [], [1] * (max(types) + 1)
    for component, layer in zip(diagram.components[::-1], diagram.layers[::-1]):
        shape[types[component]] += 1
        shapes.append((len(layer), _limbs(shape), *shape))
    sizes = [prod(each_shape) for each_shape in shapes]
    room = [max(sizes[parity::2], default=0) for parity in (0, 1)]
    if 8 * sum(room) > megabytes * 1e6:
        raise over_budget(megabytes)
    buffers = [np.empty(words, np.uint64) for words in room]

    old = np.arange(2, dtype=np.uint64).reshape(2, 1, *[1] * len(shape))
    for step, layer in enumerate(reversed(diagram.layers)):
        new = buffers[step % 2][: sizes[step]].reshape(shapes[step])
        axis, carry = 2 + types[diagram.components[-1 - step]], step % _HEADROOM == 0
        _fill_layer(new, old, layer, axis, carry, threads)
        old = new
        progress(sum(sizes[: step + 1]), sum(sizes))
    return np.sum([limb.astype(object) << _LIMB_BITS * k for k, limb in enumerate(old[0])], axis=0)


def _fill_layer(new: Array, old: Array, layer: Array, axis: int, carry: bool, threads: int) -> None:
    pieces = spans(len(layer), _WORDS_AT_ONCE // new[0].size)
    threads = threads if new.size > _WORDS_WORTH_THREADS else 1

    def fill_share(first: int) -> None:
        for piece in pieces[first::threads]:
            _fill(new[piece], old, layer[piece], axis, carry)

    each(fill_share, range(threads), threads)


def critical_counts(diagram: Diagram) -> list[int]:
    """For each component, the number of states of the others in which it decides the system."""
    exact = np.int64 if len(diagram.layers) < 63 else object
    working: list[Array] = [np.array([0, 1], exact)]
    for layer in reversed(diagram.layers):
        working.append(working[-1][layer].sum(axis=1))
    counts, ways = [0] * len(diagram.layers), np.ones(1, exact)
    for component, layer, below in zip(diagram.components, diagram.layers, working[-2::-1]):
        counts[component] = int((ways * (below[layer[:, 1]] - below[layer[:, 0]])).sum())
        reached = np.zeros(len(below), exact)
        np.add.at(reached, layer, ways[:, None])
        ways = reached
    return counts
