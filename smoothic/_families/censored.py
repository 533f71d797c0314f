"""The log-likelihood of rows that are exact or censored, with its derivatives.

A censored row has the probability between its limits. That is made from the outer tail
at each limit, the one away from the location, so it stays accurate however far out.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from smoothic._core.censoring import Censoring
from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._families.base import Predictors, taken
from smoothic._families.law import Derivatives, Law

# In scales. A difference of two tails this close has lost its digits, whereas the
# density times the width is right to nine.
NARROW = 1e-4
# Below this log probability the same befalls the derivatives, which are by then those
# of the density at the nearer limit.
_REMOTE = -1e5
# The least curvature of a censored row, where an exact one has about 1. It stops a
# level whose rows are all censored from drifting until the information is singular.
LEAST_CURVATURE = 1e-9


def row_likelihood(
    family: Law, y: Array, censoring: Censoring | None, eta: Predictors
) -> Derivatives:
    """Return each row's log-likelihood and its derivatives, exact or censored."""
    if censoring is None:
        return family.derivatives(y, eta)
    kinds = (
        (censoring.one_sided, censoring.side, _beyond),
        (censoring.two_sided, censoring.half_width, _between),
    )
    with np.errstate(all="ignore"):
        found = _stacked(family.derivatives(y, eta))
        for rows, known, likelihood in kinds:
            if len(rows):
                own, density = taken(eta, rows), _derivatives_of(found, rows)
                some = likelihood(family, y[rows], known[rows], own, density)
                for values, new in zip(found, _floored(some, own), strict=True):
                    values[..., rows] = new
    return found


def row_loglik(
    family: Law, y: Array, censoring: Censoring | None, eta: Predictors
) -> Array:
    """Return each row's log-likelihood alone, which for exact rows is quicker."""
    if censoring is None:
        return family.loglik(y, eta)
    return row_likelihood(family, y, censoring, eta).loglik


def _beyond(
    family: Law, limit: Array, side: Array, eta: Predictors, density: Derivatives
) -> Derivatives:
    tail = _outer_tail(family, limit, eta, density)
    is_outer = (limit < eta[LOCATION]) == (side < 0)
    log_p = np.where(is_outer, tail.loglik, np.log1p(-np.exp(tail.loglik)))
    share = np.where(is_outer, 1.0, -np.exp(tail.loglik - log_p))
    score = share * tail.score
    curvature = share * tail.curvature + score[:, None] * (score - tail.score)
    return Derivatives(log_p, score, curvature)


def _between(
    family: Law, middle: Array, half_width: Array, eta: Predictors, density: Derivatives
) -> Derivatives:
    # Where both limits are on one side of the location, the row has the nearer one's
    # tail less the farther one's. Otherwise it has all but both tails.
    outwards = np.where(middle < eta[LOCATION], -half_width, half_width)
    ends = middle - outwards, middle + outwards
    near, far = (
        _outer_tail(family, end, eta, _stacked(family.derivatives(end, eta)))
        for end in ends
    )
    is_apart = (ends[0] < eta[LOCATION]) != (ends[1] < eta[LOCATION])
    whole = np.where(is_apart, np.log1p(-np.exp(near.loglik)), near.loglik)
    log_p = whole + np.log(-np.expm1(far.loglik - whole))
    shares = (
        np.where(is_apart, -1, 1) * np.exp(near.loglik - log_p),
        -np.exp(far.loglik - log_p),
    )
    score = shares[0] * near.score + shares[1] * far.score
    curvature = sum(
        share * (tail.curvature + tail.score[:, None] * (score - tail.score))
        for share, tail in zip(shares, (near, far), strict=True)
    )
    is_narrow = 2 * half_width < NARROW * np.exp(eta[SCALE] / 2)
    narrow = density._replace(loglik=density.loglik + np.log(2 * half_width))
    return _chosen(is_narrow, narrow, Derivatives(log_p, score, curvature))


def _outer_tail(
    family: Law, limit: Array, eta: Predictors, density: Derivatives
) -> Derivatives:
    tail = family.outer_tail(limit, eta, density)
    if not (is_sound := tail.loglik > _REMOTE).all():
        asymptote = density.loglik - np.log(np.abs(density.score[LOCATION]))
        remote = density._replace(loglik=asymptote)
        # Beyond the end of a bounded density there is no tail, nor any slope of it.
        nothing = Derivatives(np.array(-np.inf), 0.0, 0.0)
        remote = _chosen(np.isfinite(asymptote), remote, nothing)
        return _chosen(is_sound, tail, remote)
    return tail


def _floored(rows: Derivatives, eta: Predictors) -> Derivatives:
    """Stop rows that are all but certain to be censored from pulling the location."""
    least = LEAST_CURVATURE * np.exp(-eta[SCALE])
    is_certain = np.abs(rows.curvature[LOCATION, LOCATION]) < least
    if is_certain.any():
        is_certain &= rows.loglik > np.log(0.5)
        rows = _stacked(rows)
        rows.score[LOCATION, is_certain] = 0.0
        rows.curvature[LOCATION, LOCATION, is_certain] = least[is_certain]
        rows.curvature[SCALE, SCALE, is_certain] += LEAST_CURVATURE
    return rows


def _stacked(rows: Sequence[Any]) -> Derivatives:
    """Copy the derivatives to three arrays, whose last axis runs over the rows."""
    return Derivatives(*(np.array(values, float) for values in rows))


def _derivatives_of(every: Derivatives, rows: Array) -> Derivatives:
    return Derivatives(*(values.take(rows, axis=-1) for values in every))


def _chosen(is_first: Array, first: Derivatives, second: Derivatives) -> Derivatives:
    pairs = zip(first, second, strict=True)
    return Derivatives(*(np.where(is_first, a, b) for a, b in pairs))
