"""The log likelihood of many signatures at once, each with parameters of its own.

A law has a *location*, which shifts log time, and the log of a *shape*. Log times are measured from
the failures' mean, so nothing here depends on the unit of time.
"""

from typing import NamedTuple

import numpy as np
import scipy

from gpusig.lifetimes.laws import Gamma, Lognormal, Weibull
from gpusig.signatures import moments
from gpusig.structure.words import Array
from gpusig.threads import spans

LAWS = ("exponential", "weibull", "gamma", "lognormal")
LOCATION, SHAPE = range(2)
_TERMS_AT_ONCE = 1 << 17
_SHAPE_STEP = 1e-4  # of the differences for a gamma law's shape
_FLOOR = -1e100  # in place of log 0


class Slopes(NamedTuple):
    value: Array  # [signature]
    gradient: Array  # [signature, parameter]
    hessian: Array


class _Standard(NamedTuple):
    """A law of z, which is log time shifted and scaled."""

    log_p: Array
    log_q: Array
    log_density: Array
    score: Array  # the slope of that
    score_slope: Array | float


def _standard(law: str, z: Array, shape: Array) -> _Standard:
    t = np.exp(z)
    if law == "lognormal":
        return _Standard(*Lognormal(0, 1).log_chances(t), -(z * z + np.log(2 * np.pi)) / 2, -z, -1)
    if law == "gamma":
        log_density = shape * z - t - scipy.special.gammaln(shape)
        return _Standard(*Gamma(shape, 1).log_chances(t), log_density, shape - t, -t)  # type: ignore[arg-type]
    return _Standard(*Weibull(1, 1).log_chances(t), z - t, 1 - t, -t)


def _unit_terms(own: _Standard, log_weights: Array, has_failed: bool) -> tuple[Array, Array, Array]:
    """Each unit's log likelihood, and its two derivatives in z.

    It is a mixture over how many components had failed, whose weights are [failed, signature].
    """
    others, failed = len(log_weights) - has_failed, np.arange(len(log_weights), dtype=float)
    log_q = np.maximum(own.log_q, _FLOOR)
    terms = failed[:, None, None] * (log_q - own.log_p)
    terms += log_weights[:, :, None]
    top = terms.max(axis=0)
    terms -= top
    np.exp(np.maximum(terms, -700, out=terms), out=terms)
    total, first, second = np.tensordot([failed**0, failed, failed**2], terms, 1)
    value, mean = top + np.log(total) + others * own.log_p, first / total
    hazard, reverse = np.exp(own.log_density - own.log_p), np.exp(own.log_density - log_q)
    falling, rising = (others - mean) * hazard, mean * reverse
    slope = rising - falling
    bend = own.score * slope - rising * reverse - falling * hazard
    bend += (second / total - mean * mean) * (hazard + reverse) ** 2
    if has_failed:
        return value + own.log_density, slope + own.score, bend + own.score_slope
    return value, slope, bend


class Likelihood:
    def __init__(self, law: str, failure_times: Array, censoring_times: Array) -> None:
        self.law, self.failures = law, len(failure_times)
        self.centre = float(np.log(failure_times).mean())
        self._units = [
            (np.log(distinct) - self.centre, counts.astype(float), has_failed)
            for times, has_failed in ((failure_times, True), (censoring_times, False))
            for distinct, counts in [np.unique(times, return_counts=True)]
            if len(times)
        ]
        self._log_times = np.log(np.append(failure_times, censoring_times)) - self.centre

    @property
    def free(self) -> Array:
        return np.array([True, self.law != "exponential"])

    def stretch(self, parameters: Array) -> Array:
        """Of z, for each unit of log time."""
        return np.exp(parameters[:, SHAPE] * (self.law != "gamma"))

    def start(self, signatures: Array) -> Array:
        """Parameters that give about the mean and spread of the log times."""
        log_p, log_q, log_weight = moments.unit_nodes(moments.quadrature_step(signatures.shape[1]))
        z = (Lognormal(0, 1) if self.law == "lognormal" else Weibull(1, 1)).log_time(log_p, log_q)
        by_failure = moments.log_failure_densities(signatures.shape[1], log_p, log_q) + log_weight
        mean, square, life = (
            signatures @ (np.exp(by_failure) @ own) for own in (z, z * z, np.exp(z))
        )
        stretch = np.sqrt(square - mean * mean) / max(self._log_times.std(), 1e-12)
        shape = np.log(stretch) if self.free[SHAPE] else np.zeros(len(signatures))
        if self.law in ("exponential", "gamma"):  # whose scale follows the longest times
            total = np.logaddexp.reduce(self._log_times) - np.log(self.failures * life)
            return np.column_stack([total - 1.5 * shape, 1.5 * shape])
        longer = np.log(len(self._log_times) / self.failures)  # since the censored would last on
        return np.column_stack([self._log_times.mean() + (longer - mean) / stretch, shape])

    def _sums(self, signatures: Array, parameters: Array) -> Array:
        """Over the units: the value; the slope times 1 and z; the bend times 1, z and z^2."""
        order, sums = signatures.shape[1], np.zeros((6, len(signatures)))
        ending = np.log(order * signatures.T) + moments.log_binomials(order - 1)[:, None]
        lasting = np.log(np.cumsum(signatures.T[::-1], axis=0)[::-1])
        lasting += moments.log_binomials(order)[:-1, None]
        stretch = self.stretch(parameters)
        for log_times, counts, has_failed in self._units:
            for units in spans(len(counts), _TERMS_AT_ONCE // order):
                for rows in spans(len(signatures), _TERMS_AT_ONCE // order // len(counts[units])):
                    z = stretch[rows, None] * (log_times[units] - parameters[rows, :1])
                    own = _standard(self.law, z, np.exp(parameters[rows, 1:]))
                    weights = (ending if has_failed else lasting)[:, rows]
                    value, slope, bend = _unit_terms(own, weights, has_failed)
                    for k, terms in enumerate(
                        [value, slope, slope * z, bend, bend * z, bend * z * z]
                    ):
                        sums[k, rows] += np.einsum("su,u->s", terms, counts[units])
        return sums

    def slopes(self, signatures: Array, parameters: Array) -> Slopes:
        value, slope, slope_z, bend, bend_z, bend_zz = self._sums(signatures, parameters)
        stretch = self.stretch(parameters)
        if self.law == "gamma":
            step = np.array([0, _SHAPE_STEP])
            less, more = (self._sums(signatures, parameters + own) for own in (-step, step))
            by_shape, across = (more - less)[:2] / (2 * _SHAPE_STEP) * [[1], [-1]]
            twice_by_shape = (more[0] - 2 * value + less[0]) / _SHAPE_STEP**2
        else:
            by_shape, across = slope_z + self.failures, -stretch * (bend_z + slope)
            twice_by_shape = bend_zz + slope_z
        return Slopes(
            value + self.failures * (np.log(stretch) - self.centre),
            np.column_stack([-stretch * slope, by_shape]),
            np.array([[stretch**2 * bend, across], [across, twice_by_shape]]).transpose(2, 0, 1),
        )

    def named(self, parameters: Array) -> dict[str, Array]:
        """As a law's text names them."""
        location, shape = parameters[..., LOCATION] + self.centre, parameters[..., SHAPE]
        if self.law == "exponential":
            return {"rate": np.exp(-location)}
        if self.law == "lognormal":
            return {"mu": location, "sigma": np.exp(-shape)}
        return {"shape": np.exp(shape), "scale": np.exp(location)}
