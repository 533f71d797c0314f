"""What a fitted distribution says of responses that are known only within limits.

``standard`` is a frozen distribution at location 0 and scale 1, and ``low`` and
``high`` are limits in its units. Each row is worked from its nearer tail.
"""

from typing import Any

import numpy as np

from smoothic._core.censoring import Censoring
from smoothic._core.types import Array
from smoothic._families.base import Predictors, taken
from smoothic._families.censored import NARROW


def log_probabilities(standard: Any, low: Array, high: Array) -> Array:
    """Return the log probability between each row's limits."""
    with np.errstate(all="ignore"):
        is_upper = low > 0
        whole = np.where(is_upper, standard.logsf(low), standard.logcdf(high))
        rest = np.where(is_upper, standard.logsf(high), standard.logcdf(low))
        logs = whole + np.log(-np.expm1(rest - whole))
        if (is_narrow := high - low < NARROW).any():
            narrow = standard.logpdf((low + high) / 2) + np.log(high - low)
            logs = np.where(is_narrow, narrow, logs)
    return np.where(np.isneginf(whole), -np.inf, logs)


def likely_responses(
    law: Any, eta: Predictors, y: Array, censoring: Censoring | None, levels: Array
) -> Array:
    """Return for each censored row a quantile of its response, given its limits.

    ``law`` is a family, or a widened one. An exact row keeps its response.
    """
    if censoring is None:
        return y
    rows = np.flatnonzero(~censoring.is_exact)
    location, log_variance, *shapes = taken(eta, rows)
    scale, level, standard = (
        np.exp(log_variance / 2),
        levels[rows],
        law.standard(shapes),
    )
    low, high = (np.array(censoring.take(rows).limits(y[rows])) - location) / scale
    with np.errstate(all="ignore"):
        below = (1 - level) * standard.cdf(low) + level * standard.cdf(high)
        above = (1 - level) * standard.sf(low) + level * standard.sf(high)
        u = np.where(below < above, standard.ppf(below), standard.isf(above))
    # Where the probability underflows, it all lies at the nearer limit.
    u = np.clip(np.where(np.isfinite(u), u, 0.0), low, high)
    found = y.copy()
    found[rows] = location + scale * u
    return found
