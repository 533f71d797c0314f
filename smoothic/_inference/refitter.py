"""Rebuilding the problem from a record, for whatever needs more fits."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import pandas as pd

from smoothic._core.errors import SmoothicError
from smoothic._core.notes import warn
from smoothic._core.progress import Progress
from smoothic._core.threads import numerics
from smoothic._core.types import Array
from smoothic._guard.guard import Guard
from smoothic._inference.delta_bic import delta_bic_table
from smoothic._inference.selective import Selective, selective_inference
from smoothic._model.estimates import describe_ranking
from smoothic._model.problem import Problem, make_problem
from smoothic._model.record import RankedModel, Record
from smoothic._selection.exact import rank_models
from smoothic._solver.fit import Fit, Model
from smoothic._solver.fitter import Fitter


class Refitter:
    """A record, with the problem and the solution that further fits start from.

    Whatever is not given is rebuilt from the record, when it is first needed.
    """

    def __init__(
        self,
        record: Record,
        deltas: pd.DataFrame | None = None,
        problem: Problem | None = None,
        solution: Fit | None = None,
    ) -> None:
        self.record, self.solution = record, solution
        known = {"deltas": deltas, "problem": problem}
        vars(self).update({k: value for k, value in known.items() if value is not None})

    def with_record(self, record: Record) -> "Refitter":
        """Return a copy for another record of the same fit."""
        other = copy.copy(self)
        other.record = record
        return other

    @cached_property
    def problem(self) -> Problem:
        self.record.design.need_all_rows(
            "Refitting a loaded fit", "Pass the frame again to update(data=...)."
        )
        design, parts = self.record.design, self.record.settings.parts
        with numerics():
            return make_problem(design, design.matrices(), parts)

    @cached_property
    def model(self) -> Model:
        return self.problem.model(self.record.model_labels)

    @cached_property
    def theta(self) -> Array:
        columns = self.problem.positions(self.record.family)[self.record.is_estimated]
        values = self.record.coefficients[self.record.is_estimated]
        theta = self.problem.from_user(values, columns)
        if groups := self.record.groups:
            theta[self.problem.sample.edges[-1] :][: len(groups.entries)] = (
                groups.entries
            )
        return theta

    def fitter(self, progress: Progress | None = None) -> Fitter:
        (fitter,) = self.record.settings.fitters(
            self.problem, [self.record.family], progress, self.record.design_effects
        )
        return fitter

    @contextmanager
    def working(self, stage: str) -> Iterator[Fitter]:
        """Yield a fitter under the fit's own guard, with the rows held ready."""
        bar = Progress(self.record.settings.progress)
        with bar, numerics(), self.problem.sample.opened():
            bar.describe(stage)
            yield replace(
                self.fitter(bar), is_guarded=self.record.settings.control.guard
            )

    @cached_property
    def deltas(self) -> pd.DataFrame:
        with self.working("Refitting without each term") as fitter:
            solution = self.solution or fitter.refit(self.model, self.theta)
            return delta_bic_table(self.problem, fitter, solution)

    @cached_property
    def selective(self) -> Selective:
        self.record.design.need_independent_rows(
            "selective=True", "Use bootstrap(reselect=True), which draws whole groups."
        )
        if not self.record.converged:
            raise SmoothicError(
                "selective=True needs a fit that converged. Its notes say why this one "
                "did not."
            )
        with self.working("Allowing for the selection") as fitter:
            solution = self.solution
            # A cusp's rounding depends on the search, which a saved fit forgets.
            if solution is None or solution.smooth_family is not fitter.family:
                solution = self._recovered(fitter)
            elif "deltas" not in vars(self):  # they share their refits
                self.deltas = delta_bic_table(self.problem, fitter, solution)
            return selective_inference(self.record, self.problem, fitter, solution)

    def _recovered(self, fitter: Fitter) -> Fit:
        """Return the recorded estimates with the curvature of a tight refit.

        Near a sharp peak the curvature needs a tightly converged maximum, but at a cusp
        the refit may end on another one, so its estimates are not used.
        """
        fit = fitter.finish(fitter.refit(self.model, self.theta))
        loglik = self.record.loglik - self.problem.loglik(0.0)
        return replace(fit, theta=self.theta, loglik=loglik)

    def ranked_models(self, count: int) -> tuple[RankedModel, ...]:
        with self.working("Ranking models") as fitter:
            # The bounds need each model's maximum over the whole range of the shapes.
            fitter = replace(fitter, is_guarded=False)
            best = fitter.finish(fitter.refit(self.model, self.theta))
            ranking = rank_models(fitter, Guard(fitter).offered, best, count)
        if not ranking.finished:
            warn(
                "search-incomplete", "The time limit came first: models may be missing."
            )
        return describe_ranking(self.problem, fitter, ranking)
