"""Means and standard deviations in the response's own units, by Duan's smearing.

The exponential of a heavy tail has no finite mean, so a row's response is averaged over
the residuals themselves. One that came from a narrow row would be huge on a wide row.
So none is stretched beyond the most extreme raw residual, and where the residuals
differ with the scale, those from rows of a like scale count most.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smoothic._core.types import Array
from smoothic._design.design import Design
from smoothic._design.transform import Transform
from smoothic._families.base import Predictors
from smoothic._inference.delta_method import batches, chained
from smoothic._inference.residual_pool import ResidualPool
from smoothic._model.record import Record
from smoothic._solver.likelihood import bounded
from smoothic._solver.linalg import quadratic_forms

_CELLS = 2**17  # rows times points at a time, few enough to stay in the cache
_OVERSHOOT = 0.05  # of a limit, the most by which an error may pass it
_STEP = 1e-6  # of a forward difference


def can_smear(design: Design, transform: Transform) -> bool:
    """Only under a curve, and only if the residuals show each tail that it stretches.

    Where such a tail is censored, the family is all that there is to go by.
    """
    if not transform.curve:
        return False
    return not (design.censored_counts[:2] * _stretched(design, transform)).any()


def _stretched(design: Design, transform: Transform) -> tuple[bool, bool]:
    """Whether the way back stretches the lower tail, and the upper."""
    y = np.array([design.y.min(), design.y.mean(), design.y.max()])
    low, middle, high = transform.log_slope(transform.inverse(y))
    return low < middle, high < middle


@dataclass(frozen=True)
class Smeared:
    """A Quantity. Its derivatives are in the coefficients, then in the position of each
    point of the pool, then in the weight of each."""

    record: Record
    transform: Transform
    which: str  # "mean" or "sd"

    @cached_property
    def pool(self) -> ResidualPool:
        return ResidualPool(self.record)

    @cached_property
    def _limits(self) -> tuple[float, float]:
        """The extreme raw residuals, on each side that the way back stretches."""
        raw = self.pool.raw_residuals
        low, high = _stretched(self.record.design, self.transform)
        return raw.min() if low else -np.inf, raw.max() if high else np.inf

    def _undone(self, fitted: Array, eta: Predictors) -> Array:
        """In the response's own units, and within any limits that follow ``eta``."""
        ends = eta[len(self.record.family.parts) :]
        return self.transform.inverse(np.clip(fitted, *ends) if ends else fitted)

    def _limited(self, errors: Array) -> tuple[Array, Array]:
        """The errors, levelled off just past the limits, and the slope of that.

        A sharp corner would make the standard error of an effect jump.
        """
        limited, slope = np.clip(errors, *self._limits), np.ones(errors.shape)
        is_past = limited != errors
        room = _OVERSHOOT * np.abs(limited[is_past])
        share = np.tanh((errors[is_past] - limited[is_past]) / room)
        limited[is_past] += room * share
        slope[is_past] = 1 - share**2
        return limited, slope

    @property
    def batch(self) -> int:
        return max(_CELLS // len(self.pool.points), 1)

    def __call__(self, eta: Predictors) -> Array:
        results = []
        for _, some in batches(eta, self.batch):
            location, log_variance, *shapes = bounded(self.record.family, some)
            errors = np.exp(log_variance / 2) * self.pool.residuals(shapes)
            y = self._undone(location + self._limited(errors)[0], some)
            results.append(self._moment(y, self.pool.weights(log_variance))[0])
        return np.concatenate(results)

    def linearized(
        self, eta: Predictors, matrices: Sequence[Array]
    ) -> tuple[Array, Array]:
        pool, family = self.pool, self.record.family
        location, log_variance, *shapes = bounded(family, list(eta))
        scale, u = np.exp(log_variance / 2), pool.residuals(shapes)
        errors, slope = self._limited(scale * u)
        fitted, weights = location + errors, pool.weights(log_variance)
        y = self._undone(fitted, eta)
        values, deviations = self._moment(y, weights)

        step = _STEP * scale
        by_error = weights * (self._undone(fitted + step, eta) - y) / step
        by_weight = weights * deviations
        if self.which == "sd":
            spread = np.where(values > 0, values, np.inf)  # all may lie on one limit
            by_error *= deviations / spread
            by_weight = weights * (deviations**2 - values**2) / (2 * spread)
        by_residual = by_error * slope * scale
        by_predictor = [by_error.sum(axis=0), (by_residual * u).sum(axis=0) / 2]
        for at in range(len(shapes)):
            moved = [shape + _STEP * (i == at) for i, shape in enumerate(shapes)]
            change = (pool.residuals(moved) - u) / _STEP
            is_free = shapes[at] == eta[2 + at]  # not held at a bound
            by_predictor.append((by_residual * change).sum(axis=0) * is_free)
        by_point = by_residual * ((pool.residuals(shapes, _STEP) - u) / _STEP)
        return values, np.vstack([chained(by_predictor, matrices), by_point, by_weight])

    def variances(self, gradients: Array) -> Array:
        """From the estimates, from the residuals' own sampling, and from both."""
        covariance = self.record.usable_covariance
        direct, by_point, by_weight = np.split(
            gradients, [len(covariance), len(covariance) + len(self.pool.points)]
        )
        through_residuals = self.pool.gradients @ by_point
        total = direct + through_residuals
        estimated = quadratic_forms(covariance, total)
        sampled = self.pool.sampling_variances(by_weight)
        # An average over residuals covaries with the estimates as minus its slope in
        # them, times their covariance (Pierce, 1982). That assumes the right family,
        # so it is kept within the limits of any covariance.
        shared = -np.einsum("ij,ij->j", covariance @ total, through_residuals)
        limit = np.sqrt(np.abs(estimated * sampled))
        return estimated + sampled + 2 * np.clip(shared, -limit, limit)

    def _moment(self, y: Array, weights: Array) -> tuple[Array, Array]:
        """Each row's mean or sd, and the deviations from its mean."""
        mean = (weights * y).sum(axis=0)
        deviations = y - mean
        if self.which == "mean":
            return mean, deviations
        return np.sqrt((weights * deviations**2).sum(axis=0)), deviations
