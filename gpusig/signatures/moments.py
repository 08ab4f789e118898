"""Moments and entropy of a system of independent exponential components of mean 1."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from math import comb, factorial, lcm
from operator import mul

import numpy as np

from gpusig.signatures.polynomials import Exact
from gpusig.structure.words import Array
from gpusig.threads import spans


@cache
def _weights(order: int, power: int) -> tuple[list[int], int]:
    scale = lcm(*range(1, order + 1))
    return [factorial(power) * (scale // i) ** power for i in range(1, order + 1)], scale


def scaled_moment(minimal: Sequence[Exact], power: int) -> Exact:
    """E[T^power], times lcm(1..n)^power: an integer for a system that is not a mixture."""
    return sum(map(mul, minimal, _weights(len(minimal), power)[0]))


def summary(minimal: Sequence[Exact]) -> tuple[Fraction, Fraction, float, float]:
    """Mean, variance, skewness and kurtosis. The central moments are exact."""
    m1, m2, m3, m4 = (scaled_moment(minimal, power) for power in range(1, 5))
    scale = _weights(len(minimal), 1)[1]
    second = m2 - m1**2
    third = m3 - 3 * m1 * m2 + 2 * m1**3
    fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
    skewness = float(third**2 / second**3) ** 0.5 * (1 if third >= 0 else -1)
    return Fraction(m1, scale), Fraction(second, scale**2), skewness, float(fourth / second**2)


def log_binomials(order: int) -> Array:
    return np.log([float(comb(order, k)) for k in range(order + 1)])


def log_chances_at(logit: Array) -> tuple[Array, Array]:
    """log p and log (1 - p), each to full precision, from the log odds."""
    return -np.logaddexp(0, -logit), -np.logaddexp(0, logit)


def unit_nodes(step: float, reach: float = 3.5) -> tuple[Array, Array, Array]:
    """Tanh-sinh quadrature on (0, 1): log p, log (1 - p) and the log of each weight."""
    u = step * np.arange(-int(reach / step), int(reach / step) + 1)
    logit = np.pi * np.sinh(u)
    log_p, log_q = log_chances_at(logit)
    return log_p, log_q, log_p + log_q + np.log(step * np.pi * np.cosh(u))


def log_failure_densities(order: int, log_p: Array, log_q: Array) -> Array:
    """Row i: the log density of a component's reliability p at the moment of failure i + 1."""
    failed = np.arange(order)[:, None]
    scale = np.log(order) + log_binomials(order - 1)[:, None]
    return scale + failed * log_q + (order - 1 - failed) * log_p


def quadrature_step(order: int) -> float:
    """The narrowest of those densities has a width near 1 / sqrt(order)."""
    return 1 / (24 + 8 * order**0.5)


def entropies(signatures: Array) -> Array:
    """In nats, for rows of float signatures: minus the integral of h'(p) log(p h'(p))."""
    order = signatures.shape[1]
    log_p, log_q, log_weight = unit_nodes(quadrature_step(order))
    basis, weight = np.exp(log_failure_densities(order, log_p, log_q)), np.exp(log_weight)
    result = np.empty(len(signatures))
    for span in spans(len(signatures), 256):
        density = np.einsum("si,ip->sp", signatures[span], basis)  # BLAS would start threads
        terms = density * (np.log(np.maximum(density, 1e-300)) + log_p)
        result[span] = -np.einsum("sp,p->s", terms, weight)
    return result
