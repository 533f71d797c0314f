"""A whole selection: run the search, and hold kappa where it cannot be estimated."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from smoothic._core.types import SCALE
from smoothic._selection.exact import Ranking, rank_models
from smoothic._selection.fitter import Fitter
from smoothic._selection.guard import Guard
from smoothic._selection.moves import descend
from smoothic._selection.searches import (
    Outcome,
    no_search,
    stepwise_search,
    telescope_search,
)
from smoothic._selection.terms import Model

Search = Callable[[Fitter, Model], Outcome | None]

SEARCHES: dict[str, Search] = {
    "telescope": telescope_search,
    "exact": telescope_search,
    "stepwise": stepwise_search,
    "none": no_search,
}
RANKED_MODELS = 10


@dataclass(frozen=True, eq=False)
class Selection:
    outcome: Outcome
    held: bool  # whether the guard fixed kappa
    fragile: bool  # whether scale terms that the user forced rest on too few rows
    ranking: Ranking | None


def offered_terms(fitter: Fitter, held: bool) -> Model:
    return fitter.terms.everything.difference(Guard(fitter).barred(held))


def select(fitter: Fitter, search: str, ranked: int = RANKED_MODELS) -> Selection:
    guard = Guard(fitter)
    barred = guard.barred(held=False)
    offered = fitter.terms.everything.difference(barred)
    run = SEARCHES[search]
    outcome = run(fitter, offered) if guard.may_estimate_shape() else None
    if outcome is None or not guard.supports_shape(outcome.fit):
        held = _hold_kappa(fitter, run)
        may_release = outcome is None and guard.may_estimate_shape()
        outcome = (_release(fitter, offered, held) if may_release else None) or held

    is_held = outcome.fitter.family is not fitter.family
    if is_held:
        barred = Guard(outcome.fitter).barred(held=True)
    ranking = None
    if search == "exact":
        offered = fitter.terms.everything.difference(barred)
        ranking = rank_models(outcome.fitter, offered, outcome.fit, ranked)
        is_same = ranking.fits[0].model == outcome.fit.model
        refused = (outcome.refused if is_same else {}) | ranking.refused
        outcome = replace(outcome, fit=ranking.fits[0], refused=refused)
    outcome = replace(
        outcome,
        fit=outcome.fitter.finish(outcome.fit),
        refused=outcome.refused | barred,
    )
    kept_scale = fitter.terms.kept & fitter.terms.by_component[SCALE]
    is_forced = search == "none" or bool(kept_scale) or not fitter.control.guard
    is_fragile = is_forced and guard.is_fragile(outcome.fit)
    return Selection(outcome, is_held, is_fragile, ranking)


def _hold_kappa(fitter: Fitter, run: Search) -> Outcome:
    """Start from fairly heavy tails, and move outwards for as long as that pays.

    Few rows understate the scale, and heavy tails are the cheaper insurance against it.
    """

    def attempt(kappa: float) -> tuple[float, Outcome]:
        family = fitter.family._held_at(kappa)
        assert family is not None
        held = replace(fitter, family=family)
        outcome = run(held, offered_terms(held, held=True))
        assert outcome is not None
        # Below kappa 1 each location coefficient fits a row exactly (two, allowing for
        # rounded data), which gains 1 / kappa in log-likelihood that no new row would.
        exact_rows = 2 * fitter.sample.location_width(outcome.fit.columns)
        return outcome.criterion + 2 * exact_rows * max(1 / kappa - 1, 0), outcome

    score, middle = attempt(1.25)
    heavier = (1.0,) if fitter.sample.tied_share else (1.0, 0.5, 0.25)
    high = Guard(fitter).kappa_range(middle.fit)[1]
    lighter = (2.0, *(kappa for kappa in (4.0, 8.0, 16.0) if 2 * kappa <= high))
    # Leaving the middle is a way of estimating kappa, so it costs a parameter.
    best, bar = middle, score - math.log(fitter.sample.size)
    for ladder in (heavier, lighter):
        last = score
        for kappa in ladder:
            rival_score, rival = attempt(kappa)
            if rival_score >= last:
                break
            last = rival_score
            if rival_score < bar:
                best, bar = rival, rival_score
        if best is not middle:
            break
    return best


def _release(fitter: Fitter, offered: Model, held: Outcome) -> Outcome | None:
    """The selected model may support a kappa that the full model could not."""
    guard = Guard(fitter)
    fit = fitter.fit(held.fit.model)
    if not guard.supports_shape(fit) or guard.objection(fit):
        return None
    fit, refused, unfinished = descend(fitter, guard, fit, add=offered, drop=offered)
    if not guard.supports_shape(fit):
        return None
    return replace(held, fitter=fitter, fit=fit, refused=refused, unfinished=unfinished)
