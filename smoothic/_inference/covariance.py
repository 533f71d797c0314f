"""The covariance of the estimates, in the user's units."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, eigh

from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._model.problem import Problem
from smoothic._selection.fitter import Fit, Fitter
from smoothic._solver.likelihood import Likelihood
from smoothic._solver.newton import Status, solve_definite

_MOST_UNEVEN = 50.0


class Covariance(NamedTuple):
    matrix: Array  # NaN for dropped terms
    is_proper: bool
    is_pooled: bool


def covariance(problem: Problem, fitter: Fitter, fit: Fit) -> Covariance:
    """The paper's sandwich, which without a penalty is the inverse information."""
    result = np.full((fitter.size, fitter.size), np.nan)
    if fit.status is Status.FAILED:
        return Covariance(result, False, False)
    gram = _weighted_gram(fitter, fit)
    is_pooled = fit.surface is not fitter.family or _is_uneven(fit.information, gram)
    working = _pooled(fitter, fit, gram) if is_pooled else fit.covariance
    if working is not None:
        active = np.ix_(fit.columns, fit.columns)
        to_user = problem.linear_map(fitter.size)[0][active]
        product = to_user @ working @ to_user.T
        result[active] = (product + product.T) / 2
    return Covariance(result, working is not None, is_pooled)


def _weighted_gram(fitter: Fitter, fit: Fit) -> Array:
    """X' diag(1 / s^2) X: the location's expected information, but for a factor."""
    sample = fitter.sample
    picks = sample.split(fit.columns)[LOCATION]
    precision = np.exp(-sample.predictors(fit.theta)[SCALE])
    if sample.counts is not None:
        precision *= sample.counts
    gram = np.zeros((len(picks), len(picks)))
    for rows in sample.blocks():
        x = sample.matrices[LOCATION][picks, rows]
        gram += (x * precision[rows]) @ x.T
    return gram


def _is_uneven(information: Array, gram: Array) -> bool:
    """Whether the observed curvature of the location is far from that shape.

    It is when a coefficient rests on rows that are fitted exactly, as for a level with
    one row: at its peak the SGND's curvature is zero above kappa 1, and infinite below.
    """
    size = len(gram)
    try:
        ratios = eigh(information[:size, :size], gram, eigvals_only=True)
    except (LinAlgError, ValueError):
        return False
    return bool(size and ratios[-1] > _MOST_UNEVEN * ratios[0])


def _pooled(fitter: Fitter, fit: Fit, gram: Array) -> Array | None:
    """A kernel sandwich for the location, as in median regression.

    The curvature is averaged over all rows and a wide blur, since a sharp peak draws
    residuals to zero, and the squared score over a narrow one. The other parameters are
    orthogonal to the location, and keep their own information.
    """
    sample, family, shapes = fitter.sample, fitter.family, fitter.shapes(fit)
    location, log_variance = sample.predictors(fit.theta)
    u = (sample.y - location) * np.exp(-log_variance / 2)
    standard = [np.zeros(len(u)), np.zeros(len(u)), *shapes]
    wide, narrow = (family._blurred(shapes, k * sample.bandwidth) for k in (2, 0.5))
    bend = np.average(wide.weights(u, standard)[0, 0], weights=sample.counts)
    noise = np.average(narrow.score(u, standard)[0] ** 2, weights=sample.counts)

    likelihood = Likelihood(sample, family, fit.columns)
    information, end = likelihood(fit.theta[fit.columns]).information, len(gram)
    information[:end] = information[:, :end] = 0.0
    information[:end, :end] = gram * (bend * abs(bend) / noise)
    return solve_definite(information, np.eye(len(information)))
