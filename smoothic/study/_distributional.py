"""The likelihood's gradient and null fit, for the rivals that model the scale."""

import numpy as np

from smoothic._core.types import Array
from smoothic._families.base import Family
from smoothic._families.law import Law
from smoothic._families.registry import resolve_family
from smoothic._model.problem import Problem
from smoothic._solver.control import Control
from smoothic._solver.fitter import Fitter


def rival_family(family: str | Family | None) -> Law:
    """By default the plain generalized normal, which the paper's rivals use."""
    return resolve_family("sgnd", tau=0) if family is None else resolve_family(family)


def null_fit(problem: Problem, family: Law) -> Array:
    """The maximum with intercepts and shapes alone."""
    fitter = Fitter(problem.sample, problem.terms({}), family, 0.0, Control())
    return fitter.finish(fitter.fit(frozenset())).theta


def mean_loglik(problem: Problem, family: Law, theta: Array) -> tuple[float, Array]:
    """The mean log-likelihood of a row, and its gradient."""
    rows, edges = problem.rows, problem.sample.edges
    x, z = rows.matrices[:2]
    eta = [theta[: edges[1]] @ x, theta[edges[1] : edges[2]] @ z, *theta[edges[2] :]]
    loglik, score, _ = family.derivatives(rows.y, eta)
    slopes = [matrix @ score[at] for at, matrix in enumerate(rows.matrices)]
    return float(loglik.mean()), np.concatenate(slopes) / len(rows.y)
