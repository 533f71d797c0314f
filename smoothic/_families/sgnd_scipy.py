"""The SGND as a SciPy distribution."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rv_continuous

from smoothic._core.types import Array
from smoothic._families.sgnd_integrals import (
    absolute_moment,
    entropy,
    log_constants,
    smooth_abs,
)
from smoothic._families.sgnd_tails import hazard, inverse_hazard

_Kernel = Callable[[Array, Array, float], Any]


def _by_tau(kernel: _Kernel, x: Any, kappa: Any, tau: Any) -> Array:
    """Apply ``kernel`` once for each distinct tau."""
    x, kappa, tau = np.broadcast_arrays(
        np.asarray(x, float), np.asarray(kappa, float), tau
    )
    result = np.empty(x.shape)
    for value in pd.unique(tau.ravel()):
        chosen = tau == value
        result[chosen] = kernel(x[chosen], kappa[chosen], float(value))
    return result


def _log_density(x: Array, kappa: Array, tau: float) -> Array:
    where, kappas = pd.factorize(kappa)
    with np.errstate(over="ignore"):
        return log_constants(kappas, tau)[where] - smooth_abs(x, tau) ** kappa


def _log_upper_tail(x: Array, kappa: Array, tau: float) -> Array:
    log_tail = -hazard(np.abs(x), kappa, tau) - math.log(2)
    return np.where(x > 0, log_tail, np.log1p(-np.exp(log_tail)))


def _quantile(q: Array, kappa: Array, tau: float) -> Array:
    both_tails = np.maximum(2 * np.minimum(q, 1 - q), 5e-324)
    return np.sign(q - 0.5) * inverse_hazard(-np.log(both_tails), kappa, tau)


class SGNDDistribution(rv_continuous):
    """The smooth generalized normal distribution, as a SciPy distribution.

    The standard density is proportional to
    ``exp(-(sqrt(x**2 + tau**2) - tau) ** kappa)``. It has the methods of
    ``scipy.stats.rv_continuous``, such as ``pdf``, ``cdf``, ``ppf``, ``rvs`` and
    ``fit``. Calling it freezes the parameters.

    Parameters
    ----------
    kappa : float or array
        The shape, at least 0.1: 2 is near the normal, 1 near Laplace.
    tau : float or array
        The smoothing, at least 0. With 0 this is ``scipy.stats.gennorm``.
    loc : float or array, default 0
        The centre.
    scale : float or array, default 1
        The model's s, which is not the standard deviation.

    Examples
    --------
    >>> from smoothic import sgnd
    >>> sgnd(1.5, 0.15, loc=3, scale=0.2).ppf([0.001, 0.5, 0.999]).round(2).tolist()
    [2.37, 3.0, 3.63]
    """

    def _argcheck(self, kappa: Array, tau: Array) -> Array:
        return (kappa >= 0.1) & (tau >= 0) & np.isfinite(kappa + tau)

    def _shape_info(self) -> list[Any]:
        # scipy.stats.fit asks for this, and SciPy has no public way to give it.
        from scipy.stats._distn_infrastructure import _ShapeInfo

        ranges = {"kappa": (0.1, np.inf), "tau": (0, np.inf)}
        return [_ShapeInfo(n, False, ends, (True, False)) for n, ends in ranges.items()]

    def _entropy(self, kappa: Array, tau: Array) -> Array:
        return np.vectorize(entropy)(kappa, tau)

    def _logpdf(self, x: Array, kappa: Array, tau: Array) -> Array:
        return _by_tau(_log_density, x, kappa, tau)

    def _pdf(self, x: Array, kappa: Array, tau: Array) -> Array:
        return np.exp(self._logpdf(x, kappa, tau))

    def _logsf(self, x: Array, kappa: Array, tau: Array) -> Array:
        return _by_tau(_log_upper_tail, x, kappa, tau)

    def _logcdf(self, x: Array, kappa: Array, tau: Array) -> Array:
        return self._logsf(-x, kappa, tau)

    def _sf(self, x: Array, kappa: Array, tau: Array) -> Array:
        return np.exp(self._logsf(x, kappa, tau))

    def _cdf(self, x: Array, kappa: Array, tau: Array) -> Array:
        return self._sf(-x, kappa, tau)

    def _ppf(self, q: Array, kappa: Array, tau: Array) -> Array:
        return _by_tau(_quantile, q, kappa, tau)

    def _isf(self, q: Array, kappa: Array, tau: Array) -> Array:
        return -self._ppf(q, kappa, tau)

    def _munp(self, order: int, kappa: Array, tau: Array) -> Array:
        def moment(_: Array, kappa: Array, tau: float) -> Any:
            return 0.0 if order % 2 else absolute_moment(order, kappa, tau)

        return _by_tau(moment, 0.0, kappa, tau)

    def _stats(self, kappa: Array, tau: Array) -> tuple[Array, ...]:
        variance = self._munp(2, kappa, tau)
        zero = np.zeros_like(variance)
        return zero, variance, zero, self._munp(4, kappa, tau) / variance**2 - 3


sgnd = SGNDDistribution(name="sgnd", shapes="kappa, tau")
