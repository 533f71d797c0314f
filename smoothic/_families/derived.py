"""SciPy distributions that are built from a family's own."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, Self

import numpy as np
from scipy.stats import rv_continuous

from smoothic._core.types import Array
from smoothic._families.law import Law


class Derived(rv_continuous):
    """Its first shapes are the predictors of ``source``'s shapes, such as nu."""

    def __init__(self, source: Any = None, **options: Any) -> None:
        self.source = source
        super().__init__(**options)

    @classmethod
    def of(cls, source: Any, name: str, shapes: Sequence[str]) -> Self:
        return cls(source, name=name, shapes=", ".join(shapes))

    def _updated_ctor_param(self) -> dict[str, Any]:
        # Freezing a distribution builds it anew from these.
        return super()._updated_ctor_param() | {"source": self.source}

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


def standard(family: Law, shapes: Sequence[Any]) -> Any:
    return family.standard(plain_shapes(shapes))


def shape_symbols(family: Law) -> list[str]:
    """Names that SciPy can use as arguments, which a user's may not be."""
    symbols = [shape.symbol for shape in family.shapes]
    if set(symbols) <= {"nu", "skew"}:
        return symbols
    return [f"shape{at}" for at in range(len(symbols))]
