"""Maximizing one model's likelihood, through cusps and up to the shapes' bounds."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from smoothic._core.progress import Progress
from smoothic._core.types import LOCATION, Array
from smoothic._families.law import Law
from smoothic._solver.likelihood import Likelihood
from smoothic._solver.newton import Expansion, NewtonResult, Status, maximize
from smoothic._solver.sample import Sample, View

# A scale 1e-5 times the typical one belongs to rows that are fitted exactly.
_COLLAPSE = 2 * math.log(1e5)
_SHARPENING = (1 / 3, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5)


class Maximum(NamedTuple):
    """Where a maximization ended.

    ``surface`` is the smooth family whose ``information`` at ``smooth_theta``
    describes the neighbourhood. It differs from the real family only at a cusp.
    """

    theta: Array
    loglik: float
    status: Status
    surface: Law
    smooth_theta: Array
    information: Array


@dataclass(frozen=True)
class Maximizer:
    sample: Sample
    family: Law
    view: View
    tolerance: float
    max_iterations: int
    progress: Progress | None = None

    def likelihood(self, family: Law) -> Likelihood:
        return Likelihood(self.sample, family, self.view, self.progress)

    def maximize(
        self, theta: Array, here: Expansion | None = None, target: float = -math.inf
    ) -> Maximum:
        """Maximize from ``theta``; give up once ``target`` is clearly out of reach."""
        if not self._is_cusped(theta):
            ascent = self._ascend(self.family, theta, here, target, mind_cusp=True)
            if ascent.status is not Status.STOPPED or not self._is_cusped(ascent.theta):
                return self._smooth_maximum(ascent)
            theta = ascent.theta
        return self._maximize_cusped(theta, target)

    def _maximize_cusped(self, theta: Array, target: float) -> Maximum:
        """Round the peak off, then sharpen it by stages.

        Every zero residual is a kink, and under a sharp cusp a local maximum.
        """
        width = self.sample.bandwidth
        wide = self.family.rounded(self._shapes(theta), 3 * width)
        theta = self._ascend(wide, theta, tolerance=1e-1).theta
        surface = self.family.rounded(self._shapes(theta), width)
        ascent = broad = self._ascend(surface, theta, tolerance=1e-6)
        status, exact = broad.status, self.likelihood(self.family)
        loglik = exact.value(broad.theta)
        for factor in _SHARPENING:
            if status not in (Status.CONVERGED, Status.AT_BOUND):
                break
            sharper = self.family.rounded(self._shapes(ascent.theta), width * factor)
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
            return self._smooth_maximum(self._ascend(self.family, ascent.theta))
        loglik = loglik if math.isfinite(loglik) else -math.inf
        information = broad.expansion.information
        return Maximum(ascent.theta, loglik, status, surface, broad.theta, information)

    def _ascend(
        self,
        family: Law,
        theta: Array,
        here: Expansion | None = None,
        target: float = -math.inf,
        *,
        tolerance: float | None = None,
        mind_cusp: bool = False,
    ) -> NewtonResult:
        likelihood = self.likelihood(family)
        at, low, high = self._bounds

        def is_outside(theta: Array) -> bool:
            return any(
                not a <= theta[i] <= b for i, a, b in zip(at, low, high, strict=True)
            )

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
            curved_from=self.view.spans[LOCATION].stop,
        )
        ascent = solve(likelihood, theta, stop=stop, here=here)
        is_stuck = ascent.status is Status.OUT_OF_STEPS
        # Rounding can stall a collapse before it gets all the way.
        if ascent.expansion.scale_dip > _COLLAPSE / (2 if is_stuck else 1):
            return ascent._replace(status=Status.FAILED)
        if not is_outside(ascent.theta):
            return ascent

        theta = ascent.theta.copy()
        theta[at] = np.clip(theta[at], low, high)
        free = np.flatnonzero(theta == ascent.theta)

        def with_shapes_pinned(rest: Array) -> Expansion:
            theta[free] = rest
            whole = likelihood(theta)
            return whole._replace(
                gradient=whole.gradient[free],
                information=whole.information[np.ix_(free, free)],
            )

        theta[free], _, status = solve(
            with_shapes_pinned, theta[free], stop=lambda _, here, __: _collapsed(here)
        )
        renamed = {Status.CONVERGED: Status.AT_BOUND, Status.STOPPED: Status.FAILED}
        return NewtonResult(theta, likelihood(theta), renamed.get(status, status))

    def _smooth_maximum(self, ascent: NewtonResult) -> Maximum:
        theta, here, status = ascent
        loglik = here.value if math.isfinite(here.value) else -math.inf
        return Maximum(theta, loglik, status, self.family, theta, here.information)

    @cached_property
    def _bounds(self) -> tuple[list[int], list[float], list[float]]:
        """The position of each constant shape, and the ends of its range."""
        each = zip(
            self.view.spans[2:],
            self.view.is_constant[2:],
            self.family.shapes,
            strict=True,
        )
        found = [
            (span.start, *shape.bounds)
            for span, is_constant, shape in each
            if is_constant
        ]
        return [f[0] for f in found], [f[1] for f in found], [f[2] for f in found]

    def _shapes(self, theta: Array) -> list[Any]:
        return shapes_at(self.sample, self.view, theta)

    def _is_cusped(self, theta: Array) -> bool:
        return self.family.is_cusped(self._shapes(theta))


def shapes_at(sample: Sample, view: View, theta: Array) -> list[Any]:
    """Each shape's predictor: one number, or its values on the subsample."""
    if all(view.is_constant[2:]):
        return [theta[span.start] for span in view.spans[2:]]
    return view.predictors(view.of(sample.subsample), theta)[2:]


def _collapsed(here: Expansion) -> bool:
    return here.scale_dip > _COLLAPSE
