"""A family whose scale is itself uncertain, as it is after ``calibrate()``.

The error about the mean is multiplied by ``spread`` over the root of a chi-square by
its ``df``, which turns a normal into a t. That multiplier is taken on a grid, so the
result is a finite mixture and serves any family.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import chdtr, chdtrc, logsumexp

from smoothic._core.types import Array
from smoothic._families.base import Predictors, taken
from smoothic._families.law import Law

_LOG_FACTORS = np.arange(-8, 33) * math.log(2) / 3
FACTORS = np.exp(_LOG_FACTORS)


def factor_weights(spread: float, df: float) -> Array:
    """Return the probability of each of the factors."""
    edges = np.concatenate(
        [[-np.inf], (_LOG_FACTORS[1:] + _LOG_FACTORS[:-1]) / 2, [np.inf]]
    )
    squares = df * (spread * np.exp(-edges)) ** 2
    # Each tail's weights come from its own side, which keeps their relative accuracy.
    below, above = np.diff(chdtrc(df, squares)), -np.diff(chdtr(df, squares))
    return np.maximum(np.where(spread > FACTORS, below, above), 1e-300)


def pivot(family: Law, shapes: Predictors) -> Any:
    """Return the point about which errors are widened: the mean, if there is one."""
    return np.nan_to_num(family.mean(shapes))


@dataclass(frozen=True)
class Widened:
    """It stands in for the family wherever only the errors' distribution is asked."""

    family: Law
    spread: float
    df: float

    @property
    def own_code(self) -> Any:
        return self.family.own_code

    @cached_property
    def weights(self) -> Array:
        return factor_weights(self.spread, self.df)

    def standard(self, shapes: Predictors) -> "_ScaleMixture":
        """Return the distribution at location 0 and scale 1."""
        return _ScaleMixture(self, shapes)


class _ScaleMixture:
    """The widened errors, with some methods of a frozen SciPy distribution."""

    def __init__(self, law: Widened, shapes: Predictors) -> None:
        self._law, self._shapes = law, shapes
        self._base, self._pivot = law.family.standard(shapes), pivot(law.family, shapes)

    def logpdf(self, x: Any) -> Array:
        return self._mixed(self._base.logpdf, x, self._law.weights / FACTORS)

    def logcdf(self, x: Any) -> Array:
        return self._mixed(self._base.logcdf, x, self._law.weights)

    def logsf(self, x: Any) -> Array:
        return self._mixed(self._base.logsf, x, self._law.weights)

    def cdf(self, x: Any) -> Array:
        return np.exp(self.logcdf(x))

    def sf(self, x: Any) -> Array:
        return np.exp(self.logsf(x))

    def ppf(self, q: Any) -> Array:
        return self._solved("ppf", "logcdf", q)

    def isf(self, q: Any) -> Array:
        return self._solved("isf", "logsf", q)

    def median(self) -> Array:
        return self.ppf(0.5)

    def rvs(self, size: Any, random_state: Any) -> Array:
        weights = self._law.weights
        factors = random_state.choice(FACTORS, size, p=weights / weights.sum())
        errors = self._base.rvs(size, random_state) - self._pivot
        return self._pivot + factors * errors

    def _mixed(self, log_function: Any, x: Any, weights: Array) -> Array:
        """Return the log of a weighted sum of the components' densities or tails."""
        column = (-1, *[1] * np.broadcast(x, *self._shapes).ndim)
        with np.errstate(over="ignore", divide="ignore"):  # a far tail may be empty
            narrowed = self._pivot + (x - self._pivot) / FACTORS.reshape(column)
            logs = log_function(narrowed)
        return logsumexp(logs + np.log(weights).reshape(column), axis=0)

    def _solved(self, inverse: str, tail: str, q: Any) -> Array:
        """Return a quantile, as the family's own times a factor that is solved for."""
        from scipy.optimize.elementwise import find_root

        cases = np.array(np.broadcast_arrays(q, *self._shapes))
        (level, *columns), where = np.unique(
            cases.reshape(len(cases), -1), axis=1, return_inverse=True
        )
        pairs = zip(columns, self._shapes, strict=True)
        shapes = [column if np.ndim(shape) else shape for column, shape in pairs]
        distinct = self._law.standard(shapes)
        centre = np.broadcast_to(distinct._pivot, level.shape)
        distance = getattr(distinct._base, inverse)(level) - centre

        def excess(log_factor: Array, rows: Array) -> Array:
            x = centre[rows] + distance[rows] * np.exp(log_factor)
            logs = getattr(self._law.standard(taken(shapes, rows)), tail)(x)
            return np.arcsinh(logs - np.log(level[rows]))  # nearly straight

        ends = np.multiply.outer(_LOG_FACTORS[[0, -1]], np.ones(len(level)))
        rows = np.arange(len(level))
        root = find_root(excess, ends, args=(rows,), tolerances={"fatol": 1e-11})
        # At the pivot every factor gives the same quantile, so there is no root.
        factor = np.exp(np.nan_to_num(root.x))
        return (centre + distance * factor)[where.ravel()].reshape(cases.shape[1:])
