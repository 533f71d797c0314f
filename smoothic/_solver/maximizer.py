"""Maximizing one model's likelihood, through cusps and up to the shapes' bounds."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from smoothic._core import weighted
from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._families.law import Law
from smoothic._solver.fit import Fit, Model, Rounding
from smoothic._solver.likelihood import Likelihood, bounded
from smoothic._solver.newton import (
    Bounds,
    Expansion,
    NewtonResult,
    Status,
    with_known,
)
from smoothic._solver.sample import Sample, View

_SHAPES = slice(SCALE + 1, None)  # among the linear predictors
# Rows whose scales differ by more orders of magnitude cannot share a sum in double
# precision.
MOST_SCALE_ORDERS = 7
_WIDEST_SCALES = 2 * math.log(10**MOST_SCALE_ORDERS)
# A scale this far below the typical one belongs to rows that are fitted exactly.
_DEEPEST_DIP, _DEEPEST_TIED_DIP = 2 * math.log(1e5), 2 * math.log(1e3)
# In least-squares residuals. Among exact rows, a smaller scale describes mere rounding.
_LEAST_SCALE = 2 * math.log(1e-12)
_COSTLY_COLUMNS = 25  # from here the information is most of the work of a pass
# A cusp is approached through ever narrower roundings, in bandwidths: a wide one that
# has no false maxima, the one on which models are compared, and then the sharpening.
_WIDE, _SHARED, _SHARPENING = 3, 1, (1 / 3, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
# An integral over random effects is smooth already. Its quadrature needs one slight
# rounding, and any narrower would only fit the nodes.
_WITH_EFFECTS = 1 / 3
# Newton decrements at which to stop. A stage that only starts the next needs little;
# the one that gives the information, and the last, need more.
_WIDE_TOLERANCE, _STAGE_TOLERANCE = 1e-1, 1e-3
_SMOOTH_TOLERANCE, _LAST_TOLERANCE = 1e-6, 1e-7


@dataclass(frozen=True)
class Maximizer:
    """Maximizes one model's likelihood. Its methods take that model's coefficients."""

    likelihood: Likelihood
    model: Model
    bounds: Bounds
    _: KW_ONLY
    tolerance: float
    max_iterations: int
    count: Callable[[int, bool], None]  # is told the passes, and whether they failed
    rounding: Rounding | None  # at a cusp; without one, it chooses its own

    @property
    def sample(self) -> Sample:
        return self.likelihood.sample

    @property
    def family(self) -> Law:
        return self.likelihood.family

    @property
    def view(self) -> View:
        return self.likelihood.view

    def maximize(
        self,
        theta: Array,
        floor: float = -math.inf,
        target: float = -math.inf,
        *,
        is_near: bool = False,
    ) -> Fit | None:
        """Climb from ``theta``, but at a cusp only on a rounded peak: see ``sharpen``.

        It gives None for a start whose log-likelihood is below ``floor``, and stops
        once ``target`` is clearly out of reach. ``is_near`` marks a start from a
        neighbouring model's maximum.
        """
        theta = theta.copy()
        for at, low, high in self.bounds:
            theta[at] = min(max(theta[at], low), high)
        if not self._is_cusped(theta):
            here = (likelihood := self._likelihood(self.family))(theta)
            if here.value < floor:
                return None
            result = self._ascend(likelihood, theta, here, target, stop_at_cusp=True)
            if result.status is not Status.STOPPED or not self._is_cusped(result.theta):
                return self._fit(result, self.family)
            theta, is_near = result.theta, False
        elif floor > -math.inf and self._loglik(theta) < floor:
            return None

        if not ((is_near and self.rounding) or self.view.has_effects):
            wide = self._rounded(theta, _WIDE)
            theta = self._ascend(
                self._likelihood(wide), theta, tolerance=_WIDE_TOLERANCE
            ).theta
        # While the shift is unknown, no target is out of reach.
        width = _WITH_EFFECTS if self.view.has_effects else _SHARED
        smooth, shift = self.rounding or (self._rounded(theta, width), math.inf)
        result = self._ascend(
            self._likelihood(smooth),
            theta,
            None,
            target - shift,
            tolerance=_STAGE_TOLERANCE,
        )
        if not self._is_cusped(result.theta):
            result = self._ascend(
                self._likelihood(self.family), result.theta, None, target
            )
            return self._fit(result, self.family)
        if not self.rounding:
            shift = self._loglik(result.theta) - result.expansion.value
        fit = self._fit(result, smooth, result.expansion.value + shift)
        is_usable = result.status is Status.CONVERGED
        return replace(fit, rounding=Rounding(smooth, shift)) if is_usable else fit

    def maximize_shapes_last(self, theta: Array) -> Fit | None:
        """Maximize with the shapes fixed, and then with them free.

        From far away a shape can run past a maximum, to a lower one at its bound. That
        is less likely once the other coefficients have settled.
        """
        fixed = [(at, theta[at], theta[at]) for at, _, _ in self.bounds]
        settled = replace(self, bounds=fixed, rounding=None).maximize(theta)
        return self.maximize(settled.theta[settled.columns]) if settled else None

    def sharpen(self, fit: Fit, target: float = -math.inf) -> Fit:
        """Go from the maximum on a rounded peak to the exact one, by stages.

        Every zero residual is a kink, and under a sharp cusp a local maximum.
        """
        smooth, theta = fit.smooth_family, fit.theta[fit.columns]
        result = self._ascend(
            self._likelihood(smooth), theta, tolerance=_SMOOTH_TOLERANCE
        )
        first = last = self._fit(result, smooth, self._loglik(result.theta))
        status = first.status
        for width in () if self.view.has_effects else _SHARPENING:
            if status not in (Status.CONVERGED, Status.AT_BOUND):
                break
            is_last, before = width == _SHARPENING[-1], last.loglik
            tolerance = _LAST_TOLERANCE if is_last else _STAGE_TOLERANCE
            sharper = self._rounded(result.theta, width)
            result = self._ascend(
                self._likelihood(sharper), result.theta, tolerance=tolerance
            )
            last = self._fit(result, sharper, self._loglik(result.theta))
            # At a kink no step gains, which a smooth solver reports as a failure.
            if result.status is Status.CONVERGED or self._collapsed(result.expansion):
                status = last.status
            if last.loglik + _gain_left_in_sharpening(last.loglik - before) < target:
                status = Status.STOPPED
        if status is not Status.STOPPED and not self._is_cusped(result.theta):
            return self._fit(
                self._ascend(self._likelihood(self.family), result.theta), self.family
            )
        return replace(
            first,
            theta=last.theta,
            loglik=last.loglik,
            status=status,
            pinned=last.pinned,
            is_rounded=False,
        )

    def _ascend(
        self,
        likelihood: Likelihood,
        theta: Array,
        here: Expansion | None = None,
        target: float = -math.inf,
        *,
        tolerance: float | None = None,
        stop_at_cusp: bool = False,
    ) -> NewtonResult:
        def stop(theta: Array, here: Expansion, decrement: float) -> bool:
            return (
                here.value + _gain_left_in_newton(decrement) < target
                or self._collapsed(here)
                or (stop_at_cusp and self._is_cusped(theta))
            )

        earlier = likelihood.passes
        result = likelihood.maximize(
            theta,
            here,
            stop,
            tolerance=tolerance or self.tolerance,
            max_iterations=self.max_iterations,
            curved_from=self.view.spans[LOCATION].stop,
            bounds=self.bounds,
            value=likelihood.value if len(theta) >= _COSTLY_COLUMNS else None,
        )
        here, is_stuck = result.expansion, result.status is Status.OUT_OF_STEPS
        # Floating-point error can stall a collapse, so half of one counts as whole.
        if self._collapsed(here) or (is_stuck and here.scale_dip > self._deepest / 2):
            result = result._replace(status=Status.FAILED)
        self.count(likelihood.passes - earlier, result.status is Status.FAILED)
        return result

    def _fit(
        self, result: NewtonResult, smooth: Law, loglik: float | None = None
    ) -> Fit:
        own, here, status, pinned = result
        is_estimate = all(self._is_limit(own, at) for at in pinned)
        if status is Status.CONVERGED and (not is_estimate or self._is_beyond(own)):
            status = Status.AT_BOUND
        loglik = here.value if loglik is None else loglik
        theta = np.zeros(self.sample.width)
        theta[self.view.columns] = own
        return Fit(
            self.model,
            self.view,
            theta,
            loglik if math.isfinite(loglik) else -math.inf,
            status,
            smooth,
            theta,
            with_known(here.information, pinned),
            here.gradient,
            pinned,
            is_rounded=smooth is not self.family,
            has_collapsed=status is Status.FAILED and self._collapsed(here),
        )

    def _is_limit(self, theta: Array, at: int) -> bool:
        spans = self.view.spans[_SHAPES]
        return any(
            span.start == at and shape.is_at_limit(theta[at])
            for shape, span in zip(self.family.shapes, spans, strict=True)
        )

    def _is_beyond(self, theta: Array) -> bool:
        """Whether a shape with terms has left its range in every row."""
        if all(self.view.is_constant[_SHAPES]):
            return False
        etas = shapes_at(self.sample, self.family, self.view, theta)
        return any(
            np.ndim(eta)
            and np.isin(eta, shape.bounds[:1] if shape.limit else shape.bounds).all()
            for shape, eta in zip(self.family.shapes, etas, strict=True)
        )

    @cached_property
    def _deepest(self) -> float:
        return _DEEPEST_TIED_DIP if self.sample.is_heavily_tied else _DEEPEST_DIP

    def _collapsed(self, here: Expansion) -> bool:
        return (
            here.scale_dip > self._deepest
            or here.scale_range > _WIDEST_SCALES
            or (here.scale_mean < _LEAST_SCALE and self.sample.exact_rows > 0)
        )

    def _likelihood(self, family: Law) -> Likelihood:
        return replace(self.likelihood, family=family)

    def _loglik(self, theta: Array) -> float:
        return self._likelihood(self.family).value(theta)

    def _rounded(self, theta: Array, bandwidths: float) -> Law:
        shapes = shapes_at(self.sample, self.family, self.view, theta)
        return rounded(self.sample, self.family, shapes, bandwidths)

    def _is_cusped(self, theta: Array) -> bool:
        shapes = shapes_at(self.sample, self.family, self.view, theta)
        return self.family.is_cusped(shapes)


def _gain_left_in_newton(decrement: float) -> float:
    """Bound the log-likelihood that further Newton steps could gain.

    Within about a standard error of a maximum, the gain that is left is half the
    decrement. This allows six times that, and a little more.
    """
    return 3 * decrement + 0.05 if decrement < 2 else math.inf


def _gain_left_in_sharpening(last_gain: float) -> float:
    """Bound the log-likelihood that further stages of sharpening could gain.

    Each stage gains less than the one before, so this allows four more as large as the
    last, and a little more.
    """
    return 4 * abs(last_gain) + 1


def rounded(sample: Sample, family: Law, shapes: list[Any], bandwidths: float) -> Law:
    """The family with its peak rounded to suit the median of ``shapes_at``."""
    if (counts := sample.subsample.counts) is not None:
        shapes = [weighted.median(shape, counts) for shape in shapes]
    return family.rounded(shapes, bandwidths * sample.bandwidth)


def shapes_at(sample: Sample, family: Law, view: View, theta: Array) -> list[Any]:
    """Each shape's predictor: one number, or its values on the subsample."""
    if all(view.is_constant[_SHAPES]):
        return [theta[span.start] for span in view.spans[_SHAPES]]
    return bounded(family, view.predictors(view.of(sample.subsample), theta))[_SHAPES]
