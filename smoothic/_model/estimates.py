"""From what a selection found to plain numbers in the user's units."""

import math

import numpy as np

from smoothic._core.types import Array, Labels
from smoothic._model.covariance import covariance
from smoothic._model.problem import Problem
from smoothic._model.record import Entrant, Estimates, RankedModel, typical_shapes
from smoothic._selection.exact import Ranking
from smoothic._selection.fitter import Fitter
from smoothic._selection.searches import SearchResult
from smoothic._selection.select import Selection
from smoothic._solver.fit import Fit
from smoothic._solver.newton import Status


def estimate(problem: Problem, selection: Selection, is_robust: bool) -> Estimates:
    result, ranking = selection.result, selection.ranking
    fitter, fit = result.fitter, result.fit
    family, positions = fitter.family, problem.positions(fitter.family)
    rivals = selection.contest[1:]
    variances = covariance(problem, fitter, fit, is_robust)
    return Estimates(
        family=family,
        held=selection.held,
        selected=problem.named(fit.model),
        coefficients=problem.to_user(fit.theta, fit.columns)[positions],
        is_estimated=np.isin(positions, fit.columns),
        covariance=variances.matrix,
        has_kernel_errors=variances.has_kernel_errors,
        cluster_count=variances.clusters,
        inflation=fitter.terms.inflation,
        loglik=float(problem.loglik(fit.loglik)),
        converged=fit.status is Status.CONVERGED and variances.is_proper,
        fitted=problem.fitted(family, fit.theta),
        path=None if result.path is None else _path(problem, result)[:, positions],
        ranked=describe_ranking(problem, fitter, ranking) if ranking else (),
        proved=bool(ranking and ranking.trusted and ranking.gap == 0 and not rivals),
        gap=float(ranking.gap) if ranking else float("nan"),
        contest=tuple(_entrant(problem, r) for r in selection.contest)
        if rivals
        else (),
    )


def _entrant(problem: Problem, result: SearchResult) -> Entrant:
    family, fit = result.fitter.family, result.fit
    return Entrant(
        family.name,
        float(result.criterion - 2 * problem.loglik(0.0)),
        len(fit.columns),
        _shapes(result.fitter, fit),
        fit.status is Status.CONVERGED,
    )


def _shapes(fitter: Fitter, fit: Fit) -> dict[str, float]:
    counts = fitter.sample.subsample.counts
    return typical_shapes(fitter.family, fitter.shapes(fit), counts)


def _path(problem: Problem, result: SearchResult) -> Array:
    assert result.path is not None
    steps = np.vstack([result.path, result.fit.theta])
    spread = np.concatenate([basis.spread for basis in problem.bases.values()])
    return problem.to_user(steps, np.flatnonzero(steps.any(axis=0))) * spread


def _with_steps(problem: Problem, labels: Labels) -> Labels:
    """Each curve once, with its number of steps, which tells two models apart."""
    found = {}
    for name, chosen in labels.items():
        terms = (t for t in problem.design.parts[name].terms if t.label in chosen)
        steps = {term.group: term.step for term in terms}
        found[name] = [
            f"{group} [{step}]" if step else group for group, step in steps.items()
        ]
    return found


def describe_ranking(
    problem: Problem, fitter: Fitter, ranking: Ranking
) -> tuple[RankedModel, ...]:
    return tuple(
        RankedModel(
            _with_steps(problem, problem.named(fit.model)),
            float(fitter.criterion(fit) - 2 * problem.loglik(0.0)),
            _shapes(fitter, fit).get("kappa", math.nan),
        )
        for fit in ranking.fits
    )
