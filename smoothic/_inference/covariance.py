"""The covariance of the estimates, in the user's units."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, eigh

from smoothic._core.types import LOCATION, Array
from smoothic._families.law import Law
from smoothic._model.problem import Problem
from smoothic._selection.fit import Fit
from smoothic._selection.fitter import Fitter
from smoothic._selection.leverage import precisions
from smoothic._solver.likelihood import Likelihood, bounded
from smoothic._solver.newton import Status, held_still, solve_definite
from smoothic._solver.sample import Block, Sums, View

_MOST_UNEVEN = 50.0


class Covariance(NamedTuple):
    matrix: Array  # of the fit's columns
    is_proper: bool
    has_kernel_errors: bool


def covariance(problem: Problem, fitter: Fitter, fit: Fit) -> Covariance:
    """The inverse information, unless the location's curvature misleads."""
    unknown = np.full((len(fit.columns),) * 2, np.nan)
    if fit.status is Status.FAILED:
        return Covariance(unknown, False, False)
    (gram,) = fitter.sample.total(fit.view, _weighted_gram, fit.theta[fit.columns])
    is_kernel = fit.surface is not fitter.family or _is_uneven(fit.information, gram)
    working = _kernel(fitter, fit, gram) if is_kernel else fit.covariance
    if working is None:
        return Covariance(unknown, False, is_kernel)
    to_user = problem.linear_map(fit.columns)[0]
    product = to_user @ working @ to_user.T
    # A shape at its limit has no standard error; the others take it as known.
    product[list(fit.pinned)] = np.nan
    return Covariance((product + product.T) / 2, True, is_kernel)


def _weighted_gram(block: Block, view: View, theta: Array) -> Sums:
    """X' diag(1 / s^2) X: the location's expected information, but for a factor."""
    x = block.matrices[LOCATION]
    return ((x * block.counted(precisions(block, view, theta))) @ x.T,)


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


def _kernel(fitter: Fitter, fit: Fit, gram: Array) -> Array | None:
    """A kernel sandwich for the location, as in median regression.

    The curvature is averaged over all rows and a wide blur, since a sharp peak draws
    residuals to zero, and the squared score over a narrow one. The other parameters
    keep their own information; of them, only a skew is not orthogonal to the location.
    """
    sample, family, shapes = fitter.sample, fitter.family, fitter.shapes(fit)
    wide, narrow = (family.rounded(shapes, k * sample.bandwidth) for k in (2, 0.5))
    theta, end = fit.theta[fit.columns], len(gram)
    bend, noise, *ties = sample.total(fit.view, _kernel_moments, theta, wide, narrow)
    information = Likelihood(sample, family, fit.view)(theta).information
    information[:end] = information[:, :end] = 0.0
    for shape, span, tie in zip(family.shapes, fit.view.spans[2:], ties, strict=True):
        if shape.is_odd:
            (cross,) = sample.total(fit.view, _cross_gram, theta, span)
            information[:end, span] = cross * (tie * abs(bend) / noise / sample.size)
            information[span, :end] = information[:end, span].T
    information[:end, :end] = gram * (bend * abs(bend) / noise / sample.size)
    return solve_definite(held_still(information, fit.pinned), np.eye(len(information)))


def _kernel_moments(
    block: Block, view: View, theta: Array, wide: Law, narrow: Law
) -> Sums:
    location, log_variance, *shapes = bounded(wide, view.predictors(block, theta))
    u = (block.y - location) * np.exp(-log_variance / 2)
    standard = [np.zeros(len(u)), np.zeros(len(u)), *shapes]
    bend, _, *ties = wide.derivatives(u, standard).curvature[0]
    noise = narrow.derivatives(u, standard).score[0] ** 2
    return tuple(map(block.sum, (bend, noise, *ties)))


def _cross_gram(block: Block, view: View, theta: Array, span: slice) -> Sums:
    x, other = block.matrices[LOCATION], block.matrices[view.spans.index(span)]
    return ((x * block.counted(np.sqrt(precisions(block, view, theta)))) @ other.T,)
