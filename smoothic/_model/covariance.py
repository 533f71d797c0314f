"""The covariance of the estimates, in the user's units."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, eigh

from smoothic._core.censoring import is_exact
from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._design.cells import is_nested
from smoothic._families.censored import row_likelihood
from smoothic._families.law import Derivatives, Law
from smoothic._model.group_estimates import group_score_variance
from smoothic._model.problem import Problem
from smoothic._model.sandwich import score_variance
from smoothic._solver.fit import Fit
from smoothic._solver.fitter import Fitter
from smoothic._solver.likelihood import (
    Likelihood,
    bounded,
    location_gram,
    precisions,
    row_derivatives,
    row_scores,
)
from smoothic._solver.linalg import (
    inverse_gram,
    quadratic_forms,
    solve_definite,
    weighted_gram,
)
from smoothic._solver.maximizer import rounded
from smoothic._solver.newton import Status, with_known
from smoothic._solver.sample import Block, Sums, View

_MOST_UNEVEN = 50.0  # chance alone leaves the curvature far more even than this
# In bandwidths. Curvature is the noisier to estimate, so it gets the wider rounding.
_WIDE, _NARROW = 2, 0.5
_UNTRUSTED_LEVERAGE = 0.1  # such a row is near the peak as it drew the fit to itself


class Covariance(NamedTuple):
    matrix: Array  # of the fit's columns
    is_proper: bool
    has_kernel_errors: bool
    clusters: int = 0


def covariance(
    problem: Problem, fitter: Fitter, fit: Fit, is_robust: bool, is_kernel: bool = False
) -> Covariance:
    """Estimate the covariance: the inverse information or, if ``is_robust``, a
    sandwich.

    The location's curvature is a kernel estimate if ``is_kernel``, or if the observed
    one would plainly mislead.
    """
    unknown = np.full((len(fit.columns),) * 2, np.nan)
    if fit.status is Status.FAILED:
        return Covariance(unknown, False, False)
    if fit.view.has_effects:  # the integral over them smooths any sharp peak
        if (working := fit.covariance) is None:
            return Covariance(unknown, False, False)
        if is_robust:
            working = working @ group_score_variance(fitter, fit) @ working
        return Covariance(_in_user_units(problem, fit, working), True, False)
    (gram,) = fitter.sample.total(fit.view, location_gram, fit.theta[fit.columns])
    is_kernel |= fit.smooth_family is not fitter.family or _is_uneven(
        *_curvature_and_gram(fitter, fit, gram)
    )
    working, family, clusters = fit.covariance, fitter.family, 0
    if is_kernel:
        family, information = _kernel(fitter, fit, gram, is_robust)
        working = solve_definite(
            with_known(information, fit.pinned), np.eye(len(unknown))
        )
    if working is None:
        return Covariance(unknown, False, is_kernel)
    if is_robust:
        # As in R's svyglm, sampling weights get no factor for the number of columns.
        is_sampled = problem.design.is_sampled
        nested = len(gram) - 1 if is_sampled else _nested_columns(problem, fit)
        meat, clusters = score_variance(fitter.sample, family, fit, gram, nested)
        working = working @ meat @ working
    return Covariance(_in_user_units(problem, fit, working), True, is_kernel, clusters)


def _in_user_units(problem: Problem, fit: Fit, working: Array) -> Array:
    to_user = problem.linear_map(fit.columns)[0]
    product = to_user @ working @ to_user.T
    # A shape at its limit has no standard error; the others take it as known.
    product[list(fit.pinned)] = np.nan
    return (product + product.T) / 2


def _nested_columns(problem: Problem, fit: Fit) -> int:
    """Count the selected location columns whose levels each lie within a cluster."""
    design, labels = problem.design, problem.named(fit.model)["location"]
    if design.clusters is None:
        return 0
    values, terms = design.training_values(), design.parts["location"].terms
    return sum(
        len(term.picks)
        for term in terms
        if term.label in labels and is_nested(design, values, term)
    )


def _curvature_and_gram(fitter: Fitter, fit: Fit, gram: Array) -> tuple[Array, Array]:
    """Return the location's curvature and its Gram matrix, for ``_is_uneven``.

    Censored rows differ widely in their curvature, and rightly so. Here they are given
    the exact rows' average.
    """
    if fitter.sample.subsample.censoring is None:
        return fit.information, gram
    curvature, exact, censored = fitter.sample.total(
        fit.view, _exact_and_censored, fitter.family, fit.theta[fit.columns]
    )
    average = curvature.trace() / exact.trace() if exact.any() else 1.0
    return curvature + average * censored, exact + censored


def _exact_and_censored(block: Block, view: View, family: Law, theta: Array) -> Sums:
    eta, exact = view.predictors(block, theta), is_exact(block.censoring, len(block.y))
    bend = row_derivatives(block, view, family, eta).curvature[LOCATION][LOCATION]
    x, precision = block.matrices[LOCATION], np.exp(-eta[SCALE])
    each = bend * exact, precision * exact, precision * ~exact
    return tuple(weighted_gram(x, block.counted(weights)) for weights in each)


def _is_uneven(information: Array, gram: Array) -> bool:
    """Whether the observed curvature of the location is far from ``gram``'s shape.

    It is when a coefficient rests on rows that are fitted exactly, as for a level with
    one row: at its peak the SGND's curvature is zero above kappa 1, and infinite below.
    """
    size = len(gram)
    try:
        ratios = eigh(information[:size, :size], gram, eigvals_only=True)
    except (LinAlgError, ValueError):
        return False
    return bool(size and ratios[-1] > _MOST_UNEVEN * ratios[0])


def _kernel(
    fitter: Fitter, fit: Fit, gram: Array, is_robust: bool
) -> tuple[Law, Array]:
    """The family whose scores to use, and the information that goes with them.

    A sharp peak draws residuals to zero, so their own curvature misleads. As in median
    regression, it is averaged over all rows and a wide rounding of the peak, and the
    score is taken from a narrow one.
    """
    sample, family, shapes = fitter.sample, fitter.family, fitter.shapes(fit)
    wide, narrow = (rounded(sample, family, shapes, k) for k in (_WIDE, _NARROW))
    theta, end = fit.theta[fit.columns], len(gram)
    bend, noise, *ties = sample.total(fit.view, _kernel_moments, theta, wide, narrow)
    # The other parameters keep their own information. Of them, only a skew is not
    # orthogonal to the location.
    curvature = Likelihood(sample, family, fit.view)(theta).information
    curvature[:end] = curvature[:, :end] = 0.0
    is_censored = sample.subsample.censoring is not None
    if is_robust or is_censored:
        # Where the scale model is wrong, or the peak is censored in some rows, those
        # near the peak are not spread evenly.
        mean = sample.total(fit.view, _total_nearness, theta, wide)[0] / sample.size
        peak_gram = partial(_peak_gram, inverse=inverse_gram(gram), mean=mean)
        (gram,) = sample.total(fit.view, peak_gram, theta, wide)
    curvature[:end, :end] = gram * (bend / sample.size)
    for shape, span, tie in zip(family.shapes, fit.view.spans[2:], ties, strict=True):
        if shape.is_odd:
            (cross,) = sample.total(fit.view, _cross_gram, theta, span)
            curvature[:end, span] = cross * (tie / sample.size)
            curvature[span, :end] = curvature[:end, span].T
    if is_censored:  # then nothing is orthogonal to the location
        cross = Likelihood(sample, wide, fit.view)(theta).information[:end, end:]
        curvature[:end, end:], curvature[end:, :end] = cross, cross.T
    if not is_robust:  # the sandwich, with the rows' mean squared score as its filling
        curvature[:end] *= abs(bend) / noise
        curvature[end:, :end] *= abs(bend) / noise
    if is_censored and solve_definite(with_known(curvature, fit.pinned), theta) is None:
        # Estimated apart, the blocks can contradict each other. The scores cannot.
        (curvature,) = sample.total(fit.view, _score_products, narrow, theta)
    return narrow, curvature


def _score_products(block: Block, view: View, family: Law, theta: Array) -> Sums:
    return (weighted_gram(row_scores(block, view, family, theta), block.counts),)


def _standardized(block: Block, view: View, family: Law, theta: Array) -> Derivatives:
    """The derivatives of the standardized residuals' likelihood."""
    location, log_variance, *shapes = bounded(family, view.predictors(block, theta))
    u = (block.y - location) * np.exp(-log_variance / 2)
    censoring = block.censoring and block.censoring.in_units(np.exp(log_variance / 2))
    zeros = np.zeros(len(u))
    return row_likelihood(family, u, censoring, [zeros, zeros, *shapes])


