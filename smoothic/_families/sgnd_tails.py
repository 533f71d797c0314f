"""Tail probabilities and quantiles of the standard SGND, from one table per shape.

The table holds log H against log u, where H = -log P(|U| > u). That curve is nearly
straight at both ends, so interpolation keeps its relative accuracy far into the tails.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from smoothic._core.types import Array
from smoothic._families.sgnd_integrals import from_smooth_abs, log_constant, smooth_abs

_LAST_LOSS = 900.0  # exp(-900) is below the smallest float
_SPACING = 0.008
_MOST_TABLES = 8
_KAPPA_SPACING = 0.1  # in its logarithm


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
        """Return the cumulative hazard -log P(|U| > u), for non-negative u."""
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
        """Return the hazard from two terms of the tail's asymptotic series."""
        kappa, tau = self._kappa, self._tau
        a = smooth_abs(u, tau)
        with np.errstate(over="ignore"):
            loss = a**kappa
        log_slope = math.log(kappa) + (kappa - 1) * np.log(a) + np.log(u / (a + tau))
        bend = (kappa - 1 + (tau / u) ** 2 * a / (a + tau)) / kappa / loss
        return loss + log_slope - self._log_peak - np.log1p(-bend)


_tables = lru_cache(maxsize=96)(Tails)


def hazard(u: Array, kappa: Array, tau: float) -> Array:
    """Return the cumulative hazard -log P(|U| > u), for non-negative u."""
    if len(kappas := np.unique(kappa)) <= _MOST_TABLES:
        return _by_table(Tails.hazard, u, kappa, kappas, tau)
    # Compared at equal loss a^kappa, the hazard changes slowly with kappa.
    a = np.clip(smooth_abs(u, tau), 1e-150, 1e100 ** (1 / np.maximum(kappa, 1)))

    def log_hazard(node: float, rows: Array) -> Array:
        same_loss = from_smooth_abs(a[rows] ** (kappa[rows] / node), tau)
        return np.log(_tables(node, tau).hazard(same_loss))

    return np.exp(_across_kappa(log_hazard, kappa))


def inverse_hazard(values: Array, kappa: Array, tau: float) -> Array:
    if len(kappas := np.unique(kappa)) <= _MOST_TABLES:
        return _by_table(Tails.inverse_hazard, values, kappa, kappas, tau)

    def log_u(node: float, rows: Array) -> Array:
        return np.log(
            _tables(node, tau).inverse_hazard(np.maximum(values[rows], 1e-300))
        )

    return np.exp(_across_kappa(log_u, kappa))


def _by_table(method: Any, x: Array, kappa: Array, kappas: Array, tau: float) -> Array:
    result = np.empty(len(x))
    for value in kappas.tolist():
        result[kappa == value] = method(_tables(value, tau), x[kappa == value])
    return result


def _across_kappa(function: Callable[[float, Array], Array], kappa: Array) -> Array:
    """Interpolate between the eight nearest of a grid of kappas, by Lagrange's rule."""
    position = np.log(kappa) / _KAPPA_SPACING
    first, result = np.floor(position).astype(int) - 3, np.zeros(len(kappa))
    for node in range(first.min(), first.max() + 8):
        rows = np.flatnonzero((first <= node) & (node < first + 8))
        others = first[rows, None] + np.arange(8)
        factors = np.divide(
            position[rows, None] - others,
            node - others,
            np.ones(others.shape),
            where=others != node,
        )
        if len(rows):
            result[rows] += factors.prod(axis=1) * function(
                math.exp(node * _KAPPA_SPACING), rows
            )
    return result
