"""A whole selection: run the search, and hold kappa where it cannot be estimated."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from smoothic._fitting.exact import Ranking, rank_models
from smoothic._fitting.fitter import Fitter
from smoothic._fitting.guard import Guard, Objection
from smoothic._fitting.moves import descend
from smoothic._fitting.searches import (
    Outcome,
    no_search,
    stepwise_search,
    telescope_search,
)
from smoothic._fitting.terms import Model
from smoothic._types import SCALE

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
    ranking: Ranking | None


def offered_terms(fitter: Fitter) -> Model:
    terms = fitter.terms
    return terms.everything - (Guard(fitter).lone_row_terms() - terms.kept)


def select(fitter: Fitter, search: str, ranked: int = RANKED_MODELS) -> Selection:
    guard, offered = Guard(fitter), offered_terms(fitter)
    run = SEARCHES[search]
    outcome = run(fitter, offered) if guard.may_estimate_shape() else None
    if outcome is None or not guard.supports_shape(outcome.fit):
        held = _hold_kappa(fitter, offered, run)
        may_release = outcome is None and guard.may_estimate_shape()
        outcome = (_release(fitter, offered, held) if may_release else None) or held

    ranking = None
    if search == "exact":
        ranking = rank_models(outcome.fitter, offered, outcome.fit, ranked)
        is_same = ranking.fits[0].model == outcome.fit.model
        refused = (outcome.refused if is_same else {}) | ranking.refused
        outcome = replace(outcome, fit=ranking.fits[0], refused=refused)
    lone = dict.fromkeys(fitter.terms.everything - offered, Objection.LONE_ROW)
    outcome = replace(
        outcome, fit=outcome.fitter.finish(outcome.fit), refused=outcome.refused | lone
    )
    return Selection(outcome, outcome.fitter.family is not fitter.family, ranking)


def _hold_kappa(fitter: Fitter, offered: Model, run: Search) -> Outcome:
    """Start from normal tails, and halve or double kappa for as long as that pays."""

    def attempt(kappa: float) -> tuple[float, Outcome]:
        family = fitter.family._held_at(kappa)
        assert family is not None
        outcome = run(replace(fitter, family=family), offered)
        assert outcome is not None
        # Below kappa 1 each location coefficient fits one row exactly, and such a row
        # gains 1 / kappa in log-likelihood that no new row would.
        exact_rows = np.searchsorted(outcome.fit.columns, fitter.sample.edges[SCALE])
        return outcome.criterion + 2 * exact_rows * max(1 / kappa - 1, 0), outcome

    score, best = attempt(2.0)
    heavier = (1.0,) if fitter.sample.tied_share else (1.0, 0.5, 0.25)
    high = Guard(fitter).kappa_range(best.fit)[1]
    lighter = tuple(kappa for kappa in (4.0, 8.0, 16.0) if 2 * kappa <= high)
    normal = best
    for ladder in (heavier, lighter):
        for kappa in ladder:
            rival_score, rival = attempt(kappa)
            if rival_score >= score:
                break
            score, best = rival_score, rival
        if best is not normal:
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
