"""The normal scores of a family's residuals, which are accurate far into the tails."""

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from smoothic._core.types import Array
from smoothic._families.base import Predictors
from smoothic._families.law import Law
from smoothic._families.quadrature import nodes_and_weights

# Beyond this score a tail that is computed as 1 - cdf has lost half of its digits.
_FAR = 5.0
_AGREEMENT = 1e-3  # in the log of a tail; the quadrature is better than this


def normal_scores(family: Law, shapes: Predictors, u: Array) -> Array:
    """``u`` are at location 0 and scale 1. ``family`` may be a widened one."""
    with np.errstate(all="ignore"):
        standard = family.standard(shapes)
        lower, upper = standard.logcdf(u), standard.logsf(u)
        side, tail = np.sign(lower - upper), np.minimum(lower, upper)
        # Any tail may underflow, and a user's may be no more than 1 - cdf.
        is_doubtful = np.isneginf(tail)
        if family.own_code:
            is_doubtful |= tail < log_ndtr(-_FAR)
        for row in np.flatnonzero(is_doubtful):
            own = [shape[row] if np.ndim(shape) else shape for shape in shapes]
            integral = _log_tail(family, own, u[row], side[row])
            if not abs(integral - tail[row]) < _AGREEMENT:
                tail[row] = integral
    return side * -ndtri_exp(tail)


def _log_tail(family: Law, shapes: Predictors, u: float, side: float) -> float:
    """By quadrature of the density, outwards from u."""
    nodes, weights = nodes_and_weights([0.0])
    beyond = u + side * nodes[nodes > 0]
    logs = family.standard(shapes).logpdf(beyond) + np.log(weights[nodes > 0])
    return float(logsumexp(np.nan_to_num(logs, nan=-np.inf, neginf=-np.inf)))
