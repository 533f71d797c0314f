"""One model's maximum, and what it predicts of its neighbours' maxima."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smoothic._core.types import Array
from smoothic._families.law import Law
from smoothic._solver.linalg import solve_definite
from smoothic._solver.newton import Expansion, Status
from smoothic._solver.sample import View

Model = frozenset[int]
"""The terms in a model, by their positions among all those on offer."""


@dataclass(frozen=True, eq=False)
class Fit:
    """Where the maximization of one model ended.

    A cusp has no useful curvature. So the neighbourhood is described by the gradient
    and the information of ``smooth_family`` at ``smooth_theta``. Away from a cusp those
    are the real family and ``theta``.
    """

    model: Model
    view: View
    theta: Array  # every coefficient on offer, with zeros outside the model
    loglik: float
    status: Status
    smooth_family: Law
    smooth_theta: Array
    information: Array  # of the model's own columns, as is the gradient
    gradient: Array
    pinned: tuple[int, ...]  # those of its columns that rest against a bound
    is_rounded: bool  # whether this is still the maximum on a rounded cusp
    has_collapsed: bool = False  # whether it failed as some rows' scale fell to zero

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
