"""Tail probabilities and quantiles of the standard SGND, from one table per shape.

The table holds log H against log u, where H = -log P(|U| > u). That curve is nearly
straight at both ends, so interpolation keeps its relative accuracy far into the tails.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from smoothic._core.types import Array
from smoothic._families.sgnd_integrals import from_smooth_abs, log_constant, smooth_abs

_LAST_LOSS = 900.0  # exp(-900) is below the smallest float
_SPACING = 0.008


class Tails:
    def __init__(self, kappa: float, tau: float) -> None:
        self._kappa, self._tau = kappa, tau
        self._log_peak = log_constant(kappa, tau)[0] + math.log(2)
        u = self._nodes()
        loss = smooth_abs(u, tau) ** kappa
        hazard = self._integrate(u, loss)
        log_u, log_hazard = np.log(u), np.log(hazard)
        slope = np.exp(self._log_peak - loss + hazard + log_u - log_hazard)
        self._forward = CubicHermiteSpline(log_u, log_hazard, slope)
        self._backward = CubicHermiteSpline(log_hazard, log_u, 1 / slope)
        self._u_range, self._hazard_range = u[[0, -1]], hazard[[0, -1]]

    def hazard(self, u: Array) -> Array:
        """-log P(|U| > u), for non-negative u."""
        first, last = self._u_range
        hazard = np.exp(self._forward(np.log(np.clip(u, first, last))))
        hazard *= np.minimum(u, first) / first
        beyond = u > last
        hazard[beyond] = self._far_hazard(u[beyond])
        return hazard

    def inverse_hazard(self, hazard: Array) -> Array:
        first, last = self._hazard_range
        u = np.exp(self._backward(np.log(np.clip(hazard, first, last))))
        return u * (np.minimum(hazard, first) / first)

    def _nodes(self) -> Array:
        # The density bends where log(a^kappa) is near 0, sharply so for a large kappa.
        sharpness = max(self._kappa, 1.0)
        knee, last = -30 / sharpness, math.log(_LAST_LOSS) / self._kappa
        flat = np.linspace(-60, knee, 3000, endpoint=False)
        bent = np.linspace(knee, last, int((last - knee) * sharpness / _SPACING))
        return from_smooth_abs(np.exp(np.concatenate([flat, bent])), self._tau)

    def _integrate(self, u: Array, loss: Array) -> Array:
        nodes, weights = np.polynomial.legendre.leggauss(12)
        half_width = np.diff(u) / 2
        inner = u[:-1, None] + half_width[:, None] * (nodes + 1)
        rise = smooth_abs(inner, self._tau) ** self._kappa - loss[:-1, None]
        log_pieces = np.log(np.exp(-rise) @ weights * half_width) - loss[:-1]
        log_pieces += self._log_peak
        # Each end is summed from its own side, so that neither suffers cancellation.
        inside = np.cumsum(np.append(u[0] * np.exp(self._log_peak), np.exp(log_pieces)))
        outside = np.append(log_pieces, -self._far_hazard(u[-1:]))
        hazard = -np.logaddexp.accumulate(outside[::-1])[::-1]
        near = inside < 0.5
        hazard[near] = -np.log1p(-inside[near])
        return hazard

    def _far_hazard(self, u: Array) -> Array:
        """Two terms of the asymptotic series of the tail integral."""
        kappa, tau = self._kappa, self._tau
        a = smooth_abs(u, tau)
        with np.errstate(over="ignore"):
            loss = a**kappa
        log_slope = math.log(kappa) + (kappa - 1) * np.log(a) + np.log(u / (a + tau))
        bend = (kappa - 1 + (tau / u) ** 2 * a / (a + tau)) / kappa / loss
        return loss + log_slope - self._log_peak - np.log1p(-bend)


tails = lru_cache(maxsize=16)(Tails)
