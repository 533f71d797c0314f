"""The normal family."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from smoothic._core.types import Array
from smoothic._families.base import Derivatives, Family, Predictors


@dataclass(frozen=True)
class Normal(Family):
    """N(mu, sigma^2), with log sigma^2 as the scale predictor."""

    name = "normal"

    def loglik(self, y: Array, eta: Predictors) -> Array:
        return Normal._derivatives(self, y, eta).loglik

    def score(self, y: Array, eta: Predictors) -> Array:
        return np.array(Normal._derivatives(self, y, eta).score)

    def weights(self, y: Array, eta: Predictors) -> Array:
        return np.array(Normal._derivatives(self, y, eta).weights)

    def distribution(self, location: Array, scale: Array, shapes: Array) -> Any:
        from scipy.stats import norm

        return norm(loc=location, scale=scale)

    def _derivatives(self, y: Array, eta: Predictors) -> Derivatives:
        residual = y - eta[0]
        precision = np.broadcast_to(np.exp(-eta[1]), np.shape(residual))
        pull = residual * precision
        half_square = 0.5 * residual * pull
        return Derivatives(
            -0.5 * (math.log(2 * math.pi) + eta[1]) - half_square,
            (pull, half_square - 0.5),
            ((precision, pull), (pull, half_square)),
        )

    def _kappa(self, shapes: Predictors) -> float:
        return 2.0

    def _is_log_concave(self, shapes: Predictors) -> bool:
        return True
