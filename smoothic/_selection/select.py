"""A whole selection: the search, the choice of family, and the exact ranking."""

from collections.abc import Sequence
from dataclasses import replace

from smoothic._guard.guard import Guard, Refusal
from smoothic._selection.contest import best_trial, search_each_family, standing
from smoothic._selection.exact import rank_models
from smoothic._selection.searches import (
    Search,
    no_search,
    stepwise_search,
    telescope_search,
)
from smoothic._selection.selection import HeadStart, Selection
from smoothic._solver.effort import Effort
from smoothic._solver.fitter import Fitter
from smoothic._solver.newton import Status

SEARCHES = {
    "telescope": Search(telescope_search, may_resume=True),
    "exact": Search(telescope_search, may_resume=True),
    "stepwise": Search(stepwise_search, may_resume=False),
    "none": Search(no_search, may_resume=False),
}
RANKED_MODELS = 10


def select(
    fitters: Sequence[Fitter],
    search: str,
    ranked: int = RANKED_MODELS,
    head_start: HeadStart | None = None,
) -> Selection:
    """Each fitter has one of the families on offer."""
    fitters = _entered(fitters, head_start.effort if head_start else Effort())
    if search == "none":
        fitters = [_insisting_on_shapes(fitter) for fitter in fitters]
    return _select(fitters, search, ranked, head_start)


def _select(
    fitters: Sequence[Fitter], search: str, ranked: int, head_start: HeadStart | None
) -> Selection:
    by_family = search_each_family(fitters, SEARCHES[search], head_start)
    requested = min(by_family, key=lambda fitter: standing(by_family[fitter]))
    best = by_family.pop(requested)
    fitter, fit, refused, ranking = best.fitter, best.fit, best.refused, None
    guard = Guard(fitter)
    if search == "exact":
        # Its bounds need each model's maximum over the whole range of the shapes.
        fitter = replace(fitter, is_guarded=False)
        ranking = rank_models(fitter, guard.offered, fit, ranked)
        is_same = ranking.fits[0].model == fit.model
        fit, refused = ranking.fits[0], (refused if is_same else {}) | ranking.refused
    was_converged, fit = fit.status is Status.CONVERGED, fitter.finish(fit)
    if by_family and was_converged and fit.status is not Status.CONVERGED:
        # It won on a false maximum, which only the tighter tolerance shows up.
        rest = _select(list(by_family), search, ranked, None)
        others = (*rest.other_families, replace(best, fitter=fitter, fit=fit))
        return replace(rest, other_families=tuple(sorted(others, key=standing)))

    values = fitter.family.values(fitter.shapes(fit))
    held = (s for s in requested.family.shapes if s.part not in fitter.family.parts)
    kept_scale = fitter.terms.kept & fitter.terms.by_part["scale"]
    is_forced = search == "none" or bool(kept_scale) or not fitter.control.guard
    return replace(
        best,
        fitter=fitter,
        fit=fit,
        refused=refused | {term: Refusal(why) for term, why in guard.barred.items()},
        held={shape.name: float(values[shape.name]) for shape in held},
        fragile=is_forced and guard.is_fragile(fit),
        requested=requested,
        ranking=ranking,
        other_families=tuple(sorted(by_family.values(), key=standing)),
    )


def go_on_from(found: Selection, fitters: Sequence[Fitter], search: str) -> Selection:
    """A quick trial of another response on the same columns, under each family."""
    return best_trial(found, _entered(fitters, Effort()), SEARCHES[search])


def _entered(fitters: Sequence[Fitter], effort: Effort) -> list[Fitter]:
    """Ready for a search: under the guard, and with one effort between them."""
    return [replace(f, effort=effort, is_guarded=f.control.guard) for f in fitters]


def _insisting_on_shapes(fitter: Fitter) -> Fitter:
    """With no search, the terms of a shape count as kept, so that it is not held."""
    terms = fitter.terms
    shapes = fitter.available - terms.by_part["location"] - terms.by_part["scale"]
    return replace(fitter, terms=replace(terms, kept=terms.kept | shapes))
