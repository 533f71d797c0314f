"""A whole selection: the search, the choice of family, and the exact ranking."""

from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter

from smoothic._guard.guard import Guard, Refusal
from smoothic._selection.exact import rank_models
from smoothic._selection.families import best_from, search_each_family
from smoothic._selection.selection import Selection
from smoothic._solver.budget import Budget
from smoothic._solver.fit import Model
from smoothic._solver.fitter import Fitter
from smoothic._solver.newton import Status

SEARCHES = ("telescope", "exact", "stepwise", "none")
RANKED_MODELS = 10


def select(
    fitters: Sequence[Fitter],
    search: str,
    ranked: int = RANKED_MODELS,
    budget: Budget | None = None,
    start: Model | None = None,
) -> Selection:
    """Select a family and its terms. Each fitter has one of the families on offer.

    Searches that are given the same ``budget`` share one work limit. The terms that
    an earlier search found may be given to ``start`` from.
    """
    return _select(
        _prepared(fitters, search, budget or Budget()), search, ranked, start
    )


def continue_from(
    found: Selection, fitters: Sequence[Fitter], search: str
) -> Selection:
    """Select for another response on the same columns, starting from known terms."""
    return best_from(found, _prepared(fitters, search, Budget()), search)


def _prepared(fitters: Sequence[Fitter], search: str, budget: Budget) -> list[Fitter]:
    """Put the fitters under the guard, and give them one work limit between them."""
    terms = fitters[0].terms
    if search == "none":  # a shape's terms then count as kept, so that it is not held
        shapes = (
            t for t, part in enumerate(terms.part) if part not in ("location", "scale")
        )
        terms = replace(terms, kept=terms.kept.union(shapes))
    return [
        replace(
            f,
            terms=terms,
            budget=budget,
            is_guarded=f.control.guard,
            is_coarse=f.control.shortcuts,
        )
        for f in fitters
    ]


def _with_more_nodes(found: Selection) -> Selection:
    """Finish a model with random effects, by a more accurate rule than a search's."""
    if not found.fit.view.has_effects:
        return found
    fitter = replace(found.fitter, is_coarse=False)
    fit = fitter.refit(
        found.fit.model, found.fit.smooth_theta, tolerance=fitter.control.tolerance
    )
    return replace(found, fitter=fitter, fit=fit)


def _select(
    fitters: Sequence[Fitter], search: str, ranked: int, start: Model | None
) -> Selection:
    by_family = search_each_family(fitters, search, start)
    by_family = {fitter: _with_more_nodes(found) for fitter, found in by_family.items()}
    requested = min(by_family, key=lambda fitter: by_family[fitter].rank)
    is_cut_short = requested.is_out_of_budget and search != "none"
    best = by_family.pop(requested)
    fitter, fit, refused, ranking = best.fitter, best.fit, best.refused, None
    guard = Guard(fitter)
    if search == "exact":
        # Its bounds need each model's maximum over the whole range of the shapes.
        fitter = replace(fitter, is_guarded=False)
        ranking = rank_models(fitter, guard.offered, fit, ranked)
        is_same = ranking.fits[0].model == fit.model
        fit, refused = ranking.fits[0], (refused if is_same else {}) | ranking.refused
    was_converged = fit.status is Status.CONVERGED
    fit = fit if fit.view.has_effects else fitter.finish(fit)
    if by_family and was_converged and fit.status is not Status.CONVERGED:
        # It won on a false maximum, which only the tighter tolerance shows up.
        rest = _select(list(by_family), search, ranked, start)
        others = (*rest.other_families, replace(best, fitter=fitter, fit=fit))
        return replace(
            rest, other_families=tuple(sorted(others, key=attrgetter("rank")))
        )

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
        is_cut_short=is_cut_short,
        fragile=is_forced and guard.is_fragile(fit),
        requested=requested,
        ranking=ranking,
        other_families=tuple(sorted(by_family.values(), key=attrgetter("rank"))),
    )
