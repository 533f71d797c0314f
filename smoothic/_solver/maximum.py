"""Maximizing one model's likelihood, through cusps and up to the shapes' bounds."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from smoothic._core import weighted
from smoothic._core.progress import Progress
from smoothic._core.types import LOCATION, Array
from smoothic._families.law import Law
from smoothic._solver.likelihood import Likelihood, bounded
from smoothic._solver.newton import (
    Bounds,
    Expansion,
    NewtonResult,
    Status,
    held_still,
    maximize,
)
from smoothic._solver.sample import Sample, View

# Rows whose scales differ by more than 1e7 cannot share a sum in double precision.
_WIDEST = 2 * math.log(1e7)
_COSTLY_COLUMNS = 100  # from here the information is most of the work of a pass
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
    gradient: Array
    pinned: tuple[int, ...]


class Rounding(NamedTuple):
    """A rounded peak that neighbouring models share, so that they compare fairly."""

    surface: Law
    shift: float  # the real log-likelihood less the surface's, where it was first used


@dataclass(frozen=True)
class Maximizer:
    sample: Sample
    family: Law
    view: View
    bounds: Bounds
    tolerance: float
    max_iterations: int
    progress: Progress | None = None
    roundings: list[Rounding] = field(default_factory=list)  # at most one

    def likelihood(self, family: Law) -> Likelihood:
        return Likelihood(self.sample, family, self.view, self.progress)

    def maximize(
        self,
        theta: Array,
        floor: float = -math.inf,
        target: float = -math.inf,
        *,
        is_near: bool = False,
    ) -> Maximum | None:
        """Climb from ``theta``, but at a cusp only on a rounded peak: see ``sharpen``.

        It gives None for a start whose log-likelihood is below ``floor``, and stops
        once ``target`` is clearly out of reach. ``is_near`` marks a start from a
        neighbouring model's maximum.
        """
        theta = theta.copy()
        for at, low, high in self.bounds:
            theta[at] = min(max(theta[at], low), high)
        if not self._is_cusped(theta):
            here = self.likelihood(self.family)(theta)
            if here.value < floor:
                return None
            result = self._ascend(self.family, theta, here, target, mind_cusp=True)
            if result.status is not Status.STOPPED or not self._is_cusped(result.theta):
                return self._maximum(result, self.family, result.expansion.value)
            theta, is_near = result.theta, False
        elif floor > -math.inf and self.likelihood(self.family).value(theta) < floor:
            return None

        if not (is_near and self.roundings):
            theta = self._ascend(self._rounded(theta, 3), theta, tolerance=1e-1).theta
        surface, shift = (
            self.roundings[0] if self.roundings else (self._rounded(theta, 1), math.inf)
        )
        result = self._ascend(surface, theta, None, target - shift, tolerance=1e-3)
        if not self._is_cusped(result.theta):
            result = self._ascend(self.family, result.theta, None, target)
            return self._maximum(result, self.family, result.expansion.value)
        if not self.roundings:
            shift = self._exact(result.theta) - result.expansion.value
            if result.status is Status.CONVERGED:
                self.roundings.append(Rounding(surface, shift))
        return self._maximum(result, surface, result.expansion.value + shift)

    def maximize_shapes_last(self, theta: Array) -> Maximum | None:
        """From far away a shape can run past a maximum, to a lower one at its bound.
        That is less likely once the other coefficients have settled."""
        fixed = [(at, theta[at], theta[at]) for at, _, _ in self.bounds]
        settled = replace(self, bounds=fixed, roundings=[]).maximize(theta)
        return self.maximize(settled.smooth_theta) if settled else None

    def sharpen(self, rough: Maximum, target: float = -math.inf) -> Maximum:
        """From the maximum on a rounded peak to the real one, by stages.

        Every zero residual is a kink, and under a sharp cusp a local maximum.
        """
        result = self._ascend(rough.surface, rough.smooth_theta, tolerance=1e-6)
        rough = best = self._maximum(result, rough.surface, self._exact(result.theta))
        status, loglik = rough.status, rough.loglik
        for factor in _SHARPENING:
            if status not in (Status.CONVERGED, Status.AT_BOUND):
                break
            tolerance = 1e-7 if factor == _SHARPENING[-1] else 1e-3
            sharper = self._rounded(result.theta, factor)
            result = self._ascend(sharper, result.theta, tolerance=tolerance)
            before, loglik = loglik, self._exact(result.theta)
            best = self._maximum(result, sharper, loglik)
            # At a kink no step gains, which a smooth solver reports as a failure.
            is_kink = result.status is not Status.CONVERGED and not self._collapsed(
                result.expansion
            )
            status = status if is_kink else best.status
            # The gains shrink from stage to stage, so the last one bounds the rest.
            if loglik + 4 * abs(loglik - before) + 1 < target:
                status = Status.STOPPED
        if status is not Status.STOPPED and not self._is_cusped(result.theta):
            result = self._ascend(self.family, result.theta)
            return self._maximum(result, self.family, result.expansion.value)
        return rough._replace(
            theta=best.theta, loglik=best.loglik, status=status, pinned=best.pinned
        )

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
        def stop(theta: Array, here: Expansion, decrement: float) -> bool:
            # Near a maximum the gain left is half the decrement; allow six times that.
            is_hopeless = decrement < 2 and here.value + 3 * decrement + 0.05 < target
            return (
                is_hopeless
                or self._collapsed(here)
                or (mind_cusp and self._is_cusped(theta))
            )

        likelihood = self.likelihood(family)
        result = maximize(
            likelihood,
            theta,
            tolerance=tolerance or self.tolerance,
            max_iterations=self.max_iterations,
            curved_from=self.view.spans[LOCATION].stop,
            stop=stop,
            here=here,
            bounds=self.bounds,
            value=likelihood.value if len(theta) >= _COSTLY_COLUMNS else None,
        )
        is_stuck = result.status is Status.OUT_OF_STEPS
        # Rounding can stall a collapse before it gets all the way.
        here = result.expansion
        if self._collapsed(here) or (is_stuck and here.scale_dip > self._deepest / 2):
            return result._replace(status=Status.FAILED)
        return result

    def _maximum(self, result: NewtonResult, surface: Law, loglik: float) -> Maximum:
        theta, here, status, pinned = result
        if status is Status.CONVERGED and not all(
            self._is_limit(theta, at) for at in pinned
        ):
            status = Status.AT_BOUND
        loglik = loglik if math.isfinite(loglik) else -math.inf
        information = held_still(here.information, pinned)
        return Maximum(
            theta, loglik, status, surface, theta, information, here.gradient, pinned
        )

    def _is_limit(self, theta: Array, at: int) -> bool:
        return any(
            shape.limit and span.start == at and theta[at] > shape.bounds[1] - 1e-6
            for shape, span in zip(self.family.shapes, self.view.spans[2:], strict=True)
        )

    @cached_property
    def _deepest(self) -> float:
        """A scale this far below the typical one belongs to rows fitted exactly."""
        return 2 * math.log(1e3 if self.sample.exact_rows >= 0.2 else 1e5)

    def _collapsed(self, here: Expansion) -> bool:
        return here.scale_dip > self._deepest or here.scale_range > _WIDEST

    def _exact(self, theta: Array) -> float:
        return self.likelihood(self.family).value(theta)

    def _rounded(self, theta: Array, bandwidths: float) -> Law:
        shapes = shapes_at(self.sample, self.family, self.view, theta)
        return rounded(self.sample, self.family, shapes, bandwidths)

    def _is_cusped(self, theta: Array) -> bool:
        return self.family.is_cusped(
            shapes_at(self.sample, self.family, self.view, theta)
        )


def rounded(sample: Sample, family: Law, shapes: list[Any], bandwidths: float) -> Law:
    """The family with its peak rounded to suit the median of ``shapes_at``."""
    if (counts := sample.subsample.counts) is not None:
        shapes = [weighted.median(shape, counts) for shape in shapes]
    return family.rounded(shapes, bandwidths * sample.bandwidth)


def shapes_at(sample: Sample, family: Law, view: View, theta: Array) -> list[Any]:
    """Each shape's predictor: one number, or its values on the subsample."""
    if all(view.is_constant[2:]):
        return [theta[span.start] for span in view.spans[2:]]
    return bounded(family, view.predictors(view.of(sample.subsample), theta))[2:]
