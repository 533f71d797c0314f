"""A response that is piled at a floor and a ceiling: its moments and distribution."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import expit

from smoothic._core.types import Array
from smoothic._design.transform import Transform
from smoothic._families.derived import plain_shapes, shape_symbols, shifted_moment
from smoothic._formula.censoring import reaches
from smoothic._inference.transformed import BackTransformed, outgrows_every_tail

# A double-exponential rule for probabilities, which comes within 1e-37 of each end.
_STEP = 0.25
_TIMES = np.arange(-16, 13) * _STEP
_SHARES = expit(np.pi * np.sinh(_TIMES))
_WEIGHTS = np.cosh(_TIMES) * _SHARES * expit(-np.pi * np.sinh(_TIMES))
_WEIGHTS /= _WEIGHTS.sum()
_UNSETTLED = 1e-4  # a sum whose outermost term has this share of it has no limit


def clipped_moments(
    law: Any, transform: Transform, arguments: Sequence[Any], orders: int
) -> list[Array]:
    """The mean, and then the central moments up to that order, in y's own units.

    ``arguments`` are the shapes, the location, the scale and the two limits, all as
    fitted. ``law`` is a family, or a widened one.
    """
    *shapes, location, scale, left, right = arguments
    rows = np.broadcast_shapes(*map(np.shape, arguments))
    standard, column = law.standard(shapes), (-1, *[1] * len(rows))
    masses, values, endless = [], [], []
    with np.errstate(all="ignore"):
        low, high = ((limit - location) / scale for limit in (left, right))
        if np.isinf(left).all() and np.isinf(right).all():  # rows can share quantiles
            low, high = -np.inf, np.inf
        # Each side of the mode is integrated from its own tail.
        for limit, end, tail, inverse in (
            (left, low, standard.cdf, standard.ppf),
            (right, high, standard.sf, standard.isf),
        ):
            pile = tail(end)
            width = tail(np.clip(0.0, low, high)) - pile
            u = inverse(pile + width * _SHARES.reshape(column))
            fitted = np.clip(location + scale * u, left, right)
            masses += [
                np.broadcast_to(pile, (1, *rows)),
                width * _WEIGHTS.reshape(column) + np.zeros(rows),
            ]
            ends = np.broadcast_to(transform.inverse(limit), (1, *rows))
            values += [
                ends,
                np.broadcast_to(transform.inverse(fitted), (len(u), *rows)),
            ]
            endless.append(np.isinf(ends[0]))
        mass, y = np.concatenate(masses), np.concatenate(values)
        y = np.where(mass == 0, 0.0, y)
        is_too_heavy = outgrows_every_tail(law, transform, shapes)
        outermost = 1, len(_SHARES) + 2
        moments: list[Array] = []
        for order in range(1, orders + 1):
            terms = mass * (y - (moments[0] if moments else 0.0)) ** order
            total, size = terms.sum(axis=0), np.abs(terms).sum(axis=0)
            for at, is_open, ends in zip(outermost, endless, values[::2], strict=True):
                is_lost = is_too_heavy | (np.abs(terms[at]) > _UNSETTLED * size)
                total = total + np.where(is_open & is_lost, ends[0] ** order, 0.0)
            if order % 2 == 0:  # whatever has no mean has an infinite spread
                total = np.where(np.isinf(moments[0]), np.inf, total)
            moments.append(total)
    return moments


def clipped_distribution(
    law: Any, transform: Transform, arguments: Sequence[Any]
) -> Any:
    """With the same arguments."""
    names = [*shape_symbols(law), "mu", "s", "left", "right"]
    return _Clipped.of((law, transform), "as recorded", names)(*arguments)


class _Clipped(BackTransformed):
    """Its last two shapes are the limits. At a limit its density is the mass there."""

    def _argcheck(self, *shapes: Array) -> Array:
        return super()._argcheck(*shapes[:-2]) & (shapes[-2] < shapes[-1])

    def _ends(self, shapes: Sequence[Array]) -> Array:
        """The floor and the ceiling, in y's own units."""
        ends = self._transform.inverse(np.array(np.broadcast_arrays(*shapes[-2:])))
        return np.sort(ends, axis=0)

    def _places(self, x: Array, shapes: Sequence[Array]) -> tuple[Array, Array, Array]:
        """Whether x is at the floor, at the ceiling, and outside the two."""
        floor, ceiling = self._ends(shapes)
        is_low, is_high = reaches(-x, -floor), reaches(x, ceiling)
        at_floor, at_ceiling = (
            is_low & reaches(x, floor),
            is_high & reaches(-x, -ceiling),
        )
        return at_floor, at_ceiling, (is_low & ~at_floor) | (is_high & ~at_ceiling)

    def _get_support(self, *shapes: Array) -> tuple[Any, Any]:
        return -np.inf, np.inf  # SciPy would leave out any mass on a finite end

    def _logpdf(self, x: Array, *shapes: Array) -> Array:
        own = shapes[:-2]
        floor, ceiling = self._ends(shapes)
        with np.errstate(all="ignore"):
            piles = super()._logcdf(floor, *own), super()._logsf(ceiling, *own)
            inside = super()._logpdf(x, *own)
        return np.select(self._places(x, shapes), [*piles, -np.inf], inside)

    def _logcdf(self, x: Array, *shapes: Array) -> Array:
        return self._tail(super()._logcdf, x, shapes, -np.inf, 0.0)

    def _logsf(self, x: Array, *shapes: Array) -> Array:
        return self._tail(super()._logsf, x, shapes, 0.0, -np.inf)

    def _tail(
        self, plain: Any, x: Array, shapes: Sequence[Array], below: float, above: float
    ) -> Array:
        floor, ceiling = self._ends(shapes)
        inside = plain(np.maximum(x, floor), *shapes[:-2])
        is_below = ~reaches(x, floor) & (x < floor)
        return np.select([is_below, reaches(x, ceiling)], [below, above], inside)

    def _ppf(self, q: Array, *shapes: Array) -> Array:
        return np.clip(super()._ppf(q, *shapes[:-2]), *self._ends(shapes))

    def _isf(self, q: Array, *shapes: Array) -> Array:
        return np.clip(super()._isf(q, *shapes[:-2]), *self._ends(shapes))

    def _rvs(self, *shapes: Array, size: Any = None, random_state: Any = None) -> Array:
        draws = super()._rvs(*shapes[:-2], size=size, random_state=random_state)
        return np.clip(draws, *self._ends(shapes))

    def support(self, *shapes: Any, **options: Any) -> tuple[Array, Array]:
        floor, ceiling = self._ends(np.broadcast_arrays(*shapes))
        return floor, ceiling

    def _standardized(
        self, shapes: Sequence[float], low: float, high: float
    ) -> tuple[Any, Callable[[float], float], Sequence[float]]:
        floor, ceiling = self._ends(shapes)  # type: ignore[arg-type]
        low, high = (
            -np.inf if low <= floor else low,
            np.inf if high >= ceiling else high,
        )
        errors, value, limits = super()._standardized(shapes[:-2], low, high)
        return errors, lambda u: np.clip(value(u), floor, ceiling), limits

    def _entropy(self, *shapes: Array) -> Array:
        return np.full(np.shape(shapes[-1]), np.nan)  # a mass has no density

    def _munp(self, order: int, *shapes: Array) -> Array:
        mean, *central = self._moments(shapes, int(order))
        return shifted_moment([1.0, 0.0, *central], mean)

    def _stats(self, *shapes: Array, moments: str = "mv") -> tuple[Any, ...]:
        mean, variance, third, fourth = self._moments(shapes, 4)
        with np.errstate(all="ignore"):
            return mean, variance, third / variance**1.5, fourth / variance**2 - 3

    def _moments(self, shapes: Sequence[Array], orders: int) -> list[Array]:
        arguments = [*plain_shapes(shapes[:-4]), *shapes[-4:]]
        return clipped_moments(self.source[0], self._transform, arguments, orders)
