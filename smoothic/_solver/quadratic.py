"""The quadratic approximation that gives every Wald and score statistic."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from smoothic._core.types import Array
from smoothic._solver.linalg import solve_definite


@dataclass(eq=False)
class Quadratic:
    """A log-likelihood to second order, around the maximum of one model.

    It predicts how the deviance changes when columns leave the model, which is their
    Wald statistic, and when others enter it, which is their score statistic.
    """

    theta: Array  # every coefficient on offer, at that maximum
    used: Array  # the positions in theta of the model's columns, sorted
    covariance: Array | None  # of their estimates; without it no statistic is known
    columns: Array  # likewise of the model's columns and the candidates together
    gradient: Array  # in those columns, as is the information
    information: Array

    def statistics(self, changed: list[int]) -> list[float]:
        """The statistics of the first column, of the first two, and so on.

        The columns must all be leaving, or all be entering. One Cholesky factor gives
        every statistic, as a running sum of squares. They are NaN from the column at
        which the quadratic ceases to have a maximum.
        """
        if self.covariance is None:
            return [math.nan] * len(changed)
        if len(changed) == 1:
            return [self._single_statistics[changed[0]]]
        values, variance, _ = self._test(np.array(changed), self.covariance)
        factor, failure = dpotrf(variance, lower=True)
        count = failure - 1 if failure else len(changed)
        whitened = (
            dtrtrs(factor[:count, :count], values[:count], True)[0]
            if count
            else values[:0]
        )
        return (whitened**2).cumsum().tolist() + [math.nan] * (len(changed) - count)

    def step(self, changed: Array) -> tuple[float, Array]:
        """The statistic of some columns, and the maximum once they leave or enter.

        If there is no such maximum, the statistic is 0 and the others do not move.
        """
        theta = self.theta.copy()
        theta[changed] = 0.0
        if self.covariance is None or not len(changed):
            return 0.0, theta
        values, variance, slopes = self._test(changed, self.covariance)
        if (step := solve_definite(variance, values)) is None:
            return 0.0, theta
        theta[self.used] -= step @ slopes
        theta[changed] = 0.0 if changed[0] in self._in_model else step
        return float(values @ step), theta

    def moved_to(self, used: Array) -> "Quadratic":
        """The same quadratic, around the maximum of the model with these columns."""
        at, before = self.columns.searchsorted(used), self.theta[self.columns]
        rows, theta = self.information[at], self.theta.copy()
        covariance = solve_definite(rows[:, at], np.eye(len(at)))
        theta[self.columns] = 0.0
        if covariance is not None:
            theta[used] = covariance @ (self.gradient[at] + rows @ before)
        gradient = self.gradient - self.information @ (theta[self.columns] - before)
        return Quadratic(
            theta, used, covariance, self.columns, gradient, self.information
        )

    def _test(self, changed: Array, covariance: Array) -> tuple[Array, Array, Array]:
        """The estimates of columns that leave, or the scores of those that enter.

        With them come their variance, and their effect on the model's coefficients.
        """
        if changed[0] in self._in_model:
            at = self.used.searchsorted(changed)
            rows = covariance[at]
            return self.theta[changed], rows[:, at], rows
        at = self.columns.searchsorted(changed)
        rows = self.information[at]
        cross = rows[:, self._used_at]
        slopes = cross @ covariance
        return self.gradient[at], rows[:, at] - slopes @ cross.T, slopes

    @cached_property
    def _single_statistics(self) -> dict[int, float]:
        """The statistic of each column by itself. Most terms have only one."""
        assert self.covariance is not None
        at, values = self._used_at, self.gradient.copy()
        cross = self.information[at]
        variances = self.information.diagonal() - (self.covariance @ cross * cross).sum(
            axis=0
        )
        values[at], variances[at] = self.theta[self.used], self.covariance.diagonal()
        found = values**2 / np.where(variances > 0, variances, np.nan)
        return dict(zip(self.columns.tolist(), found.tolist(), strict=True))

    @cached_property
    def _in_model(self) -> set[int]:
        return set(self.used.tolist())

    @cached_property
    def _used_at(self) -> Array:
        return self.columns.searchsorted(self.used)
