"""A predictive distribution in the response's own units."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from smoothic._core.types import Array
from smoothic._design.response import Transform
from smoothic._families.derived import Derived, plain_shapes, shape_symbols
from smoothic._families.widened import Widened

_SCORES = np.linspace(-30, 30, 481)


def back_transformed(
    errors: Any,
    transform: Transform,
    location: Array,
    scale: Array,
    shapes: Sequence[Any],
) -> Any:
    """``errors`` is a family, or a widened one."""
    names = [*shape_symbols(errors), "mu", "s"]
    return _BackTransformed.of((errors, transform), "back-transformed", names)(
        *shapes, location, scale
    )


class _BackTransformed(Derived):
    def _fitted(self, shapes: Sequence[Array]) -> Any:
        return self.source[0].distribution(
            shapes[-2], shapes[-1], plain_shapes(shapes[:-2])
        )

    def _logpdf(self, x: Array, *shapes: Array) -> Array:
        transform = self.source[1]
        z = transform.forward(x)
        with np.errstate(invalid="ignore"):
            logs = self._fitted(shapes).logpdf(z) + transform.log_slope(x)
        return np.where(np.isfinite(z), logs, -np.inf)

    def _logcdf(self, x: Array, *shapes: Array) -> Array:
        return self._oriented("logcdf", "logsf", shapes)(self.source[1].forward(x))

    def _logsf(self, x: Array, *shapes: Array) -> Array:
        return self._oriented("logsf", "logcdf", shapes)(self.source[1].forward(x))

    def _ppf(self, q: Array, *shapes: Array) -> Array:
        return self.source[1].inverse(self._oriented("ppf", "isf", shapes)(q))

    def _isf(self, q: Array, *shapes: Array) -> Array:
        return self.source[1].inverse(self._oriented("isf", "ppf", shapes)(q))

    def _oriented(self, usual: str, reversed_: str, shapes: Sequence[Array]) -> Any:
        return getattr(
            self._fitted(shapes), usual if self.source[1].is_increasing else reversed_
        )

    def _get_support(self, *shapes: Array) -> tuple[float, float]:
        # Just outside the ends, since a root can put some probability on one.
        low, high = self.source[1].domain
        return np.nextafter(low, -np.inf), np.nextafter(high, np.inf)

    def _munp(self, order: int, *shapes: Array) -> Array:
        """By quadrature over normal scores; infinite if the tails do not die away."""
        family, own = self.source[0], plain_shapes(shapes[:-2])
        family = family.family if isinstance(family, Widened) else family
        if self.source[1].curve == "log" and not family.is_log_concave(own):
            # The exponential of a tail heavier than Laplace's has no moments.
            is_known = not family.own_code and not any(map(np.ndim, own))
            return np.full(np.shape(shapes[-1]), np.inf if is_known else np.nan)
        scores = _SCORES.reshape(-1, *[1] * np.ndim(shapes[-1]))
        tail, half = ndtr(-np.abs(scores)), len(scores) // 2
        y = np.concatenate(
            [self._ppf(tail[:half], *shapes), self._isf(tail[half:], *shapes)]
        )
        with np.errstate(over="ignore", invalid="ignore"):
            terms = y**order * np.exp(-(scores**2) / 2)
            is_settled = np.abs(terms[[0, -1]]).max(axis=0) < 1e-9 * np.abs(terms).sum(
                axis=0
            )
            total = terms.sum(axis=0) / np.exp(-(_SCORES**2) / 2).sum()
        return np.where(is_settled, total, np.inf)
