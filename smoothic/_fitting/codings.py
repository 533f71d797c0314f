"""Fitting a formula again, where a fit shows that its terms are better coded anew."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from smoothic._core.errors import InputError
from smoothic._design.build import DesignOptions
from smoothic._design.group_curves import has_narrow_group
from smoothic._design.stand_ins import successors
from smoothic._formula.curves import FIRST_CEILING
from smoothic._model.fitting import FittedModel
from smoothic._model.oversmoothing import (
    HEADROOM,
    OversmoothedCurve,
    oversmoothed_curves,
)

_Fitting = Callable[..., FittedModel]  # of a coding, and perhaps an earlier record


def fit_with_recoding(
    fit: _Fitting, options: DesignOptions
) -> tuple[FittedModel, list[OversmoothedCurve]]:
    """Fit, and raise the curves' ceilings for as long as that lowers the criterion.

    It also returns the curves whose residuals then still call for more bends.
    """
    best = _with_shared_or_separate_knots(fit, options)
    while True:
        found = oversmoothed_curves(best.record, best.problem, best.selection.fit)
        ceilings = dict(options.curves.ceilings)
        for each in (c for c in found if 0 < c.ceiling < min(c.df, c.most)):
            wanted = HEADROOM * each.df if each.ceiling > 1 else 0
            old = ceilings.get(each.curve, FIRST_CEILING)
            ceilings[each.curve] = max(old, wanted)
        if ceilings == options.curves.ceilings or not _may_recode(best):
            return best, found
        options = options._replace(curves=options.curves._replace(ceilings=ceilings))
        resumed = partial(fit, earlier=best.record)
        last, rougher = best, partial(_with_shared_or_separate_knots, resumed, options)
        best = _better(best, rougher)
        if best.record is last.record:
            return best, found


def _better(best: FittedModel, fit_other: Callable[[], FittedModel]) -> FittedModel:
    """The better of two fits. It counts as cut short if the other's search was."""
    try:
        other = fit_other()
    except InputError:  # the new columns may be too many, or fit the response exactly
        return best
    if other.rank < best.rank:
        return other
    is_cut_short = other.selection.is_cut_short
    return best._replace(selection=replace(best.selection, is_cut_short=is_cut_short))


def _may_recode(fitted: FittedModel) -> bool:
    """Whether another coding may be tried.

    With no search the user has asked for the very columns of the formula, and a search
    that was cut short would only be cut short again.
    """
    return fitted.record.settings.search != "none" and not fitted.selection.is_cut_short


def _with_shared_or_separate_knots(
    fit: _Fitting, options: DesignOptions
) -> FittedModel:
    """Fit ``s(x) * g`` with shared knots, and if need be with knots for each group.

    Shared knots make the groups' differences precise. But a group that covers little
    of the range may need its own, to stay smooth up to its edges.
    """
    shared = _with_constant(fit, options)
    parts = shared.record.design.parts.values()
    if not (any(map(has_narrow_group, parts)) and _may_recode(shared)):
        return shared
    separate = options._replace(curves=options.curves._replace(are_separate=True))
    return _better(shared, partial(_with_constant, fit, separate))


def _with_constant(fit: _Fitting, options: DesignOptions) -> FittedModel:
    """Fit, and fit again if the factor that stood in for an intercept was dropped.

    A dropped factor cannot report the constant, so another must take its place.
    """
    while True:
        fitted, tried = fit(options), options.stand_ins or {}
        if not (new := successors(fitted.record.design, fitted.record.labels, tried)):
            return fitted
        options = options._replace(stand_ins={**tried, **new})
