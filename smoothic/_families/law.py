"""All that the rest of the package may ask of a family.

The built-in families are laws themselves. A user's ``Family`` is wrapped in one.
"""

import itertools
import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from smoothic._core import weighted
from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._families.base import Family, Predictors

_CACHED = ("_recent_standard", "base", "parts", "shapes")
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
        """Keep each row's predictor within the bounds, which covariates may pass."""
        return np.clip(predictor, *self.bounds) if np.ndim(predictor) else predictor


class Law(Family):
    """Unless a method says otherwise, ``shapes`` holds a predictor for each Shape."""

    scale_name = "s"
    is_normal = False  # if so, an integral over a random location needs few nodes

    @property
    def shapes(self) -> tuple[Shape, ...]:
        """The shapes that are estimated."""
        return ()

    @cached_property
    def parts(self) -> tuple[str, ...]:
        """The names of the linear predictors, in the order of ``eta``."""
        return ("location", "scale", *(shape.part for shape in self.shapes))

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is cached, which would tie a pickle to private names."""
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
        """Return the log-likelihood and its derivatives, which share their work."""

    def loglik(self, y: Array, eta: Predictors) -> Array:
        return self.derivatives(y, eta).loglik

    def score(self, y: Array, eta: Predictors) -> Array:
        return np.array(self.derivatives(y, eta).score)

    def weights(self, y: Array, eta: Predictors) -> Array:
        return np.array(self.derivatives(y, eta).curvature)

    def outer_tail(
        self, y: Array, eta: Predictors, density: Derivatives
    ) -> Derivatives:
        """Return the log probability beyond y, on the side away from the location.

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
        """Return that tail at location 0 and scale 1, with shape derivatives."""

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
        """Return that tail's value alone. A family may override this to be quicker."""
        standard = self.standard(shapes)
        return np.where(u < 0, standard.logcdf(u), standard.logsf(u))

    def standard(self, shapes: Predictors) -> Any:
        """Return the distribution at location 0 and scale 1."""
        if any(map(np.ndim, shapes)):
            return self._new_standard(*shapes)
        return self._recent_standard(*map(np.float64, shapes))

    def _new_standard(self, *shapes: Any) -> Any:
        return self.distribution(np.array(0.0), np.array(1.0), list(shapes))

    @cached_property
    def _recent_standard(self) -> Callable[..., Any]:
        """SciPy is slow to build a distribution, so the latest ones are kept."""
        return lru_cache(maxsize=16)(self._new_standard)

    def values(self, shapes: Predictors) -> dict[str, Any]:
        """Return each shape by name, whether it is estimated or fixed."""
        pairs = zip(self.shapes, shapes, strict=True)
        return {shape.name: shape.from_predictor(eta) for shape, eta in pairs}

    def medians(self, shapes: Predictors, counts: Array | None) -> dict[str, float]:
        """Return each shape by name, as its median if it varies by row."""
        values = self.values(shapes)
        return {name: weighted.median(value, counts) for name, value in values.items()}

    def held_at(self, name: str, value: float) -> "Law":
        """Return this family with one shape fixed, which must have a rule."""
        raise NotImplementedError

    def arguments(self) -> dict[str, Any]:
        """Return the arguments that rebuild a built-in family, without defaults."""
        return {}

    def check(self) -> None:
        """Refuse a family of the user's whose algebra is wrong."""

    def check_at(self, shapes: Predictors) -> None:
        """Make the same check at these values of the shapes."""

    def describe(self) -> str:
        """Describe the family and its settings."""
        return self.name

    def meaning(self, name: str, low: float, high: float) -> str:
        """Say what it means for a shape to lie in this interval."""
        return ""

    def mean(self, shapes: Predictors) -> Any:
        """Return the mean at location 0 and scale 1, or NaN if there is none."""
        return 0.0

    def absolute_moment(self, order: int, shapes: Predictors) -> Any:
        """Return E |u|^order at location 0 and scale 1, which may be infinite."""
        return self.integral(lambda u: np.abs(u) ** order, shapes, math.inf)

    def integral(self, function: Any, shapes: Predictors, otherwise: float) -> Any:
        """Return the mean of ``function(u)``, or ``otherwise`` if it diverges."""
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

    @property
    def can_be_sharp(self) -> bool:
        """Whether some shapes give it a sharp peak, which ``rounded`` rounds off."""
        return False

    def is_cusped(self, shapes: Predictors) -> bool:
        """Whether the peak is too sharp for its second derivative to be of use."""
        return False

    def rounded(self, shapes: Predictors, width: float) -> "Law":
        """Return this family with its peak rounded over ``width`` typical errors."""
        return self

    def exact_row_gain(self, shapes: Predictors) -> float:
        """Return the log-likelihood won by fitting a row exactly, over Laplace's."""
        return 0.0
