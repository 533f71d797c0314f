"""A predictive distribution in the response's own units."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from smoothic._core.types import Array
from smoothic._design.transform import Transform
from smoothic._families.derived import (
    Derived,
    for_each_row,
    plain_shapes,
    shape_symbols,
    shifted_moment,
    standard_moment,
)
from smoothic._families.quadrature import nodes_and_weights
from smoothic._families.widened import FACTORS, Widened, factor_weights, pivot

# Normal scores out to 30, closest in the middle, where a density may have a corner.
_STEPS = np.linspace(-4.1, 4.1, 481)
_SCORES = np.sinh(_STEPS)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) * np.cosh(_STEPS)
_WEIGHTS /= _WEIGHTS.sum()
_NEGLIGIBLE = 1e-9  # the last term's share of a sum that counts as having converged


def back_transformed(
    errors: Any,
    transform: Transform,
    location: Array,
    scale: Array,
    shapes: Sequence[Any],
) -> Any:
    """``errors`` is a family, or a widened one."""
    names = [*shape_symbols(errors), "mu", "s"]
    return BackTransformed.of((errors, transform), "back-transformed", names)(
        *shapes, location, scale
    )


class BackTransformed(Derived):
    """Its last two shapes are the location and the scale of the fitted response."""

    @property
    def _transform(self) -> Transform:
        return self.source[1]

    def _errors(self, shapes: Sequence[Any]) -> Any:
        return self._standard(self.source[0], shapes[:-2])

    def _error_at(self, y: Any, shapes: Sequence[Any]) -> Any:
        return (self._transform.forward(y) - shapes[-2]) / shapes[-1]

    def _value_at(self, error: Any, shapes: Sequence[Any]) -> Any:
        return self._transform.inverse(shapes[-2] + shapes[-1] * error)

    def _oriented(self, usual: str, reversed_: str, shapes: Sequence[Array]) -> Any:
        method = usual if self._transform.is_increasing else reversed_
        return getattr(self._errors(shapes), method)

    def _logpdf(self, x: Array, *shapes: Array) -> Array:
        error = self._error_at(x, shapes)
        with np.errstate(invalid="ignore"):
            logs = self._errors(shapes).logpdf(error) + self._transform.log_slope(x)
        return np.where(np.isfinite(error), logs - np.log(shapes[-1]), -np.inf)

    def _logcdf(self, x: Array, *shapes: Array) -> Array:
        return self._oriented("logcdf", "logsf", shapes)(self._error_at(x, shapes))

    def _logsf(self, x: Array, *shapes: Array) -> Array:
        return self._oriented("logsf", "logcdf", shapes)(self._error_at(x, shapes))

    def _ppf(self, q: Array, *shapes: Array) -> Array:
        return self._value_at(self._oriented("ppf", "isf", shapes)(q), shapes)

    def _isf(self, q: Array, *shapes: Array) -> Array:
        return self._value_at(self._oriented("isf", "ppf", shapes)(q), shapes)

    def _rvs(self, *shapes: Array, size: Any = None, random_state: Any = None) -> Array:
        return self._value_at(self._errors(shapes).rvs(size, random_state), shapes)

    def _standardized(
        self, shapes: Sequence[float], low: float, high: float
    ) -> tuple[Any, Callable[[float], float], Sequence[float]]:
        # A limit at the domain's end takes in any probability that lies on that end.
        least, greatest = self._transform.domain
        far = math.inf if self._transform.is_increasing else -math.inf
        limits = (
            -far if low <= least else self._error_at(low, shapes),
            far if high >= greatest else self._error_at(high, shapes),
        )
        return self._errors(shapes), lambda u: self._value_at(u, shapes), sorted(limits)

    def _get_support(self, *shapes: Array) -> tuple[float, float]:
        # Just outside the ends, since a root can put some probability on one.
        low, high = self._transform.domain
        return np.nextafter(low, -np.inf), np.nextafter(high, np.inf)

    def _entropy(self, *shapes: Array) -> Array:
        """Of the density alone, without any probability on the domain's end."""
        transform = self._transform

        def of_one_row(*row: float) -> float:
            zero = (transform.outer[1] - row[-2]) / row[-1]  # where a power bends
            is_power = transform.curve not in ("", "log")
            u, weights = nodes_and_weights([0.0, zero] if is_power else [0.0])
            logs = self._errors(row).logpdf(u)
            slopes = transform.log_slope(self._value_at(u, row)) - math.log(row[-1])
            is_inside = np.isfinite(logs + slopes)
            return -(weights * np.exp(logs))[is_inside] @ (logs + slopes)[is_inside]

        with np.errstate(all="ignore"):
            return for_each_row(of_one_row, shapes)

    def _munp(self, order: int, *shapes: Array) -> Array:
        order, transform = int(order), self._transform
        if transform.curve:
            return self._moments_about(0.0, [order], shapes)[0]
        errors, own = self.source[0], plain_shapes(shapes[:-2])
        moment = (
            self._errors(shapes).moment
            if isinstance(errors, Widened)
            else lambda k: standard_moment(errors, k, own)
        )
        moments = [self._stretch(shapes) ** k * moment(k) for k in range(1, order + 1)]
        return shifted_moment([1.0, *moments], self._value_at(0.0, shapes))

    def _stats(self, *shapes: Array, moments: str = "mv") -> tuple[Any, ...]:
        if not self._transform.curve:
            mean, variance, skewness, kurtosis = self._errors(shapes).stats("mvsk")
            stretch = self._stretch(shapes)
            found = (
                self._value_at(mean, shapes),
                variance * stretch**2,
                skewness * np.sign(stretch),
                kurtosis,
            )
            return tuple(np.broadcast_arrays(*found, *shapes)[:4])
        (mean,) = self._moments_about(0.0, [1], shapes)
        if moments == "m":
            return mean, None, None, None
        # Taken about the mean, so that a small spread is not lost to rounding.
        centre = np.where(np.isfinite(mean), mean, 0.0)
        variance, third, fourth = self._moments_about(centre, [2, 3, 4], shapes)
        with np.errstate(all="ignore"):
            return mean, variance, third / variance**1.5, fourth / variance**2 - 3

    def _stretch(self, shapes: Sequence[Array]) -> Array:
        """Under a linear transform, the change in y for one standard error."""
        return shapes[-1] / (self._transform.inner[0] * self._transform.outer[0])

    def _values(self, shapes: Sequence[Array]) -> Iterator[tuple[float, Array]]:
        """Parts of a mixture: each one's share, and its quantiles at the normal scores.

        A calibrated quantile must be solved for. Where every row has its own shapes,
        it is far quicker to take the factors of the scale one by one.
        """
        shapes, law = np.broadcast_arrays(*shapes), self.source[0]
        own = plain_shapes(shapes[:-2])
        if isinstance(law, Widened) and any(map(np.ndim, own)):
            errors, centre = law.family.standard(own), pivot(law.family, own)
            parts = list(zip(factor_weights(law.spread, law.df), FACTORS, strict=True))
        else:
            errors, centre, parts = self._errors(shapes), 0.0, [(1.0, 1.0)]
        tail = ndtr(-np.abs(_SCORES)).reshape(-1, *[1] * shapes[-1].ndim)
        with np.errstate(all="ignore"):
            lower, upper = np.split(tail, [len(tail) // 2])
            u = np.concatenate([errors.ppf(lower), errors.isf(upper)]) - centre
        u = u if self._transform.is_increasing else u[::-1]
        for share, factor in parts:
            if share > _WEIGHTS[0]:  # as far into the tail as the scores reach
                with np.errstate(all="ignore"):
                    y = self._value_at(centre + factor * u, shapes)
                yield share, y

    def _moments_about(
        self, centre: Any, orders: Sequence[int], shapes: Sequence[Array]
    ) -> Array:
        """By quadrature. A tail that does not die away adds an infinity of its sign."""
        totals = [0.0] * len(orders)
        is_too_heavy = outgrows_every_tail(self.source[0], self._transform, shapes[:-2])
        for share, y in self._values(shapes):
            weights = _WEIGHTS.reshape(-1, *[1] * (y.ndim - 1))
            ends = np.reshape([-1.0, 1.0], (2, *weights.shape[1:]))
            is_unbounded = np.isinf(self._transform.domain).reshape(ends.shape)
            for at, order in enumerate(orders):
                with np.errstate(over="ignore", invalid="ignore"):
                    terms = np.abs(y - centre) ** order * weights
                    size = np.where(np.isfinite(terms), terms, 0.0).sum(axis=0)
                    is_endless = ~(terms[[0, -1]] <= _NEGLIGIBLE * size)
                    is_endless |= is_unbounded & is_too_heavy
                    infinity = np.where(is_endless, ends**order * np.inf, 0).sum(axis=0)
                    signed = np.copysign(terms, y - centre) if order % 2 else terms
                    totals[at] += share * np.where(
                        is_endless.any(axis=0), infinity, signed.sum(axis=0)
                    )
        return np.array(totals)


def outgrows_every_tail(law: Any, transform: Transform, shapes: Sequence[Any]) -> Any:
    """The exponential of a tail heavier than Laplace's has no moments.

    The quadrature may not reach far enough to see that. For a user's family it is all
    that there is to go by.
    """
    family = law.family if isinstance(law, Widened) else law
    if transform.curve not in ("log", "arcsinh") or family.own_code:
        return False
    own = plain_shapes(shapes)
    return for_each_row(lambda *row: family.is_log_concave(row), own) == 0
