"""Importance measures. `p` and `q` have a row for each component and a column for each time."""

import logging
from collections.abc import Iterator

import numpy as np

from gpusig import limits
from gpusig.diagrams import chances, diagram
from gpusig.errors import TooLargeError
from gpusig.evaluation import Evaluator
from gpusig.structure import circuit, tables
from gpusig.structure.words import Array, used_bits
from gpusig.system import System, evaluator_of, minimal_indices

_MOST_CUTS = 2_000
_SMALL = 20


def _cut_failures(system: System) -> Iterator[diagram.Diagram]:
    """For each component, a structure that fails once a minimal cut that holds it has."""
    evaluator, order = evaluator_of(system), system.order
    try:
        cuts = minimal_indices(system, True, _MOST_CUTS) if order > _SMALL else None
    except TooLargeError:
        if order > limits.TABLE_COMPONENTS:
            raise
        cuts = None
    for i in range(order):
        if cuts is not None:
            holding = circuit.from_sets([cut for cut in cuts if i in cut], order, cuts=True)
            yield Evaluator(holding, evaluator.settings).diagram()
        else:
            words = evaluator.table.words
            decided = tables.closed_downwards(tables.given(words, i, True) & ~words, order)
            yield diagram.from_table(tables.Table(order, ~decided & used_bits(order)))


def _fussell_vesely(system: System, p: Array, q: Array) -> Array:
    try:
        return np.array([chances.outcome(cuts, p, q)[1] for cuts in _cut_failures(system)])
    except TooLargeError as error:
        logging.getLogger("gpusig").warning("Fussell-Vesely importance is left out: %s", error)
        return np.full(p.shape, np.nan)


def measures(system: System, p: Array, q: Array) -> dict[str, Array]:
    """A ratio is inf if only its divisor is zero, and nan if both are."""
    built = evaluator_of(system).diagram()
    failed = chances.outcome(built, p, q)[1]
    given = chances.conditionals(built, p, q)
    with np.errstate(all="ignore"):
        return {
            "birnbaum": given.difference,
            "criticality": given.difference * q / failed,
            "fussell_vesely": _fussell_vesely(system, p, q) / failed,
            "risk_achievement_worth": given.fails_if_failed / failed,
            "risk_reduction_worth": failed / given.fails_if_working,
        }


def joint(system: System, p: Array, q: Array) -> dict[tuple[int, int], Array]:
    built = evaluator_of(system).diagram()
    found: dict[tuple[int, int], Array] = {}
    for i in range(system.order - 1):
        birnbaum = []
        for works in (0, 1):
            held_p, held_q = p.copy(), q.copy()
            held_p[i], held_q[i] = works, 1 - works
            birnbaum.append(chances.conditionals(built, held_p, held_q).difference)
        found |= {(i, j): birnbaum[1][j] - birnbaum[0][j] for j in range(i + 1, system.order)}
    return found
