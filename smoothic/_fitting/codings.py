"""Fitting a formula again, where a fit shows that its terms are better coded anew."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from smoothic._core.errors import InputError
from smoothic._core.notes import Note
from smoothic._design.build import DesignOptions
from smoothic._design.group_curves import has_narrow_group
from smoothic._design.stand_ins import successors
from smoothic._formula.curves import FIRST_CEILING
from smoothic._model.fitting import Attempt
from smoothic._model.oversmoothing import (
    HEADROOM,
    OversmoothedCurve,
    oversmoothed_curves,
)
from smoothic._selection.selection import NoGainError


class Coded(NamedTuple):
    attempt: Attempt
    notes: list[Note]  # on the rows


# It takes a coding, and any earlier attempt to go on from.
_Fitting = Callable[[DesignOptions, Attempt | None], Coded]


def fit_with_recoding(
    fit: _Fitting, options: DesignOptions
) -> tuple[Coded, list[OversmoothedCurve]]:
    """Ceilings rise for as long as that lowers the criterion. What the residuals then
    still call for comes with the fit."""
    best = _with_groups_shared_or_separate(fit, options, None)
    while True:
        record, problem, selection = attempt = best.attempt
        found = oversmoothed_curves(record, problem, selection.fit)
        ceilings = dict(options.curves.ceilings)
        for misfit in (m for m in found if 0 < m.ceiling < min(m.df, m.most)):
            wanted = HEADROOM * misfit.df if misfit.ceiling > 1 else 0
            old = ceilings.get(misfit.curve, FIRST_CEILING)
            ceilings[misfit.curve] = max(old, wanted)
        if ceilings == options.curves.ceilings or not _may_recode(attempt):
            return best, found
        options = options._replace(curves=options.curves._replace(ceilings=ceilings))
        # Shared knots that gain nothing would give up before separate ones were tried.
        earlier = None if _has_narrow_group(attempt) else attempt
        rougher = partial(_with_groups_shared_or_separate, fit, options, earlier)
        if (better := _better(best, rougher)) is best:
            return best, found
        best = better


def _better(best: Coded, challenger: Callable[[], Coded]) -> Coded:
    try:
        return min(best, challenger(), key=lambda coded: coded.attempt.standing)
    except (InputError, NoGainError):  # new columns may be too many, or fit exactly
        return best


def _may_recode(attempt: Attempt) -> bool:
    """With no search, the user has asked for the very columns of the formula."""
    is_searched = attempt.record.settings.search != "none"
    return is_searched and not attempt.selection.fitter.must_wrap_up()


def _has_narrow_group(attempt: Attempt) -> bool:
    return any(map(has_narrow_group, attempt.record.design.parts.values()))


def _with_groups_shared_or_separate(
    fit: _Fitting, options: DesignOptions, earlier: Attempt | None
) -> Coded:
    """In ``s(x) * g`` the groups share their knots, which makes their differences
    precise. But a narrow group may need its own, to stay smooth up to its edges."""
    shared = _with_constant(fit, options, earlier)
    if not (_has_narrow_group(shared.attempt) and _may_recode(shared.attempt)):
        return shared
    separate = options._replace(curves=options.curves._replace(are_separate=True))
    return _better(shared, partial(_with_constant, fit, separate, None))


def _with_constant(
    fit: _Fitting, options: DesignOptions, earlier: Attempt | None
) -> Coded:
    """A dropped factor cannot report the constant, so its part is coded anew."""
    while True:
        coded, tried = fit(options, earlier), options.stand_ins or {}
        record = coded.attempt.record
        if not (new := successors(record.design, record.labels, tried)):
            return coded
        options = options._replace(stand_ins={**tried, **new})
