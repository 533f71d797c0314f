"""From a fit with random effects to their covariance and each group's prediction."""

from dataclasses import replace

import numpy as np

from smoothic._core.grouping import cholesky_factor
from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._model.group_record import LOWER_TRIANGLE, GroupRecord
from smoothic._model.grouping import effects_to_user
from smoothic._model.problem import Problem
from smoothic._solver.fit import Fit
from smoothic._solver.fitter import Fitter
from smoothic._solver.groups.derivatives import AtNodes
from smoothic._solver.groups.likelihood import GroupLikelihood
from smoothic._solver.groups.nodes import moments
from smoothic._solver.groups.rows import Groups
from smoothic._solver.newton import with_known

# In standard errors. Newton's method ends this near a variance that is really zero.
_ZERO = 1e-3


def with_accurate_information(fitter: Fitter, fit: Fit) -> Fit:
    """Find a fit's information anew, for the standard errors that will be reported."""
    # Under a smooth peak, the fit's own nodes were enough.
    if not (fit.view.has_effects and fit.is_maximum and fitter.family.can_be_sharp):
        return fit
    likelihood = GroupLikelihood(fitter.sample, fit.smooth_family, fit.view)
    information = likelihood.accurate_information(fit.smooth_theta[fit.columns])
    better = replace(fit, information=with_known(information, fit.pinned))
    # On a boundary the two rules can disagree on the sign of a curvature near zero.
    is_usable = np.isfinite(information).all() and better.covariance is not None
    return better if is_usable else fit


def group_record(
    problem: Problem, fitter: Fitter, fit: Fit, covariance: Array
) -> GroupRecord:
    """Describe the random effects. ``covariance`` is that of all the fit's columns."""
    fixed, entries = fit.view.effects.start, fit.theta[fit.columns][fit.view.effects]
    errors = np.sqrt(covariance.diagonal()[fixed:])
    entries = np.where(np.abs(entries) < _ZERO * errors, 0.0, entries)
    factor = cholesky_factor(entries)
    units = effects_to_user(problem.design, problem.unit, len(factor))
    loadings = units @ factor  # the user's effects are this times z

    jacobian = np.zeros((fixed + len(LOWER_TRIANGLE[0]), len(covariance)))
    jacobian[:fixed, :fixed] = np.eye(fixed)
    for at, change in enumerate(np.eye(len(entries)), start=fixed):
        half = units @ cholesky_factor(change) @ loadings.T
        jacobian[fixed:, at] = (half + half.T)[LOWER_TRIANGLE]

    count, size = len(problem.design.groups.labels), len(factor)
    means, covariances = np.zeros((count, size)), np.zeros((count, size, size))
    drifts, changes = np.zeros((count, size, fixed)), np.zeros((0, fixed, fixed))
    to_user = problem.linear_map(fit.columns[:fixed])[0]
    if size:
        likelihood = GroupLikelihood(fitter.sample, fit.smooth_family, fit.view)
        theta = fit.smooth_theta[fit.columns]
        for codes, *found in likelihood.for_each_batch(theta, _posteriors):
            means[codes], covariances[codes], drift = found
            drifts[codes] = drift[:, :, :fixed]
    if size and fit.covariance is not None:
        changes = to_user @ _covariance_changes(fit, factor, drifts) @ to_user.T
    return GroupRecord(
        entries,
        is_present=np.count_nonzero(units, axis=1) > 0,
        covariance=loadings @ loadings.T,
        joint_covariance=jacobian @ np.nan_to_num(covariance) @ jacobian.T
        if np.isfinite(errors).all()
        else np.full((len(jacobian),) * 2, np.nan),
        means=means @ loadings.T,
        covariances=loadings @ covariances @ loadings.T,
        sensitivities=-loadings @ drifts @ np.linalg.inv(to_user),
        covariance_changes=changes,
    )


def _posteriors(groups: Groups, found: AtNodes, drift: Array) -> tuple[Array, ...]:
    return groups.codes, *moments(found.z, found.weights), drift


def _covariance_changes(fit: Fit, factor: Array, drifts: Array) -> Array:
    """Differentiate the coefficients' covariance in the variance parameters.

    Those are the scale's intercept and the factor's entries, as in lmerTest. The
    derivatives are those of a normal mixed model whose groups' effects drift alike,
    since a sharp peak makes the likelihood's own third derivatives mere noise.
    """
    view, fixed = fit.view, drifts.shape[-1]
    location, positions = view.spans[LOCATION], np.arange(len(fit.columns))
    products = np.einsum("gai,gbj->abij", drifts, drifts, optimize=True)
    slopes = []  # of the information
    for change in np.eye(len(positions[view.effects])):
        relative = np.linalg.pinv(factor) @ cholesky_factor(change)
        slopes.append(-np.tensordot(relative + relative.T, products))
    # Multiplying every variance by a factor divides the location's information by it.
    within = np.trace(products) - fit.information[:fixed, :fixed]
    within[location.stop :] = within[:, location.stop :] = 0.0
    moved = np.append(positions[view.effects], positions[view.spans[SCALE]][:1])
    slopes = [*slopes, within][: len(moved)]
    precisions, axes = np.linalg.eigh(fit.information[np.ix_(moved, moved)])
    steps = (axes / np.sqrt(precisions)).T
    inverse = np.linalg.inv(fit.information[:fixed, :fixed])
    return -inverse @ np.tensordot(steps, slopes, 1) @ inverse


def group_score_variance(fitter: Fitter, fit: Fit) -> Array:
    """Estimate the variance of the summed scores from the groups', for a sandwich."""
    likelihood = GroupLikelihood(fitter.sample, fit.smooth_family, fit.view)
    scores = np.hstack(
        likelihood.for_each_batch(
            fit.smooth_theta[fit.columns],
            lambda _, found, drift: found.derivatives(drift)[0],
        )
    )
    return scores @ scores.T * scores.shape[1] / (scores.shape[1] - 1)
