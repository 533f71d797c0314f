"""Maximizing one model's likelihood, through cusps and up to the shapes' bounds."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from smoothic._core.progress import Progress
from smoothic._core.types import Array
from smoothic._families.base import Family
from smoothic._solver.likelihood import Likelihood
from smoothic._solver.newton import Ascent, Expansion, Status, maximize
from smoothic._solver.sample import Sample

# A scale 1e-5 times the typical one belongs to rows that are fitted exactly.
_COLLAPSE = 2 * math.log(1e5)
_SHARPENING = (1 / 3, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5)


class Summit(NamedTuple):
    """Where a climb ended.

    ``surface`` is the smooth family whose ``information`` at ``centre`` describes the
    neighbourhood. It differs from the real family only when that has a cusp.
    """

    theta: Array
    loglik: float
    status: Status
    surface: Family
    centre: Array
    information: Array


@dataclass(frozen=True)
class Climber:
    sample: Sample
    family: Family
    columns: Array
    tolerance: float
    max_iterations: int
    progress: Progress | None = None

    def likelihood(self, family: Family) -> Likelihood:
        return Likelihood(self.sample, family, self.columns, self.progress)

    def climb(
        self, theta: Array, here: Expansion | None = None, target: float = -math.inf
    ) -> Summit:
        """Maximize from ``theta``; give up once ``target`` is clearly out of reach."""
        if not self._is_cusped(theta):
            ascent = self._ascend(self.family, theta, here, target, mind_cusp=True)
            if ascent.status is not Status.STOPPED or not self._is_cusped(ascent.theta):
                return self._smooth_summit(ascent)
            theta = ascent.theta
        return self._climb_cusped(theta, target)

    def _climb_cusped(self, theta: Array, target: float) -> Summit:
        """Round the peak off, then sharpen it by stages.

        Every zero residual is a kink, and below kappa 1 a local maximum.
        """
        width = self.sample.bandwidth
        wide = self.family._blurred(self._shapes(theta), 3 * width)
        theta = self._ascend(wide, theta, tolerance=1e-1).theta
        surface = self.family._blurred(self._shapes(theta), width)
        ascent = broad = self._ascend(surface, theta, tolerance=1e-6)
        status, exact = broad.status, self.likelihood(self.family)
        loglik = exact.value(broad.theta)
        for factor in _SHARPENING:
            if status not in (Status.CONVERGED, Status.AT_BOUND):
                break
            sharper = self.family._blurred(self._shapes(ascent.theta), width * factor)
            tolerance = 1e-7 if factor == _SHARPENING[-1] else 1e-3
            ascent = self._ascend(sharper, ascent.theta, tolerance=tolerance)
            # At a kink no step gains, which a smooth solver reports as a failure.
            is_kink = ascent.status is Status.FAILED and not _collapsed(
                ascent.expansion
            )
            status = status if is_kink else ascent.status
            before, loglik = loglik, exact.value(ascent.theta)
            # The gains shrink from stage to stage, so the last one bounds the rest.
            if loglik + 4 * abs(loglik - before) + 1 < target:
                status = Status.STOPPED
        if status is not Status.STOPPED and not self._is_cusped(ascent.theta):
            return self._smooth_summit(self._ascend(self.family, ascent.theta))
        loglik = loglik if math.isfinite(loglik) else -math.inf
        information = broad.expansion.information
        return Summit(ascent.theta, loglik, status, surface, broad.theta, information)

    def _ascend(
        self,
        family: Family,
        theta: Array,
        here: Expansion | None = None,
        target: float = -math.inf,
        *,
        tolerance: float | None = None,
        mind_cusp: bool = False,
    ) -> Ascent:
        likelihood = self.likelihood(family)
        low, high = family._shape_bounds

        def is_outside(theta: Array) -> bool:
            return any(not low <= shape <= high for shape in self._shapes(theta))

        def stop(theta: Array, here: Expansion, decrement: float) -> bool:
            # Near a maximum the gain left is half the decrement; allow six times that.
            is_hopeless = decrement < 2 and here.value + 3 * decrement + 0.05 < target
            return (
                is_hopeless
                or _collapsed(here)
                or is_outside(theta)
                or (mind_cusp and self._is_cusped(theta))
            )

        solve = partial(
            maximize,
            tolerance=tolerance or self.tolerance,
            max_iterations=self.max_iterations,
            curved_from=self.sample.location_width(self.columns),
        )
        ascent = solve(likelihood, theta, stop=stop, here=here)
        is_stuck = ascent.status is Status.OUT_OF_STEPS
        # Rounding can stall a collapse before it gets all the way.
        if ascent.expansion.scale_dip > _COLLAPSE / (2 if is_stuck else 1):
            return ascent._replace(status=Status.FAILED)
        if not is_outside(ascent.theta):
            return ascent

        pinned = np.clip(self._shapes(ascent.theta), low, high)
        free = len(theta) - len(pinned)

        def with_shapes_pinned(rest: Array) -> Expansion:
            whole = likelihood(np.concatenate([rest, pinned]))
            return whole._replace(
                gradient=whole.gradient[:free],
                information=whole.information[:free, :free],
            )

        rest, _, status = solve(
            with_shapes_pinned,
            ascent.theta[:free],
            stop=lambda _, here, __: _collapsed(here),
        )
        theta = np.concatenate([rest, pinned])
        renamed = {Status.CONVERGED: Status.AT_BOUND, Status.STOPPED: Status.FAILED}
        return Ascent(theta, likelihood(theta), renamed.get(status, status))

    def _smooth_summit(self, ascent: Ascent) -> Summit:
        theta, here, status = ascent
        loglik = here.value if math.isfinite(here.value) else -math.inf
        return Summit(theta, loglik, status, self.family, theta, here.information)

    def _shapes(self, theta: Array) -> list[float]:
        return theta[len(theta) - len(self.family.shape_names) :].tolist()

    def _is_cusped(self, theta: Array) -> bool:
        return self.family._is_cusped(self._shapes(theta))


def _collapsed(here: Expansion) -> bool:
    return here.scale_dip > _COLLAPSE
