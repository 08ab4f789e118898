"""What follows from the signature, for many signatures of one order at once."""

from functools import cache
from math import comb

import numpy as np

from gpusig.signatures import moments, polynomials
from gpusig.structure.words import Array

MOMENTS = ("mean", "variance", "skewness", "kurtosis", "entropy")
DERIVED = ("cut_counts", "signature", "minimal_signature", "maximal_signature", *MOMENTS)
_MACHINE_ORDER = 20  # past this, products of counts may outgrow a float's 53 bits


@cache
def _to_minimal(order: int) -> Array:
    unit_rows = np.eye(order + 1, dtype=np.int64).tolist()
    rows = [polynomials.from_path_counts(row)[1:] for row in unit_rows]
    return np.array(rows, np.int64 if order <= _MACHINE_ORDER else object)


def catalogue_keys(path_counts: Array) -> list[Array]:
    """For np.lexsort: the exact mean lifetime, then the path counts."""
    unit_rows = _to_minimal(path_counts.shape[1] - 1).tolist()
    weights = np.array([moments.scaled_moment(row, 1) for row in unit_rows])
    return [*path_counts.T[::-1], path_counts @ weights]


def derived_columns(path_counts: Array) -> dict[str, Array]:
    """Signatures, means and variances are one rounding from exact."""
    order = path_counts.shape[1] - 1
    to_minimal = _to_minimal(order)
    sets = np.array([comb(order, k) for k in range(order + 1)], to_minimal.dtype)
    cut_counts = sets - path_counts[:, ::-1]
    steps = cut_counts[:, 1:] * sets[:-1] - cut_counts[:, :-1] * sets[1:]
    signature = (steps / (sets[1:] * sets[:-1])).astype(float)
    minimal = path_counts @ to_minimal
    summaries = np.array([moments.summary(row) for row in minimal.tolist()], float).reshape(-1, 4)
    columns = cut_counts, signature, minimal, cut_counts @ to_minimal, *summaries.T
    return dict(zip(DERIVED, (*columns, moments.entropies(signature))))
