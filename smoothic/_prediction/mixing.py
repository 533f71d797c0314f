"""A family whose location and scale are uncertain, as a group's effects make them.

In units of the row's scale the error is A + exp(W / 2) e, where e follows the family.
A and W are what the effects add to the location and to the log squared scale. They are
normal with mean zero, and ``variances`` has that of A, and then if the scale has an
effect their covariance and that of W.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr, ndtri, ndtri_exp

from smoothic._core.types import Array
from smoothic._families.base import Predictors, taken
from smoothic._families.law import Law

# The integral over A is cut into panels, so that neither its own density nor the
# family's changes much within one, whichever is the narrower. The cuts lie at so many
# standard deviations of A, of e, and of A given the error.
_OF_EFFECT = np.array([-8.5, -6, -4, -2.5, -1.2, 0, 1.2, 2.5, 4, 6, 8.5])
_OF_FAMILY = np.array([-25, -8, -3, -1.3, -0.6, -0.2, 0, 0.2, 0.6, 1.3, 3, 8, 25])
_OF_BOTH = np.array([-4.5, -2, 0, 2, 4.5])
_OF_TAIL = np.array([-9, -4, -1.5, 1.5, 4, 9])  # falls in A's log density, beside e = 0
_PANEL_POINTS, _PANEL_WEIGHTS = leggauss(3)
_SCALE_NODES = 7
_BATCH = 2**7  # rows at a time, whose nodes stay in the processor's cache
# With constant shapes the family's logs are read from a table, at these arcsinh(e).
_TABLE, _TABLE_STEP = np.linspace(-20, 20, 10_001, retstep=True)


@cache
def normal_nodes(count: int) -> tuple[Array, Array]:
    """Return Gauss-Hermite nodes and weights for a standard normal variable."""
    points, weights = hermegauss(count)
    return points, weights / weights.sum()


def effects_at(variances: Sequence[Any], first: Any, second: Any) -> tuple[Any, Any]:
    """Return A and W, at these values of two independent standard normals."""
    variance, covariance, of_scale = [*variances, 0.0, 0.0][:3]
    sd = np.sqrt(np.maximum(variance, np.finfo(float).tiny))
    most = np.sqrt(np.maximum(of_scale, 0.0))
    shared = np.clip(covariance / sd, -most, most)
    return sd * first, shared * first + np.sqrt(most**2 - shared**2) * second


def effect_nodes(variances: Sequence[Any], count: int) -> list[tuple[float, Any, Any]]:
    """Return nodes for a smooth function of A and W: each one's weight, A and W.

    A gets ``count`` of them. Moments change slowly with W, which gets half as many.
    """
    first = zip(*normal_nodes(count), strict=True)
    second = zip(*normal_nodes(count // 2 if variances[1:] else 1), strict=True)
    return [
        (weight * other, *effects_at(variances, a, b))
        for (a, weight), (b, other) in itertools.product(first, second)
    ]


def mixed_moments(moments: Sequence[Any], variances: Sequence[Any]) -> list[Any]:
    """Return the error's moments 0, 1, ..., given those of e."""
    variance, covariance, of_scale = [*variances, 0.0, 0.0][:3]

    def term(power: int, order: int) -> Any:
        """E A^power (exp(W / 2) e)^order, in which W tilts the mean of A."""
        centre, powers = order * covariance / 2, [0.0, 1.0]
        for k in range(power):
            powers.append(centre * powers[-1] + k * variance * powers[-2])
        return powers[-1] * np.exp(order**2 * of_scale / 8) * moments[order]

    return [
        np.where(
            np.isfinite(moment),
            sum(math.comb(k, j) * term(k - j, j) for j in range(k + 1)),
            moment,
        )
        for k, moment in enumerate(moments)
    ]


