"""A skewed family as a SciPy distribution."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit, log_expit

from smoothic._core.types import Array
from smoothic._families.derived import Derived, plain_shapes, shape_symbols
from smoothic._families.law import Law


def two_piece(base: Law) -> Any:
    """Return the skewed form of a symmetric family. Its last shape is the skew."""
    shapes = ", ".join([*shape_symbols(base), "skew"])
    return _TwoPiece(base, name=f"skew-{base.name}", shapes=shapes)


class _TwoPiece(Derived):
    """The base density stretched by g = exp(skew) above 0, and shrunk by it below.

    The upper piece has the probability g^2 / (1 + g^2).
    """

    def _base(self, shapes: Sequence[Any]) -> Any:
        """Return the symmetric distribution."""
        return self.source.standard(plain_shapes(shapes))

    def moment(self, order: int, *shapes: Any, loc: Any = 0, scale: Any = 1) -> Any:
        """Return a raw moment. SciPy's arithmetic would turn an infinite one to NaN."""
        with np.errstate(invalid="ignore"):
            found = super().moment(order, *shapes, loc=loc, scale=scale)
        return np.where(np.isinf(self._munp(order, *shapes)), np.inf, found)[()]

    def _logpdf(self, x: Array, *shapes: Array) -> Array:
        *own, skew = shapes
        inner = x * np.exp(np.where(x < 0, skew, -skew))
        return self._base(own).logpdf(inner) - np.log(np.cosh(skew))

    def _logsf(self, x: Array, *shapes: Array) -> Array:
        *own, skew = shapes
        stretch = np.where(x < 0, -skew, skew)
        beyond = self._base(own).logsf(np.abs(x) * np.exp(-stretch))
        log_tail = beyond + np.log(2) + log_expit(2 * stretch)
        return np.where(x < 0, np.log1p(-np.exp(log_tail)), log_tail)

    def _logcdf(self, x: Array, *shapes: Array) -> Array:
        return self._logsf(-x, *shapes[:-1], -shapes[-1])

    def _isf(self, q: Array, *shapes: Array) -> Array:
        *own, skew = shapes
        side = np.where(q <= expit(2 * skew), 1.0, -1.0)
        tail = np.where(side > 0, q, 1 - q) / (2 * expit(2 * side * skew))
        size = self._base(own).isf(np.minimum(tail, 0.5))
        return side * np.exp(side * skew) * size

    def _ppf(self, q: Array, *shapes: Array) -> Array:
        return -self._isf(q, *shapes[:-1], -shapes[-1])

    def _munp(self, order: int, *shapes: Array) -> Array:
        *own, skew = shapes
        order = int(order)
        size = self.source.absolute_moment(order, own)
        if order % 2:  # its two halves would be infinite, with opposite signs
            size = np.where(np.isfinite(size), size, np.nan)
        sides = np.sinh if order % 2 else np.cosh
        return size * sides((order + 1) * skew) / np.cosh(skew)

    def _stats(self, *shapes: Array) -> tuple[Array, ...]:
        mean, second, third, fourth = (self._munp(k, *shapes) for k in (1, 2, 3, 4))
        with np.errstate(invalid="ignore"):
            variance = second - mean**2
            skewness = (third - 3 * mean * variance - mean**3) / variance**1.5
            fourth = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4
            return mean, variance, skewness, fourth / variance**2 - 3

    def _entropy(self, *shapes: Array) -> Array:
        return self._base(shapes[:-1]).entropy() + np.log(np.cosh(shapes[-1]))
