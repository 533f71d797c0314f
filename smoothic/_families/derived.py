"""SciPy distributions that are built from a family's own."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import Any, Self

import cloudpickle
import numpy as np
from scipy.integrate import quad
from scipy.stats import rv_continuous

from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._families.law import Law


class Derived(rv_continuous):
    """Its first shapes are the predictors of ``source``'s shapes, such as nu."""

    def __init__(self, source: Any = None, **options: Any) -> None:
        self.source = source
        self._last: Any = None
        super().__init__(**options)

    @classmethod
    def of(cls, source: Any, name: str, shapes: Sequence[str]) -> Self:
        return cls(source, name=name, shapes=", ".join(shapes))

    def _updated_ctor_param(self) -> dict[str, Any]:
        # Freezing a distribution builds it anew from these.
        return super()._updated_ctor_param() | {"source": self.source}

    def __getstate__(self) -> dict[str, Any]:
        # Plain pickle refuses a family that holds a local function or class.
        kept = {"source": cloudpickle.dumps(self.source), "_last": None}
        return super().__getstate__() | kept

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state | {"source": cloudpickle.loads(state["source"])})

    def _standard(self, law: Any, shapes: Sequence[Any]) -> Any:
        """``law.standard``, which is slow to build, and so kept for the same shapes."""
        shapes, last = plain_shapes(shapes), self._last
        if any(map(np.ndim, shapes)):
            return law.standard(shapes)
        if last is None or last[0] != shapes:
            last = self._last = shapes, law.standard(shapes)
        return last[1]

    def moment(self, order: int, *args: Any, **kwds: Any) -> Any:
        """As in SciPy, whose own arithmetic turns an infinite moment into NaN."""
        if order < 1 or order % 1:
            return super().moment(order, *args, **kwds)
        shapes, loc, scale = self._parse_args(*args, **kwds)
        loc, scale, *shapes = np.broadcast_arrays(loc, scale, *shapes)
        result = np.full(loc.shape, np.nan)
        if (is_valid := self._argcheck(*shapes) & (scale > 0) & (loc == loc)).any():
            loc, scale, *shapes = (each[is_valid] for each in (loc, scale, *shapes))
            # Without a shift, the lower moments count for nothing.
            moments = [
                scale**k * self._munp(k, *shapes) if loc.any() or k == order else 0.0
                for k in range(1, int(order) + 1)
            ]
            result[is_valid] = shifted_moment([1.0, *moments], loc)
        return result[()]

    def expect(
        self,
        func: Callable[[float], float] | None = None,
        args: Sequence[float] = (),
        loc: float = 0,
        scale: float = 1,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **options: Any,
    ) -> float:
        """As in SciPy, but integrated in standard units, where no peak is missed."""
        if any(map(np.ndim, (*args, loc, scale))):
            raise InputError(
                "expect() is for one row. Use get_distribution(data.iloc[[0]])."
            )
        low = (-math.inf if lb is None else lb - loc) / scale
        high = (math.inf if ub is None else ub - loc) / scale
        errors, value, (low, high) = self._standardized(args, low, high)

        def integrand(u: float) -> float:
            # Where the density underflows, the value may have overflowed.
            if not (density := errors.pdf(u)):
                return 0.0
            x = loc + scale * value(u)
            return density * (func(x) if func else x)

        inner = errors.ppf([0.001, 0.5, 0.999])
        edges = np.unique(np.clip([low, *inner, high], low, high))
        pieces = itertools.pairwise(edges)
        total = sum(quad(integrand, *piece, **options)[0] for piece in pieces)
        return total / (errors.cdf(high) - errors.cdf(low)) if conditional else total

    def _standardized(
        self, shapes: Sequence[float], low: float, high: float
    ) -> tuple[Any, Callable[[float], float], Sequence[float]]:
        """A distribution, the way from its values to ours, and the limits in it."""
        return self(*shapes), lambda u: u, (low, high)

    def _attach_methods(self) -> None:
        super()._attach_methods()
        self.vecentropy = self._entropy  # SciPy's would take the rows one by one

    def _argcheck(self, *shapes: Array) -> Array:
        return reduce(np.logical_and, map(np.isfinite, shapes))

    def _pdf(self, x: Array, *shapes: Array) -> Array:
        return np.exp(self._logpdf(x, *shapes))

    def _cdf(self, x: Array, *shapes: Array) -> Array:
        return np.exp(self._logcdf(x, *shapes))

    def _sf(self, x: Array, *shapes: Array) -> Array:
        return np.exp(self._logsf(x, *shapes))


def plain_shapes(shapes: Sequence[Any]) -> list[Any]:
    """SciPy spreads a constant shape over the rows. This makes it one number again."""
    return [
        s.flat[0] if s.size and np.ptp(s) == 0 else s for s in map(np.asarray, shapes)
    ]


def for_each_row(function: Callable[..., Any], shapes: Sequence[Any]) -> Array:
    """A function of one row's shapes, called once for each distinct row."""
    return np.vectorize(cache(lambda _, *row: function(*row)), [float])(0, *shapes)


def standard_moment(family: Law, order: int, shapes: Sequence[Any]) -> Any:
    """E u^order. If it does not exist it is infinite, or NaN for an odd order."""
    if not family.is_symmetric:
        return family.standard(shapes).moment(order)
    size = family.absolute_moment(order, shapes)
    return np.where(np.isfinite(size), 0.0, np.nan) if order % 2 else size


def shifted_moment(moments: Sequence[Any], shift: Any) -> Any:
    """The last of the moments 0, 1, ... of a variable, once ``shift`` is added."""
    order = len(moments) - 1
    with np.errstate(invalid="ignore"):
        total = sum(
            math.comb(order, k) * shift ** (order - k) * moment
            for k, moment in enumerate(moments)
        )
    return np.where(np.isinf(moments[-1]), moments[-1], total)


def shape_symbols(family: Law) -> list[str]:
    """Names that SciPy can use as arguments, which a user's may not be."""
    symbols = [shape.symbol for shape in family.shapes]
    if set(symbols) <= {"nu", "skew"}:
        return symbols
    return [f"shape{at}" for at in range(len(symbols))]
