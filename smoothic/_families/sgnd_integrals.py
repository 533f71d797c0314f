"""Integrals of the SGND kernel exp(-a^kappa), where a = sqrt(u^2 + tau^2) - tau.

Integrating by parts turns each into a mean over T ~ Exponential(1) of a power of
u(T) = sqrt(a^2 + 2 a tau), a = T^(1 / kappa). That integrand stays smooth however
large kappa is, so one fixed double-exponential rule serves every shape.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from smoothic._core.types import Array

_BATCH = 1000  # kappas at a time, to bound the memory
_STEP = 1 / 20
_GRID = np.arange(-3.6, 5.3, _STEP)
_LOG_T = _GRID - np.exp(-_GRID)
_T = np.exp(_LOG_T)
_WEIGHTS = _STEP * (1 + np.exp(-_GRID)) * np.exp(_LOG_T - np.exp(_LOG_T))
_MOMENTS = _WEIGHTS * _LOG_T ** np.arange(3)[:, None]  # for means of log(T)^0, 1 and 2
# A tail is needed for each censored row at each step, so it gets a coarser rule of the
# same kind, which is right to about eight digits.
_TAIL_GRID = np.arange(-3.0, 3.8, 0.25)[:, None]
_TAIL_T = np.exp(_TAIL_GRID - np.exp(-_TAIL_GRID))
_TAIL_WEIGHTS = (0.25 * (1 + np.exp(-_TAIL_GRID)) * _TAIL_T * np.exp(-_TAIL_T))[:, 0]
_LEAST_LOG_LOSS = -600.0  # T over a smaller loss would overflow


def smooth_abs(u: Array, tau: float) -> Array:
    """Return sqrt(u^2 + tau^2) - tau, without the cancellation near zero."""
    size = np.abs(u)
    if tau == 0:
        return size
    with np.errstate(divide="ignore", over="ignore"):
        ratio = tau / size
        return size / (np.hypot(1, ratio) + ratio)


def from_smooth_abs(a: Array, tau: float) -> Array:
    """Return the non-negative u whose smooth absolute value is ``a``."""
    return np.sqrt(a) * np.sqrt(a + 2 * tau)


@lru_cache(maxsize=256)
def log_constant(kappa: float, tau: float) -> tuple[float, float, float]:
    """Return log c and its first two derivatives with respect to kappa."""
    a = np.exp(_LOG_T / kappa)
    widened = a + (2 * tau + 1e-300)
    u, share = np.sqrt(a * widened), tau / widened
    shared = u * share
    # Derivatives of log(total) are simplest in b = 1 / kappa.
    total, once, twice = _MOMENTS.dot(u).tolist()
    first = (once - float(_MOMENTS[1].dot(shared))) / total
    twice -= float(_MOMENTS[2].dot(shared + shared * share))
    second = twice / total - first**2
    return (
        -math.log(2 * total),
        first / kappa**2,
        -second / kappa**4 - 2 * first / kappa**3,
    )


def log_constants(kappas: Array, tau: float, blur: float = 0.0) -> Array:
    """Return log c for each kappa, with u^2 + blur^2 in place of u^2."""
    if len(kappas) > _BATCH:
        batches = np.array_split(kappas, 1 + len(kappas) // _BATCH)
        return np.concatenate([log_constants(some, tau, blur) for some in batches])
    kappas = kappas[:, None]
    least = _peak(tau, blur) ** kappas
    a = (least + _T) ** (1 / kappas)
    u = np.sqrt(np.maximum(a * (a + 2 * tau) - blur * blur, 0))
    return least[:, 0] - np.log(2 * u @ _WEIGHTS)


def _peak(tau: float, blur: float) -> float:
    """Return the value of a at u = 0."""
    return blur * blur / (math.hypot(blur, tau) + tau) if blur else 0.0


@lru_cache(maxsize=256)
def blurred_log_constant(
    kappa: float, tau: float, blur: float
) -> tuple[float, float, float]:
    """Return log c and its first two derivatives, for a rounded peak.

    A rounded density only guides the solver and is never reported, so finite
    differences are accurate enough.
    """
    step = 1e-4 * kappa
    below, at, above = log_constants(kappa + step * np.arange(-1, 2), tau, blur)
    return at, (above - below) / (2 * step), (above - 2 * at + below) / step**2


@lru_cache(maxsize=32)
def _log_width_curve(tau: float, blur: float) -> Any:
    """Return a spline in kappa of the log of the kernel's area over its height."""
    from scipy.interpolate import CubicSpline

    kappas = np.geomspace(0.19, 55, 200 if blur else 2000)
    if not (peak := _peak(tau, blur)):
        return CubicSpline(kappas, -log_constants(kappas, tau))
    # A blur that suits a small kappa makes peak^kappa swamp T at a large one. So
    # (peak^kappa + T)^(1 / kappa) - peak is found without the subtraction.
    log_ratio = np.logaddexp(0, _LOG_T - kappas[:, None] * math.log(peak))
    rise = peak * np.expm1(log_ratio / kappas[:, None])
    u = np.sqrt(rise * (rise + 2 * (peak + tau)))
    return CubicSpline(kappas, np.log(2 * u @ _WEIGHTS))


