"""Any symmetric family, skewed in two pieces (Fernandez and Steel, 1998)."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.special import log_expit

from smoothic._core.checks import check_number
from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._families.base import Family, Predictors
from smoothic._families.custom import as_law
from smoothic._families.law import Derivatives, Law, Shape, ShapeRule

_SHORT_SIDE_ROWS = 6  # for each coefficient


def _supported_skews(rows: float, is_tied: bool) -> tuple[float, float]:
    """Return the range of skews that so many rows per coefficient can estimate.

    A share 1 / (1 + g^2) of the rows lie on the short side of the mode.
    With too few of them the location becomes a frontier, which new rows cross.
    """
    edge = min(
        max(0.5 * math.log(rows / _SHORT_SIDE_ROWS), 0.5),
        1.0 if is_tied else 3.0,
    )
    return -edge, edge


def _skew_ladders(rows: float, is_tied: bool) -> tuple[Sequence[float], ...]:
    edge = math.floor(10 * _supported_skews(rows, is_tied)[1]) / 10
    return (edge,), (-edge,)


_SKEW = Shape(
    part="skew",
    name="skew",
    symbol="skew",
    bounds=(-4.0, 4.0),
    link="log g",
    rule=ShapeRule(
        0.0, _supported_skews, _skew_ladders, "family=Skewed(..., skew=...)"
    ),
    is_odd=True,
)


@cache
def _on_short_side(shape: Shape) -> Shape:
    """Return the shape with a stricter rule for light tails.

    Those turn the short side into a cliff, and only its few rows say where.
    So the lightest tails allowed are those that a twentieth of the rows would support.
    """
    if not (rule := shape.rule):
        return shape

    def supported(rows: float, is_tied: bool) -> tuple[float, float]:
        return rule.supported(rows, is_tied)[0], rule.supported(rows / 20, is_tied)[1]

    def ladders(rows: float, is_tied: bool) -> tuple[Sequence[float], ...]:
        return rule.ladders(rows / 20, is_tied)

    return shape._replace(rule=rule._replace(supported=supported, ladders=ladders))


@dataclass(frozen=True)
class Skewed(Law):
    """A symmetric family, skewed by giving each side of its mode its own scale.

    The scale is multiplied by g above the mode, and divided by g below. The location is
    the mode, and so not the mean.

    Parameters
    ----------
    family : Family
        The symmetric family, such as ``Normal()`` or ``StudentT(df=5)``.
    skew : float, optional
        log g. It is positive for a long right tail, and 0 gives ``family`` itself. By
        default it is estimated.

    Examples
    --------
    >>> from smoothic import Normal, Skewed, load_diabetes, smoothic
    >>> fit = smoothic("Y ~ BMI + BP", load_diabetes(), Skewed(Normal()))
    >>> print(fit.params["skew", "Intercept"].round(2))
    0.32
    """

    family: Family
    skew: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.family, Family):
            raise InputError(
                f"Skewed takes a Family object, as in Skewed(StudentT()), not "
                f"{self.family!r}."
            )
        if self.skew is not None:
            skew = check_number("skew", self.skew, *_SKEW.bounds, closed=True)
            object.__setattr__(self, "skew", skew)
        names = (*self.family.shape_names, *(["skew"] if self.skew is None else []))
        object.__setattr__(self, "shape_names", names)
        object.__setattr__(self, "name", f"skew-{self.base.name}")
        object.__setattr__(self, "scale_name", self.base.scale_name)

    @cached_property
    def base(self) -> Law:
        """``family``, wrapped for the solver if it is the user's own."""
        return as_law(self.family)

    @cached_property
    def shapes(self) -> tuple[Shape, ...]:
        """The shapes that are estimated: those of ``family``, then the skew."""
        return (
            *map(_on_short_side, self.base.shapes),
            *([_SKEW] if self.skew is None else []),
        )

    @property
    def is_symmetric(self) -> bool:
        return self.skew == 0

    def _split(self, shapes: Predictors) -> tuple[list[Any], Any]:
        own = len(self.base.shapes)
        return list(shapes[:own]), shapes[own] if self.skew is None else self.skew

    def _one_sided(self, y: Array, eta: Predictors) -> tuple[list[Any], Array, Any]:
        """Return the base's predictors on each row's side, that side, and the skew."""
        shapes, skew = self._split(eta[2:])
        side = np.where(y < eta[0], -1.0, 1.0)
        return [eta[0], eta[1] + 2 * skew * side, *shapes], side, skew

    def loglik(self, y: Array, eta: Predictors) -> Array:
        sided, side, skew = self._one_sided(y, eta)
        return self.base.loglik(y, sided) + (side * skew - np.log(np.cosh(skew)))

    def derivatives(self, y: Array, eta: Predictors) -> Derivatives:
        sided, side, skew = self._one_sided(y, eta)
        loglik, score, curvature = self.base.derivatives(y, sided)
        loglik = loglik + (side * skew - np.log(np.cosh(skew)))
        if self.skew is not None:
            return Derivatives(loglik, score, curvature)
        # The skew acts only through the log squared scale, by twice the side.
        tilt, twice = np.tanh(skew), 2 * side
        cross = [twice * row[1] for row in curvature]
        own = 4 * curvature[1][1] + (1 - tilt * tilt)
        return Derivatives(
            loglik,
            (*score, twice * (score[1] + 0.5) - tilt),
            (
                *((*row, c) for row, c in zip(curvature, cross, strict=True)),
                (*cross, own),
            ),
        )

    def outer_tail(
        self, y: Array, eta: Predictors, density: Derivatives
    ) -> Derivatives:
        sided, side, skew = self._one_sided(y, eta)
        # The side's probability, over the half that it has under the base.
        log_ratio = math.log(2) + log_expit(2 * side * skew)
        of_base = density._replace(loglik=density.loglik - log_ratio)
        loglik, score, curvature = self.base.outer_tail(y, sided, of_base)
        if self.skew is not None:
            return Derivatives(loglik + log_ratio, score, curvature)
        tilt, twice = np.tanh(skew), 2 * side
        whole = np.empty((len(eta), len(eta), len(y)))
        whole[:-1, :-1] = curvature
        whole[-1, :-1] = whole[:-1, -1] = twice * curvature[1]
        whole[-1, -1] = 4 * curvature[1, 1] + (1 - tilt * tilt)
        own = twice * (score[1] + 0.5) - tilt
        return Derivatives(loglik + log_ratio, np.vstack([score, own]), whole)

    def start(self, residuals: Array, counts: Array | None) -> Sequence[float]:
        return [
            *self.base.start(residuals, counts),
            *([0.0] if self.skew is None else []),
        ]

    def distribution(self, location: Array, scale: Array, shapes: Any) -> Any:
        from smoothic._families.two_piece import two_piece

        own, skew = self._split(shapes)
        return two_piece(self.base)(*own, skew, loc=location, scale=scale)

    def values(self, shapes: Predictors) -> dict[str, Any]:
        own, skew = self._split(shapes)
        return self.base.values(own) | {"skew": skew}

    def held_at(self, name: str, value: float) -> Law:
        if name == "skew":
            return Skewed(self.family, skew=value)
        return Skewed(self.base.held_at(name, value), skew=self.skew)

    def arguments(self) -> dict[str, Any]:
        return self.base.arguments() | (
            {} if self.skew is None else {"skew": self.skew}
        )

    def check(self) -> None:
        self.base.check()
        u = np.array([0.3, 1.1, 2.6])
        eta = [0 * u, 0 * u, *self.base.start(np.append(u, -u), None)[1:]]
        is_even = np.allclose(self.base.loglik(u, eta), self.base.loglik(-u, eta))
        if isinstance(self.base, Skewed) or not is_even:
            raise InputError(
                f"Skewed needs a symmetric family, which {self.base.name!r} is not. "
                "Use that family as it is."
            )

    def check_at(self, shapes: Predictors) -> None:
        self.base.check_at(self._split(shapes)[0])

    def describe(self) -> str:
        base = self.base.describe().replace("(", "(two-piece ", 1)
        return f"skew-{base}; the location is the mode, not the mean"

    def meaning(self, name: str, low: float, high: float) -> str:
        if name != "skew":
            return self.base.meaning(name, low, high)
        if low <= 0 <= high:
            return "symmetric" if low == high else "consistent with symmetry"
        return f"the {'right' if low > 0 else 'left'} tail is the longer"

    def mean(self, shapes: Predictors) -> Any:
        own, skew = self._split(shapes)
        size = self.base.absolute_moment(1, own)
        return np.where(np.isfinite(size), size, np.nan) * 2 * np.sinh(skew)

    def is_log_concave(self, shapes: Predictors) -> bool:
        return self.base.is_log_concave(self._split(shapes)[0])

    @property
    def can_be_sharp(self) -> bool:
        return self.base.can_be_sharp

    def is_cusped(self, shapes: Predictors) -> bool:
        return self.base.is_cusped(self._split(shapes)[0])

    def rounded(self, shapes: Predictors, width: float) -> Law:
        base = self.base.rounded(self._split(shapes)[0], width)
        return self if base is self.base else Skewed(base, skew=self.skew)

    def exact_row_gain(self, shapes: Predictors) -> float:
        return self.base.exact_row_gain(self._split(shapes)[0])

    @property
    def own_code(self) -> Family | None:
        return self if self.base.own_code or type(self) is not Skewed else None


def skewed(base: Callable[..., Law]) -> Callable[..., Law]:
    """Return the constructor of the skewed family, which also takes ``skew``."""

    @functools.wraps(base, updated=())
    def make(skew: float | None = None, **arguments: Any) -> Law:
        return Skewed(base(**arguments), skew=skew)

    return make
