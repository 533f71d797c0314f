"""SciPy distributions that are built from a family's own."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import cloudpickle
import numpy as np
from scipy.integrate import quad
from scipy.stats import rv_continuous

from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._families.law import Law


class Derived(rv_continuous):
    """A distribution that keeps the ``source`` from which its subclass builds it.

    Only the methods that SciPy documents for subclasses are overridden.
    """

    def __init__(self, source: Any = None, **options: Any) -> None:
        self.source = source
        super().__init__(**options)

    def freeze(self, *args: Any, **kwds: Any) -> Any:
        """Freeze the parameters, and give SciPy's new instance the source."""
        frozen = super().freeze(*args, **kwds)
        frozen.dist.source = self.source
        return frozen

    def __getstate__(self) -> dict[str, Any]:
        # Plain pickle refuses a family that holds a local function or class.
        return super().__getstate__() | {"source": cloudpickle.dumps(self.source)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state | {"source": cloudpickle.loads(state["source"])})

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
        """Integrate as SciPy does, but in standard units, where no peak is missed."""
        if any(map(np.ndim, (*args, loc, scale))):
            raise InputError(
                "expect() is for one row. Use get_distribution(data.iloc[[0]])."
            )
        low = (-math.inf if lb is None else lb - loc) / scale
        high = (math.inf if ub is None else ub - loc) / scale
        errors, value, (low, high) = self._standardized(args, low, high)

        def integrand(u: float) -> float:
            # Where the density underflows, the value may have overflowed.
            if not (density := np.exp(errors.logpdf(u))):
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
    ) -> tuple[Any, Callable[[float], Any], Sequence[float]]:
        """Return a standard distribution, its map to this one, and the bounds in it."""
        return self(*shapes), lambda u: u, (low, high)

    def _argcheck(self, *shapes: Array) -> Array:
        return reduce(np.logical_and, map(np.isfinite, shapes))

    def _pdf(self, x: Array, *shapes: Array) -> Array:
        return np.exp(self._logpdf(x, *shapes))

    def _cdf(self, x: Array, *shapes: Array) -> Array:
        return np.exp(self._logcdf(x, *shapes))

    def _sf(self, x: Array, *shapes: Array) -> Array:
        return np.exp(self._logsf(x, *shapes))


def plain_shapes(shapes: Sequence[Any]) -> list[Any]:
    """Make a constant shape one number again, as SciPy spreads it over the rows."""
    return [
        s.flat[0] if s.size and np.ptp(s) == 0 else s for s in map(np.asarray, shapes)
    ]


def shape_symbols(family: Law) -> list[str]:
    """Return names for the shapes that SciPy can use, which a user's may not be."""
    symbols = [shape.symbol for shape in family.shapes]
    if set(symbols) <= {"nu", "skew"}:
        return symbols
    return [f"shape{at}" for at in range(len(symbols))]
