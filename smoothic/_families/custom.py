"""A user's own Family, checked and wrapped as a law."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._families.base import Family, Predictors
from smoothic._families.law import Derivatives, Law, Shape

_BOUNDS = (-12.0, 12.0)
_RESIDUALS = np.array([-5.3, -1.7, -0.6, 0.13, 0.45, 0.9, 2.1, 7.9])


@dataclass(frozen=True)
class Custom(Law):
    family: Family
    # A distribution inherited from a built-in family would be that of another density.
    has_distribution: bool = True

    def __post_init__(self) -> None:
        own = self.family
        # A built-in family's name would misreport a subclass's other density.
        is_borrowed = isinstance(own, Law) and own.name in (
            c.__dict__.get("name") for c in type(own).__mro__[1:]
        )
        object.__setattr__(
            self, "name", type(own).__name__ if is_borrowed else own.name
        )
        object.__setattr__(self, "shape_names", tuple(self.family.shape_names))

    @cached_property
    def shapes(self) -> tuple[Shape, ...]:
        names = self.shape_names
        return tuple(
            Shape("shape" if len(names) == 1 else f"shape {name}", name, name, _BOUNDS)
            for name in names
        )

    @property
    def public(self) -> Family:
        return self.family

    @property
    def is_symmetric(self) -> bool:
        return False

    def loglik(self, y: Array, eta: Predictors) -> Array:
        return self.family.loglik(y, eta)

    def derivatives(self, y: Array, eta: Predictors) -> Derivatives:
        own = self.family
        return Derivatives(own.loglik(y, eta), own.score(y, eta), own.weights(y, eta))

    def start(self, residuals: Array, counts: Array | None) -> Sequence[float]:
        return self.family.start(residuals, counts)

    def distribution(self, location: Array, scale: Array, shapes: Any) -> Any:
        owner = type(self.family) if self.has_distribution else Family
        shapes = np.array(np.broadcast_arrays(*shapes))
        return owner.distribution(self.family, location, scale, shapes)

    def mean(self, shapes: Predictors) -> Any:
        if self.has_distribution:
            return self.standard(shapes).mean()
        return self.integral(lambda u: u, shapes, math.nan)

    def check(self) -> None:
        """Check the derivatives, as a slip would silently give wrong errors."""
        start = np.array(self.start(_RESIDUALS[1:-1], None)[1:])
        with np.errstate(all="ignore"):
            for shift in (0.0, -0.6, 0.8) if start.size else (0.0,):
                self.check_at((start + shift).tolist())

    def check_at(self, shapes: Predictors) -> None:
        y, name = _RESIDUALS, type(self.family).__name__
        eta = [np.full(y.size, 0.1), np.full(y.size, 0.3), *shapes]
        loglik = np.asarray(self.loglik(y, eta))
        is_inside = np.isfinite(loglik)

        for method, source, sign in (("score", "loglik", 1), ("weights", "score", -1)):
            given = np.asarray(getattr(self.family, method)(y, eta))
            expected = sign * _slopes(getattr(self.family, source), y, eta)
            if given.shape != expected.shape or not np.allclose(
                given[..., is_inside], expected[..., is_inside], rtol=1e-3, atol=1e-4
            ):
                at = f" at the shapes {np.round(shapes, 3).tolist()}" if shapes else ""
                raise InputError(
                    f"{name}.{method} must return an array of shape {expected.shape} "
                    f"for {y.size} rows that holds {'the' if sign > 0 else 'minus the'}"
                    f" derivatives of {source} with respect to each predictor, but it "
                    f"disagrees with finite differences{at}."
                )

        rescaled = self.loglik(3 * y + 1, [3 * eta[0] + 1, eta[1] + np.log(9), *shapes])
        if not np.allclose(rescaled + np.log(3), loglik, equal_nan=True):
            raise InputError(
                f"{name} is not a location-scale family. Write its density with the "
                "location eta[0] and the scale exp(eta[1] / 2)."
            )
        if self.has_distribution and is_inside.any():
            frozen = self.distribution(eta[0], np.exp(eta[1] / 2), shapes)
            excess = (frozen.logpdf(y) - loglik)[is_inside]
            if not np.allclose(excess, np.median(excess), atol=1e-4):
                raise InputError(
                    f"{name}.distribution has another density than {name}.loglik. "
                    "Make its logpdf agree, with the scale exp(eta[1] / 2)."
                )


def _slopes(function: Any, y: Array, eta: Predictors, step: float = 1e-5) -> Array:
    def moved(which: int, by: float) -> Array:
        shifted = [value + by * (at == which) for at, value in enumerate(eta)]
        return np.asarray(function(y, shifted))

    changes = [moved(at, step) - moved(at, -step) for at in range(len(eta))]
    return np.array(changes) / (2 * step)


def as_law(family: Family) -> Law:
    """Wrap a user's family as a law, unless it keeps a built-in family's density."""
    parent: Any = next(
        c for c in type(family).__mro__ if c.__module__.startswith(str(__package__))
    )

    def is_own(method: str) -> bool:
        return getattr(type(family), method) is not getattr(parent, method)

    if isinstance(family, Law) and not any(map(is_own, ("loglik", "score", "weights"))):
        return family
    return Custom(family, is_own("distribution"))
