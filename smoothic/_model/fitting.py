"""From a problem to its record: the selection, then the estimates."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from smoothic._core.errors import InputError, SmoothicError
from smoothic._core.limits import check_enough_rows
from smoothic._core.progress import Progress
from smoothic._core.wording import listing
from smoothic._design.design import Design
from smoothic._families.law import Law
from smoothic._model.estimates import make_record
from smoothic._model.powers import comparable_criterion, select_power
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._model.row_order import with_sorted_sample
from smoothic._model.settings import Settings
from smoothic._selection.clusters import design_effects
from smoothic._selection.select import select
from smoothic._selection.selection import Selection
from smoothic._solver.budget import Budget
from smoothic._solver.fit import Fit
from smoothic._solver.newton import Status


class FittedModel(NamedTuple):
    """A record, with the problem and the selection from which it was made.

    After ``boxcox(y)`` the problem has the chosen power.
    """

    record: Record
    problem: Problem
    selection: Selection

    @property
    def rank(self) -> tuple[bool, float]:
        """The key by which fits of one formula are compared; the lowest is the best.

        The rounding lets the earlier, simpler fit win a tie.
        """
        criterion, cost = self.selection.criterion, self.selection.fitter.cost
        comparable = comparable_criterion(self.problem, criterion, cost)
        return not self.record.converged, round(comparable, 3)


def select_and_estimate(
    problem: Problem,
    settings: Settings,
    progress: Progress | None,
    budget: Budget | None = None,
    earlier: Record | None = None,
) -> FittedModel:
    """Select the power, the family and the terms, and estimate that model.

    Fits that are given the same ``budget`` share one limit on their searches' work.
    The search starts from the family and the terms of any ``earlier`` fit.
    """
    _check_width(problem, settings)
    search = partial(
        _select, settings=settings, progress=progress, budget=budget, earlier=earlier
    )
    # The power of a partitioned frame has already been chosen, on its subsample.
    if problem.design.chooses_power and not problem.is_partitioned:
        families = _able_families(problem.design, settings)
        problem, selection = select_power(problem, settings, families, search)
    else:
        selection = search(problem)
    _check_maximum(settings, selection.fit)
    record = make_record(problem, settings, selection)
    if record.converged:
        record.family.check_at([np.median(shape) for shape in record.shapes])
    return FittedModel(record, problem, selection)


def _select(
    problem: Problem,
    settings: Settings,
    progress: Progress | None,
    budget: Budget | None,
    earlier: Record | None,
) -> Selection:
    problem = with_sorted_sample(problem)
    families, effects = _able_families(problem.design, settings), tuple[float, ...]()
    if settings.has_design_effects:
        # Design effects are measured on a fit's residuals, and that fit was selected
        # without them. It may hold terms that entered by chance, so the step is redone.
        # The larger effect stands, lest the two steps undo each other.
        search = "telescope" if settings.search == "exact" else settings.search
        for _ in range(1 if search == "none" else 2):
            fitters = settings.fitters(problem, families[:1], progress, effects)
            pilot = select(fitters, search)
            found = design_effects(pilot.fitter, pilot.fit, problem.design.is_sampled)
            effects = tuple(map(max, found, effects or found))
    fitters = settings.fitters(problem, families, progress, effects)
    if earlier is None:
        return select(fitters, settings.search, budget=budget)
    fitters.sort(key=lambda fitter: fitter.family.name != earlier.family.name)
    terms, model = fitters[0].terms, problem.model(earlier.model_labels)
    start = model.union(terms.kept, *(terms.requires[term] for term in model))
    return select(fitters, settings.search, budget=budget, start=start)


def _check_width(problem: Problem, settings: Settings) -> None:
    design = problem.design
    for name, part in design.parts.items():
        kept = set(settings.keep.get(name, ()))
        kept = kept.union(*(term.requires for term in part.terms if term.label in kept))
        forced = [t for t in part.terms if settings.search == "none" or t.label in kept]
        width = part.intercept + sum(len(term.picks) for term in forced)
        check_enough_rows(
            name,
            width,
            design.size,
            design.incomplete,
            is_weighted=design.counts is not None,
        )
    if settings.search == "exact" and design.random:
        raise InputError(
            "search='exact' cannot go with random effects, as its bounds on the "
            "likelihood take the rows as independent. Use the default search."
        )
    if settings.search == "exact" and design.is_wide:
        raise InputError(
            "search='exact' needs fewer columns than rows, as it starts from the full "
            "model. Use the default search, or offer fewer terms."
        )


def _able_families(design: Design, settings: Settings) -> list[Law]:
    """List the families that have every part that the fit cannot do without."""
    needed = [
        name
        for name, part in design.parts.items()
        if name not in settings.parts
        or part.offsets
        or settings.keep.get(name)
        or settings.search == "none"
    ]
    able = [f for f in settings.families if set(needed) <= set(f.parts)]
    if not able:
        family = settings.families[0]
        lacking = next(name for name in needed if name not in family.parts)
        others = "'skew-t'" if lacking == "skew" else "'t', with no fixed kappa or df"
        raise InputError(
            f"The formula has terms for the {lacking}, but this {family.name} family "
            f"has no {lacking} to estimate. Write 1 for that part, or use a family "
            f"such as {others}."
        )
    return able


def _check_maximum(settings: Settings, fit: Fit) -> None:
    if not math.isfinite(fit.loglik):
        raise SmoothicError(
            "The likelihood could not be evaluated at any starting point. Check the "
            "offsets and the family, and look for extreme values in the data."
        )
    kept = settings.keep["scale"]
    if kept and settings.control.guard and fit.status is Status.FAILED:
        raise InputError(
            f"With {listing(kept)} kept in the scale, the likelihood has no maximum: "
            "some rows are fitted exactly, and their scale falls to zero. Merge rare "
            "levels, or keep the terms in the location: keep={'location': [...]}."
        )
