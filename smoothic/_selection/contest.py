"""Searching under each family on offer, for as long as it has a chance to win."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from smoothic._selection.fitter import Fitter
from smoothic._selection.guard import Guard
from smoothic._selection.searches import MAGNIFICATIONS, Search, telescope_search
from smoothic._selection.selection import Selection
from smoothic._selection.shapes import ShapeSearch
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
# With fewer rows the order of the moves decides which bends are found, and a refit
# costs little, so curves get the whole search.
_ROWS_FOR_QUICK_CURVES = 1000


def search_each_family(
    fitters: Sequence[Fitter], search: Search
) -> dict[Fitter, Selection]:
    """The first family searches from the start, and the others go on from its terms."""
    searches = {fitter: ShapeSearch(fitter) for fitter in fitters}
    if not search.may_resume:
        return {fitter: each.run(search) for fitter, each in searches.items()}
    first = fitters[0]
    quick = _follow_up(first, search)
    # Curves offer so many moves that trying every close call would take far longer.
    last_used = quick if first.terms.bends else search
    opening = searches[first].run(last_used)
    found = _challenge(opening, searches, quick, {first: opening})
    winner = min(found, key=lambda fitter: standing(found[fitter]))
    best = found[winner]
    if winner is not first:
        best, last_used = _with_own_telescope(searches[winner], best, quick), quick
    if last_used.is_quick:  # the answer must withstand every move, not just the likely
        best = min(searches[winner].resume(best, search), best, key=standing)
    return found | {winner: best}


def best_trial(
    start: Selection, fitters: Sequence[Fitter], search: Search
) -> Selection:
    """The best that these families do, going on from the terms of ``start``."""
    searches = {fitter: ShapeSearch(fitter) for fitter in fitters}
    if not search.may_resume:
        return min((each.run(search) for each in searches.values()), key=standing)
    quick = _follow_up(start.fitter, search)
    return min(_challenge(start, searches, quick, {}).values(), key=standing)


def _follow_up(fitter: Fitter, search: Search) -> Search:
    """The search for going on from terms that are already good."""
    is_erratic = fitter.terms.bends and fitter.sample.size < _ROWS_FOR_QUICK_CURVES
    return _QUICK if fitter.control.shortcuts and not is_erratic else search


def _with_own_telescope(
    shapes: ShapeSearch, best: Selection, search: Search
) -> Selection:
    """A winner's own telescope gives its paths, and may find a better model."""
    fitter = best.fitter
    if search.is_quick and fitter.terms.bends:  # too slow to bend every curve anew
        own = search.run(fitter, Guard(fitter).offered - fitter.terms.bends)
    else:
        own = shapes.run(search)
        best = min(own, best, key=standing)
    return replace(best, path=own.path, grown=own.grown)


def _challenge(
    start: Selection,
    searches: dict[Fitter, ShapeSearch],
    search: Search,
    finished: dict[Fitter, Selection],
) -> dict[Fitter, Selection]:
    """Fit the same terms under each family, and search on under those near the lead."""
    found, hopes = dict(finished), {}
    for fitter in (fitter for fitter in searches if fitter not in finished):
        fitter.describe(f"Trying the {fitter.family.name} family")
        leader = min(found.values(), key=standing, default=start)
        found[fitter], hopes[fitter] = searches[fitter].fit_terms_of(leader)
    have_all_failed, least = min(map(standing, found.values()))
    reach = least + _LONGEST_LEAD * start.fitter.cost
    for fitter, hope in hopes.items():
        if hope <= reach or have_all_failed or not fitter.control.shortcuts:
            found[fitter] = searches[fitter].resume(found[fitter], search)
    return found


def standing(selection: Selection) -> tuple[bool, float]:
    """Lower is better. The rounding lets the earlier, simpler family win a tie."""
    return selection.fit.status is not Status.CONVERGED, round(selection.criterion, 3)
