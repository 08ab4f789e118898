"""Probabilities on a diagram of independent, unlike components.

`p` and `q` hold each component's chance of working and of having failed, a row a component. Both
are carried, so that neither is found by subtracting from 1. Importance does need a difference, so
it is found in floats where those are shown to suffice, and otherwise in as many digits as it takes.
"""

from collections.abc import Callable
from decimal import Decimal, localcontext
from typing import Any, NamedTuple

import numpy as np

from gpusig.diagrams.diagram import Diagram
from gpusig.structure.words import Array
from gpusig.threads import spans

_VALUES_AT_ONCE = 1 << 22
_TOLERANCE = 1e-10
_DIGITS = (50, 150, 350)  # the last reaches past the least float
_as_decimals: Any = np.frompyfunc(Decimal, 1, 1)


class Difference(NamedTuple):
    """A row for each of some quantities. Rounding errs by a share of `size`, not of `value`."""

    value: Array
    size: Array


class Conditionals(NamedTuple):
    """A row a component."""

    fails_if_failed: Array
    fails_if_working: Array
    gain: Array  # their difference
    size: Array  # of the terms that were subtracted for it


def _pieces(diagram: Diagram, p: Array) -> list[slice]:
    at_once = _VALUES_AT_ONCE // (16 if p.dtype == object else 1)
    return spans(p.shape[1], at_once // sum(map(len, diagram.layers)))


def _terminals(p: Array) -> Array:
    return np.broadcast_to(np.array([[0, 1], [1, 0]], p.dtype)[..., None], (2, 2, p.shape[1]))


def _layer_above(below: Array, layer: Array, p: Array, q: Array) -> Array:
    """[node, (works, fails), column]."""
    return q * below[layer[:, 0]] + p * below[layer[:, 1]]


def outcome(diagram: Diagram, p: Array, q: Array) -> Array:
    """Two rows: the chance that the system works, and that it has failed."""
    result = np.empty((2, p.shape[1]))
    for span in spans(p.shape[1], (_VALUES_AT_ONCE >> 5) // max(map(len, diagram.layers))):
        values = _terminals(p[:, span])
        for i, layer in zip(diagram.components[::-1], diagram.layers[::-1]):
            values = _layer_above(values, layer, p[i, span], q[i, span])
        result[:, span] = values[0]
    return result


def conditionals(diagram: Diagram, p: Array, q: Array) -> Conditionals:
    """One pass up for each node's chances, and one down for the chance of reaching it."""
    result = np.empty((4, *p.shape), p.dtype)
    for span in _pieces(diagram, p):
        values = [_terminals(p[:, span])]
        for i, layer in zip(diagram.components[:0:-1], diagram.layers[:0:-1]):
            values.append(_layer_above(values[-1], layer, p[i, span], q[i, span]))
        reach = np.ones((1, span.stop - span.start), p.dtype)
        for i, layer in zip(diagram.components, diagram.layers):
            below = values.pop()
            failed, working = below[layer[:, 0]], below[layer[:, 1]]
            # Subtract whichever pair is nearer zero, and so loses fewer digits.
            mostly_fails = working[:, 0] < failed[:, 1]
            larger = np.where(mostly_fails, working[:, 0], failed[:, 1])
            smaller = np.where(mostly_fails, failed[:, 0], working[:, 1])
            size = np.where(layer[:, :1] == layer[:, 1:], 0, larger)
            terms = failed[:, 1], working[:, 1], larger - smaller, size
            result[:, i, span] = [(reach * term).sum(axis=0) for term in terms]
            reached = np.zeros((len(below), reach.shape[1]), p.dtype)
            np.add.at(reached, layer[:, 0], reach * q[i, span])
            np.add.at(reached, layer[:, 1], reach * p[i, span])
            reach = reached
    return Conditionals(*result)


def _complementary(p: Array, q: Array) -> tuple[Array, Array]:
    """As decimals that add up to exactly 1, taken from the smaller, which has the more digits."""
    smaller = _as_decimals(np.minimum(p, q))
    return np.where(p < q, smaller, 1 - smaller), np.where(p < q, 1 - smaller, smaller)


def in_enough_digits(
    difference: Callable[[Array, Array, Array], Difference], p: Array, q: Array
) -> Array:
    """`difference` gets some columns of p and q, as floats or decimals, and their numbers."""
    columns, roundings = np.arange(p.shape[1]), 4 * len(p)
    result, size = difference(p, q, columns)
    unsure = size * roundings * 1e-16 > _TOLERANCE * np.abs(result)
    for digits in _DIGITS:
        columns = np.flatnonzero(unsure.any(axis=0))
        if not len(columns):
            break
        with localcontext(prec=digits):
            value, size = difference(*_complementary(p[:, columns], q[:, columns]), columns)
            error = size * (roundings * Decimal(10) ** (1 - digits))
            unsure[:, columns] = error > Decimal(_TOLERANCE) * np.abs(value)
            result[:, columns] = np.where(np.abs(value) > error, value, 0).astype(float)
    return result


def birnbaum(diagram: Diagram, p: Array, q: Array) -> Array:
    """For each component, the chance that it decides the system."""
    return in_enough_digits(lambda p, q, _: Difference(*conditionals(diagram, p, q)[2:]), p, q)


def failure_density(diagram: Diagram, p: Array, q: Array, densities: Array) -> Array:
    """The system fails when a component does that decides it."""

    def weighted(p: Array, q: Array, columns: Array) -> Difference:
        weights = densities[:, columns]
        weights = _as_decimals(weights) if p.dtype == object else weights
        parts = conditionals(diagram, p, q)[2:]
        return Difference(*((weights * part).sum(axis=0, keepdims=True) for part in parts))

    return in_enough_digits(weighted, p, q)[0]
