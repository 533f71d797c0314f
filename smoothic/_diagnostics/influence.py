"""The check for a row that alone decides a selected term's coefficient.

A flexible scale can absorb a wrong row, so that its residual looks ordinary. So the row
with the most influence is found from the scores, and the model is refitted without it.
"""

from dataclasses import replace

import numpy as np

from smoothic._core.model_check import Check
from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._frames.columns import row_name
from smoothic._guard.scale_support import FULL_LEVERAGE
from smoothic._model.covariance import covariance
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._selection.selection import Selection
from smoothic._solver.fit import Fit
from smoothic._solver.groups.residuals import predictors_given_effects
from smoothic._solver.likelihood import row_derivatives
from smoothic._solver.linalg import inverse_gram, quadratic_forms, weighted_gram
from smoothic._solver.sample import SUBSAMPLE_ROWS, ArraySample, Block

# In standard errors of the fit without the row. Under a true model the change has a
# smaller variance than that fit has, so even a row of high leverage stays well below.
_DECISIVE_CHANGE = 3.0
_WORTH_A_REFIT = 2.0  # the same by one Newton step, which can understate the change


def influence_check(record: Record, problem: Problem, selection: Selection) -> Check:
    """Measure, in standard errors, how far the most influential row moves a term.

    Of a weighted row, one observation is left out.
    """
    fitter, fit, rows = selection.fitter, selection.fit, problem.rows
    # On a large frame the check would double the memory, and one row seldom decides.
    is_large = problem.is_partitioned or len(rows.y) > SUBSAMPLE_ROWS
    if is_large or not (record.converged and fit.model):
        return Check("influence")
    steps = _step_lengths(fit, fit.view.of(rows))
    row = int(steps.argmax())
    if not steps[row] > _WORTH_A_REFIT:
        return Check("influence", steps[row], _DECISIVE_CHANGE)

    sample = ArraySample(problem.sample.parts, _without(rows, row))
    fitter = replace(fitter, sample=sample, progress=None)
    refit = fitter.refit(fit.model, fit.smooth_theta)
    if not refit.is_maximum:
        return Check("influence")
    variances = covariance(problem, fitter, refit, is_robust=False).matrix.diagonal()
    columns = fit.columns[: fit.view.effects.start]
    without = problem.to_user(refit.theta, columns)[columns]
    at = np.flatnonzero(record.is_estimated)
    # A robust error may already allow for the row.
    errors = np.sqrt(np.maximum(variances[: len(at)], record.covariance.diagonal()))
    changes = np.nan_to_num(np.abs(without - record.coefficients[at]) / errors)
    changes[fitter.owners[columns] < 0] = 0.0  # intercepts are not terms
    most = int(changes.argmax())
    part, name = record.index[at[most]]
    return Check(
        "influence",
        changes[most],
        _DECISIVE_CHANGE,
        f"The fit rests heavily on {row_name(record.design.rows.index, row)}: without "
        f"it, the {part}'s coefficient of {name!r} would be {without[most]:.3g}, not "
        f"{record.coefficients[at[most]]:.3g}.",
        "Check that row, and compare a fit without it.",
    )


def _step_lengths(fit: Fit, rows: Block) -> Array:
    """Approximate how far leaving out each row moves the estimates, in standard errors.

    This is Cook's distance, from the score and the leverage in the location and scale.
    """
    eta = predictors_given_effects(fit, rows)
    score = row_derivatives(rows, fit.view, fit.smooth_family, eta).score
    precision, squares = np.exp(-eta[SCALE]), np.zeros(len(rows.y))
    for part, weights in ((LOCATION, precision), (SCALE, np.ones(len(rows.y)))):
        x = rows.matrices[part]
        inverse = inverse_gram(weighted_gram(x, rows.counted(weights)))
        leverage = quadratic_forms(inverse, x) * weights
        # Nothing can be estimated without the only row of a level.
        leverage[leverage >= FULL_LEVERAGE] = 0.0
        noise = score[part] ** 2 / weights
        squares += noise / rows.mean(noise) * leverage / (1 - leverage) ** 2
    return np.sqrt(squares)


def _without(rows: Block, row: int) -> Block:
    if rows.counts is None or rows.counts[row] <= 1:
        return rows.take(np.delete(np.arange(len(rows.y)), row))
    return rows._replace(counts=rows.counts - (np.arange(len(rows.y)) == row))
