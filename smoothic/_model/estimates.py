"""From what a selection found to a record, in the user's units."""

import math

import numpy as np

from smoothic._core.grouping import GROUPS
from smoothic._core.types import LOCATION, Array, Labels
from smoothic._model.covariance import covariance
from smoothic._model.group_estimates import group_record, with_accurate_information
from smoothic._model.group_record import GroupRecord
from smoothic._model.grouping import effects_by_row
from smoothic._model.problem import Problem
from smoothic._model.record import RankedFamily, RankedModel, Record
from smoothic._model.settings import Settings
from smoothic._model.within_clusters import rests_on_one_cluster, unseen_covariance
from smoothic._selection.selection import Ranking, Selection
from smoothic._solver.fit import Fit
from smoothic._solver.fitter import Fitter
from smoothic._solver.newton import Status


def make_record(problem: Problem, settings: Settings, selection: Selection) -> Record:
    fitter, ranking = selection.fitter, selection.ranking
    fit = with_accurate_information(fitter, selection.fit)
    family, positions = fitter.family, problem.positions(fitter.family)
    errors = covariance(problem, fitter, fit, settings.cov_type == "robust")
    is_within_cluster, matrix = None, errors.matrix
    if errors.clusters and (marked := rests_on_one_cluster(problem, fit)).any():
        model = covariance(problem, fitter, fit, is_robust=False).matrix
        is_within_cluster, matrix = marked, matrix + unseen_covariance(model, marked)
    predictors, groups = problem.fitted(family, fit.theta), None
    if problem.design.random:
        groups = group_record(problem, fitter, fit, matrix)
        predictors[:2] += effects_by_row(problem.design, groups.means)
    if settings.cov_type == "small-sample":
        matrix, groups = _with_small_sample_errors(problem, fit, matrix, groups)
    if groups and fit.view.has_effects:
        fixed = slice(fit.view.effects.start)
        is_unknown = np.isnan(matrix[fixed, fixed])  # as for a shape at its limit
        matrix = np.where(is_unknown, np.nan, groups.joint_covariance[fixed, fixed])
    is_only = not selection.other_families
    families = () if is_only else (selection, *selection.other_families)
    is_only &= not problem.design.chooses_power  # a proof covers one family and power
    is_estimated = np.zeros(len(fit.theta), bool)
    is_estimated[fit.columns] = True
    return Record(
        problem.design,
        settings,
        family=family,
        held=selection.held,
        labels=problem.named(fit.model - fitter.terms.by_part[GROUPS]),
        coefficients=problem.to_user(fit.theta, fit.columns)[positions],
        is_estimated=is_estimated[positions],
        covariance=matrix,
        is_within_cluster=is_within_cluster,
        has_kernel_errors=errors.has_kernel_errors,
        cluster_count=errors.clusters,
        design_effects=fitter.terms.design_effects,
        loglik=float(problem.loglik(fit.loglik)),
        minimized=_criterion(problem, fitter, fit),
        converged=fit.status is Status.CONVERGED and errors.is_proper,
        predictors=predictors,
        groups=groups,
        path=_path(problem, selection, positions),
        ranked_models=describe_ranking(problem, fitter, ranking) if ranking else (),
        proved=bool(ranking and ranking.trusted and ranking.gap == 0 and is_only),
        optimality_gap=float(ranking.gap) if ranking else math.nan,
        ranked_families=tuple(_ranked_family(problem, each) for each in families),
    )


def _with_small_sample_errors(
    problem: Problem, fit: Fit, matrix: Array, groups: GroupRecord | None
) -> tuple[Array, GroupRecord | None]:
    """Allow for the degrees of freedom that the location's columns use."""
    size, columns = problem.design.size, fit.view.spans[LOCATION].stop
    if groups and fit.view.has_effects:
        return matrix, groups.with_small_sample_errors(columns)
    return matrix * (size / (size - columns)), groups


def _criterion(problem: Problem, fitter: Fitter, fit: Fit) -> float:
    return float(problem.criterion(fitter.criterion(fit), fitter.cost))


def _ranked_family(problem: Problem, selection: Selection) -> RankedFamily:
    family, fit = selection.fitter.family, selection.fit
    return RankedFamily(
        family.name,
        _criterion(problem, selection.fitter, fit),
        len(fit.columns) + problem.design.power_parameters,
        selection.fitter.typical_shapes(fit),
        fit.status is Status.CONVERGED,
        selection.is_searched,
    )


def _path(problem: Problem, selection: Selection, positions: Array) -> Array | None:
    if selection.path is None:
        return None
    steps = np.vstack([selection.path, selection.fit.theta])
    spread = np.concatenate([basis.spread for basis in problem.bases.values()])
    in_user_units = problem.to_user(steps, np.flatnonzero(steps.any(axis=0)))
    return in_user_units[:, positions] * spread[positions]


def _with_curve_dfs(problem: Problem, labels: Labels) -> Labels:
    """Label each curve once, with its degrees of freedom, to tell two models apart."""
    found = {}
    for name, chosen in labels.items():
        terms = (t for t in problem.design.parts[name].terms if t.label in chosen)
        dfs: dict[str, int] = {}
        for term in terms:
            own = len(term.picks) if term.curve else 0
            dfs[term.group] = dfs.get(term.group, 0) + own
        found[name] = [f"{group} [{df}]" if df else group for group, df in dfs.items()]
    return found


def describe_ranking(
    problem: Problem, fitter: Fitter, ranking: Ranking
) -> tuple[RankedModel, ...]:
    return tuple(
        RankedModel(
            _with_curve_dfs(problem, problem.named(fit.model)),
            _criterion(problem, fitter, fit),
            fitter.typical_shapes(fit).get("kappa", math.nan),
        )
        for fit in ranking.fits
    )
