"""What a selection found, as plain numbers in the user's units."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smoothic._core.types import Array
from smoothic._families.base import Family
from smoothic._inference.covariance import covariance
from smoothic._model.problem import Labels, Problem
from smoothic._selection.exact import Ranking
from smoothic._selection.fitter import Fitter
from smoothic._selection.select import Selection
from smoothic._solver.newton import Status


class RankedModel(NamedTuple):
    terms: Labels
    criterion: float
    kappa: float


@dataclass(frozen=True, eq=False)
class Estimates:
    family: Family  # as fitted: the guard may have fixed its kappa
    held: bool
    selected: Labels
    coefficients: Array
    covariance: Array  # NaN for dropped terms
    is_pooled: bool  # whether the location has kernel standard errors
    is_estimated: Array
    loglik: float
    converged: bool
    fitted: Array  # the location and the log squared scale of each row
    path: Array | None  # per standard deviation; the last row is the final fit
    ranked: tuple[RankedModel, ...]
    proved: bool
    gap: float


def estimate(problem: Problem, selection: Selection) -> Estimates:
    outcome, ranking = selection.outcome, selection.ranking
    fitter, fit = outcome.fitter, outcome.fit
    is_estimated = np.zeros(fitter.size, bool)
    is_estimated[fit.columns] = True
    variances, path = covariance(problem, fitter, fit), None
    if outcome.path is not None:
        spread = np.concatenate([basis.spread for basis in problem.bases])
        steps = [theta[: len(spread)] for theta in (*outcome.path, fit.theta)]
        path = problem.to_user(np.array(steps)) * spread
    return Estimates(
        family=fitter.family,
        held=selection.held,
        selected=problem.named(fit.model),
        coefficients=np.where(is_estimated, problem.to_user(fit.theta), 0.0),
        covariance=variances.matrix,
        is_pooled=variances.is_pooled,
        is_estimated=is_estimated,
        loglik=float(problem.loglik(fit.loglik)),
        converged=fit.status is Status.CONVERGED and variances.is_proper,
        fitted=problem.fitted(fit.theta),
        path=path,
        ranked=describe_ranking(problem, fitter, ranking) if ranking else (),
        proved=bool(ranking and ranking.trusted and ranking.gap == 0),
        gap=float(ranking.gap) if ranking else float("nan"),
    )


def describe_ranking(
    problem: Problem, fitter: Fitter, ranking: Ranking
) -> tuple[RankedModel, ...]:
    return tuple(
        RankedModel(
            problem.named(fit.model),
            float(fitter.criterion(fit) - 2 * problem.loglik(0.0)),
            float(fitter.family._kappa(fitter.shapes(fit))),
        )
        for fit in ranking.fits
    )
