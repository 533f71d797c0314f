"""Unpenalized fits of any subset of the terms, each started from a neighbour."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from smoothic._core.progress import Progress
from smoothic._core.types import SCALE, Array
from smoothic._families.law import Law
from smoothic._solver.censored_rows import informative_size
from smoothic._solver.control import Control
from smoothic._solver.effort import MOST_WASTE, Effort
from smoothic._solver.fit import Fit, Model
from smoothic._solver.maximizer import Maximizer, Rounding, shapes_at
from smoothic._solver.newton import Bounds, Status
from smoothic._solver.sample import Sample, View
from smoothic._solver.start import cold_start
from smoothic._solver.terms import Terms

# Ample for comparing criteria; only the final fit needs Control.tolerance.
_SEARCH_TOLERANCE = 1e-5
LEAST_GAIN = 10 * _SEARCH_TOLERANCE  # a smaller fall in the criterion may be that error
# A trial move gets a fifth of the usual steps. One that needs more is crawling towards
# a collapse.
_TRIAL_STEP_DIVISOR, _LEAST_TRIAL_STEPS = 5, 10
_WORST_START = 0.5  # log-likelihood lost for each row, at which a cold start is nearer
# A pilot fit to this many rows starts the whole fit within two or three steps of its
# end. On over a quarter of the rows it would cost more than the steps that it saves.
_PILOT_ROWS, _PILOT_ROWS_PER_COLUMN, _PILOT_GROWTH, _LARGEST_PILOT = 4000, 100, 8, 0.25
# With fewer rows the order of the moves decides which bends are found, and a refit
# costs little. So a dozen curves get the whole search, until its refits begin to crawl.
_ROWS_FOR_HURRY, _BENDS_FOR_HURRY, _WASTE_FOR_HURRY = 400, 250, MOST_WASTE / 2


@dataclass(frozen=True, eq=False)
class Fitter:
    """A selection problem. ``cost`` is the criterion's charge for one parameter.

    If ``is_guarded``, each constant shape stays in the range that the rows support.
    """

    sample: Sample
    terms: Terms
    family: Law
    cost: float
    control: Control
    progress: Progress | None = None
    is_guarded: bool = False
    effort: Effort = field(default_factory=Effort)  # shared by a whole call

    @cached_property
    def size(self) -> int:
        return self.sample.edges[-1]

    @cached_property
    def informative_size(self) -> float:
        """The rows that the guard counts. A censored one is only part of a row."""
        return informative_size(self.sample)

    @cached_property
    def available(self) -> Model:
        """The terms of the parts that this family has."""
        return frozenset().union(*(self.terms.by_part[p] for p in self.family.parts))

    @cached_property
    def owners(self) -> Array:
        """For each coefficient, its term, or -1."""
        return self.terms.owners(self.size)

    @cached_property
    def _intercepts(self) -> Array:
        is_intercept = np.zeros(self.size, bool)
        for part in self.family.parts:
            is_intercept[self.sample.span(part)] = True
        return np.flatnonzero(is_intercept & (self.owners < 0))

    @cached_property
    def _known(self) -> dict[tuple[Model, bool], tuple[Fit, float]]:
        """For a model, rounded or sharpened: its fit, and the target that it had."""
        return {}

    @cached_property
    def _roundings(self) -> list[Rounding]:
        return []

    @cached_property
    def _holdings(self) -> dict[tuple[str, float], "Fitter"]:
        return {}

    def held_at(self, name: str, value: float) -> "Fitter":
        """With a shape fixed. It is the same object each time, so it keeps its fits."""
        if (name, value) not in self._holdings:
            family = self.family.held_at(name, value)
            self._holdings[name, value] = replace(self, family=family)
        return self._holdings[name, value]

    @property
    def is_hurried(self) -> bool:
        """Whether curves offer too many moves to take them one at a time."""
        is_slow = (
            self.sample.size >= _ROWS_FOR_HURRY
            or len(self.terms.bends) > _BENDS_FOR_HURRY
            or self.effort.waste > _WASTE_FOR_HURRY
        )
        return bool(self.terms.bends) and self.control.shortcuts and is_slow

    def must_wrap_up(self) -> bool:
        """Whether to leave out what it can. If so, the fit will say as much."""
        return self.control.shortcuts and self.effort.forbids_more()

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

    def evidence(self, view: View) -> tuple[float, bool]:
        """For a ShapeRule: the rows per coefficient, and whether many are tied."""
        rows = self.informative_size / max(view.spans[SCALE].stop, 1)
        return rows, bool(self.sample.exact_rows)

    def bounds(self, view: View) -> Bounds:
        found = []
        for shape, span, is_constant in zip(
            self.family.shapes, view.spans[2:], view.is_constant[2:], strict=True
        ):
            low, high = shape.bounds
            if self.is_guarded and shape.rule:
                least, most = shape.rule.supported(*self.evidence(view))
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
        """A remembered fit, rounded at a cusp. It stops early if it cannot ``beat`` a
        criterion."""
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
        """The real maximum, from that on a rounded cusp."""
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
        """A model's real maximum, found afresh."""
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
        """From ``start``, unless that leads nowhere or its log-likelihood is far below
        the ``expected`` one. See ``Maximizer.maximize`` for ``target``."""
        view, steps = self.view(model), self.control.max_iterations
        if target > -math.inf:
            steps = min(steps, max(steps // _TRIAL_STEP_DIVISOR, _LEAST_TRIAL_STEPS))
        maximizer, warm = self._maximizer(model, view, tolerance, steps), None
        if start is not None:
            floor = expected - _WORST_START * self.sample.size
            warm = maximizer.maximize(start[view.columns], floor, target, is_near=True)
        doubtful = [Status.FAILED] + ([] if self.is_guarded else [Status.AT_BOUND])
        fits = [warm]
        # A fit that collapsed would from any other start, as would a move that gained.
        is_final = warm is not None and (
            -math.inf < target < warm.loglik or (warm.has_collapsed and self.is_guarded)
        )
        if warm is None or (warm.status in doubtful and not is_final):
            start = self._cold_start(maximizer)
            fits.append(cold := maximizer.maximize(start))
            if cold and cold.status is Status.AT_BOUND and not self.is_guarded:
                fits.append(maximizer.maximize_shapes_last(start))
        return max(
            filter(None, fits), key=lambda f: (f.status is not Status.FAILED, f.loglik)
        )

    def _sharpen(self, fit: Fit, *, target: float) -> Fit:
        steps = self.control.max_iterations
        maximizer = self._maximizer(fit.model, fit.view, _SEARCH_TOLERANCE, steps)
        return maximizer.sharpen(fit, target)

    def _maximizer(
        self, model: Model, view: View, tolerance: float, steps: int
    ) -> Maximizer:
        return Maximizer(
            self.sample,
            self.family,
            model,
            view,
            self.bounds(view),
            tolerance,
            steps,
            self.progress,
            self._roundings,
            self.effort,
            self.terms.width(model & self.terms.bends),
        )

    def _cold_start(self, maximizer: Maximizer) -> Array:
        """With many rows, the maximum on ever larger shares of them."""
        view, start = maximizer.view, None
        rows = max(_PILOT_ROWS, _PILOT_ROWS_PER_COLUMN * len(view.columns))
        for size in (rows, _PILOT_GROWTH * rows) if self.control.shortcuts else ():
            if size >= _LARGEST_PILOT * self.sample.row_count:
                break
            pilot = replace(maximizer, sample=self.sample.thinned(size), roundings=[])
            if start is None:
                start = cold_start(pilot.sample, self.family, view, pilot.bounds)
            fit = pilot.maximize(start)
            start = fit.theta[fit.columns] if fit and fit.is_maximum else None
        if start is None:
            return cold_start(self.sample, self.family, view, maximizer.bounds)
        return start