@dataclass(frozen=True)
class Mixed:
    """It stands in for the family wherever only the errors' distribution is asked."""

    family: Law

    @property
    def own_code(self) -> Any:
        return self.family.own_code

    def standard(self, parameters: Predictors) -> Any:
        """Return the errors' distribution, given the shapes and then the variances."""
        count = len(self.family.shapes)
        shapes, variances = parameters[:count], parameters[count:]
        if self.family.is_normal and len(variances) == 1:
            return self.family.distribution(
                np.array(0.0), np.sqrt(1 + variances[0]), ()
            )
        return _Mixture(self.family, list(shapes), list(variances))


class _Mixture:
    """The mixed errors, with some methods of a frozen SciPy distribution."""

    def __init__(self, family: Law, shapes: list[Any], variances: list[Any]) -> None:
        self._family, self._shapes, self._variances = family, shapes, variances
        self._base = family.standard(shapes)
        self._tables: dict[str, Callable[[Array], Array]] = {}

    def logpdf(self, x: Any) -> Array:
        return self._integrated("logpdf", *self._flat(x)).reshape(self._shape(x))

    def logcdf(self, x: Any) -> Array:
        return self._integrated("logcdf", *self._flat(x)).reshape(self._shape(x))

    def logsf(self, x: Any) -> Array:
        return self._integrated("logsf", *self._flat(x)).reshape(self._shape(x))

    def cdf(self, x: Any) -> Array:
        return np.exp(self.logcdf(x))

    def sf(self, x: Any) -> Array:
        return np.exp(self.logsf(x))

    def ppf(self, q: Any) -> Array:
        return self._solved(ndtri(q))

    def isf(self, q: Any) -> Array:
        return self._solved(-ndtri(q))

    def median(self) -> Array:
        return self.ppf(0.5)

    def rvs(self, size: Any, random_state: Any) -> Array:
        normals = (random_state.standard_normal(size) for _ in range(2))
        shift, log_variance = effects_at(self._variances, *normals)
        return shift + np.exp(log_variance / 2) * self._base.rvs(size, random_state)

    @cached_property
    def _width(self) -> Any:
        """Half the width of the family's central 68%, which stands in for its sd."""
        return (self._base.ppf(ndtr(1)) - self._base.ppf(ndtr(-1))) / 2

    def _shape(self, x: Any) -> tuple[int, ...]:
        return np.broadcast(x, *self._shapes, *self._variances).shape

    def _flat(self, x: Any) -> list[Array]:
        """Return x, the width, the shapes and the variances, each for every case."""
        every = np.broadcast_arrays(x, self._width, *self._shapes, *self._variances)
        return [np.ravel(each).astype(float) for each in every]

    def _integrated(self, name: str, *cases: Array) -> Array:
        """Return the log of the mixed density or tail, for each of some flat cases."""
        x = cases[0]
        found = np.empty(len(x))
        with np.errstate(all="ignore"):
            for start in range(0, len(x), _BATCH):
                rows = slice(start, start + _BATCH)
                found[rows] = self._of_batch(
                    name, *(each[rows, None] for each in cases)
                )
        is_certain = (name == "logcdf") & (x > 0) | (name == "logsf") & (x < 0)
        found = found if name == "logpdf" else np.minimum(found, 0.0)
        return np.where(np.isinf(x), np.where(is_certain, 0.0, -np.inf), found)

    def _of_batch(self, name: str, x: Array, width: Array, *rest: Array) -> Array:
        shapes, variances = rest[: len(self._shapes)], rest[len(self._shapes) :]
        points, log_weights = _panels(x, width, variances)
        others, weights = normal_nodes(_SCALE_NODES if variances[1:] else 1)
        shift, log_variance = effects_at(variances, points, 0.0)
        rest_of_scale = effects_at(variances, 0.0, others[:, None, None])[1]
        e = (x - shift) * np.exp(-log_variance / 2) * np.exp(-rest_of_scale / 2)
        logs = self._log_function(name, shapes)(e)
        logs += log_weights - (name == "logpdf") * log_variance / 2
        logs += np.log(weights)[:, None, None] - (name == "logpdf") * rest_of_scale / 2
        logs[np.isnan(logs)] = -np.inf  # of a remote panel, whose scale overflowed
        peak = np.nan_to_num(logs.max(axis=(0, 2)))
        total = peak + np.log(np.exp(logs - peak[:, None]).sum(axis=(0, 2)))
        return np.where(np.isnan(sum([x, *rest]))[:, 0], np.nan, total)

    def _log_function(
        self, name: str, shapes: Sequence[Array]
    ) -> Callable[[Array], Array]:
        """Return the family's log density or log tail, for rows with these shapes."""
        if any(map(np.ndim, self._shapes)):
            return getattr(self._family.standard(shapes), name)
        if name not in self._tables:
            self._tables[name] = _tabulated(getattr(self._base, name))
        return self._tables[name]

    def _solved(self, scores: Any) -> Array:
        """Return the quantiles at these normal scores, each from its own tail."""
        cases, where = np.unique(self._flat(scores), axis=1, return_inverse=True)
        found = cases[0] + 0 * cases[1:].sum(axis=0)  # right if it is not finite
        for tail, sign in (("logcdf", -1), ("logsf", 1)):
            is_own = np.isfinite(found) & ((cases[0] > 0) == (sign > 0))
            if is_own.any():
                found[is_own] = self._roots(tail, sign, *cases[:, is_own])
        return found[where.ravel()].reshape(self._shape(scores))

    def _roots(self, tail: str, sign: int, scores: Array, *rest: Array) -> Array:
        from scipy.optimize.elementwise import bracket_root, find_root

        unit, rows = (
            np.sqrt(rest[0] ** 2 + rest[1 + len(self._shapes)]),
            np.arange(len(scores)),
        )

        def excess(place: Array, rows: Array) -> Array:
            """The error in the normal score. On these scales it is nearly straight."""
            logs = self._integrated(
                tail, unit[rows] * np.sinh(place), *taken(rest, rows)
            )
            return np.arcsinh(-sign * ndtri_exp(logs)) - np.arcsinh(scores[rows])

        guess = np.arcsinh(scores)
        ends = bracket_root(excess, guess - 0.3, guess + 0.3, args=(rows,)).bracket
        root = find_root(excess, ends, args=(rows,), tolerances={"fatol": 1e-10})
        return unit * np.sinh(root.x)


