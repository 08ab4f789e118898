"""What the backends can measure of many monotone truth tables. Each measure is some rows of int64,
with a column for each table. docs/method.md has the methods.

- paths, cuts: the number of minimal sets. path_sizes, cut_sizes: a row for each size, from 0.
- structural_importance: for each component, the states of the others in which it is critical.
- barlow_proschan: the same, with each state weighed by `pivot_weights`.
- automorphisms: their number.
- self_dual, self_dual_relabelled, ordered, series_parallel, prime: 1 or 0.
"""

from math import comb

import numpy as np

from gpusig.signatures.moments import common_scale
from gpusig.structure.words import IN_WORD, Array


def rows_of(measure: str, order: int) -> int:
    if measure in ("path_sizes", "cut_sizes"):
        return order + 1
    return order if measure in ("structural_importance", "barlow_proschan") else 1


def pivot_weights(order: int) -> Array:
    """[k]: the chance that a given k components outlast a given other, and the rest do not, times
    the `common_scale`. Zeros follow, for the sizes that a word has but a small order lacks."""
    weights = [common_scale(order) // (order * comb(order - 1, k)) for k in range(order)]
    return np.array(weights + [0] * (IN_WORD + 1), np.uint64)


def denominator_of(measure: str, order: int) -> int:
    scales = {"structural_importance": 1 << order - 1, "barlow_proschan": common_scale(order)}
    return scales.get(measure, 1)
