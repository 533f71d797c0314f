"""The extreme-value and logistic families, which are those of R's ``survreg``."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_expit, zeta

from smoothic._core.types import Array
from smoothic._families.base import Predictors
from smoothic._families.law import Derivatives, Law


@dataclass(frozen=True)
class Extreme(Law):
    """The smallest extreme-value family, ``family="extreme"``, as in R's ``survreg``.

    On the log of a time it is the Weibull distribution, with the shape 1 / s. Its left
    tail is the longer. The location is the mode, and the mean lies 0.577 s below it.

    Examples
    --------
    >>> from smoothic import Extreme, load_diabetes, smoothic
    >>> formula = "Surv(log(Y), Y < 300) ~ BMI + BP | 1"
    >>> fit = smoothic(formula, load_diabetes(), Extreme())
    >>> print(fit.predict(which="scale").iloc[0].round(2))
    0.4
    """

    name = "extreme"

    @property
    def is_symmetric(self) -> bool:
        return False

    def derivatives(self, y: Array, eta: Predictors) -> Derivatives:
        u = (y - eta[0]) * np.exp(-0.5 * eta[1])
        hazard = np.exp(u)
        return _rescaled(u, eta[1], u - hazard, hazard - 1, hazard)

    def log_tail(self, u: Array, shapes: Predictors) -> Array:
        return np.where(u < 0, np.log(-np.expm1(-np.exp(u))), -np.exp(u))

    def start(self, residuals: Array, counts: Array | None) -> Sequence[float]:
        # The right tail is so light that Newton's method would take a step for each
        # scale by which a row lies out in it. So none starts beyond log n scales.
        size = len(residuals) if counts is None else counts.sum()
        variance = np.average(residuals**2, weights=counts) * 6 / math.pi**2
        return [math.log(max(variance, (residuals.max() / math.log1p(size)) ** 2))]

    def distribution(self, location: Array, scale: Array, shapes: Any) -> Any:
        from scipy.stats import gumbel_l

        return gumbel_l(loc=location, scale=scale)

    def describe(self) -> str:
        return (
            f"{self.name} (the Weibull only if the response is a log); the location is "
            "the mode, not the mean"
        )

    def mean(self, shapes: Predictors) -> Any:
        return -np.euler_gamma

    def is_log_concave(self, shapes: Predictors) -> bool:
        return True


@dataclass(frozen=True)
class Logistic(Law):
    """The logistic family, ``family="logistic"``, as in R's ``survreg``.

    On the log of a time it is the log-logistic distribution. Its tails are a little
    heavier than the normal's, and its standard deviation is 1.81 times its scale s.

    Examples
    --------
    >>> from smoothic import Logistic, load_diabetes, smoothic
    >>> formula = "Surv(log(Y), Y < 300) ~ BMI + BP | 1"
    >>> fit = smoothic(formula, load_diabetes(), Logistic())
    >>> print(fit.predict(which="scale").iloc[0].round(2))
    0.27
    """

    name = "logistic"

    def derivatives(self, y: Array, eta: Predictors) -> Derivatives:
        u = (y - eta[0]) * np.exp(-0.5 * eta[1])
        log_density = 2 * self.log_tail(u, ()) + np.abs(u)
        pull, bend = np.tanh(u / 2), 2 * np.exp(log_density)
        return _rescaled(u, eta[1], log_density, pull, bend)

    def log_tail(self, u: Array, shapes: Predictors) -> Array:
        return log_expit(-np.abs(u))

    def start(self, residuals: Array, counts: Array | None) -> Sequence[float]:
        size = np.average(np.abs(residuals), weights=counts)
        return [2 * math.log(size / self.absolute_moment(1, ()))]

    def distribution(self, location: Array, scale: Array, shapes: Any) -> Any:
        from scipy.stats import logistic

        return logistic(loc=location, scale=scale)

    def absolute_moment(self, order: int, shapes: Predictors) -> Any:
        if order == 1:  # the limit of the general formula, in which zeta has a pole
            return 2 * math.log(2)
        return 2 * math.factorial(order) * (1 - 2.0 ** (1 - order)) * zeta(order)

    def is_log_concave(self, shapes: Predictors) -> bool:
        return True


def _rescaled(
    u: Array, log_variance: Any, log_density: Array, pull: Array, bend: Array
) -> Derivatives:
    """Return the derivatives in the location and the log squared scale.

    ``pull`` and ``bend`` are minus the first two derivatives of the standard log
    density, at the standardized residuals ``u``.
    """
    inverse_s, mixed = np.exp(-0.5 * log_variance), (pull + u * bend) / 2
    cross = mixed * inverse_s
    return Derivatives(
        log_density - log_variance / 2,
        (pull * inverse_s, (u * pull - 1) / 2),
        ((bend * inverse_s**2, cross), (cross, u * mixed / 2)),
    )
