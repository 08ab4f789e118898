"""Weights and a quota that describe an ordered system, by SciPy's HiGHS.

With the components sorted, the strongest first, the unknowns are the steps between neighbouring
weights. Only the states next to the boundary, in the order of *shifts*, then need constraints.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusig.errors import RunError
from gpusig.structure import tables
from gpusig.structure.words import Array, Words
from gpusig.threads import spans

_SYSTEMS_AT_ONCE = 64  # share a program: a call costs as much as ten of them
_MOST_NODES = 1_000


class Weights(NamedTuple):
    quota: int
    weights: tuple[int, ...]

    def __str__(self) -> str:
        return f"[{self.quota}; {', '.join(map(str, self.weights))}]"


@cache
def _members(order: int) -> Array:
    """[state, component]"""
    return np.arange(1 << order)[:, None] >> np.arange(order) & 1


def _boundaries(works: Array, order: int) -> tuple[Array, Array]:
    """The working states that every shift to a weaker component fails, and the failed states that
    every shift to a stronger one saves. The weakest of all shifts to and from nothing."""
    least, greatest, states = works.copy(), ~works, np.arange(1 << order)
    for i in range(order):
        stronger = states[states >> i & 3 == 1]
        weaker = stronger + (1 << i) if i < order - 1 else stronger - (1 << i)
        least[:, stronger] &= ~works[:, weaker]
        greatest[:, weaker] &= works[:, stronger]
    return least, greatest


def _constraints(rows: Words, order: int) -> tuple[Any, Array]:
    """And each system's components, sorted. A system's unknowns are its steps, its quota, and the
    margin by which its failed states fall short of that."""
    from scipy.optimize import LinearConstraint
    from scipy.sparse import csr_array

    strongest = np.argsort(-tables.chow_counts(rows, order), axis=1, kind="stable")
    given_states = (1 << strongest) @ _members(order).T
    works = np.take_along_axis(tables.to_states(rows, order), given_states, axis=1)
    least, greatest = _boundaries(works, order)
    system, state = np.nonzero(least | greatest)
    sign = np.where(works[system, state], 1, -1)[:, None]
    terms = np.hstack([sign * _members(order)[state].cumsum(axis=1), -sign, np.minimum(sign, 0)])
    width = terms.shape[1]
    columns = system[:, None] * width + np.arange(width)
    starts = np.arange(len(terms) + 1) * width
    matrix = csr_array((terms.ravel().astype(float), columns.ravel(), starts))
    return LinearConstraint(matrix, 0, np.inf), strongest


def are_weighted(rows: Words, order: int) -> Array:
    """Any margin can be scaled up to 1, so the greatest is exactly 0 or 1, far beyond rounding."""
    from scipy.optimize import Bounds, milp

    found = np.empty(len(rows), bool)
    for span in spans(len(rows), _SYSTEMS_AT_ONCE):
        is_margin = np.tile(np.arange(order + 2) > order, span.stop - span.start)
        constraints, _ = _constraints(rows[span], order)
        bounds = Bounds(0, np.where(is_margin, 1, np.inf))
        result = milp(
            -1.0 * is_margin, constraints=constraints, bounds=bounds, options={"presolve": False}
        )
        if not result.success:
            raise RunError(f"the linear program for weights failed: {result.message}")
        found[span] = result.x[is_margin] > 0.5
    return found


def least_weights(table: Words, order: int) -> Weights | None:
    """Whole numbers with a small sum, for a system that is weighted; None if none were found."""
    from scipy.optimize import Bounds, milp

    constraints, (strongest,) = _constraints(table[None], order)
    costs = np.append(np.arange(1, order + 1), [0, 0])
    bounds = Bounds(np.append(np.zeros(order + 1), 1), np.inf)
    options = {"node_limit": _MOST_NODES}
    steps = milp(costs, constraints=constraints, bounds=bounds, integrality=1, options=options).x
    if steps is None:
        return None
    weights = np.empty(order, np.int64)
    weights[strongest] = np.rint(steps[:order])[::-1].cumsum()[::-1]
    totals, works = _members(order) @ weights, tables.to_states(table, order)
    quota = int(totals[works].min())
    return Weights(quota, tuple(weights.tolist())) if quota > totals[~works].max() else None
