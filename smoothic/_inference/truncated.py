"""Tests and intervals for an estimate that is reported only if it is large.

Everything is in standard errors, and on Student's t or the F with ``df`` degrees of
freedom. Tails are kept as logs, since only their ratios matter.
"""

import math
from typing import Any

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import betaln, fdtrc, stdtrit

from smoothic._core.types import Array

_LEAST_TAIL = 1e-280  # a little above where floating point starts to lose digits
_TRIED_MEANS = 40  # enough to bracket the outermost limit, where there are several
_PRECISION = 1e-9  # of a limit


def truncated_p_value(
    statistic: Any, count: int, least: Any, least_count: int, df: Any
) -> Any:
    """Return the p-value of a Wald statistic, given that it was at least ``least``.

    It tests ``count`` coefficients.

    If that floor was for only ``least_count`` of them, this is an upper bound.
    """
    ratio = _log_tail(statistic, count, df) - _log_tail(least, least_count, df)
    return np.exp(np.minimum(ratio, 0.0))


def truncated_limits(estimates: Array, least: Array, df: Array, alpha: float) -> Array:
    """Return equal-tailed intervals for the means, given sizes of at least ``least``.

    The lower limits are the first row, and the upper ones the second.
    """
    sizes, bar = np.abs(estimates), math.log(2 / alpha - 1)
    # At least half of all estimates are reported from means beyond these ends.
    reach = 1 - stdtrit(df, alpha / 4)
    means = np.linspace(-least - reach, sizes + reach, _TRIED_MEANS)
    # With zero among them, an interval agrees with its test.
    means = np.sort(np.vstack([means, 0 * sizes]), axis=0)
    odds = _log_odds_above(means, sizes, least, df)
    # With few degrees of freedom the odds need not rise steadily.
    first, from_end = (odds >= -bar).argmax(axis=0), (odds <= bar)[::-1].argmax(axis=0)
    ends = np.array([first, len(means) - from_end])
    limits = find_root(
        lambda mean, target, *given: _log_odds_above(mean, *given) - target,
        [np.take_along_axis(means, at, axis=0) for at in (ends - 1, ends)],
        args=(np.array([[-bar], [bar]]), sizes, least, df),
        tolerances={"xatol": _PRECISION},
    ).x
    return np.where(estimates < 0, -limits[::-1], limits)


def _log_odds_above(mean: Array, size: Array, least: Array, df: Array) -> Array:
    """Return the log odds that a reported estimate with this mean exceeds ``size``."""
    # The chance of lying between the floor and that size comes from the nearer tail.
    middle, half = np.abs(mean - (size + least) / 2), (size - least) / 2
    points = np.array([size - mean, least + mean, middle - half, middle + half])
    above, negative, near, far = _log_above(points, df)
    with np.errstate(divide="ignore"):
        between = near + np.log(-np.expm1(np.minimum(far - near, 0.0)))
    return above - np.logaddexp(between, negative)


def _log_above(t: Array, df: Array) -> Array:
    """The log of the chance that Student's t exceeds ``t``."""
    outer = _log_tail(t * t, 1, df) - math.log(2)
    return np.where(t > 0, outer, np.log1p(-np.exp(outer)))


def _log_tail(statistic: Any, count: int, df: Any) -> Array:
    """The log of the chance that ``count`` times an F exceeds ``statistic``."""
    tail = fdtrc(count, df, statistic / count)
    if not np.any(tail < _LEAST_TAIL):
        return np.log(tail)
    # The incomplete beta function's series is all but geometric this far out.
    a, b, ratio = df / 2, count / 2, np.asarray(statistic) / df
    with np.errstate(divide="ignore", invalid="ignore"):
        first = b * np.log(ratio) - (a + b) * np.log1p(ratio) - betaln(a, b)
        far = first - np.log(a - a * (a + b) / ((a + 1) * (1 + ratio)))
        return np.where(tail < _LEAST_TAIL, far, np.log(tail))
