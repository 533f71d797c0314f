"""Fitting a formula again, where a fit shows that its terms are better coded anew."""

from collections.abc import Callable
from typing import NamedTuple

from smoothic._core.errors import InputError
from smoothic._core.notes import Note
from smoothic._design.build import DesignOptions
from smoothic._design.group_curves import has_narrow_group
from smoothic._design.stand_ins import successors
from smoothic._formula.curves import FIRST_CEILING
from smoothic._model.misfit import HEADROOM, Misfit, misfits
from smoothic._model.powers import comparable_criterion
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._selection.selection import Selection


class Attempt(NamedTuple):
    """The fit under one coding."""

    record: Record
    problem: Problem
    selection: Selection
    notes: list[Note]  # on the rows

    @property
    def standing(self) -> tuple[bool, float]:
        """Lower is better. The rounding lets the earlier, simpler coding win a tie."""
        found = self.selection  # two codings may choose different powers
        criterion = comparable_criterion(
            self.problem, found.criterion, found.fitter.cost
        )
        return not self.record.converged, round(criterion, 3)


_Fitting = Callable[[DesignOptions], Attempt]


def best_coding(fit: _Fitting, options: DesignOptions) -> tuple[Attempt, list[Misfit]]:
    """Ceilings rise for as long as that lowers the criterion. What the residuals then
    still call for comes with the fit."""
    best = _with_groups_shared_or_separate(fit, options)
    while True:
        found = misfits(best.record, best.problem, best.selection.fit)
        ceilings = dict(options.curves.ceilings)
        for misfit in (m for m in found if 0 < m.ceiling < min(m.df, m.most)):
            wanted = HEADROOM * misfit.df if misfit.ceiling > 1 else 0
            old = ceilings.get(misfit.curve, FIRST_CEILING)
            ceilings[misfit.curve] = max(old, wanted)
        if ceilings == options.curves.ceilings or not _may_recode(best):
            return best, found
        options = options._replace(curves=options.curves._replace(ceilings=ceilings))
        try:
            rougher = _with_groups_shared_or_separate(fit, options)
        except InputError:  # the new columns are too many, or fit the response exactly
            return best, found
        if rougher.standing >= best.standing:
            return best, found
        best = rougher


def _may_recode(attempt: Attempt) -> bool:
    """With no search, the user has asked for the very columns of the formula."""
    return attempt.record.settings.search != "none"


def _with_groups_shared_or_separate(fit: _Fitting, options: DesignOptions) -> Attempt:
    """In ``s(x) * g`` the groups share their knots, which makes their differences
    precise. But a narrow group may need its own, to stay smooth up to its edges."""
    shared = _with_constant(fit, options)
    parts = shared.record.design.parts.values()
    if not (any(map(has_narrow_group, parts)) and _may_recode(shared)):
        return shared
    curves = options.curves._replace(are_separate=True)
    try:
        separate = _with_constant(fit, options._replace(curves=curves))
    except InputError:  # the new columns are too many, or fit the response exactly
        return shared
    return separate if separate.standing < shared.standing else shared


def _with_constant(fit: _Fitting, options: DesignOptions) -> Attempt:
    """A dropped factor cannot report the constant, so its part is coded anew."""
    while True:
        attempt, tried = fit(options), options.stand_ins or {}
        new = successors(attempt.record.design, attempt.record.labels, tried)
        if not new:
            return attempt
        options = options._replace(stand_ins={**tried, **new})
