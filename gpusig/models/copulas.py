"""A system whose components depend on one another through a survival copula.

Inclusion and exclusion gives the reliability from terms that are no larger than it, so floats
serve. A small unreliability is what is left when they cancel, and needs more digits.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import mpmath
import numpy as np

from gpusig import limits
from gpusig.errors import InputError, shown
from gpusig.formats.calls import parse_call
from gpusig.structure import tables
from gpusig.structure.words import Array, members
from gpusig.system import System
from gpusig.threads import spans

_TOLERANCE = 1e-11
_ROUNDING = 1e-15
_DIGITS = (45, 130, 330)
_TRIAL_BOXES = 24


class Copula(NamedTuple):
    """An Archimedean one is inverse(sum of generator(u)), and can be had in any digits."""

    joint: Callable[[Array], Array]  # u[i] is component i's array of survival probabilities
    generator: Callable[[Any], Any] | None = None
    inverse: Callable[[Any], Any] | None = None


def _clayton_joint(u: Array, theta: float) -> Array:
    least = u.min(axis=0)  # factored out, so that no power overflows
    excess = (np.expm1(theta * np.log(least / u)) - np.expm1(theta * np.log(least))).sum(axis=0)
    total = np.log1p(excess + np.expm1(theta * np.log(least)))
    return np.where(least > 0, least * np.exp(-total / theta), 0)


def _clayton(theta: float) -> Copula:
    if theta < 1e-6:
        raise InputError(f"theta of a clayton copula must be at least 1e-06, not {theta:g}")
    return Copula(
        partial(_clayton_joint, theta=theta),
        lambda u: u**-theta - 1,
        lambda total: (1 + total) ** (-1 / mpmath.mpf(theta)),
    )


def _gumbel_joint(u: Array, theta: float) -> Array:
    hazards = -np.log(u)
    most = hazards.max(axis=0)
    total = most * ((hazards / most) ** theta).sum(axis=0) ** (1 / theta)
    return np.exp(-np.where(np.isfinite(total), total, most))


def _gumbel(theta: float) -> Copula:
    if theta < 1:
        raise InputError(f"theta of a gumbel copula must be at least 1, not {theta:g}")
    return Copula(
        partial(_gumbel_joint, theta=theta),
        lambda u: (-mpmath.log(u)) ** theta,
        lambda total: mpmath.exp(-(total ** (1 / mpmath.mpf(theta)))),
    )


_FAMILIES = {"clayton": _clayton, "gumbel": _gumbel}


def _differenced(values: Array, size: int) -> Array:
    """In place, along every component's axis: with it, less without it."""
    for i in range(size):
        pairs = values.reshape(-1, 2, 1 << i)
        pairs[:, 1] -= pairs[:, 0]
    return values


def _check_function(joint: Callable[[Array], Array], size: int) -> None:
    """A copula has uniform margins, and gives no box a negative probability."""
    for share in (0.5, 0.1, 0.9):
        margins = np.asarray(joint(1 - np.eye(size) * (1 - share)), float)
        if margins.shape != (size,) or not np.allclose(margins, share):
            raise InputError(
                f"that function is not a copula of {size} arguments: given u, with a row for each, "
                "it must return an array like u[0], equal to u[i] where all other rows are 1"
            )
    corners = np.arange(1 << size) >> np.arange(size)[:, None] & 1
    rng = np.random.default_rng(0)
    for trial in range(_TRIAL_BOXES):
        low = rng.random((size, 1)) ** (1 / (1 + trial % size))
        high = low + (1 - low) * (rng.random((size, 1)) if trial % 3 == 2 else 1)
        values = np.array(joint(np.where(corners, high, low)), float)
        if not _differenced(values, size)[-1] > -(2**size) * 1e-13:
            raise InputError(
                f"that function is not a copula of {size} arguments: it gives some events a "
                "negative probability"
            )


def as_copula(copula: Any, size: int) -> Copula:
    if size > limits.COPULA_COMPONENTS:
        raise InputError(
            f"{size} components and spares are past a copula's limit of {limits.COPULA_COMPONENTS}"
        )
    if isinstance(copula, str):
        name, values = parse_call(copula, {name: [("theta",)] for name in _FAMILIES}, "copula")
        return _FAMILIES[name](values["theta"])
    if not callable(copula):
        raise InputError(
            f"a copula is text such as 'clayton(theta=2)' or a function, not {shown(copula)}"
        )
    with np.errstate(all="ignore"):
        _check_function(copula, size)
    return Copula(copula)


class Dependent:
    """Components with equal `kinds` have equal chances."""

    def __init__(self, system: System, copula: Copula, kinds: Sequence[int]) -> None:
        self._copula, self._kinds = copula, kinds
        states = tables.to_states(system.truth_table, system.order).astype(np.int64)
        signs = _differenced(states, system.order)
        terms: Counter[int] = Counter()
        first: dict[tuple[int, ...], int] = {}
        for term in np.flatnonzero(signs).tolist():
            # An Archimedean copula treats its arguments alike, so terms of like kinds are equal.
            key = tuple(sorted(kinds[i] for i in members(term))) if copula.generator else (term,)
            terms[first.setdefault(key, term)] += int(signs[term])
        self.terms = {term: sign for term, sign in terms.items() if sign}
        self._signs = np.array([*self.terms.values()])
        self._inside = (np.array([*self.terms]) >> np.arange(system.order)[:, None] & 1) > 0

    def reliability(self, p: Array) -> Array:
        total = np.zeros(p.shape[1])
        for span in spans(len(self._signs), (1 << 20) // max(p.size, 1)):
            u = np.where(self._inside[:, span, None], p[:, None], 1.0)
            with np.errstate(all="ignore"):
                joint = np.asarray(self._copula.joint(u.reshape(len(p), -1)), float)
            total += self._signs[span] @ np.where(u.min(axis=0) > 0, joint.reshape(u.shape[1:]), 0)
        slack = 1e3 * self._rounding
        if not ((total > -slack) & (total < 1 + slack)).all():
            raise InputError("that function is not a copula: it gives a reliability outside 0 to 1")
        return total.clip(0, 1)

    @property
    def _rounding(self) -> float:
        return _ROUNDING * float(np.abs(self._signs).sum())

    def outcome(self, p: Array, q: Array, refined: Any = True) -> Array:
        """Three rows: reliability, unreliability, and a bound on the error of the smaller.

        More digits are spent on the columns that `refined` marks, if the copula allows.
        """
        works = self.reliability(p)
        result = np.array([works, 1 - works, self._rounding * np.minimum(2 * works, 1)])
        unsure = (result[2] > _TOLERANCE * result[1]) & refined
        for k in np.flatnonzero(unsure) if self._copula.generator else ():
            result[1:, k] = self._unreliability(p[:, k], q[:, k])
        return result

    def _unreliability(self, p: Array, q: Array) -> tuple[float, float]:
        _, generator, inverse = self._copula
        assert generator and inverse
        scale = self._rounding / _ROUNDING * 1e8  # the loss that a small theta may add
        for digits in _DIGITS:
            with mpmath.workdps(digits):
                u = [mpmath.mpf(a) if a < b else 1 - mpmath.mpf(b) for a, b in zip(p, q)]
                parts = [generator(each) if each else mpmath.inf for each in u]
                failed = 1 - mpmath.fsum(
                    sign * inverse(mpmath.fsum(parts[i] for i in members(term)))
                    for term, sign in self.terms.items()
                )
            if (error := scale * 10.0**-digits) < _TOLERANCE * failed:
                break
        return max(float(failed), 0.0), max(error, _TOLERANCE * float(failed))
