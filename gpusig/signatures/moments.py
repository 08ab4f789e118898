"""Moments and entropy of a system of independent exponential components of mean 1."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, lru_cache
from math import comb, factorial, lcm, lgamma, sqrt
from operator import mul
from typing import Any

import numpy as np

from gpusig import limits
from gpusig.signatures.polynomials import Exact, from_path_counts
from gpusig.structure.words import Array
from gpusig.threads import spans


def common_scale(order: int) -> int:
    return lcm(*range(1, order + 1))


@cache
def _weights(order: int, power: int) -> list[int]:
    scale = common_scale(order)
    return [factorial(power) * (scale // i) ** power for i in range(1, order + 1)]


def scaled_moment(minimal: Sequence[Exact], power: int) -> Exact:
    """E[T^power], times the common scale to that power: an integer unless it is a mixture's."""
    return sum(map(mul, minimal, _weights(len(minimal), power)))


@cache
def state_weights(order: int, power: int) -> list[int]:
    """What each working state adds to the scaled moment, by its size."""
    units = np.eye(order + 1, dtype=int).tolist()
    return [int(scaled_moment(from_path_counts(unit)[1:], power)) for unit in units]


def shape(m1: Any, m2: Any, m3: Any, m4: Any) -> tuple[Any, Any, Any]:
    """Skewness squared, its sign, and kurtosis, from exact raw moments or arrays of them."""
    square = m1 * m1
    # The central moments, by Horner's rule in m1.
    variance = m2 - square
    third = m3 - m1 * (3 * m2 - 2 * square)
    fourth = m4 - m1 * (4 * m3 - m1 * (6 * m2 - 3 * square))
    squared_variance = variance * variance
    skewness_squared = third * third / (squared_variance * variance)
    sign = 2 * (third >= 0) - 1
    kurtosis = fourth / squared_variance
    return skewness_squared, sign, kurtosis


def summary(minimal: Sequence[Exact]) -> tuple[Fraction, Fraction, float, float]:
    """Mean, variance, skewness and kurtosis. The central moments are exact."""
    m1, m2, m3, m4 = (scaled_moment(minimal, power) for power in range(1, 5))
    scale = common_scale(len(minimal))
    skewness_squared, sign, kurtosis = shape(m1, m2, m3, m4)
    skewness = sign * sqrt(skewness_squared)
    return Fraction(m1, scale), Fraction(m2 - m1**2, scale**2), skewness, float(kurtosis)


@lru_cache(maxsize=16)
def log_binomials(order: int) -> Array:
    if order > limits.COMPONENTS:  # they overflow a float
        log_factorials = np.array([lgamma(k + 1) for k in range(order + 1)])
        return log_factorials[-1] - log_factorials - log_factorials[::-1]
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
        terms = np.log(np.maximum(density, 1e-300))
        terms += log_p
        terms *= density
        result[span] = -np.einsum("sp,p->s", terms, weight)
    return result
