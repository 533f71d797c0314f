"""How much censored rows tell, and where their responses may lie.

Both are judged under normal errors, so that they are the same for every family. They
serve starting values, leverages and the guard, and never the likelihood itself.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from smoothic._core.censoring import LEFT, RIGHT, Censoring
from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._families.censored import LEAST_CURVATURE, NARROW
from smoothic._solver.linalg import weighted_gram
from smoothic._solver.newton import Expansion, maximize
from smoothic._solver.regression import (
    NORMAL_MAD,
    least_squares,
    median_size,
    root_mean_square,
)
from smoothic._solver.sample import Block, Sample, once_per_sample

_FARTHEST = 1e3  # in scales; farther out, the moments below lose their digits
_POINTS = 3  # for each censored row; one alone would fake a sharp peak
_MANY_ROWS = 1000  # from here, one random point for each serves as well and is quicker
# The pilot fit has the location's columns if each has this many separating rows.
_ROWS_PER_COLUMN, _MOST_COLUMNS = 4, 300
_REDRAWS = 2  # of the responses and of their spread, by turns
_TOLERANCE, _MOST_STEPS = 1e-4, 50


class _Pilot(NamedTuple):
    rows: Block  # the subsample, with any censored rows repeated
    levels: Array  # for each, the probability at which to take its response
    y: Array  # those responses
    share: float  # of the information on the scale that exact rows would have


def completed_rows(sample: Sample) -> Block:
    """The subsample, with a few likely responses in place of each censored one."""
    if sample.subsample.censoring is None:
        return sample.subsample
    pilot = _pilot(sample)
    return pilot.rows._replace(y=pilot.y, censoring=None)


def redrawn(sample: Sample, y: Array, location: Array, log_variance: Array) -> Array:
    """Replace the completed rows' responses ``y`` by ones that suit these predictors.

    The scale is needed only up to a factor.
    """
    if sample.subsample.censoring is None:
        return y
    rows, levels, *_ = _pilot(sample)
    scale = np.exp(log_variance / 2)
    for _ in range(_REDRAWS):
        factor = median_size((y - location) / scale, rows.counts) * NORMAL_MAD
        y = _likely(rows, levels, location, scale * max(factor, 1e-9))
    return y


def informative_size(sample: Sample) -> float:
    """The number of exact rows that would tell as much about the spread."""
    if sample.subsample.censoring is None:
        return sample.size
    return max(_pilot(sample).share * sample.size, 1.0)


def separating_size(sample: Sample) -> float:
    """The number of rows that stop the location from fitting every row perfectly.

    Rows that are all censored on the same side could be fitted perfectly, so only the
    others count, as the events do in a survival or a binary regression.
    """
    rows = sample.subsample
    if rows.censoring is None:
        return sample.size
    return sample.size * min(rows.mean(rows.censoring.side != s) for s in (LEFT, RIGHT))


def information_shares(
    y: Array, censoring: Censoring, location: Array, log_variance: Array
) -> Array:
    """Each row's information on its location, as a share of an exact row's."""
    c0, c1 = _terms(y, censoring, location, np.exp(log_variance / 2))[1][:2]
    shares = np.ones(len(y))
    shares[~censoring.is_exact] = np.clip(c0 * c0 - c1, LEAST_CURVATURE, 1)
    return shares


def _standard_limits(
    y: Array, censoring: Censoring, location: Array, scale: Array
) -> tuple[Array, Array, Array]:
    """The censored rows' standardized limits, and a sign for each.

    The sign mirrors a row so that it lies mostly below 0, where tails are accurate.
    """
    is_censored = ~censoring.is_exact
    own = censoring.in_units(scale).take(is_censored)
    u = np.clip(((y - location) / scale)[is_censored], -_FARTHEST, _FARTHEST)
    sign = -np.where(own.side, own.side, np.where(u > 0, 1, -1))
    reach = np.where(own.side, 0.0, np.maximum(own.half_width, NARROW))
    return sign * u - np.where(own.side, 2 * _FARTHEST, reach), sign * u + reach, sign


def _terms(
    y: Array, censoring: Censoring, location: Array, scale: Array
) -> tuple[Array, list[Array]]:
    """The censored rows' log probabilities, and the four terms of their derivatives.

    Term k is u^k times the density, at the lower limit less that at the upper, over the
    probability.
    """
    low, high, sign = _standard_limits(y, censoring, location, scale)
    log_p = log_ndtr(high)
    log_p += np.log(-np.expm1(log_ndtr(low) - log_p))
    a, b = (np.exp(-u * u / 2 - log_p) / math.sqrt(2 * math.pi) for u in (low, high))
    terms = []
    for power in range(4):
        terms.append((a - b) * (1 if power % 2 else sign))
        a, b = a * low, b * high
    return log_p, terms


@once_per_sample
def _pilot(sample: Sample) -> _Pilot:
    """Fit normal errors with a constant scale, and complete the rows under that fit."""
    rows, censoring = sample.subsample, sample.subsample.censoring
    assert censoring is not None
    x, zeros = rows.matrices[LOCATION], np.zeros(len(rows.y))
    shift, known = (zeros if at is None else at for at in rows.offsets[: SCALE + 1])
    if not 0 < len(x) <= min(separating_size(sample) / _ROWS_PER_COLUMN, _MOST_COLUMNS):
        x = np.ones((1, len(rows.y)))
    unit = np.exp(known / 2)
    x = x / unit
    plain = rows._replace(y=(rows.y - shift) / unit, censoring=censoring.in_units(unit))

    beta = least_squares(x, plain.y, rows.counts)
    spread = max(root_mean_square(plain.y - beta @ x, rows.counts), 1e-6)
    theta, here, *_ = maximize(
        lambda theta: _expansion(plain, x, theta),
        np.append(beta, 2 * math.log(spread)),
        tolerance=_TOLERANCE,
        max_iterations=_MOST_STEPS,
        curved_from=len(x),
    )
    # Exact rows would each give the log variance the information 1 / 2.
    cross = here.information[-1, :-1]
    lost = cross @ np.linalg.lstsq(here.information[:-1, :-1], cross)[0]
    share = 2 * (here.information[-1, -1] - lost) / rows.sum(np.ones(len(rows.y)))
    location, scale = shift + theta[:-1] @ x * unit, math.exp(theta[-1] / 2) * unit
    if len(rows.y) < _MANY_ROWS:
        old, shares, levels = censoring.spread_out(_POINTS)
        rows, location, scale = rows.take(old), location[old], scale[old]
        rows = rows._replace(counts=rows.counted(shares))
    else:
        levels = np.random.default_rng(0).random(len(rows.y))
    y = _likely(rows, levels, location, scale)
    return _Pilot(rows, levels, y, float(np.clip(share, 0, 1)))


def _expansion(rows: Block, x: Array, theta: Array) -> Expansion:
    assert rows.censoring is not None
    location, scale = theta[:-1] @ x, np.exp(theta[-1] / 2)
    u = (rows.y - location) / scale
    half_square = u * u / 2
    each = np.array(
        [-half_square - theta[-1] / 2, u, half_square - 0.5, 1 + 0 * u, u, half_square]
    )
    log_p, (c0, c1, c2, c3) = _terms(rows.y, rows.censoring, location, scale)
    each[:, ~rows.censoring.is_exact] = [
        *(log_p, c0, c1 / 2),
        np.maximum(c0 * c0 - c1, LEAST_CURVATURE),
        (c0 - c2 + c0 * c1) / 2,
        (c1 - c3 + c1 * c1) / 4,
    ]
    loglik, pull, stretch, bend, mixed, stiffness = rows.counted(each)
    information = np.empty((len(theta), len(theta)))
    information[:-1, :-1] = weighted_gram(x, bend) / scale**2
    information[-1] = information[:, -1] = np.append(x @ mixed / scale, stiffness.sum())
    gradient = np.append(x @ pull / scale, stretch.sum())
    return Expansion(float(loglik.sum()), gradient, information)


def _likely(rows: Block, levels: Array, location: Array, scale: Array) -> Array:
    """Put each censored response at a quantile of the normal between its limits."""
    assert rows.censoring is not None
    is_censored, y = ~rows.censoring.is_exact, rows.y.copy()
    low, high, sign = _standard_limits(y, rows.censoring, location, scale)
    levels = levels[is_censored]
    logs = np.logaddexp(
        log_ndtr(low) + np.log1p(-levels), log_ndtr(high) + np.log(levels)
    )
    y[is_censored] = location[is_censored] + scale[is_censored] * sign * ndtri_exp(logs)
    return y