def _tabulated(log_function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Return a cubic interpolant, which is far quicker than SciPy's distributions."""
    from scipy.interpolate import PchipInterpolator

    logs = np.fmax(log_function(np.sinh(_TABLE)), -1e100)
    cubics = PchipInterpolator(np.arange(len(logs)), logs).c

    def interpolated(e: Array) -> Array:
        place = (np.arcsinh(e) - _TABLE[0]) / _TABLE_STEP
        place = np.fmin(np.fmax(place, 0), len(logs) - 2)
        place -= (at := place.astype(np.intp))
        found = cubics[0].take(at)
        for coefficients in cubics[1:]:
            found *= place
            found += coefficients.take(at)
        return found

    return interpolated


def _panels(x: Array, width: Array, variances: Sequence[Array]) -> tuple[Array, Array]:
    """Return each row's nodes for A in standard deviations, and their log weights."""
    sd = effects_at(variances, 1.0, 0.0)[0]
    peak = x / sd  # where e is zero
    nearest = np.clip(peak, _OF_EFFECT[0], _OF_EFFECT[-1])
    ratio = width * np.exp(effects_at(variances, nearest, 0.0)[1] / 2) / sd
    both = (peak + ratio * np.hypot(1, ratio) * _OF_BOTH) / (1 + ratio**2)
    near = peak + np.hstack([ratio * _OF_FAMILY, _OF_TAIL / np.hypot(peak, 2)])
    cuts = np.sort(np.hstack([0 * x + _OF_EFFECT, near, both]))
    half = np.diff(cuts)[:, :, None] / 2
    points = (cuts[:, :-1, None] + half * (1 + _PANEL_POINTS)).reshape(len(x), -1)
    logs = np.log(half * _PANEL_WEIGHTS).reshape(points.shape) - points**2 / 2
    # The weights are made to sum to 1, so that the two tails do.
    return points, logs - np.log(np.nansum(np.exp(logs), axis=1, keepdims=True))
