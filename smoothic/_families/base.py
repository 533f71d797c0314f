"""The class that users extend to add a family."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from smoothic._core.errors import SmoothicError
from smoothic._core.types import Array

Predictors = Sequence[Any]
"""The location, the log squared scale, then any shapes: arrays or scalars."""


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

    def distribution(self, location: Array, scale: Array, shapes: Any) -> Any:
        """A frozen SciPy distribution; intervals and diagnostics need it."""
        raise SmoothicError(
            f"The family {self.name!r} has no distribution. Give its class a method "
            "distribution(location, scale, shapes) that returns a frozen SciPy one."
        )
