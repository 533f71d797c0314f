"""One model's maximum, and what it predicts of its neighbours' maxima."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smoothic._core.types import Array
from smoothic._families.law import Law
from smoothic._solver.linalg import solve_definite
from smoothic._solver.newton import Status
from smoothic._solver.quadratic import Quadratic
from smoothic._solver.sample import View

Model = frozenset[int]
"""The terms in a model, by their positions among all those on offer."""


class Rounding(NamedTuple):
    """A rounded peak that neighbouring models share, so that they compare fairly."""

    family: Law
    shift: float  # the exact log-likelihood less the rounded, where it was first used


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
    rounding: Rounding | None = None  # the peak on which it converged, if it is rounded

    @property
    def columns(self) -> Array:
        return self.view.columns

    @cached_property
    def covariance(self) -> Array | None:
        return solve_definite(self.information, np.eye(len(self.columns)))

    @property
    def is_maximum(self) -> bool:
        return self.status in (Status.CONVERGED, Status.AT_BOUND)

    @cached_property
    def quadratic(self) -> Quadratic:
        """The approximation to the log-likelihood in the model's own columns."""
        own = self.columns
        return Quadratic(
            self.smooth_theta,
            own,
            self.covariance,
            own,
            self.gradient,
            self.information,
        )

    def without(self, dropped: Array) -> tuple[float, Array]:
        """The Wald statistic of some columns, and a start for the fit without them."""
        return self.quadratic.step(dropped)
