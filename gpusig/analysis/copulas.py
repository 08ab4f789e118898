"""Reliability of a system whose components depend on one another through a survival copula."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gpusig import limits
from gpusig.errors import InputError, shown
from gpusig.formats.calls import parse_call
from gpusig.structure import tables
from gpusig.structure.words import Array
from gpusig.system import System
from gpusig.threads import spans

Copula = Callable[[Array], Array]  # u[i] is component i's array of survival probabilities


def _clayton(u: Array, theta: float) -> Array:
    least = u.min(axis=0)  # factored out, so that no power overflows
    value = least * (((least / u) ** theta).sum(axis=0) - (len(u) - 1) * least**theta) ** (
        -1 / theta
    )
    return np.where(least > 0, value, 0)


def _gumbel(u: Array, theta: float) -> Array:
    hazards = -np.log(u)
    most = hazards.max(axis=0)
    total = most * ((hazards / most) ** theta).sum(axis=0) ** (1 / theta)
    return np.exp(-np.where(np.isfinite(total), total, most))


def as_copula(copula: Any, size: int) -> Copula:
    if size > limits.COPULA_COMPONENTS:
        raise InputError(
            f"{size} components and spares are past a copula's limit of {limits.COPULA_COMPONENTS}"
        )
    if isinstance(copula, str):
        name, values = parse_call(
            copula, {"clayton": [("theta",)], "gumbel": [("theta",)]}, "copula"
        )
        least = 1e-6 if name == "clayton" else 1
        if values["theta"] < least:
            raise InputError(
                f"theta of a {name} copula must be at least {least:g}, not {values['theta']:g}"
            )
        return partial(_clayton if name == "clayton" else _gumbel, theta=values["theta"])
    if not callable(copula):
        raise InputError(
            f"a copula is text such as 'clayton(theta=2)' or a function, not {shown(copula)}"
        )
    with np.errstate(all="ignore"):
        margins = np.asarray(copula(1 - np.eye(size) / 2), float)
    if margins.shape != (size,) or not np.allclose(margins, 0.5):
        raise InputError(
            f"that function is not a copula of {size} arguments: given u, with a row for each, it "
            "must return an array like u[0], equal to u[i] where all other rows are 1"
        )
    return copula


def reliability_under(system: System, copula: Copula) -> Callable[[Array], Array]:
    """From the components' reliabilities to the system's, by inclusion and exclusion."""
    signs = tables.to_states(system.truth_table, system.order).astype(np.int64)
    for i in range(system.order):
        pairs = signs.reshape(-1, 2, 1 << i)
        pairs[:, 1] -= pairs[:, 0]
    terms = np.flatnonzero(signs)
    inside = (terms >> np.arange(system.order)[:, None] & 1).astype(bool)

    def reliability(p: Array) -> Array:
        total = np.zeros(p.shape[1])
        for span in spans(len(terms), (1 << 20) // max(p.size, 1)):
            u = np.where(inside[:, span, None], p[:, None], 1.0)
            with np.errstate(all="ignore"):
                joint = np.asarray(copula(u.reshape(len(p), -1)), float).reshape(u.shape[1:])
            total += signs[terms[span]] @ np.where(u.min(axis=0) > 0, joint, 0)
        return total.clip(0, 1)

    return reliability
