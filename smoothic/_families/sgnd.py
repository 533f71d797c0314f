"""The smooth generalized normal family and its Laplace case."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from smoothic._core.checks import check_number
from smoothic._core.types import Array
from smoothic._families.base import Predictors
from smoothic._families.law import Derivatives, Law, Shape, ShapeRule
from smoothic._families.sgnd_integrals import (
    absolute_moment,
    blurred_log_constant,
    log_constant,
    log_constant_by_row,
    log_kernel_tail,
    smooth_abs,
)
from smoothic._families.tabulated import PANEL_WIDTH, tabulated

KAPPA_FLOOR = 0.2
DEFAULT_TAU = 0.15
_TINY = 1e-150  # added to u^2, to keep the derivatives finite at a zero residual


def nu_from_kappa(kappa: float) -> float:
    return math.log(kappa - KAPPA_FLOOR)


def _supported_kappas(rows: float, is_tied: bool) -> tuple[float, float]:
    """Return the range of kappa that so many rows per coefficient can estimate.

    Light tails rest on the extreme rows, about 2 / kappa of them all, and heavy tails
    on the few nearest the peak. Ties fake both.
    """
    if is_tied:
        return 1.0, 2.5
    return min(max(10 / rows, 0.25), 1), min(max(rows / 5, 2.5), 40)


def _kappa_ladders(rows: float, is_tied: bool) -> tuple[Sequence[float], ...]:
    high = _supported_kappas(rows, is_tied)[1]
    lighter = [kappa for kappa in (4.0, 8.0, 16.0) if 2 * kappa <= high]
    return (1.0,) if is_tied else (1.0, 0.5, 0.25), (2.0, *lighter)


def _kappa_from_nu(nu: Any) -> Any:
    return KAPPA_FLOOR + np.exp(nu)


_KAPPA = Shape(
    part="shape",
    name="kappa",
    symbol="nu",
    bounds=(math.log(0.01), nu_from_kappa(50)),
    link=f"log(kappa - {KAPPA_FLOOR})",
    from_predictor=_kappa_from_nu,
    to_predictor=nu_from_kappa,
    # Few rows understate the scale, and heavy tails are the cheaper insurance.
    rule=ShapeRule(1.25, _supported_kappas, _kappa_ladders, "kappa="),
)


@dataclass(frozen=True)
class SGND(Law):
    """The smooth generalized normal family, which is the default.

    Its tails run from very heavy to nearly uniform. The density is c exp(-a^kappa) / s,
    where a = sqrt(u^2 + tau^2) - tau and u = (y - mu) / s.

    Parameters
    ----------
    kappa : float, optional
        The shape, from 0.2 to 50: 2 is near the normal, 1 near Laplace. By default it
        is estimated, through the predictor nu = log(kappa - 0.2).
    tau : float, default 0.15
        How much the peak is smoothed. 0 gives the plain generalized normal.

    See Also
    --------
    sgnd : The same distribution, for SciPy.

    Examples
    --------
    >>> from smoothic import SGND, load_diabetes, smoothic
    >>> smoothic("Y ~ BMI + BP", load_diabetes(), SGND(kappa=1.5)).kappa
    1.5
    """

    kappa: float | None = None
    tau: float = DEFAULT_TAU
    _blur: float = field(default=0.0, init=False, repr=False)

    name = "sgnd"

    def __post_init__(self) -> None:
        object.__setattr__(self, "tau", check_number("tau", self.tau, 0, closed=True))
        if self.kappa is None:
            object.__setattr__(self, "shape_names", ("nu",))
        else:
            kappa = check_number("kappa", self.kappa, KAPPA_FLOOR, 50, closed=True)
            object.__setattr__(self, "kappa", kappa)

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return (_KAPPA,) if self.kappa is None else ()

    def loglik(self, y: Array, eta: Predictors) -> Array:
        kappa = self._kappa(eta[2:])
        u = (y - eta[0]) * np.exp(-0.5 * eta[1])
        u = np.hypot(u, self._blur) if self._blur else u
        log_c = self._log_constant(kappa)[0]
        return log_c - 0.5 * eta[1] - smooth_abs(u, self.tau) ** kappa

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

    def distribution(self, location: Array, scale: Array, shapes: Any) -> Any:
        from smoothic._families.sgnd_scipy import sgnd

        return sgnd(self._kappa(list(shapes)), self.tau, loc=location, scale=scale)

    def derivatives(self, y: Array, eta: Predictors) -> Derivatives:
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

    def standard_tail(self, u: Array, shapes: Predictors) -> Derivatives:
        kappa, is_free = self._kappa(shapes), self.kappa is None
        log_c, log_c_slope, log_c_bend = self._log_constant(kappa)

        def of_kernel(u: Array) -> Array:
            return log_kernel_tail(u, kappa, self.tau, self._blur, is_free)

        if np.ndim(kappa):
            tail = of_kernel(u)
        else:  # the density bends more sharply as kappa grows
            tail = tabulated(of_kernel, u, PANEL_WIDTH / max(kappa, 1))
        if not is_free:
            return Derivatives(log_c + tail[0], (), ())
        excess = kappa - KAPPA_FLOOR
        score = excess * (log_c_slope + tail[1])
        curvature = -score - excess**2 * (log_c_bend + tail[2])
        return Derivatives(log_c + tail[0], score[None], curvature[None, None])

    def _log_constant(self, kappa: Any) -> Any:
        if not isinstance(kappa, float) and np.ndim(kappa):
            return log_constant_by_row(kappa, self.tau, self._blur)
        if self._blur:
            return blurred_log_constant(float(kappa), self.tau, self._blur)
        return log_constant(float(kappa), self.tau)

    def _kappa(self, shapes: Predictors) -> Any:
        return _kappa_from_nu(shapes[0]) if self.kappa is None else self.kappa

    def values(self, shapes: Predictors) -> dict[str, Any]:
        return {"kappa": self._kappa(shapes)}

    def held_at(self, name: str, value: float) -> Law:
        return SGND(value, self.tau)

    def arguments(self) -> dict[str, Any]:
        given = {"kappa": self.kappa, "tau": self.tau}
        return {k: v for k, v in given.items() if v != getattr(type(self), k)}

    def describe(self) -> str:
        kind = "smooth generalized normal" if self.tau else "generalized normal"
        return f"{self.name} ({kind}, tau = {self.tau:g})"

    def meaning(self, name: str, low: float, high: float) -> str:
        if low == high and low in (1, 2):
            return "Laplace-like tails" if low == 1 else "normal-like tails"
        if low > 2:
            return "tails lighter than normal"
        if high < 1:
            return "tails heavier than Laplace"
        if high < 2:
            return (
                "heavy, Laplace-like tails" if low <= 1 else "tails heavier than normal"
            )
        return "consistent with normal tails" if low > 1 else "tails not determined"

    def absolute_moment(self, order: int, shapes: Predictors) -> Any:
        return absolute_moment(order, self._kappa(shapes), self.tau)

    def is_log_concave(self, shapes: Predictors) -> bool:
        return self._least_kappa(shapes) >= 1

    @property
    def can_be_sharp(self) -> bool:
        return True

    def is_cusped(self, shapes: Predictors) -> bool:
        # At the peak the loss is a power of |u|. Below 1.5 its second derivative has
        # infinite variance. A tiny tau smooths too few residuals to count.
        return self._least_kappa(shapes) * (2 if self.tau >= 0.02 else 1) < 1.5

    def rounded(self, shapes: Predictors, width: float) -> Law:
        kappa = self._kappa(shapes)
        kappa = kappa if isinstance(kappa, float) else float(np.median(kappa))
        blurred = copy.copy(self)
        typical_u = kappa ** (-1 / kappa)
        object.__setattr__(blurred, "_blur", width * typical_u)
        return blurred

    def exact_row_gain(self, shapes: Predictors) -> float:
        return max(1 / self._least_kappa(shapes) - 1, 0.0)

    def _least_kappa(self, shapes: Predictors) -> float:
        kappa = self._kappa(shapes)
        return float(kappa if isinstance(kappa, float) else np.min(kappa))


@dataclass(frozen=True)
class Laplace(SGND):
    """The SGND with kappa fixed at 1, ``family="laplace"``.

    Its location is close to that of median regression.

    Parameters
    ----------
    tau : float, default 0.15
        How much the peak is smoothed. 0 gives the Laplace distribution itself.

    Attributes
    ----------
    kappa : float
        Always 1.

    Examples
    --------
    >>> from smoothic import Laplace, load_boston, smoothic
    >>> smoothic("lcmedv ~ llstat", load_boston(), Laplace(tau=0.1)).kappa
    1.0
    """

    kappa: float | None = field(default=1.0, init=False, repr=False)

    name = "laplace"
