"""The smooth generalized normal family and its Laplace case."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from smoothic._core.checks import check_number
from smoothic._core.types import Array
from smoothic._families.base import Derivatives, Family, Predictors
from smoothic._families.sgnd_integrals import (
    blurred_log_constant,
    log_constant,
    smooth_abs,
)

KAPPA_FLOOR = 0.2
DEFAULT_TAU = 0.15
_TINY = 1e-150  # added to u^2, to keep the derivatives finite at a zero residual


def nu_from_kappa(kappa: float) -> float:
    return math.log(kappa - KAPPA_FLOOR)


@dataclass(frozen=True)
class SGND(Family):
    """The density c exp(-a^kappa) / s, where a = sqrt(u^2 + tau^2) - tau.

    Here u = (y - mu) / s. Unless ``kappa`` is given it is estimated, through the shape
    predictor nu = log(kappa - 0.2). ``tau=0`` gives the plain generalized normal.
    """

    kappa: float | None = None
    tau: float = DEFAULT_TAU
    _blur: float = field(default=0.0, init=False, repr=False)

    name = "sgnd"
    _shape_bounds = (math.log(0.01), nu_from_kappa(50))

    def __post_init__(self) -> None:
        object.__setattr__(self, "tau", check_number("tau", self.tau, 0, closed=True))
        if self.kappa is None:
            object.__setattr__(self, "shape_names", ("nu",))
        else:
            kappa = check_number("kappa", self.kappa, KAPPA_FLOOR, 50, closed=True)
            object.__setattr__(self, "kappa", kappa)

    def loglik(self, y: Array, eta: Predictors) -> Array:
        kappa = self._kappa(eta[2:])
        u = (y - eta[0]) * np.exp(-0.5 * eta[1])
        log_c = self._log_constant(kappa)[0]
        return log_c - 0.5 * eta[1] - smooth_abs(u, self.tau) ** kappa

    def score(self, y: Array, eta: Predictors) -> Array:
        return np.array(SGND._derivatives(self, y, eta).score)

    def weights(self, y: Array, eta: Predictors) -> Array:
        return np.array(SGND._derivatives(self, y, eta).weights)

    def start(self, residuals: Array, counts: Array | None) -> Sequence[float]:
        # Without smoothing the best scale for each kappa has a closed form.
        size, candidates = np.abs(residuals), []
        for kappa in (0.3, 0.5, 1.0, 2.0) if self.kappa is None else (self.kappa,):
            log_s = math.log(kappa * np.average(size**kappa, weights=counts)) / kappa
            loglik = -math.lgamma(1 + 1 / kappa) - log_s - 1 / kappa
            candidates.append((loglik, log_s, kappa))
        _, log_s, kappa = max(candidates)
        shapes = [nu_from_kappa(kappa)] if self.kappa is None else []
        return [2 * log_s, *shapes]

    def distribution(self, location: Array, scale: Array, shapes: Array) -> Any:
        from smoothic._families.sgnd_scipy import sgnd

        return sgnd(self._kappa(list(shapes)), self.tau, loc=location, scale=scale)

    def _derivatives(self, y: Array, eta: Predictors) -> Derivatives:
        kappa, tau = self._kappa(eta[2:]), self.tau
        log_c, log_c_slope, log_c_bend = self._log_constant(kappa)
        minus_log_s = -0.5 * eta[1]
        inverse_s = np.exp(minus_log_s)
        u = (y - eta[0]) * inverse_s
        square = u * u
        blurred_square = square + (self._blur**2 or _TINY)
        root = np.sqrt(blurred_square + tau * tau)
        a = blurred_square / (root + tau)
        log_a = np.log(a)
        loss = np.exp(kappa * log_a)

        inverse_a_root = 1 / (a * root)
        slope_over_u = kappa * loss * inverse_a_root
        slope = slope_over_u * u
        bend = slope_over_u * (1 + square * inverse_a_root * (kappa - 1 - a / root))
        mixed = 0.5 * (slope + u * bend)
        half_u = 0.5 * u

        loglik = log_c + minus_log_s - loss
        mu_score, stretch = slope * inverse_s, slope * half_u
        mu_mu, mu_s, s_s = bend * inverse_s**2, mixed * inverse_s, mixed * half_u
        if self.kappa is not None:
            return Derivatives(
                loglik, (mu_score, stretch - 0.5), ((mu_mu, mu_s), (mu_s, s_s))
            )

        excess = kappa - KAPPA_FLOOR
        tilt = excess * log_a
        nu_loss = tilt * loss
        cross = -excess / kappa - tilt
        mu_nu, s_nu = mu_score * cross, stretch * cross
        nu_nu = nu_loss * (tilt + 1) - excess * (log_c_slope + excess * log_c_bend)
        return Derivatives(
            loglik,
            (mu_score, stretch - 0.5, excess * log_c_slope - nu_loss),
            ((mu_mu, mu_s, mu_nu), (mu_s, s_s, s_nu), (mu_nu, s_nu, nu_nu)),
        )

    def _log_constant(self, kappa: Any) -> Any:
        if self._blur:
            return blurred_log_constant(kappa, self.tau, self._blur)
        if isinstance(kappa, float):
            return log_constant(kappa, self.tau)
        return np.vectorize(log_constant)(kappa, self.tau)

    def _kappa(self, shapes: Predictors) -> Any:
        return KAPPA_FLOOR + np.exp(shapes[0]) if self.kappa is None else self.kappa

    def _is_log_concave(self, shapes: Predictors) -> bool:
        return bool(self._kappa(shapes) >= 1)

    def _is_cusped(self, shapes: Predictors) -> bool:
        # At the peak the loss is a power of |u|. Below 1.5 its second derivative has
        # infinite variance. A tiny tau smooths too few residuals to count.
        power = self._kappa(shapes) * (2 if self.tau >= 0.02 else 1)
        return bool(power < 1.5)

    def _blurred(self, shapes: Predictors, width: float) -> Family:
        kappa = self._kappa(shapes)
        blurred = copy.copy(self)
        typical_u = kappa ** (-1 / kappa)
        object.__setattr__(blurred, "_blur", width * typical_u)
        return blurred

    def _held_at(self, kappa: float) -> Family | None:
        is_plain = type(self) is SGND and self.kappa is None
        return SGND(kappa, self.tau) if is_plain else None


@dataclass(frozen=True)
class Laplace(SGND):
    """The SGND with kappa fixed at 1."""

    kappa: float | None = field(default=1.0, init=False, repr=False)

    name = "laplace"
