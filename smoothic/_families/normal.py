"""The normal family."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from smoothic._core.types import Array
from smoothic._families.base import Predictors
from smoothic._families.law import Derivatives, Law


@dataclass(frozen=True)
class Normal(Law):
    """The normal family, ``family="normal"``.

    The scale's predictor is log sigma^2. With ``model="spr"`` the location's estimates
    are those of least squares on the selected terms.

    Examples
    --------
    >>> from smoothic import Normal, load_diabetes, smoothic
    >>> fit = smoothic("Y ~ BMI", load_diabetes(), Normal(), "spr")
    >>> fit.params["location"].round(2).to_dict()
    {'Intercept': -117.77, 'BMI': 10.23}
    """

    name = "normal"
    scale_name = "sigma"
    is_normal = True

    def distribution(self, location: Array, scale: Array, shapes: Any) -> Any:
        from scipy.stats import norm

        return norm(loc=location, scale=scale)

    def derivatives(self, y: Array, eta: Predictors) -> Derivatives:
        residual = y - eta[0]
        precision = np.broadcast_to(np.exp(-eta[1]), np.shape(residual))
        pull = residual * precision
        half_square = 0.5 * residual * pull
        return Derivatives(
            -0.5 * (math.log(2 * math.pi) + eta[1]) - half_square,
            (pull, half_square - 0.5),
            ((precision, pull), (pull, half_square)),
        )

    def log_tail(self, u: Array, shapes: Predictors) -> Array:
        return log_ndtr(-np.abs(u))

    def values(self, shapes: Predictors) -> dict[str, Any]:
        return {"kappa": 2.0}

    def absolute_moment(self, order: int, shapes: Predictors) -> Any:
        return 2 ** (order / 2) * math.gamma((order + 1) / 2) / math.sqrt(math.pi)

    def is_log_concave(self, shapes: Predictors) -> bool:
        return True
