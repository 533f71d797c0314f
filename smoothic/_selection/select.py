"""A whole selection: the search, any contest of families, and the exact ranking."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from smoothic._selection.exact import Ranking, rank_models
from smoothic._selection.fitter import Fitter
from smoothic._selection.guard import Guard, Refusal
from smoothic._selection.holding import Holder
from smoothic._selection.searches import (
    Search,
    SearchResult,
    no_search,
    stepwise_search,
    telescope_search,
)
from smoothic._solver.newton import Status

SEARCHES = {
    "telescope": Search(telescope_search, may_resume=True),
    "exact": Search(telescope_search, may_resume=True),
    "stepwise": Search(stepwise_search, may_resume=False),
    "none": Search(no_search, may_resume=False),
}
RANKED_MODELS = 10


@dataclass(frozen=True, eq=False)
class Selection:
    result: SearchResult
    held: dict[str, float]  # the shapes that the guard fixed
    fragile: bool  # whether scale terms that the user forced rest on too few rows
    ranking: Ranking | None
    contest: tuple[SearchResult, ...]  # one for each family, the winner first


def select(
    fitters: Sequence[Fitter], search: str, ranked: int = RANKED_MODELS
) -> Selection:
    """Each fitter has one of the competing families."""
    if search == "none":
        fitters = [_insisting_on_shapes(fitter) for fitter in fitters]
    results = _contest(fitters, SEARCHES[search])
    requested = min(results, key=lambda fitter: _standing(results[fitter]))
    result = results.pop(requested)
    fitter, guard, ranking = result.fitter, Guard(result.fitter), None
    if search == "exact":
        # Its bounds need each model's maximum over the whole range of the shapes.
        fitter = replace(fitter, is_guarded=False)
        ranking = rank_models(fitter, guard.offered, result.fit, ranked)
        is_same = ranking.fits[0].model == result.fit.model
        refused = (result.refused if is_same else {}) | ranking.refused
        result = replace(result, fitter=fitter, fit=ranking.fits[0], refused=refused)
    fit = fitter.finish(result.fit)
    barred = {term: Refusal(why) for term, why in guard.barred.items()}
    result = replace(result, fit=fit, refused=result.refused | barred)

    values = fitter.family.values(fitter.shapes(fit))
    fixed = (
        s.name for s in requested.family.shapes if s.part not in fitter.family.parts
    )
    kept_scale = fitter.terms.kept & fitter.terms.by_part["scale"]
    is_forced = search == "none" or bool(kept_scale) or not fitter.control.guard
    return Selection(
        result,
        {name: float(values[name]) for name in fixed},
        is_forced and guard.is_fragile(fit),
        ranking,
        (result, *sorted(results.values(), key=_standing)),
    )


def _contest(fitters: Sequence[Fitter], search: Search) -> dict[Fitter, SearchResult]:
    """The first family searches in full, and the others go on from the best so far."""
    holders = {fitter: Holder(fitter, search) for fitter in fitters}
    results = {fitters[0]: holders[fitters[0]].search()}
    for fitter in fitters[1:]:
        fitter.describe(f"family {fitter.family.name}")
        leader = min(results.values(), key=_standing)
        results[fitter] = holders[fitter].search_from(leader)
    winner = min(results, key=lambda fitter: _standing(results[fitter]))
    if winner is not fitters[0] and search.may_resume:
        # Its own telescope gives its paths, and may find a better model.
        own = holders[winner].search()
        better = min(own, results[winner], key=_standing)
        results[winner] = replace(better, path=own.path, grown=own.grown)
    return results


def _standing(result: SearchResult) -> tuple[bool, float]:
    """Rounded, so that a shape held at no effect does not win by the last digit."""
    return result.fit.status is not Status.CONVERGED, round(result.criterion, 3)


def _insisting_on_shapes(fitter: Fitter) -> Fitter:
    """With no search, the terms of a shape count as kept, so that it is not held."""
    terms = fitter.terms
    shapes = fitter.available - terms.by_part["location"] - terms.by_part["scale"]
    return replace(fitter, terms=replace(terms, kept=terms.kept | shapes))
