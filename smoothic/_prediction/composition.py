"""The one place where a fit's predictions are composed from their steps.

A new response has every step: ``widened(estimated(rows, transform), rows)``. A caller
that wants fewer composes fewer: effects ask ``estimated``, and the fitted rows'
residuals ask ``fitted``. Only this module reads whether a record is calibrated, or
predicts its response as recorded.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smoothic._core.types import LOCATION, SCALE
from smoothic._design.limits import recording_limits
from smoothic._design.transform import Transform
from smoothic._formula.response_call import read_call
from smoothic._model.grouping import effects_by_row
from smoothic._model.record import Record
from smoothic._prediction.distribution import Distribution
from smoothic._prediction.linear import LinearPredictors
from smoothic._prediction.widening import pivot
from smoothic._solver.linalg import quadratic_forms


def fitted(rows: LinearPredictors) -> Distribution:
    """Return the family at the estimates, mixed over any group's uncertain effects."""
    return Distribution(rows.record.family, rows.eta)


def with_drawn_effects(record: Record, rng: Any = 0) -> Distribution:
    """Return the family on the fitted rows, given a posterior draw of any effects.

    Residuals from it follow the family independently. Those from the predicted
    effects do not, as each row has drawn its group's effects to itself.
    """
    rows = LinearPredictors(record).only(record.family.parts)
    own = fitted(rows).given_effects()
    if not record.groups:
        return own
    sizes = np.bincount(record.design.groups.codes)
    draws = record.groups.drawn_errors(sizes, np.random.default_rng(rng))
    return own.given_effects(*effects_by_row(record.design, draws))


def estimated(rows: LinearPredictors, transform: Transform) -> Distribution:
    """Return the distribution that the estimates give, were they the true values."""
    return recorded(fitted(rows), rows).back_transformed(transform)


def recorded(distribution: Distribution, rows: LinearPredictors) -> Distribution:
    """Add the limits of ``censored()``, if the fit predicts the recorded response."""
    if not rows.record.is_as_recorded:
        return distribution
    design = rows.record.design
    return distribution.clipped(recording_limits(design, rows.column, rows.index))


def widened(distribution: Distribution, rows: LinearPredictors) -> Distribution:
    """Add the widening of ``calibrate()``, if the fit has one.

    An answer that does not depend on the scale is the same without it.
    """
    calibration = rows.record.calibration
    if calibration is None or "scale" not in rows.parts:
        return distribution
    return replace(with_estimation_error(distribution, rows), widening=calibration)


def with_estimation_error(plain: Distribution, rows: LinearPredictors) -> Distribution:
    """Enlarge each row's scale by the standard error of its location.

    The location moves so that the mean does not. An extrapolated scale is not trusted
    below the least fitted one.
    """
    record, (matrix, offset) = rows.record, rows.rows("location")
    covariance = record.usable_covariance[: len(matrix), : len(matrix)]
    least = LinearPredictors(record).without_offset("scale").min()
    shortfall = np.maximum(least - rows.without_offset("scale"), 0)
    # Half the width of the central 68% stands in for a standard deviation.
    width = (plain.standard.ppf(0.8413) - plain.standard.ppf(0.1587)) / 2
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        added = np.log(quadratic_forms(covariance, matrix) / width**2)
        added[np.isnan(offset)] = np.nan  # the row has no location
        log_variance = np.logaddexp(plain.eta[SCALE] + shortfall, added)
        growth = np.nan_to_num(np.exp(log_variance / 2) - plain.scale, posinf=0)
    location = plain.eta[LOCATION] - growth * pivot(plain.family, plain.shapes)
    return plain.at([location, log_variance, *plain.parameters[2:]])


def needed_parts(
    record: Record, which: str | float, transform: Transform
) -> Sequence[str]:
    """Return the parts that a mean, an sd or a quantile needs.

    New data need not have the columns of the others.
    """
    (location, scale, *shapes), variances = record.family.parts, record.variance_parts
    is_linear = not (record.is_as_recorded or transform.curve)
    # Correlated effects in the location and the scale make a mixture lopsided.
    if record.family.is_symmetric and which == 0.5 and len(variances) < 2:
        return [location]
    if record.family.is_symmetric and which == "mean" and is_linear:
        return [location, *shapes]  # the shapes decide whether the mean exists
    if which == "sd" and is_linear:
        return [scale, *shapes, *variances]
    return record.predicted_parts


def limit_columns(record: Record) -> list[str]:
    """Return the user's columns that set the limits of the predictions."""
    call = read_call(record.design.response.expression)
    if not (record.is_as_recorded and call and call.limits):
        return []
    own = call.values[0].columns  # a limit such as min(y) is one number
    return [name for limit in call.limits for name in limit.columns if name not in own]


def is_calibrated(record: Record) -> bool:
    """Whether predictions allow for the error of estimating and selecting."""
    return record.calibration is not None
