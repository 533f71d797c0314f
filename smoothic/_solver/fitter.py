"""Unpenalized fits of any subset of the terms, each started from a neighbour."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from smoothic._core.grouping import GROUPS
from smoothic._core.progress import Progress
from smoothic._core.types import SCALE, Array
from smoothic._families.law import Law, Shape
from smoothic._solver.budget import Budget
from smoothic._solver.censored_rows import informative_size, separating_size
from smoothic._solver.control import Control
from smoothic._solver.fit import Fit, Model, Rounding
from smoothic._solver.groups.likelihood import GroupLikelihood
from smoothic._solver.groups.rows import groups_of
from smoothic._solver.groups.start import grouped_start
from smoothic._solver.likelihood import Likelihood
from smoothic._solver.maximizer import Maximizer, shapes_at
from smoothic._solver.newton import Bounds, Status
from smoothic._solver.quadratic import Quadratic
from smoothic._solver.sample import Sample, View
from smoothic._solver.start import cold_start
from smoothic._solver.terms import Terms

# Ample for comparing criteria; only the final fit needs Control.tolerance.
_SEARCH_TOLERANCE = 1e-5
LEAST_GAIN = 10 * _SEARCH_TOLERANCE  # a smaller fall in the criterion may be that error
# A trial move gets a fifth of the usual steps. One that needs more is converging slowly
# towards a collapse of the scale.
_TRIAL_STEP_DIVISOR, _LEAST_TRIAL_STEPS = 5, 10
_WORST_START = 0.5  # log-likelihood lost for each row, at which a cold start is nearer
# A pilot fit to this many rows starts the whole fit within two or three steps of its
# end. On over a quarter of the rows it would cost more than the steps that it saves.
_PILOT_ROWS, _PILOT_ROWS_PER_COLUMN, _PILOT_GROWTH, _LARGEST_PILOT = 4000, 100, 8, 0.25


@dataclass(eq=False)
class Fitter:
    """Fits the models of one selection problem, and remembers those that it has fitted.

    ``cost`` is the criterion's charge for one parameter. If ``is_guarded``, each
    constant shape stays in the range that the rows support. A copy made by ``replace``
    remembers nothing, but draws on the same budget.
    """

    sample: Sample
    terms: Terms
    family: Law
    cost: float
    control: Control
    progress: Progress | None = None
    is_guarded: bool = False
    budget: Budget = field(default_factory=Budget)
    is_coarse: bool = False  # whether it integrates random effects with few nodes

    def __post_init__(self) -> None:
        # For a model, rounded or sharpened: its fit, and the target that it had.
        self._known: dict[tuple[Model, bool], tuple[Fit, float]] = {}
        # Criteria at a cusp are comparable only under one rounding: the first one used.
        self._rounding: Rounding | None = None
        self._holdings: dict[tuple[str, float], Fitter] = {}

    @cached_property
    def size(self) -> int:
        return self.sample.width

    @cached_property
    def informative_size(self) -> float:
        """The rows that bear on the scale and shapes. A censored one counts less."""
        return informative_size(self.sample)

    @cached_property
    def separating_size(self) -> float:
        """The rows that limit the number of the location's columns."""
        return separating_size(self.sample)

    @cached_property
    def available(self) -> Model:
        """The terms of the parts that this family has."""
        parts = (*self.family.parts, GROUPS)
        return frozenset().union(*(self.terms.by_part[part] for part in parts))

    @cached_property
    def owners(self) -> Array:
        """For each coefficient, its term, or -1."""
        return self.terms.owners(self.size)

    @cached_property
    def _intercepts(self) -> Array:
        """The coefficients of every model, which include the location's effects."""
        is_intercept = np.arange(self.size) >= self.sample.edges[-1]
        for part in self.family.parts:
            is_intercept[self.sample.span(part)] = True
        return np.flatnonzero(is_intercept & (self.owners < 0))

    def held_at(self, name: str, value: float) -> "Fitter":
        """Return this fitter with a shape fixed.

        It is the same object each time, so it keeps its fits.
        """
        if (name, value) not in self._holdings:
            family = self.family.held_at(name, value)
            self._holdings[name, value] = replace(self, family=family)
        return self._holdings[name, value]

    @property
    def is_out_of_budget(self) -> bool:
        """Whether a search must stop trying moves."""
        return self.budget.is_spent and self.control.shortcuts

    def criterion(self, fit: Fit) -> float:
        return -2 * fit.loglik + self.price(fit.model)

    def price(self, model: Model) -> float:
        """The criterion's charge for a model's parameters."""
        return self.cost * (len(self._intercepts) + self.terms.charge(model))

    def target(self, model: Model, criterion: float) -> float:
        """The log-likelihood that would give a model this criterion."""
        return (
            (self.price(model) - criterion) / 2 if self.control.shortcuts else -math.inf
        )

    def shapes(self, fit: Fit) -> list[Any]:
        return shapes_at(self.sample, self.family, fit.view, fit.theta[fit.columns])

    def typical_shapes(self, fit: Fit) -> dict[str, float]:
        return self.family.medians(self.shapes(fit), self.sample.subsample.counts)

    def view(self, model: Model) -> View:
        columns = np.concatenate([self._intercepts, self.terms.columns_of(model)])
        columns.sort()
        return View(self.sample, self.family.parts, columns)

    def likelihood(self, family: Law, view: View) -> Likelihood:
        """Return a view's likelihood, which is marginal over any random effects."""
        given = self.sample, family, view, self.progress
        if view.has_effects:
            return GroupLikelihood(*given, is_coarse=self.is_coarse)
        return Likelihood(*given)

    def quadratic(self, fit: Fit, larger: Model) -> Quadratic:
        """The approximation around a fit, in the columns of a larger model."""
        view = self.view(larger)
        likelihood = self.likelihood(fit.smooth_family, view)
        around = likelihood(fit.smooth_theta[view.columns])
        return replace(
            fit.quadratic,
            columns=view.columns,
            gradient=around.gradient,
            information=around.information,
        )

    def evidence(self, view: View, *, with_effects: bool = False) -> tuple[float, bool]:
        """The rows per coefficient, and whether many are tied, as a ShapeRule needs.

        If ``with_effects``, each group's random effects count as coefficients.
        """
        count = max(view.spans[SCALE].stop, 1)
        if with_effects and view.has_effects:
            count += len(groups_of(self.sample)) * view.effect_count
        return self.informative_size / count, bool(self.sample.exact_rows)

    def supported(self, shape: Shape, view: View) -> tuple[float, float]:
        """The range of a shape that the rows support.

        Light tails rest on the extreme rows, which a group's effects use up as
        coefficients do. Heavy tails rest on rows that are fitted exactly, and an effect
        that is integrated out fits none.
        """
        assert shape.rule
        for_light_tails = self.evidence(view, with_effects=not shape.is_odd)
        low = shape.rule.supported(*self.evidence(view))[0]
        return low, shape.rule.supported(*for_light_tails)[1]

    def bounds(self, view: View) -> Bounds:
        """The range of each constant shape's coefficient."""
        found = []
        for shape, span, is_constant in zip(
            self.family.shapes, view.spans[2:], view.is_constant[2:], strict=True
        ):
            low, high = shape.bounds
            if self.is_guarded and shape.rule:
                least, most = self.supported(shape, view)
                low, high = (
                    shape.to_predictor(least),
                    min(shape.to_predictor(most), high),
                )
            if is_constant:
                found.append((span.start, low, high))
        return found

    def describe(self, stage: str) -> None:
        if self.progress:
            self.progress.describe(stage)

    def fit(
        self,
        model: Model,
        start: Array | None = None,
        expected: float = -math.inf,
        *,
        beat: float = math.inf,
    ) -> Fit:
        """Fit a model, or recall its fit. At a cusp the peak is rounded.

        The fit stops early if it cannot ``beat`` a criterion. A ``start`` is ignored if
        its log-likelihood is far below the ``expected`` one.
        """
        climb = self._climb if self.control.shortcuts else self.refit
        return self._remembered(
            model, False, beat, partial(climb, model, start, expected)
        )

    def has_fitted(self, model: Model) -> bool:
        known = self._known.get((model, False))
        return known is not None and known[0].status is not Status.STOPPED

    def fit_without(self, fit: Fit, dropped: Model) -> Fit:
        """The fit of a model less some of its terms, started from the model's own."""
        start = fit.without(self.terms.columns_of(dropped))[1]
        return self.fit(fit.model - dropped, start, fit.loglik)

    def sharpen(self, fit: Fit, beat: float = math.inf) -> Fit:
        """Go from the maximum on a rounded cusp to the exact one."""
        if not fit.is_rounded:
            return fit
        return self._remembered(fit.model, True, beat, partial(self._sharpen, fit))

    def refit(
        self,
        model: Model,
        start: Array | None = None,
        expected: float = -math.inf,
        *,
        target: float = -math.inf,
        tolerance: float = _SEARCH_TOLERANCE,
    ) -> Fit:
        """Find a model's exact maximum, without recalling or remembering its fit."""
        fit = self._climb(model, start, expected, target=target, tolerance=tolerance)
        return self._sharpen(fit, target=target) if fit.is_rounded else fit

    def finish(self, fit: Fit) -> Fit:
        """Converge a search's last fit tightly."""
        fit = self.sharpen(fit)
        if fit.status is not Status.CONVERGED or fit.smooth_family is not self.family:
            return fit
        # The last step of the search is known, and spares a pass over the rows.
        start = fit.theta.copy()
        if fit.covariance is not None:
            start[fit.columns] += fit.covariance @ fit.gradient
        return self.refit(fit.model, start, tolerance=self.control.tolerance)

    def _remembered(
        self, model: Model, is_sharp: bool, beat: float, find: Callable[..., Fit]
    ) -> Fit:
        target = self.target(model, beat)
        known, missed = self._known.get((model, is_sharp), (None, -math.inf))
        if known is None or (known.status is Status.STOPPED and target < missed):
            known = find(target=target)
            self._known[model, is_sharp] = known, target
        return known

    def _climb(
        self,
        model: Model,
        start: Array | None,
        expected: float,
        *,
        target: float,
        tolerance: float = _SEARCH_TOLERANCE,
    ) -> Fit:
        """Maximize from ``start``, or from a cold start if that one is poor or fails.

        See ``Maximizer.maximize`` for ``target``.
        """
        view, steps = self.view(model), self.control.max_iterations
        if target > -math.inf:
            steps = min(steps, max(steps // _TRIAL_STEP_DIVISOR, _LEAST_TRIAL_STEPS))
        maximizer = partial(self._maximizer, model, view, tolerance, steps)
        warm = None
        if start is not None:
            floor = expected - _WORST_START * self.sample.size
            warm = maximizer().maximize(
                start[view.columns], floor, target, is_near=True
            )
        fits = [self._sharing_its_rounding(warm)]
        if warm is None or self._needs_cold_start(warm, target):
            start = self._cold_start(maximizer())
            fits.append(cold := self._sharing_its_rounding(maximizer().maximize(start)))
            if cold and cold.status is Status.AT_BOUND and not self.is_guarded:
                fits.append(
                    self._sharing_its_rounding(maximizer().maximize_shapes_last(start))
                )
        best = max(
            filter(None, fits), key=lambda f: (f.status is not Status.FAILED, f.loglik)
        )
        return self._with_accurate_loglik(best)

    def _with_accurate_loglik(self, fit: Fit) -> Fit:
        """Integrate any random effects with more nodes than the estimates needed."""
        if (
            self.is_coarse
            or fit.is_rounded
            or not (fit.view.has_effects and fit.is_maximum)
        ):
            return fit
        likelihood = GroupLikelihood(self.sample, self.family, fit.view)
        return replace(fit, loglik=likelihood.accurate_value(fit.theta[fit.columns]))

    def _sharing_its_rounding(self, fit: Fit | None) -> Fit | None:
        """Keep a fit's rounding for all later fits at a cusp, if it is the first."""
        if fit and not self._rounding:
            self._rounding = fit.rounding
        return fit

    def _needs_cold_start(self, warm: Fit, target: float) -> bool:
        """Whether a fit from a neighbour's maximum may have missed a better one.

        No cold start is needed if the warm one already beat the target, or if the scale
        collapsed: it would collapse again.
        """
        if -math.inf < target < warm.loglik or (warm.has_collapsed and self.is_guarded):
            return False
        is_stuck = warm.status is Status.AT_BOUND and not self.is_guarded
        return is_stuck or warm.status is Status.FAILED

    def _sharpen(self, fit: Fit, *, target: float) -> Fit:
        steps = self.control.max_iterations
        maximizer = self._maximizer(fit.model, fit.view, _SEARCH_TOLERANCE, steps)
        return self._with_accurate_loglik(maximizer.sharpen(fit, target))

    def _maximizer(
        self, model: Model, view: View, tolerance: float, steps: int
    ) -> Maximizer:
        return Maximizer(
            self.likelihood(self.family, view),
            model,
            self.bounds(view),
            tolerance=tolerance,
            max_iterations=steps,
            count=partial(
                self.budget.count, self.terms.width(model & self.terms.bends)
            ),
            rounding=self._rounding,
        )

    def _cold_start(self, maximizer: Maximizer) -> Array:
        """Find a start from regressions, and with many rows from fits to subsamples."""
        view, start = maximizer.view, None
        begin = grouped_start if view.has_effects else cold_start
        rows = max(_PILOT_ROWS, _PILOT_ROWS_PER_COLUMN * len(view.columns))
        for size in (rows, _PILOT_GROWTH * rows) if self.control.shortcuts else ():
            if size >= _LARGEST_PILOT * self.sample.row_count:
                break
            thinned = replace(maximizer.likelihood, sample=self.sample.thinned(size))
            pilot = replace(maximizer, likelihood=thinned, rounding=None)
            if start is None:
                start = begin(pilot.sample, self.family, view, pilot.bounds)
            fit = pilot.maximize(start)
            start = fit.theta[fit.columns] if fit and fit.is_maximum else None
        if start is None:
            return begin(self.sample, self.family, view, maximizer.bounds)
        return start
