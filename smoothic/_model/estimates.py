"""From what a selection found to plain numbers in the user's units."""

import math

import numpy as np

from smoothic._core.types import Array, Labels
from smoothic._model.covariance import covariance
from smoothic._model.problem import Problem
from smoothic._model.record import Entrant, Estimates, RankedModel
from smoothic._selection.fitter import Fitter
from smoothic._selection.selection import Ranking, Selection
from smoothic._solver.newton import Status


def estimate(problem: Problem, selection: Selection, is_robust: bool) -> Estimates:
    fitter, fit, ranking = selection.fitter, selection.fit, selection.ranking
    family, positions = fitter.family, problem.positions(fitter.family)
    rivals = selection.other_families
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
        design_effects=fitter.terms.design_effects,
        loglik=float(problem.loglik(fit.loglik)),
        converged=fit.status is Status.CONVERGED and variances.is_proper,
        fitted=problem.fitted(family, fit.theta),
        path=None
        if selection.path is None
        else _path(problem, selection)[:, positions],
        ranked=describe_ranking(problem, fitter, ranking) if ranking else (),
        proved=bool(ranking and ranking.trusted and ranking.gap == 0 and not rivals),
        gap=float(ranking.gap) if ranking else float("nan"),
        contest=tuple(_entrant(problem, r) for r in (selection, *rivals))
        if rivals
        else (),
    )


def _entrant(problem: Problem, selection: Selection) -> Entrant:
    family, fit = selection.fitter.family, selection.fit
    return Entrant(
        family.name,
        float(selection.criterion - 2 * problem.loglik(0.0)),
        len(fit.columns),
        selection.fitter.typical_shapes(fit),
        fit.status is Status.CONVERGED,
    )


def _path(problem: Problem, selection: Selection) -> Array:
    assert selection.path is not None
    steps = np.vstack([selection.path, selection.fit.theta])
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
            fitter.typical_shapes(fit).get("kappa", math.nan),
        )
        for fit in ranking.fits
    )
