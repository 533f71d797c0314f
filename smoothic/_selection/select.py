"""A whole selection: the search, any held shape, and the exact ranking."""

from dataclasses import dataclass, replace

from smoothic._selection.exact import Ranking, rank_models
from smoothic._selection.fitter import Fitter
from smoothic._selection.guard import Guard
from smoothic._selection.holding import search_with_holding
from smoothic._selection.searches import (
    Search,
    SearchResult,
    no_search,
    stepwise_search,
    telescope_search,
)

SEARCHES: dict[str, Search] = {
    "telescope": telescope_search,
    "exact": telescope_search,
    "stepwise": stepwise_search,
    "none": no_search,
}
RANKED_MODELS = 10


@dataclass(frozen=True, eq=False)
class Selection:
    result: SearchResult
    held: tuple[str, ...]  # the shapes that the guard fixed
    fragile: bool  # whether scale terms that the user forced rest on too few rows
    ranking: Ranking | None


def select(fitter: Fitter, search: str, ranked: int = RANKED_MODELS) -> Selection:
    guard = Guard(fitter)
    barred = guard.barred(held=False)
    result = search_with_holding(fitter, SEARCHES[search])
    parts = result.fitter.family.parts
    held = tuple(s.name for s in fitter.family.shapes if s.part not in parts)
    if held:
        barred = Guard(result.fitter).barred(held=True)
    ranking = None
    if search == "exact":
        offered = fitter.available.difference(barred)
        ranking = rank_models(result.fitter, offered, result.fit, ranked)
        is_same = ranking.fits[0].model == result.fit.model
        refused = (result.refused if is_same else {}) | ranking.refused
        result = replace(result, fit=ranking.fits[0], refused=refused)
    result = replace(
        result,
        fit=result.fitter.finish(result.fit),
        refused=result.refused | barred,
    )
    kept_scale = fitter.terms.kept & fitter.terms.by_part["scale"]
    is_forced = search == "none" or bool(kept_scale) or not fitter.control.guard
    is_fragile = is_forced and guard.is_fragile(result.fit)
    return Selection(result, held, is_fragile, ranking)
