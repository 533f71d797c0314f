"""Point predictions, quantiles and prediction intervals, for some rows."""

from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.checks import check_choice, check_number
from smoothic._core.errors import InputError
from smoothic._core.notes import warn
from smoothic._core.types import Array
from smoothic._core.wording import listing
from smoothic._design.response import transform_to_undo
from smoothic._design.transform import Transform
from smoothic._prediction.cautions import (
    warn_of_moments,
    warn_of_narrow_intervals,
    warn_of_negative_limits,
)
from smoothic._prediction.composition import (
    estimated,
    fitted,
    needed_parts,
    widened,
)
from smoothic._prediction.delta_method import checked_quantity
from smoothic._prediction.distribution import Distribution
from smoothic._prediction.extrapolation import warn_of_far_rows
from smoothic._prediction.linear import LinearPredictors
from smoothic._prediction.smearing import SmearedMoment, quantity

_OF_EVERY_FAMILY = ("mean", "median", "location", "sd", "scale")
_SHAPES = ("kappa", "df", "skew")


def predict(
    rows: LinearPredictors, which: str, back_transform: bool = False
) -> pd.Series:
    """Return one quantity of each row's predictive distribution."""
    check_choice("which", which, _OF_EVERY_FAMILY + _SHAPES)
    transform = transform_to_undo(rows.record.design, back_transform)
    if which in _SHAPES:
        return pd.Series(_shape(rows, which), rows.index, name=which, copy=True)
    if which in ("location", "scale"):
        values = _location_or_scale(rows.only([which]), transform)
        return pd.Series(values, rows.index, name=which)
    estimator = quantity(rows.record, checked_quantity(which), transform)
    rows = rows.only(needed_parts(rows.record, estimator.which, transform))
    plain = estimated(rows, transform)
    warn_of_far_rows(rows, plain)
    whole = widened(plain, rows)
    result = pd.Series(estimator.predicted(plain, whole), rows.index, name=which)
    warn_of_moments(estimator, whole, result)
    if isinstance(estimator, SmearedMoment):
        result.attrs["method"] = "smearing: an average over the residuals"
    elif transform.curve and which != "median":
        result.attrs["method"] = "the family's own, as the long tail is censored"
    return result


def _location_or_scale(rows: LinearPredictors, transform: Transform) -> Array:
    if "scale" in rows.parts and transform != Transform():
        raise InputError("The scale has no back-transform. Use which='sd'.")
    own = fitted(rows).back_transformed(transform)
    warn_of_far_rows(rows, own)
    return own.scale if "scale" in rows.parts else own.response(0.0)


def _shape(rows: LinearPredictors, name: str) -> Any:
    family = rows.record.family
    if name == "skew" and family.is_symmetric:
        return 0.0
    values = family.values(fitted(rows.only(family.parts[2:])).shapes)
    if name not in values:
        raise InputError(
            f"The {family.name} family has no {name}. Choose from "
            f"{listing([*_OF_EVERY_FAMILY, *values])}."
        )
    return values[name]


def predicted_quantiles(
    rows: LinearPredictors, levels: Any, back_transform: bool = False
) -> pd.DataFrame:
    """Return a column of each row's predictive quantiles for each level."""
    given = np.ravel(np.asarray(levels, object))
    levels = [check_number("A quantile", level, 0, 1) for level in given]
    whole = _checked_distribution(rows, back_transform)
    table = pd.DataFrame({level: whole.quantile(level) for level in levels}, rows.index)
    if count := np.isinf(table.to_numpy()).any(axis=1).sum():
        warn(
            "undefined-answer",
            f"A quantile is infinite in {count} of the rows, as it can be under a "
            "negative power.",
            "Ask for a less extreme one, or fit the log of the response.",
        )
    return table


def prediction_interval(
    rows: LinearPredictors, level: float, back_transform: bool
) -> pd.DataFrame:
    """Return the central interval that holds a new response with this probability."""
    tail = (1 - check_number("level", level, 0, 1)) / 2
    warn_of_narrow_intervals(rows.record)
    ends = predicted_quantiles(rows, [tail, 1 - tail], back_transform)
    ends = ends.set_axis(["lower", "upper"], axis=1)
    warn_of_negative_limits(rows.record.design, ends["lower"], back_transform)
    return ends


def scipy_distribution(rows: LinearPredictors, back_transform: bool) -> Any:
    """Return the rows' predictive distribution, as a frozen one of SciPy's."""
    from smoothic._prediction.frozen import frozen  # scipy.stats is slow to import

    return frozen(_checked_distribution(rows, back_transform))


def _checked_distribution(rows: LinearPredictors, back_transform: bool) -> Distribution:
    """Return the predictive distribution, with a warning of any far rows."""
    plain = estimated(rows, transform_to_undo(rows.record.design, back_transform))
    warn_of_far_rows(rows, plain)
    return widened(plain, rows)
