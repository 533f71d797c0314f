"""The normal scores of a family's residuals, which are accurate far into the tails."""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from smoothic._core.types import Array
from smoothic._families.base import Predictors, taken
from smoothic._families.law import Law

# Beyond this score a tail that is computed as 1 - cdf has lost half of its digits.
_FAR = 5.0
_AGREEMENT = 1e-3  # in the log of a tail; the quadrature is better than this


def normal_scores(family: Law, shapes: Predictors, u: Array) -> Array:
    """Return the standard normal values that have the tail probabilities of ``u``.

    ``u`` are at location 0 and scale 1. ``family`` may be a widened one.
    """
    with np.errstate(all="ignore"):
        side, tail = _lesser_tail(family, shapes, u)
        # Any tail may underflow, and a user's may be no more than 1 - cdf.
        is_inexact = np.isneginf(tail)
        if family.own_code:
            is_inexact |= tail < log_ndtr(-_FAR)
        for row in np.flatnonzero(is_inexact):
            own = taken(shapes, row)
            integral = _log_tail(family, own, u[row], side[row])
            if not abs(integral - tail[row]) < _AGREEMENT:
                tail[row] = integral
    return side * -ndtri_exp(tail)


def _lesser_tail(family: Law, shapes: Predictors, u: Array) -> tuple[Array, Array]:
    """Return the side of each value's lesser tail, and its log probability.

    Tails are costly, so the lower is computed only up to the median, and the upper only
    beyond it.
    """
    standard = family.standard(shapes)
    if any(map(np.ndim, shapes)) or family.own_code:  # a median may cost more still
        lower, upper = standard.logcdf(u), standard.logsf(u)
        return np.sign(lower - upper), np.minimum(lower, upper)
    side, tail = np.sign(u - standard.median()), np.empty(len(u))
    is_low = side < 0
    tail[is_low], tail[~is_low] = standard.logcdf(u[is_low]), standard.logsf(u[~is_low])
    return side, tail


def _log_tail(family: Law, shapes: Predictors, u: float, side: float) -> float:
    """Return the log of the tail beyond u, by integrating the density."""
    from scipy.integrate import tanhsinh

    standard = family.standard(shapes)

    def log_density(distance: Array) -> Array:
        return np.nan_to_num(standard.logpdf(u + side * distance), nan=-np.inf)

    if np.isneginf(standard.logpdf(u)):
        return -np.inf
    return float(tanhsinh(log_density, 0, np.inf, log=True).integral.real)
