"""A component backed by cold spares lives for the sum of their lifetimes."""

import numpy as np
import scipy

from gpusig.lifetimes import integration
from gpusig.lifetimes.integration import Curve
from gpusig.lifetimes.laws import Law
from gpusig.signatures.moments import unit_nodes
from gpusig.structure.words import Array
from gpusig.threads import spans

_STEP = 1 / 64
_TABLE_POINTS = 4_000


def _with_spare(before: Curve, spare: Law) -> Curve:
    """Both chances for X + Y, by quadrature over the quantiles of Y up to each time."""
    log_share, log_rest, log_weight = unit_nodes(_STEP)

    def chances(times: Array) -> Array:
        result = np.empty((2, len(times)))
        for span in spans(len(times), 512):
            t = times[span, None]
            with np.errstate(all="ignore"):
                log_p, log_q = spare.log_chances(t)
                used = np.exp(
                    spare.log_time(np.logaddexp(log_p, log_q + log_rest), log_q + log_share)
                )
                rest = np.fmax(t - used, 0)
            result[:, span] = before(rest.ravel()).reshape(2, *rest.shape) @ np.exp(log_weight)
            result[:, span] *= np.exp(log_q[:, 0])
            result[0, span] += np.exp(log_p[:, 0])
        return result

    return chances


def _tabulated(chances: Curve, knots: Array) -> Curve:
    """A spline in its place, so that the cost of k spares grows with k and not as a power."""
    grid = integration.subdivided(knots, _TABLE_POINTS // len(knots))
    for _ in range(6):  # refine wherever the chances move quickly
        values = chances(np.exp(grid))
        steep = np.abs(np.diff(values[0])) > 2e-3
        if not steep.any():
            break
        grid = np.union1d(grid, np.linspace(grid[:-1][steep], grid[1:][steep], 5)[1:-1])
    else:
        values = chances(np.exp(grid))
    spline = scipy.interpolate.CubicSpline(grid, np.log(np.maximum(values, 1e-305)), axis=1)

    def interpolated(times: Array) -> Array:
        log_times = np.log(np.maximum(times, 1e-305)).clip(grid[0], grid[-1])
        return np.exp(np.minimum(spline(log_times), 0))

    return interpolated


def standby_chances(law: Law, spare: Law, most: int) -> list[Curve]:
    """For 0, 1, ... `most` spares: times to the chances of working and of having failed."""
    knots = integration.log_knots([law, spare], most + 1)
    curves: list[Curve] = [law.chances]
    for count in range(most):
        curves.append(_with_spare(_tabulated(curves[-1], knots) if count else law.chances, spare))
    return curves
