"""All that the rest of the package may ask of a family.

The built-in families are laws themselves. A user's ``Family`` is wrapped in one.
"""

import itertools
import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from smoothic._core import weighted
from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._families.base import Family, Predictors

_CACHED = ("base", "parts", "shapes")
_SHAPE_STEP = (
    1e-4  # of a central difference: it gives nine digits, and seven twice over
)
ON_BOUND = 1e-6  # a shape that the solver left this near a bound rests on it


class Derivatives(NamedTuple):
    loglik: Array
    score: Any  # indexed [predictor][row]
    curvature: Any  # minus the second derivatives: [predictor][predictor][row]


class ShapeRule(NamedTuple):
    """How the guard treats a shape that the rows cannot support."""

    usual: float  # the value to hold it at
    # The values that can be estimated, given the rows per coefficient and any ties.
    supported: Callable[[float, bool], tuple[float, float]]
    # Given the same, the other values to try: each list runs away from the usual one.
    ladders: Callable[[float, bool], tuple[Sequence[float], ...]]
    cure: str  # how the user can fix it instead


# Pickles of a user's skewed family from release 0.2.0 refer to this name.
Holding = ShapeRule


def _unchanged(value: Any) -> Any:
    return value


class Shape(NamedTuple):
    """A parameter beyond the location and the scale."""

    part: str  # its linear predictor: "shape", "skew", or a name of the user's
    name: str  # what the user calls it, such as "kappa"
    symbol: str  # what the user calls its predictor, such as "nu"
    bounds: tuple[float, float]  # of the predictor
    link: str = ""  # the predictor in terms of the parameter, in words
    from_predictor: Callable[[Any], Any] = _unchanged
    to_predictor: Callable[[Any], Any] = _unchanged
    rule: ShapeRule | None = None
    limit: str = ""  # if reaching the upper bound is an answer, that answer
    is_odd: bool = False  # whether it changes sign with the response

    def is_at_limit(self, predictor: float) -> bool:
        return bool(self.limit) and predictor > self.bounds[1] - ON_BOUND

    def clipped(self, predictor: Any) -> Any:
        """With covariates, some rows' predictors may pass the bounds."""
        return np.clip(predictor, *self.bounds) if np.ndim(predictor) else predictor


