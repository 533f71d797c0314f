"""Searching under each family on offer, for as long as it has a chance to win."""

from collections.abc import Sequence
from dataclasses import replace

from smoothic._selection.searches import (
    MAGNIFICATIONS,
    no_search,
    stepwise_search,
    with_own_path,
)
from smoothic._selection.selection import Selection
from smoothic._selection.shapes import ShapeSearch
from smoothic._solver.fit import Model
from smoothic._solver.fitter import Fitter

# These searches have a prescribed start, so cannot go on from another family's terms.
_FROM_SCRATCH = {"stepwise": stepwise_search, "none": no_search}


def search_each_family(
    fitters: Sequence[Fitter], search: str, start: Model | None = None
) -> dict[Fitter, Selection]:
    """Search under the first family, and let the others go on from its terms.

    If there are terms to ``start`` from, they take the place of its telescope.
    """
    first, *others = fitters
    if search in _FROM_SCRATCH:
        return {f: ShapeSearch(f).repeat(_FROM_SCRATCH[search]) for f in fitters}
    if start is None:
        opening = ShapeSearch(first).run(MAGNIFICATIONS)
    else:
        given, _ = ShapeSearch(first).fit_terms_of(Selection(first, first.fit(start)))
        opening = ShapeSearch(first).resume(given)
    found = _continued(opening, others, {first: opening})
    winner = min(found, key=lambda fitter: found[fitter].rank)
    if winner is not first or start is not None:
        # Its own telescope gives its paths, and without curves may find a better model.
        best, single = found[winner], MAGNIFICATIONS[-1:]
        own = (
            with_own_path(best)
            if first.terms.bends
            else ShapeSearch(winner).run(single)
        )
        best = min(own, best, key=lambda selection: selection.rank)
        found[winner] = replace(best, path=own.path, grown=own.grown)
    return found


def best_from(start: Selection, fitters: Sequence[Fitter], search: str) -> Selection:
    """The best that these families do, going on from the terms of ``start``."""
    if search in _FROM_SCRATCH:
        found = search_each_family(fitters, search)
    else:
        found = _continued(start, fitters, {})
    return min(found.values(), key=lambda selection: selection.rank)


def _continued(
    start: Selection, fitters: Sequence[Fitter], finished: dict[Fitter, Selection]
) -> dict[Fitter, Selection]:
    """Fit the leading terms under each family, and search on under those near the lead.

    With the same terms, a family that is more than one parameter's cost behind seldom
    catches up with terms of its own, since the leader gains by a search too.
    """
    found, prospects = dict(finished), {}
    for fitter in fitters:
        fitter.describe(f"Trying the {fitter.family.name} family")
        leader = min(found.values(), key=lambda each: each.rank, default=start)
        found[fitter], prospects[fitter] = ShapeSearch(fitter).fit_terms_of(leader)
    have_all_failed, least = min(each.rank for each in found.values())
    for fitter in fitters:
        is_near = prospects[fitter] <= least + fitter.cost
        if is_near or have_all_failed or not fitter.control.shortcuts:
            found[fitter] = ShapeSearch(fitter).resume(found[fitter])
    return found
