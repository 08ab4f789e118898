"""Newton's method for many likelihoods at once, and their profile intervals."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from gpusig.fitting.likelihood import SHAPE, Likelihood, Slopes
from gpusig.structure.words import Array

_MOST_STEPS = 200
_LEAST_GAIN = 1e-10
_LONGEST_STEP, _FURTHEST = 2.0, 200.0  # in z, or in the log of a shape
_OTHER_STARTS = np.array([[-2, 0], [2, 0], [-1, 0.7], [1, 0.7], [0, -0.7]])


class Maxima(NamedTuple):
    parameters: Array
    slopes: Slopes
    converged: Array


def _newton_steps(slopes: Slopes, free: Array, units: Array) -> tuple[Array, Array]:
    """Uphill, however the surface bends; and what each step gains, if it is near a peak."""
    gradient = slopes.gradient * units * free
    hessian = slopes.hessian * units[:, None] * units[:, :, None]
    bends, axes = np.linalg.eigh(np.nan_to_num(np.where(np.outer(free, free), -hessian, np.eye(2))))
    along = np.einsum("sij,si->sj", axes, gradient) / np.maximum(np.abs(bends), 1e-12)
    step = np.einsum("sij,sj->si", axes, along)
    gain = np.where(bends[:, 0] > 0, (step * gradient).sum(axis=1) / 2, np.inf)
    step *= _LONGEST_STEP / np.maximum(np.abs(step).max(axis=1, keepdims=True), _LONGEST_STEP)
    return step * units, gain


def climb(
    likelihood: Likelihood,
    signatures: Array,
    start: Array,
    free: Array,
    least_gain: float = _LEAST_GAIN,
) -> Maxima:
    """The last step is taken on trust: its gain is so small that a parabola foretells it."""
    parameters, slopes = start.copy(), likelihood.slopes(signatures, start)
    converged, lengths, rows = (
        np.zeros(len(start), bool),
        np.ones(len(start)),
        np.arange(len(start)),
    )
    for _ in range(_MOST_STEPS):
        units = np.column_stack([1 / likelihood.stretch(parameters[rows]), np.ones(len(rows))])
        step, gain = _newton_steps(Slopes(*(own[rows] for own in slopes)), free, units)
        is_done = gain < np.maximum(least_gain, 1e-13 * np.abs(slopes.value[rows]))
        done = rows[is_done]
        parameters[done] += step[is_done]
        slopes.value[done] += gain[is_done]
        converged[done] = True
        goes_on = ~is_done & (lengths[rows] > 1e-12) & np.isfinite(step).all(axis=1)
        rows, step = rows[goes_on], step[goes_on]
        if not len(rows):
            break
        trial = parameters[rows] + lengths[rows, None] * step
        found = likelihood.slopes(signatures[rows], trial)
        is_better = (found.value >= slopes.value[rows]) & np.isfinite(found.hessian).all(
            axis=(1, 2)
        )
        for kept, new in zip((parameters, *slopes), (trial, *found)):
            kept[rows[is_better]] = new[is_better]
        lengths[rows] = np.where(is_better, np.minimum(2 * lengths[rows], 1), lengths[rows] / 4)
    return Maxima(parameters, slopes, converged)


def highest(likelihood: Likelihood, signatures: Array, near: Array) -> Maxima:
    """From several starts, since a mixture's likelihood may have several peaks."""
    units = np.column_stack([1 / likelihood.stretch(near), np.ones(len(near))]) * likelihood.free
    starts = np.concatenate([near, *(near + own * units for own in _OTHER_STARTS)])
    copies = len(starts) // len(near)
    found = climb(likelihood, np.tile(signatures, (copies, 1)), starts, likelihood.free)
    values = np.where(found.converged, found.slopes.value, -np.inf).reshape(copies, -1)
    rows = (values > values.max(axis=0) - 1e-7).argmax(axis=0) * len(near) + np.arange(len(near))
    slopes = Slopes(*(own[rows] for own in found.slopes))
    return Maxima(found.parameters[rows], slopes, found.converged[rows])


def drop_at(confidence: float) -> float:
    """How far the log likelihood falls at the ends of an interval."""
    return NormalDist().inv_cdf((1 + confidence) / 2) ** 2 / 2


def profile_end(
    likelihood: Likelihood, signatures: Array, best: Maxima, which: int, sign: int, drop: float
) -> Array:
    """Where the best fit with one parameter held has dropped so far: infinite if it never does,
    and NaN if that cannot be settled. Newton's steps are kept inside a bracket."""
    free, wanted = likelihood.free & (np.arange(2) != which), np.sqrt(2 * drop)
    unit = np.ones(len(signatures)) if which == SHAPE else 1 / likelihood.stretch(best.parameters)
    distance = np.minimum(wanted / np.sqrt(np.abs(best.slopes.hessian[:, which, which])), unit)
    inside, outside = np.zeros(len(signatures)), np.full(len(signatures), np.inf)
    ends, last = np.full(len(signatures), np.nan), best.parameters.copy()
    rows = np.arange(len(signatures))
    for _ in range(_MOST_STEPS // 2):
        start = last[rows]
        start[:, which] = best.parameters[rows, which] + sign * distance[rows]
        found = climb(likelihood, signatures[rows], start, free)
        root = np.sqrt(2 * np.maximum(best.slopes.value[rows] - found.slopes.value, 0))
        is_inside = found.converged & (root < wanted)
        last[rows[is_inside]] = found.parameters[is_inside]
        inside[rows[is_inside]], outside[rows[~is_inside]] = (
            distance[rows[own]] for own in (is_inside, ~is_inside)
        )
        is_found = found.converged & (np.abs(root - wanted) < 1e-7)
        is_endless = inside[rows] > _FURTHEST * unit[rows]
        ends[rows[is_found]], ends[rows[is_endless]] = start[is_found, which], sign * np.inf
        guess = distance[rows] + (root - wanted) * root / (sign * found.slopes.gradient[:, which])
        low, high = inside[rows], np.minimum(outside[rows], 4 * distance[rows])
        distance[rows] = np.where((low < guess) & (guess < high), guess, (low + high) / 2)
        rows = rows[~is_found & ~is_endless]
        if not len(rows):
            break
    return ends
