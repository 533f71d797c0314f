"""A family whose scale is itself uncertain, as a SciPy distribution.

The error about the mean is multiplied by ``spread`` over the root of a chi-square by
its ``df``, which turns a normal into a t. That multiplier is taken on a grid, so the
result is a finite mixture and serves any family.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special
from scipy.optimize.elementwise import find_root
from scipy.special import chdtrc, entr, logsumexp

from smoothic._core.types import Array
from smoothic._families.derived import (
    Derived,
    for_each_row,
    plain_shapes,
    shape_symbols,
    shifted_moment,
    standard_moment,
)
from smoothic._families.law import Law, Shape
from smoothic._families.quadrature import nodes_and_weights

_LOG_FACTORS = np.arange(-8, 33) * math.log(2) / 3
FACTORS = np.exp(_LOG_FACTORS)
_EXACT = {"fatol": 1e-11}  # in the log of a tail probability


def factor_weights(spread: float, df: float) -> Array:
    edges = np.concatenate(
        [[-np.inf], (_LOG_FACTORS[1:] + _LOG_FACTORS[:-1]) / 2, [np.inf]]
    )
    squares = df * (spread * np.exp(-edges)) ** 2
    # Each tail's weights come from its own side, which keeps their relative accuracy.
    below, above = np.diff(chdtrc(df, squares)), -np.diff(special.chdtr(df, squares))
    return np.maximum(np.where(spread > FACTORS, below, above), 1e-300)


def pivot(family: Law, shapes: Sequence[Any]) -> Any:
    """The point about which errors are widened: the mean, if there is one."""
    return np.nan_to_num(family.mean(shapes))


@dataclass(frozen=True)
class Widened:
    family: Law
    spread: float
    df: float

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return self.family.shapes

    @property
    def own_code(self) -> Any:
        return self.family.own_code

    @property
    def sd_factor(self) -> float:
        return math.sqrt(factor_weights(self.spread, self.df) @ FACTORS**2)

    def standard(self, shapes: Any) -> Any:
        return self.distribution(np.array(0.0), np.array(1.0), shapes)

    def distribution(self, location: Array, scale: Array, shapes: Any) -> Any:
        names = [*shape_symbols(self.family), "spread"]
        mixture = _Mixture.of(self, f"calibrated {self.family.name}", names)
        return mixture(*shapes, self.spread, loc=location, scale=scale)


class _Mixture(Derived):
    def _argcheck(self, *shapes: Array) -> Array:
        return super()._argcheck(*shapes) & (shapes[-1] == self.source.spread)

    def _parts(self, shapes: Sequence[Array]) -> tuple[Any, Any, Array]:
        """The family's standard distribution, its pivot, and the factors' weights."""
        family, own = self.source.family, plain_shapes(shapes[:-1])
        weights = factor_weights(self.source.spread, self.source.df)
        return self._standard(family, own), pivot(family, own), weights

    def _mixed(self, method: str, x: Array, shapes: Sequence[Array]) -> Array:
        base, centre, weights = self._parts(shapes)
        factors = FACTORS.reshape(-1, *[1] * np.ndim(x))
        with np.errstate(over="ignore", divide="ignore"):  # a far tail may be empty
            logs = getattr(base, method)(centre + (x - centre) / factors)
        logs = logs - np.log(factors) * (method == "logpdf")
        return logsumexp(logs + np.log(weights).reshape(factors.shape), axis=0)

    def _logpdf(self, x: Array, *shapes: Array) -> Array:
        return self._mixed("logpdf", x, shapes)

    def _logcdf(self, x: Array, *shapes: Array) -> Array:
        return self._mixed("logcdf", x, shapes)

    def _logsf(self, x: Array, *shapes: Array) -> Array:
        return self._mixed("logsf", x, shapes)

    def _ppf(self, q: Array, *shapes: Array) -> Array:
        return self._solve("ppf", "logcdf", q, shapes)

    def _isf(self, q: Array, *shapes: Array) -> Array:
        return self._solve("isf", "logsf", q, shapes)

    def _solve(
        self, inverse: str, tail: str, q: Array, shapes: Sequence[Array]
    ) -> Array:
        """A quantile is the family's own, times a factor that is solved for."""
        q, *arrays = np.broadcast_arrays(q, *shapes)
        distinct, where = np.unique(
            [a.ravel() for a in (q, *arrays)], axis=1, return_inverse=True
        )
        level, *arrays = distinct
        base, centre, _ = self._parts(arrays)
        distance = getattr(base, inverse)(level) - centre

        centre = np.broadcast_to(centre, level.shape)

        def excess(log_factor: Array, rows: Array) -> Array:
            x = centre[rows] + distance[rows] * np.exp(log_factor)
            logs = self._mixed(tail, x, [shape[rows] for shape in arrays])
            return np.arcsinh(logs - np.log(level[rows]))  # nearly straight

        ends = np.multiply.outer(_LOG_FACTORS[[0, -1]], np.ones(len(level)))
        root = find_root(excess, ends, args=(np.arange(len(level)),), tolerances=_EXACT)
        # At the pivot every factor gives the same quantile, so there is no root.
        factor = np.exp(np.nan_to_num(root.x))
        return (centre + distance * factor)[where.ravel()].reshape(q.shape)

    def _rvs(self, *shapes: Array, size: Any = None, random_state: Any = None) -> Array:
        base, centre, weights = self._parts(shapes)
        factors = random_state.choice(FACTORS, size, p=weights / weights.sum())
        return centre + factors * (base.rvs(size, random_state) - centre)

    def _entropy(self, *shapes: Array) -> Array:
        def of_one_row(*row: Array) -> float:
            x, weights = nodes_and_weights([0.0, float(self._parts(row)[1])])
            return weights @ entr(self._pdf(x, *row))

        return for_each_row(of_one_row, shapes)

    def _munp(self, order: int, *shapes: Array) -> Array:
        _, centre, weights = self._parts(shapes)
        family, own = self.source.family, plain_shapes(shapes[:-1])
        raw, central = [1.0], [1.0]
        for k in range(1, int(order) + 1):
            raw.append(standard_moment(family, k, own))
            central.append(shifted_moment(raw, -centre) * (weights @ FACTORS**k))
        return np.broadcast_arrays(shifted_moment(central, centre), *shapes)[0]

    def _stats(self, *shapes: Array) -> tuple[Array, ...]:
        base, _, weights = self._parts(shapes)
        mean, variance, skewness, kurtosis = base.stats("mvsk")
        second, third, fourth = (weights @ FACTORS**order for order in (2, 3, 4))
        moments = (
            mean,
            variance * second,
            skewness * third / second**1.5,
            (kurtosis + 3) * fourth / second**2 - 3,
        )
        return tuple(np.broadcast_arrays(*moments, *shapes)[:4])
