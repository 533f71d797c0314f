"""A response that is piled at a floor and a ceiling: its moments and distribution."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from smoothic._core.types import Array
from smoothic._design.transform import Transform
from smoothic._families.derived import plain_shapes, shape_symbols, shifted_moment
from smoothic._formula.censoring import reaches
from smoothic._prediction.transformed import BackTransformed, outgrows_every_tail

# A double-exponential rule for probabilities, which comes within 1e-37 of each end.
_STEP = 0.25
_TIMES = np.arange(-16, 13) * _STEP
_SHARES = expit(np.pi * np.sinh(_TIMES))
_WEIGHTS = np.cosh(_TIMES) * _SHARES * expit(-np.pi * np.sinh(_TIMES))
_WEIGHTS /= _WEIGHTS.sum()
_NEGLIGIBLE = 1e-12  # a probability that 1 - p can hardly hold
_UNSETTLED = 1e-4  # a sum whose outermost term has this share of it has no limit


def clipped_moments(
    law: Any, transform: Transform, arguments: Sequence[Any], orders: int
) -> list[Array]:
    """The mean, and then the central moments up to that order, in y's own units.

    ``arguments`` are the shapes, the location, the scale and the two limits, all as
    fitted. ``law`` is a family, or a widened one.
    """
    is_too_heavy = outgrows_every_tail(law, transform, arguments[:-4])
    moments: list[Array] = []
    with np.errstate(all="ignore"):
        sides = list(_sides(law, transform, arguments))
        for order in range(1, orders + 1):
            centre = moments[0] if moments else 0.0
            total = sum(side.moment(centre, order, is_too_heavy) for side in sides)
            # Whatever has no mean has an infinite spread.
            is_endless = np.isinf(centre) & (order % 2 == 0)
            moments.append(np.where(is_endless, np.inf, total))
    return moments


class _Side(NamedTuple):
    """One side of the mode: a pile at its limit, and nodes from there inwards."""

    limit: Array  # in y's own units, and infinite if there is none
    pile: Array
    y: Array
    masses: Array

    def moment(self, centre: Any, order: int, is_too_heavy: Any) -> Array:
        end = (self.limit - centre) ** order
        terms = np.where(self.masses == 0, 0, self.masses * (self.y - centre) ** order)
        first = (terms != 0).argmax(axis=0)[None]
        outermost = np.abs(np.take_along_axis(terms, first, axis=0)[0])
        is_unsettled = outermost > _UNSETTLED * np.abs(terms).sum(axis=0)
        is_unsettled &= np.abs(self.masses).sum(axis=0) > _NEGLIGIBLE
        total = terms.sum(axis=0) + np.where(self.pile == 0, 0, self.pile * end)
        is_endless = np.isinf(self.limit) & (is_too_heavy | is_unsettled)
        return np.where(is_endless & ~np.isnan(total), end, total)


def _sides(law: Any, transform: Transform, arguments: Sequence[Any]) -> Iterator[_Side]:
    """Each is integrated from its own tail, where probabilities keep their digits."""
    *shapes, location, scale, left, right = arguments
    standard = law.standard(shapes)
    column = (-1, *[1] * max(map(np.ndim, arguments)))
    shares, weights = _SHARES.reshape(column), _WEIGHTS.reshape(column)
    low, high = ((limit - location) / scale for limit in (left, right))
    if np.isinf(left).all() and np.isinf(right).all():  # rows can share quantiles
        low, high = -np.inf, np.inf
    for limit, pile, tail, inverse in (
        (left, standard.cdf(low), standard.cdf, standard.ppf),
        (right, standard.sf(high), standard.sf, standard.isf),
    ):
        width = tail(np.clip(0.0, low, high)) - pile
        u = inverse(pile + width * shares)
        y = transform.inverse(np.clip(location + scale * u, left, right))
        # A user's quantile function may give out before the last nodes.
        is_lost = np.isinf(u) & (width * shares < _NEGLIGIBLE)
        masses = np.where(is_lost, 0.0, width * weights)
        yield _Side(transform.inverse(limit), pile, y, masses)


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
