"""Means and standard deviations in the response's own units, by Duan's smearing.

The exponential of a heavy tail has no finite mean, so a row's response is averaged over
the residuals themselves. One that came from a narrow row would be huge on a wide row.
So none is stretched far beyond the most extreme raw residual, and where the residuals
differ with the scale, those from rows of a like scale count most.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._design.design import Design
from smoothic._design.transform import Transform
from smoothic._families.base import Predictors, taken
from smoothic._model.record import Record
from smoothic._prediction.delta_method import chained, distinct_rows
from smoothic._prediction.point_sums import (
    CELLS,
    ExactSums,
    InterpolatedSums,
    Sums,
    interpolations,
)
from smoothic._prediction.residual_pool import ResidualPool
from smoothic._solver.likelihood import bounded
from smoothic._solver.linalg import quadratic_forms

_REACH = 0.7  # of the way to a power's zero, near which no polynomial follows it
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


class _Batch(NamedTuple):
    """Some rows, with their responses at each node of ``sums``."""

    rows: Array
    eta: Predictors
    sums: Sums
    fitted: Array
    slope: Array  # of the fitted response in the error, which levels off
    y: Array  # in its own units


class _Linearized(NamedTuple):
    """A batch's values and derivatives. Those in the pool are cells of its sums."""

    values: Array
    by_coefficient: Array
    by_residual: Array
    residual_slopes: Array  # of each point's residual, in its position
    by_weight: Array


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
        """Of an error, on each side that the way back stretches."""
        low, high = _stretched(self.record.design, self.transform)
        return (
            self.pool.limit(-1) if low else -np.inf,
            self.pool.limit(1) if high else np.inf,
        )

    @property
    def batch(self) -> int:
        return max(CELLS // len(self.pool.points), 1)

    def __call__(self, eta: Predictors) -> Array:
        first, group = distinct_rows(eta)
        values = np.empty(len(first))
        for some in self._batches(taken(eta, first)):
            values[some.rows] = self._moment(some)[0]
        return values[group]

    def shares_held(self, eta: Predictors) -> Array:
        """Of each row's residuals, the share that a limit holds back."""
        _, log_variance, *shapes = bounded(self.record.family, list(eta))
        with np.errstate(over="ignore", invalid="ignore"):
            errors = np.exp(log_variance / 2) * self.pool.residuals(shapes)
        low, high = (1 + _OVERSHOOT) * np.array(self._limits)
        is_held = (errors < low) | (errors > high)
        return (self.pool.weights(log_variance) * is_held).sum(axis=0)

    def summed(
        self, eta: Predictors, matrices: Sequence[Array], shares: Array
    ) -> tuple[Array, Array]:
        totals, values = [], np.empty(len(shares))
        for some in self._batches(eta):
            found, own = self._linearized(some, matrices), shares[some.rows]
            parts = (
                [found.values @ own],
                found.by_coefficient @ own,
                some.sums.by_point(found.by_residual, own, found.residual_slopes),
                some.sums.by_point(found.by_weight, own),
            )
            totals.append(np.concatenate(parts))
            values[some.rows] = found.values
        return np.sum(totals, axis=0), values

    def variances(self, gradients: Array) -> Array:
        pool, count = self.pool, len(self.record.usable_covariance)
        direct, by_point, by_weight = np.split(
            gradients, [count, count + len(pool.points)]
        )
        return self._total_variances(
            direct, pool.gradients @ by_point, pool.sampling_variances(by_weight)
        )

    def row_variances(self, eta: Predictors, matrices: Sequence[Array]) -> Array:
        pool, variances = self.pool, np.empty(len(eta[LOCATION]))
        for some in self._batches(eta):
            found, sums = self._linearized(some, matrices), some.sums
            variances[some.rows] = self._total_variances(
                found.by_coefficient,
                sums.combined(pool.gradients, found.by_residual, found.residual_slopes),
                sums.sampling_variances(pool, found.by_weight),
            )
        return variances

    def _total_variances(
        self, direct: Array, through_residuals: Array, sampled: Array
    ) -> Array:
        """From the estimates, from the residuals' own sampling, and from both."""
        covariance, total = self.record.usable_covariance, direct + through_residuals
        estimated = quadratic_forms(covariance, total)
        # An average over residuals covaries with the estimates as minus its slope in
        # them, times their covariance (Pierce, 1982). That assumes the right family,
        # so it is kept within the limits of any covariance.
        shared = -np.einsum("ij,ij->j", covariance @ total, through_residuals)
        limit = np.sqrt(np.abs(estimated * sampled))
        return estimated + sampled + 2 * np.clip(shared, -limit, limit)

    def _linearized(self, some: _Batch, matrices: Sequence[Array]) -> _Linearized:
        pool, eta, sums = self.pool, some.eta, some.sums
        _, log_variance, *shapes = bounded(self.record.family, list(eta))
        scale, u = np.exp(log_variance / 2), sums.residuals
        values, deviations = self._moment(some)

        step = _STEP * scale
        by_error = (self._undone(some.fitted + step, eta) - some.y) / step
        by_weight = deviations
        if self.which == "sd":
            spread = np.where(values > 0, values, np.inf)  # all may lie on one limit
            by_error *= deviations / spread
            by_weight = (deviations**2 - values**2) / (2 * spread)
        by_residual = by_error * some.slope * scale
        by_predictor = [sums.by_row(by_error), sums.by_row(by_residual, u) / 2]
        for at in range(len(shapes)):
            moved = [shape + _STEP * (i == at) for i, shape in enumerate(shapes)]
            change = (pool.residuals(moved) - u) / _STEP
            is_free = shapes[at] == eta[2 + at]  # not held at a bound
            by_predictor.append(sums.by_row(by_residual, change) * is_free)
        slopes = (pool.residuals(shapes, _STEP) - u) / _STEP
        direct = chained(by_predictor, [m[:, some.rows] for m in matrices])
        return _Linearized(values, direct, by_residual, slopes, by_weight)

    def _batches(self, eta: Predictors) -> Iterator[_Batch]:
        """Every row once, by interpolation wherever that proves accurate."""
        is_left = np.ones(len(eta[LOCATION]), bool)
        for rows, sums in self._interpolations(eta):
            some = self._at_nodes(eta, rows, sums)
            with np.errstate(over="ignore", invalid="ignore"):
                is_good = sums.is_accurate(some.y**2 if self.which == "sd" else some.y)
            if is_good:
                is_left[rows] = False
                yield some
        left = np.flatnonzero(is_left)
        for start in range(0, len(left), self.batch):
            rows = left[start : start + self.batch]
            _, log_variance, *shapes = bounded(self.record.family, taken(eta, rows))
            u, weights = self.pool.residuals(shapes), self.pool.weights(log_variance)
            yield self._at_nodes(eta, rows, ExactSums(u, weights))

    def _interpolations(
        self, eta: Predictors
    ) -> Iterator[tuple[Array, InterpolatedSums]]:
        """None, unless a point has the same residual and weight in every row."""
        _, log_variance, *shapes = bounded(self.record.family, list(eta))
        if self.pool.bandwidth == np.inf and not any(map(np.ndim, shapes)):
            u, weights = self.pool.residuals(shapes), self.pool.weights(log_variance)
            yield from interpolations(u, weights, *self._smooth_range(eta))

    def _smooth_range(self, eta: Predictors) -> tuple[Array, Array]:
        """Each row's residuals that meet no limit, nor near the transform's end."""
        low, high = np.sort(self.transform.forward(np.array(self.transform.domain)))
        if ends := eta[len(self.record.family.parts) :]:
            low, high = np.maximum(low, ends[0]), np.minimum(high, ends[1])
        with np.errstate(all="ignore"):
            low = np.maximum(_REACH * (low - eta[LOCATION]), self._limits[0])
            high = np.minimum(_REACH * (high - eta[LOCATION]), self._limits[1])
            scale = np.exp(eta[SCALE] / 2)
            return low / scale, high / scale

    def _at_nodes(self, eta: Predictors, rows: Array, sums: Sums) -> _Batch:
        eta = taken(eta, rows)
        errors, slope = self._limited(np.exp(eta[SCALE] / 2) * sums.nodes)
        fitted = eta[LOCATION] + errors
        return _Batch(rows, eta, sums, fitted, slope, self._undone(fitted, eta))

    def _undone(self, fitted: Array, eta: Predictors) -> Array:
        """In the response's own units, and within any limits that follow ``eta``."""
        ends = eta[len(self.record.family.parts) :]
        return self.transform.inverse(np.clip(fitted, *ends) if ends else fitted)

    def _limited(self, errors: Array) -> tuple[Array, Array]:
        """The errors, levelled off just past the limits, and the slope of that.

        A sharp corner would make the standard error of an effect jump.
        """
        limited, slope = np.clip(errors, *self._limits), np.ones(errors.shape)
        past = np.flatnonzero(limited != errors)
        limit = limited.take(past)
        room = _OVERSHOOT * np.abs(limit)
        share = np.tanh((errors.take(past) - limit) / room)
        limited.put(past, limit + room * share)
        slope.put(past, 1 - share**2)
        return limited, slope

    def _moment(self, some: _Batch) -> tuple[Array, Array]:
        """Each row's mean or sd, and the deviations from its mean."""
        mean = some.sums.by_row(some.y)
        with np.errstate(invalid="ignore"):  # a negative power allows an infinite y
            deviations = some.y - mean
        if self.which == "mean":
            return mean, deviations
        sd = np.sqrt(np.maximum(some.sums.by_row(deviations**2), 0.0))
        return np.where(np.isinf(mean), np.inf, sd), deviations
