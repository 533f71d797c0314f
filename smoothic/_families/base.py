"""What the solver needs to know of an error distribution."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from smoothic._core.errors import SmoothicError
from smoothic._core.types import Array

Predictors = Sequence[Any]
"""The location, the log squared scale, then any shapes: arrays or scalars."""


class Derivatives(NamedTuple):
    loglik: Array
    score: Any  # indexed [predictor][row]
    weights: Any  # indexed [predictor][predictor][row]


class Family(ABC):
    """A location-scale error distribution, given by its per-row derivatives.

    ``eta`` holds the linear predictors: the location, the log of the squared scale,
    then one unbounded value for each name in ``shape_names``. The density must depend
    on the first two only through ``(y - location) / scale``, because the solver
    rescales the response.
    """

    name: str = "custom"
    shape_names: tuple[str, ...] = ()

    @abstractmethod
    def loglik(self, y: Array, eta: Predictors) -> Array:
        """The log density of each row."""

    @abstractmethod
    def score(self, y: Array, eta: Predictors) -> Array:
        """First derivatives of ``loglik``, with shape (predictors, rows)."""

    @abstractmethod
    def weights(self, y: Array, eta: Predictors) -> Array:
        """Minus the second derivatives, with shape (predictors, predictors, rows)."""

    def start(self, residuals: Array, counts: Array | None) -> Sequence[float]:
        """Starting values for the log squared scale and each shape."""
        variance = np.average(residuals**2, weights=counts)
        return [float(np.log(variance)), *[0.0] * len(self.shape_names)]

    def distribution(self, location: Array, scale: Array, shapes: Array) -> Any:
        """A frozen SciPy distribution; intervals and diagnostics need it."""
        raise SmoothicError(
            f"The family {self.name!r} has no distribution. Give its class a method "
            "distribution(location, scale, shapes) that returns a frozen SciPy one."
        )

    def __init_subclass__(cls) -> None:
        # An inherited one-pass shortcut would silently bypass these overrides.
        own = vars(cls)
        if "_derivatives" not in own and own.keys() & {"loglik", "score", "weights"}:
            cls._derivatives = Family._derivatives  # type: ignore[method-assign]

    # The hooks below let the built-in families help the solver and the guard.

    _shape_bounds: tuple[float, float] = (-12.0, 12.0)

    def _derivatives(self, y: Array, eta: Predictors) -> Derivatives:
        return Derivatives(
            self.loglik(y, eta), self.score(y, eta), self.weights(y, eta)
        )

    def _kappa(self, shapes: Predictors) -> float:
        """The tail index on the SGND's scale, or NaN where there is none."""
        return float("nan")

    def _is_log_concave(self, shapes: Predictors) -> bool:
        """Whether the location is known to have a single maximum."""
        return False

    def _is_cusped(self, shapes: Predictors) -> bool:
        """Whether the peak is too sharp for its second derivative to be of use."""
        return False

    def _blurred(self, shapes: Predictors, width: float) -> "Family":
        """This family with its peak rounded over ``width`` typical residuals."""
        return self

    def _held_at(self, kappa: float) -> "Family | None":
        """This family with its tail index fixed, if it has one to estimate."""
        return None