def _nearness(block: Block, view: View, theta: Array, wide: Law) -> Array:
    """How near each row is to the peak, as the positive part of its curvature."""
    return np.maximum(_standardized(block, view, wide, theta).curvature[0][0], 0)


def _total_nearness(block: Block, view: View, theta: Array, wide: Law) -> Sums:
    return (block.sum(_nearness(block, view, theta, wide)),)


def _peak_gram(
    block: Block, view: View, theta: Array, wide: Law, *, inverse: Array, mean: float
) -> Sums:
    """The location's Gram matrix, with more weight for the rows near the peak."""
    x, precision = block.matrices[LOCATION], precisions(block, view, theta)
    trust = np.maximum(
        1 - quadratic_forms(inverse, x) * precision / _UNTRUSTED_LEVERAGE, 0
    )
    weight = 1 + trust * (_nearness(block, view, theta, wide) / mean - 1)
    weight *= np.exp(-view.predictors(block, theta)[SCALE])
    return ((x * block.counted(weight)) @ x.T,)


def _kernel_moments(
    block: Block, view: View, theta: Array, wide: Law, narrow: Law
) -> Sums:
    bend, _, *ties = _standardized(block, view, wide, theta).curvature[0]
    noise = _standardized(block, view, narrow, theta).score[0] ** 2
    return tuple(map(block.sum, (bend, noise, *ties)))


def _cross_gram(block: Block, view: View, theta: Array, span: slice) -> Sums:
    x, other = block.matrices[LOCATION], block.matrices[view.spans.index(span)]
    return ((x * block.counted(np.sqrt(precisions(block, view, theta)))) @ other.T,)