def log_constant_by_row(kappa: Array, tau: float, blur: float) -> list[Array]:
    """Return log c and two derivatives for a kappa in each row, by interpolation."""
    curve, peak = _log_width_curve(tau, blur), _peak(tau, blur)
    height, growth = (peak**kappa, math.log(peak)) if peak else (0.0, 0.0)
    return [height * growth**order - curve(kappa, order) for order in range(3)]


def log_kernel_tail(
    u: Array, kappa: Any, tau: float, blur: float, with_slopes: bool
) -> Array:
    """Return the log of the kernel's tail beyond |u|, and any derivatives in kappa.

    With the loss L = a^kappa at u, it is exp(-L) times the mean distance from u to
    where the loss has grown to L + T.
    """
    square = u * u + 1e-150
    root = np.sqrt(square + (blur * blur + tau * tau))
    a = (square + blur * blur) / (root + tau)
    log_a = np.log(a)
    log_loss = np.maximum(kappa * log_a, _LEAST_LOG_LOSS)
    loss = np.exp(log_loss)
    # For each node and row: how much log(a) grows, then a, then u^2, and then u.
    ratio = _TAIL_T / loss
    growth = (np.log1p(ratio) + (log_loss - kappa * log_a)) / kappa
    rise = a * np.expm1(growth)
    far_root = root + rise
    gain = rise * (far_root + root)
    far_u = np.sqrt(square + gain)
    mean = _TAIL_WEIGHTS @ (gain / (far_u + np.abs(u)))
    if not with_slopes:
        return np.array([np.log(mean) - loss])

    # Derivatives of the far log(a) in kappa, each without the factor -1 / kappa.
    rest = 1 / (1 + ratio)
    tilt = log_a * ratio * rest
    once = tilt + growth
    twice = -2 / kappa * once - log_a * tilt * rest
    # Derivatives of the far u in the far log(a).
    far_a = a + rise
    slope = far_a * far_root / far_u
    bend = slope + (far_a * far_a - slope * slope) / far_u
    first = _TAIL_WEIGHTS @ (slope * once) / (-kappa * mean)
    second = (
        _TAIL_WEIGHTS @ (bend * once * once / kappa - slope * twice) / (kappa * mean)
    )
    slopes = first - loss * log_a, second - first**2 - loss * log_a**2
    return np.array([np.log(mean) - loss, *slopes])


def absolute_moment(order: float, kappa: Any, tau: float) -> Any:
    """Return E |U|^order for the standard SGND."""
    kappas, where = np.unique(kappa, return_inverse=True)
    moments = []
    for some in np.array_split(kappas, 1 + len(kappas) // _BATCH):
        u = from_smooth_abs(np.exp(_LOG_T / some[:, None]), tau)
        moments.append(u ** (order + 1) @ _WEIGHTS / (u @ _WEIGHTS) / (order + 1))
    return np.concatenate(moments)[where].reshape(np.shape(kappa))


def entropy(kappa: float, tau: float) -> float:
    """Return the entropy, which is E a^kappa less log c."""
    mass = _WEIGHTS * from_smooth_abs(np.exp(_LOG_T / kappa), tau)
    return float(mass @ np.expm1(_LOG_T) / mass.sum()) - log_constant(kappa, tau)[0]
