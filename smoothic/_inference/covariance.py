"""The covariance of the estimates, in the user's units."""

import numpy as np

from smoothic._fitting.fitter import Fit, Fitter
from smoothic._fitting.likelihood import Likelihood
from smoothic._fitting.newton import Status, solve_definite
from smoothic._problem import Problem
from smoothic._types import LOCATION, SCALE, Array


def covariance(problem: Problem, fitter: Fitter, fit: Fit) -> Array | None:
    """The paper's sandwich, which without a penalty is the inverse information.

    Dropped terms get NaN. None means that the fit is not at a proper maximum.
    """
    is_smooth = fit.surface is fitter.family
    working = fit.covariance if is_smooth else _across_cusps(fitter, fit)
    if working is None or fit.status is Status.FAILED:
        return None
    active = np.ix_(fit.columns, fit.columns)
    matrix = problem.linear_map(fitter.size)[0][active]
    product = matrix @ working @ matrix.T
    result = np.full((fitter.size, fitter.size), np.nan)
    result[active] = (product + product.T) / 2
    return result


def _across_cusps(fitter: Fitter, fit: Fit) -> Array | None:
    """A kernel sandwich for the location, as in median regression.

    A sharp peak draws residuals to zero, so the observed curvature is far too high.
    Here it is averaged over a wide blur, and the squared score over a narrow one. The
    other parameters are orthogonal to the location, and keep their own information.
    """
    sample, family, shapes = fitter.sample, fitter.family, fitter.shapes(fit)
    location, log_variance = sample.predictors(fit.theta)
    u = (sample.y - location) * np.exp(-log_variance / 2)
    standard = [np.zeros(len(u)), np.zeros(len(u)), *shapes]
    wide, narrow = (family._blurred(shapes, k * sample.bandwidth) for k in (2, 0.5))
    bend = np.average(wide.weights(u, standard)[0, 0], weights=sample.counts)
    noise = np.average(narrow.score(u, standard)[0] ** 2, weights=sample.counts)

    x = sample.matrices[LOCATION][sample.split(fit.columns)[LOCATION]]
    precision = np.exp(-log_variance) * (1 if sample.counts is None else sample.counts)
    likelihood = Likelihood(sample, family, fit.columns)
    information = likelihood(fit.theta[fit.columns]).information
    end = np.searchsorted(fit.columns, sample.edges[SCALE])
    information[:end] = information[:, :end] = 0.0
    information[:end, :end] = (x * precision) @ x.T * (bend * abs(bend) / noise)
    return solve_definite(information, np.eye(len(information)))
