"""Unpenalized fits of any subset of the terms, each started from a neighbour."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from smoothic._core.progress import Progress
from smoothic._core.types import Array
from smoothic._families.law import Law
from smoothic._selection.terms import Model, Terms
from smoothic._solver.control import Control
from smoothic._solver.likelihood import Likelihood
from smoothic._solver.maximum import Maximizer, shapes_at
from smoothic._solver.newton import Expansion, Status, solve_definite
from smoothic._solver.sample import Sample, View
from smoothic._solver.start import cold_start

# Ample for comparing criteria; only the final fit needs Control.tolerance.
_SEARCH_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Fit:
    """One model's ``Maximum``, with zeros in both thetas for the dropped terms."""

    model: Model
    view: View
    theta: Array
    loglik: float
    status: Status
    surface: Law
    smooth_theta: Array
    information: Array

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
            at = np.searchsorted(self.columns, dropped)
            related = self.covariance[at]
            pull = solve_definite(related[:, at], start[dropped])
            if pull is not None:
                statistic = float(start[dropped] @ pull)
                start[self.columns] -= pull @ related
        start[dropped] = 0.0
        return statistic, start

    def including(self, added: Array, around: Expansion) -> tuple[float, Array]:
        """The score statistic of more columns, and a start for the fit with them.

        ``around`` is the expansion in every coefficient at this fit.
        """
        start = self.smooth_theta.copy()
        if self.covariance is None:
            return math.inf, start
        rows = around.information[added]
        cross = rows[:, self.columns]
        explained = cross @ self.covariance
        step = solve_definite(
            rows[:, added] - explained @ cross.T, around.gradient[added]
        )
        if step is None:
            return math.inf, start
        start[added] = step
        start[self.columns] -= step @ explained
        return float(around.gradient[added] @ step), start


@dataclass(frozen=True, eq=False)
class Fitter:
    """A selection problem. ``cost`` is the criterion's charge for one parameter."""

    sample: Sample
    terms: Terms
    family: Law
    cost: float
    control: Control
    progress: Progress | None = None

    @cached_property
    def size(self) -> int:
        return self.sample.edges[-1]

    @cached_property
    def available(self) -> Model:
        """The terms of the parts that this family has."""
        return frozenset().union(*(self.terms.by_part[p] for p in self.family.parts))

    @cached_property
    def _intercepts(self) -> Array:
        every = np.concatenate([self.sample.span(part) for part in self.family.parts])
        return np.setdiff1d(every, self.terms.columns_of(self.available))

    @cached_property
    def _known(self) -> dict[Model, tuple[Fit, float]]:
        return {}

    @cached_property
    def _surroundings(self) -> dict[Model, Expansion]:
        return {}

    def criterion(self, fit: Fit) -> float:
        return -2 * fit.loglik + self.cost * len(fit.columns)

    def shapes(self, fit: Fit) -> list[Any]:
        return shapes_at(self.sample, fit.view, fit.theta[fit.columns])

    def view(self, model: Model) -> View:
        columns = np.concatenate([self._intercepts, self.terms.columns_of(model)])
        return View(self.sample, self.family.parts, np.sort(columns))

    def describe(self, stage: str) -> None:
        if self.progress:
            self.progress.describe(stage)

    def around(self, fit: Fit) -> Expansion:
        """The expansion at a fit in every coefficient, dropped ones included."""
        if fit.model not in self._surroundings:
            view = self.view(self.available)
            likelihood = Likelihood(self.sample, fit.surface, view, self.progress)
            there = likelihood(fit.smooth_theta[view.columns])
            gradient, information = np.zeros(self.size), np.zeros((self.size,) * 2)
            gradient[view.columns] = there.gradient
            information[np.ix_(view.columns, view.columns)] = there.information
            self._surroundings.clear()  # they are large, and only the last recurs
            self._surroundings[fit.model] = Expansion(
                there.value, gradient, information
            )
        return self._surroundings[fit.model]

    def fit(
        self,
        model: Model,
        start: Array | None = None,
        expected: float = -math.inf,
        *,
        beat: float = math.inf,
    ) -> Fit:
        """A remembered ``refit``. It stops early if it cannot ``beat`` a criterion."""
        target = self.target(model, beat)
        known, missed = self._known.get(model, (None, -math.inf))
        if known is None or (known.status is Status.STOPPED and target < missed):
            known = self.refit(model, start, expected, target=target)
            self._known[model] = known, target
        return known

    def fit_without(self, fit: Fit, dropped: Model) -> Fit:
        """The fit of a model less some of its terms, started from the model's own."""
        start = fit.without(self.terms.columns_of(dropped))[1]
        return self.fit(fit.model - dropped, start, fit.loglik)

    def target(self, model: Model, criterion: float) -> float:
        """The log-likelihood that would give a model this criterion."""
        return (
            (self.price(model) - criterion) / 2 if self.control.shortcuts else -math.inf
        )

    def price(self, model: Model) -> float:
        """The criterion's charge for a model's parameters."""
        return self.cost * (len(self._intercepts) + self.terms.width(model))

    def refit(
        self,
        model: Model,
        start: Array | None = None,
        expected: float = -math.inf,
        *,
        target: float = -math.inf,
        tolerance: float = _SEARCH_TOLERANCE,
    ) -> Fit:
        """Fit a model from ``start``, or from scratch.

        A start is abandoned if it leads nowhere, or if its log-likelihood is far below
        the ``expected`` one. See ``Maximizer.maximize`` for ``target``.
        """
        view = self.view(model)
        columns = view.columns
        maximizer = Maximizer(
            self.sample,
            self.family,
            view,
            tolerance,
            self.control.max_iterations,
            self.progress,
        )
        maxima = []
        if start is not None:
            here = maximizer.likelihood(self.family)(start[columns])
            if here.value > expected - self.sample.size / 2:
                maxima.append(maximizer.maximize(start[columns], here, target))
        if not maxima or maxima[0].status in (Status.FAILED, Status.AT_BOUND):
            maxima.append(maximizer.maximize(self._cold_start(maximizer)))
        best = max(maxima, key=lambda s: (s.status is not Status.FAILED, s.loglik))
        theta, smooth_theta = np.zeros((2, self.size))
        theta[columns], smooth_theta[columns] = best.theta, best.smooth_theta
        return Fit(
            model,
            view,
            theta,
            best.loglik,
            best.status,
            best.surface,
            smooth_theta,
            best.information,
        )

    def finish(self, fit: Fit) -> Fit:
        """Converge a search's last fit tightly."""
        if fit.status is not Status.CONVERGED or fit.surface is not self.family:
            return fit
        return self.refit(fit.model, fit.theta, tolerance=self.control.tolerance)

    def _cold_start(self, maximizer: Maximizer) -> Array:
        pilot_rows = max(4000, 100 * len(maximizer.view.columns))
        if self.control.shortcuts and self.sample.row_count > 4 * pilot_rows:
            pilot = replace(maximizer, sample=self.sample.thinned(pilot_rows))
            maximum = pilot.maximize(cold_start(pilot.sample, self.family, pilot.view))
            if maximum.status is Status.CONVERGED:
                return maximum.smooth_theta
        return cold_start(self.sample, self.family, maximizer.view)
