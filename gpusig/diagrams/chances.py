"""Probabilities on a diagram of independent, unlike components.

`p` and `q` hold each component's chance of working and of having failed, a row a component. Both
are carried, so that neither is found by subtracting from 1.
"""

from typing import NamedTuple

import numpy as np

from gpusig.diagrams.diagram import Diagram
from gpusig.structure.words import Array
from gpusig.threads import spans

_VALUES_AT_ONCE = 1 << 23


class Conditionals(NamedTuple):
    """A row a component."""

    fails_if_failed: Array
    fails_if_working: Array
    difference: Array


def _pieces(diagram: Diagram, p: Array) -> list[slice]:
    return spans(p.shape[1], _VALUES_AT_ONCE // sum(map(len, diagram.layers)))


def _upwards(diagram: Diagram, p: Array, q: Array) -> list[Array]:
    """Layer by layer from the top, [node, (works, fails), column]."""
    values = [np.broadcast_to(np.array([[0.0, 1.0], [1.0, 0.0]])[..., None], (2, 2, p.shape[1]))]
    for i, layer in zip(diagram.components[::-1], diagram.layers[::-1]):
        values.append(q[i] * values[-1][layer[:, 0]] + p[i] * values[-1][layer[:, 1]])
    return values[::-1]


def outcome(diagram: Diagram, p: Array, q: Array) -> Array:
    """Two rows: the chance that the system works, and that it has failed."""
    parts = [_upwards(diagram, p[:, s], q[:, s])[0][0] for s in _pieces(diagram, p)]
    return np.concatenate([np.zeros((2, 0)), *parts], axis=1)


def conditionals(diagram: Diagram, p: Array, q: Array) -> Conditionals:
    result = np.empty((3, *p.shape))
    for span in _pieces(diagram, p):
        values = _upwards(diagram, p[:, span], q[:, span])
        reach = np.ones((1, span.stop - span.start))
        for i, layer, below in zip(diagram.components, diagram.layers, values[1:]):
            failed, working = below[layer[:, 0]], below[layer[:, 1]]
            # Subtract whichever pair is nearer zero, and so loses fewer digits.
            gain = np.where(
                working[:, 0] < 0.5, working[:, 0] - failed[:, 0], failed[:, 1] - working[:, 1]
            )
            result[:, i, span] = [
                (reach * x).sum(axis=0) for x in (failed[:, 1], working[:, 1], gain)
            ]
            reached = np.zeros((len(below), reach.shape[1]))
            np.add.at(reached, layer[:, 0], reach * q[i, span])
            np.add.at(reached, layer[:, 1], reach * p[i, span])
            reach = reached
    return Conditionals(*result)
