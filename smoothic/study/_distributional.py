"""The likelihood's gradient and null fit, for the rivals that model the scale."""

import numpy as np

from smoothic._core.types import Array
from smoothic._families.base import Family
from smoothic._families.registry import resolve_family
from smoothic._model.problem import Problem
from smoothic._selection.fitter import Fitter
from smoothic._solver.control import Control
from smoothic._solver.sample import Sample


def rival_family(family: str | Family | None) -> Family:
    """By default the plain generalized normal, which the paper's rivals use."""
    return resolve_family("sgnd", tau=0) if family is None else resolve_family(family)


def null_fit(problem: Problem, family: Family) -> Array:
    """The maximum with intercepts and shapes alone."""
    terms = problem.terms({"location": [], "scale": []})
    fitter = Fitter(problem.sample, terms, family, 0.0, Control())
    return fitter.finish(fitter.fit(frozenset())).theta


def mean_loglik(sample: Sample, family: Family, theta: Array) -> tuple[float, Array]:
    """The mean log-likelihood of a row, and its gradient."""
    eta = [*sample.predictors(theta), *theta[sample.edges[-1] :]]
    loglik, score, _ = family._derivatives(sample.y, eta)
    slopes = [matrix @ score[at] for at, matrix in enumerate(sample.matrices)]
    shapes = [row.sum() for row in score[len(slopes) :]]
    return float(loglik.mean()), np.concatenate([*slopes, shapes]) / sample.size
