"""Searching under each family on offer, for as long as it has a chance to win."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from smoothic._selection.searches import (
    MAGNIFICATIONS,
    Search,
    telescope_search,
    with_own_path,
)
from smoothic._selection.selection import HeadStart, NoGainError, Selection
from smoothic._selection.shapes import ShapeSearch
from smoothic._solver.fitter import Fitter
from smoothic._solver.newton import Status

# One telescope, which keeps more of the location, and only the likeliest moves.
_QUICK = Search(
    partial(telescope_search, magnifications=MAGNIFICATIONS[-1:], is_quick=True),
    may_resume=True,
    is_quick=True,
)
# In parameters' costs. With the same terms, a family that is further behind than this
# seldom catches up with terms of its own, since the leader gains by a search too.
_LONGEST_LEAD = 1.0


def search_each_family(
    fitters: Sequence[Fitter], search: Search, head_start: HeadStart | None = None
) -> dict[Fitter, Selection]:
    """One family searches first, and the others go on from its terms."""
    searches = {fitter: ShapeSearch(fitter) for fitter in fitters}
    if not search.may_resume:
        return {fitter: each.run(search) for fitter, each in searches.items()}
    first = fitters[0]
    head_start = head_start if first.is_hurried else None
    if head_start:
        first = next(each for each in fitters if each.family is head_start.family)
        opening = searches[first].restart(head_start, _QUICK)
        if not opening.criterion < head_start.criterion:
            raise NoGainError
    else:
        opening = searches[first].run(_QUICK if first.is_hurried else search)
    found = _challenge(opening, searches, search, {first: opening})
    winner = min(found, key=lambda fitter: standing(found[fitter]))
    best, shapes = found[winner], searches[winner]
    if winner is not first or head_start:
        best = _with_own_telescope(shapes, best, _follow_up(winner, search))
    has_curves = bool(first.terms.bends) and first.control.shortcuts
    if winner is not first or has_curves:
        # The answer must withstand every move, and not just the likely ones.
        last = search._replace(with_swaps=has_curves)
        best = min(shapes.resume(best, last), best, key=standing)
    return {fitter: found[fitter] for fitter in fitters} | {winner: best}


def best_trial(
    start: Selection, fitters: Sequence[Fitter], search: Search
) -> Selection:
    """The best that these families do, going on from the terms of ``start``."""
    searches = {fitter: ShapeSearch(fitter) for fitter in fitters}
    if not search.may_resume:
        return min((each.run(search) for each in searches.values()), key=standing)
    return min(_challenge(start, searches, search, {}).values(), key=standing)


def _follow_up(fitter: Fitter, search: Search) -> Search:
    """The search for going on from terms that are already good."""
    is_quick = fitter.is_hurried if fitter.terms.bends else fitter.control.shortcuts
    return _QUICK if is_quick else search


def _with_own_telescope(
    shapes: ShapeSearch, best: Selection, search: Search
) -> Selection:
    """A winner's own telescope gives its paths, and may find a better model."""
    if best.fitter.is_hurried:  # too slow to bend every curve anew
        return with_own_path(best)
    own = shapes.run(search)
    return replace(min(own, best, key=standing), path=own.path, grown=own.grown)


def _challenge(
    start: Selection,
    searches: dict[Fitter, ShapeSearch],
    search: Search,
    finished: dict[Fitter, Selection],
) -> dict[Fitter, Selection]:
    """Fit the leader's terms under each family, and search on from them.

    A quick search is only for the families that end near the lead.
    """
    found, hopes = dict(finished), {}
    for fitter in (fitter for fitter in searches if fitter not in finished):
        fitter.describe(f"Trying the {fitter.family.name} family")
        leader = min(found.values(), key=standing, default=start)
        found[fitter], hope = searches[fitter].fit_terms_of(leader)
        if _follow_up(fitter, search).is_quick:
            hopes[fitter] = hope
        else:
            found[fitter] = searches[fitter].resume(found[fitter], search)
    have_all_failed, least = min(map(standing, found.values()))
    reach = least + _LONGEST_LEAD * start.fitter.cost
    for fitter, hope in hopes.items():
        if hope <= reach or have_all_failed:
            found[fitter] = searches[fitter].resume(found[fitter], _QUICK)
    return found


def standing(selection: Selection) -> tuple[bool, float]:
    """Lower is better. The rounding lets the earlier, simpler family win a tie."""
    return selection.fit.status is not Status.CONVERGED, round(selection.criterion, 3)