class Law(Family):
    """Unless a method says otherwise, ``shapes`` holds a predictor for each Shape."""

    scale_name = "s"

    @property
    def shapes(self) -> tuple[Shape, ...]:
        """The shapes that are estimated."""
        return ()

    @cached_property
    def parts(self) -> tuple[str, ...]:
        """The names of the linear predictors, in the order of ``eta``."""
        return ("location", "scale", *(shape.part for shape in self.shapes))

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, which would tie a pickle to private names."""
        return {
            name: value for name, value in vars(self).items() if name not in _CACHED
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.2.0 pickled the cache, with byte code for one version of Python.
        vars(self).update({k: value for k, value in state.items() if k not in _CACHED})

    @property
    def public(self) -> Family:
        """The object that the user passed, or would pass."""
        return self

    @property
    def is_symmetric(self) -> bool:
        """Whether it is known to be."""
        return True

    @property
    def own_code(self) -> Family | None:
        """The user's object, if a name and ``arguments`` cannot rebuild it."""
        is_ours = type(self.public).__module__.startswith(str(__package__))
        return None if is_ours else self.public

    @abstractmethod
    def derivatives(self, y: Array, eta: Predictors) -> Derivatives:
        """All of them at once, which shares the work."""

    def loglik(self, y: Array, eta: Predictors) -> Array:
        return self.derivatives(y, eta).loglik

    def score(self, y: Array, eta: Predictors) -> Array:
        return np.array(self.derivatives(y, eta).score)

    def weights(self, y: Array, eta: Predictors) -> Array:
        return np.array(self.derivatives(y, eta).curvature)

    def outer_tail(
        self, y: Array, eta: Predictors, density: Derivatives
    ) -> Derivatives:
        """The log probability beyond y, on the side away from the location.

        ``density`` has the derivatives at y, as arrays. All that the location and the
        scale do to the tail follows from those.
        """
        residual = y - eta[LOCATION]
        tail = self.standard_tail(residual * np.exp(-0.5 * eta[SCALE]), eta[2:])
        score, curvature = (
            np.empty((len(eta), len(y))),
            np.empty((len(eta),) * 2 + y.shape),
        )
        hazard = np.exp(density.loglik - tail.loglik)
        score[LOCATION] = np.where(residual < 0, -hazard, hazard)
        score[SCALE] = score[LOCATION] * (residual / 2)
        if self.shapes:
            score[2:], curvature[2:, 2:] = tail.score, tail.curvature
        with_location = score[LOCATION] * (score - density.score[: len(eta)])
        curvature[SCALE] = curvature[:, SCALE] = with_location * (residual / 2)
        curvature[LOCATION] = curvature[:, LOCATION] = with_location
        return Derivatives(tail.loglik, score, curvature)

    def standard_tail(self, u: Array, shapes: Predictors) -> Derivatives:
        """That tail at location 0 and scale 1, with derivatives in the shapes alone."""

        def moved(*steps: tuple[int, int]) -> Array:
            new = list(shapes)
            for at, sign in steps:
                new[at] = new[at] + sign * _SHAPE_STEP
            return self.log_tail(u, new)

        centre, count = moved(), len(shapes)
        score, curvature = np.empty((count, len(u))), np.empty((count, count, len(u)))
        for a in range(count):
            up, down = moved((a, 1)), moved((a, -1))
            score[a] = (up - down) / (2 * _SHAPE_STEP)
            curvature[a, a] = (2 * centre - up - down) / _SHAPE_STEP**2
        for a, b in itertools.combinations(range(count), 2):
            both = 2 * centre - moved((a, 1), (b, 1)) - moved((a, -1), (b, -1))
            mixed = both / _SHAPE_STEP**2 - curvature[a, a] - curvature[b, b]
            curvature[a, b] = curvature[b, a] = mixed / 2
        return Derivatives(centre, score, curvature)

    def log_tail(self, u: Array, shapes: Predictors) -> Array:
        """Its value alone. A family gives this or ``standard_tail`` to be quicker."""
        standard = self.standard(shapes)
        return np.where(u < 0, standard.logcdf(u), standard.logsf(u))

    def standard(self, shapes: Predictors) -> Any:
        """The distribution at location 0 and scale 1."""
        return self.distribution(np.array(0.0), np.array(1.0), shapes)

    def values(self, shapes: Predictors) -> dict[str, Any]:
        """Each shape by name, whether it is estimated or fixed."""
        pairs = zip(self.shapes, shapes, strict=True)
        return {shape.name: shape.from_predictor(eta) for shape, eta in pairs}

    def medians(self, shapes: Predictors, counts: Array | None) -> dict[str, float]:
        """Each shape by name, as its median if it varies by row."""
        values = self.values(shapes)
        return {name: weighted.median(value, counts) for name, value in values.items()}

    def held_at(self, name: str, value: float) -> "Law":
        """This family with a shape fixed. Only a shape with a rule is asked for."""
        raise NotImplementedError

    def arguments(self) -> dict[str, Any]:
        """With its name, these rebuild a built-in family. Defaults are left out."""
        return {}

    def check(self) -> None:
        """Refuse a family of the user's whose algebra is wrong."""

    def check_at(self, shapes: Predictors) -> None:
        """The same, at these values of the shapes."""

    def describe(self) -> str:
        """The family and its settings, in words."""
        return self.name

    def meaning(self, name: str, low: float, high: float) -> str:
        """In words, what it means for a shape to lie in this interval."""
        return ""

    def mean(self, shapes: Predictors) -> Any:
        """At location 0 and scale 1. It is not finite where it does not exist."""
        return 0.0

    def absolute_moment(self, order: int, shapes: Predictors) -> Any:
        """E |u|^order at location 0 and scale 1; infinite where it does not exist."""
        return self.integral(lambda u: np.abs(u) ** order, shapes, math.inf)

    def integral(self, function: Any, shapes: Predictors, otherwise: float) -> Any:
        """The mean of ``function(u)``, or ``otherwise`` if the tails are too heavy."""
        # These nodes crowd at the location and reach far into both tails.
        t = np.linspace(-30, 30, 12_001)
        u = np.sinh(t)

        def at_one_row(_: float, *shapes: float) -> float:
            with np.errstate(all="ignore"):
                density = np.exp(self.loglik(u, [0 * u, 0 * u, *shapes]))
            mass = np.nan_to_num(density) * np.cosh(t)
            values = mass * function(u) / mass.sum()
            is_settled = np.abs(values[[0, -1]]).max() < 1e-6
            return round(values.sum(), 12) if is_settled else otherwise

        return np.vectorize(at_one_row)(0.0, *shapes)

    def is_log_concave(self, shapes: Predictors) -> bool:
        """Whether the location is known to have a single maximum."""
        return False

    def is_cusped(self, shapes: Predictors) -> bool:
        """Whether the peak is too sharp for its second derivative to be of use."""
        return False

    def rounded(self, shapes: Predictors, width: float) -> "Law":
        """This family with its peak rounded over ``width`` typical residuals."""
        return self

    def exact_row_gain(self, shapes: Predictors) -> float:
        """The log-likelihood won by fitting a row exactly, beyond a Laplace's."""
        return 0.0
