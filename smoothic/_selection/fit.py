"""One model's maximum, and what it predicts of its neighbours' maxima."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smoothic._core.types import Array
from smoothic._families.law import Law
from smoothic._selection.terms import Model
from smoothic._solver.newton import Expansion, Status, solve_definite
from smoothic._solver.sample import View


@dataclass(frozen=True, eq=False)
class Fit:
    """A ``Maximum``, with zeros in both thetas for the dropped terms."""

    model: Model
    view: View
    theta: Array
    loglik: float
    status: Status
    surface: Law
    smooth_theta: Array
    information: Array
    gradient: Array
    pinned: tuple[int, ...]
    is_rough: bool  # whether a cusp is still rounded off

    @property
    def columns(self) -> Array:
        return self.view.columns

    @cached_property
    def covariance(self) -> Array | None:
        return solve_definite(self.information, np.eye(len(self.columns)))

    @property
    def is_maximum(self) -> bool:
        return self.status in (Status.CONVERGED, Status.AT_BOUND)

    def without(self, dropped: Array) -> tuple[float, Array]:
        """The Wald statistic of some columns, and a start for the fit without them."""
        start = self.smooth_theta.copy()
        statistic = 0.0
        if self.covariance is not None:
            at = self.columns.searchsorted(dropped)
            related = self.covariance[at]
            pull = solve_definite(related[:, at], start[dropped])
            if pull is not None:
                statistic = float(start[dropped] @ pull)
                start[self.columns] -= pull @ related
        start[dropped] = 0.0
        return statistic, start

    def including(
        self, added: Array, columns: Array, around: Expansion
    ) -> tuple[float, Array]:
        """The score statistic of more columns, and a start for the fit with them.

        ``around`` is the expansion at this fit in ``columns``, which include both.
        """
        start = self.smooth_theta.copy()
        if self.covariance is None:
            return math.inf, start
        new = columns.searchsorted(added)
        rows, gradient = around.information[new], around.gradient[new]
        cross = rows[:, columns.searchsorted(self.columns)]
        explained = cross @ self.covariance
        step = solve_definite(rows[:, new] - explained @ cross.T, gradient)
        if step is None:
            return math.inf, start
        start[added] = step
        start[self.columns] -= step @ explained
        return float(gradient @ step), start
