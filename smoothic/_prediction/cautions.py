"""Warnings that go with a prediction, other than those of extrapolation."""

import numpy as np
import pandas as pd

from smoothic._core.notes import is_hushed, warn
from smoothic._design.design import Design
from smoothic._design.response import response_name, response_transform
from smoothic._design.spellings import call_arguments, spelt_response, spelt_value
from smoothic._design.transform import Transform
from smoothic._formula.response_call import ResponseCall, read_call
from smoothic._formula.tokens import quoted
from smoothic._frames.columns import as_floats, row_name
from smoothic._model.record import Record
from smoothic._prediction.composition import is_calibrated
from smoothic._prediction.delta_method import Quantity
from smoothic._prediction.distribution import Distribution
from smoothic._prediction.smearing import SmearedMoment

# Plain prediction intervals run narrow below the first of these, and in a small sample
# below the second too (docs/reference/performance.md).
_ROWS_PER_PARAMETER, _SMALL_SAMPLE = (8, 40), 150
_ROUNDING = 1e-9  # of the largest response: undoing a transform may leave so much
_BACK = "pass back_transform=True"
_USE_QUANTILES = "Use which='median', or predict_quantiles()."


def warn_of_moments(estimator: Quantity, own: Distribution, values: pd.Series) -> None:
    """Warn if the rows' means or sds do not exist, or rest on too little."""
    if is_hushed() or not isinstance(which := estimator.which, str):
        return
    is_known = np.isfinite(np.broadcast_arrays(*own.eta)).all(axis=0)
    is_known &= ~np.isnan(own.response(0.0))
    if (is_undefined := is_known & ~np.isfinite(values)).any():
        warn(
            "undefined-answer",
            f"The {which} is infinite or does not exist in {is_undefined.sum()} of the "
            "rows, as their fitted tails are too heavy.",
            _USE_QUANTILES,
        )
    if not (own.transform.curve and np.isfinite(values).any()):
        return
    if isinstance(estimator, SmearedMoment):
        reason = _stray(which, own, values)
    else:
        reason = _beyond_observed(estimator, own, values)
    if reason:
        warn("unstable-average", reason, _USE_QUANTILES)


def _stray(which: str, own: Distribution, values: pd.Series) -> str:
    """Say so if a smeared moment is at odds with its row's prediction interval."""
    # As recorded, the whole interval may rightly lie on one limit.
    if own.limits or not own.has_quantiles:
        return ""
    low, high = own.quantile(0.025), own.quantile(0.975)
    with np.errstate(invalid="ignore"):
        if which == "mean":
            is_odd, what = (values < low) | (values > high), "lies outside"
        else:
            is_odd, what = values > high - low, "exceeds the width of"
    if not (is_odd := is_odd & np.isfinite(values)).any():
        return ""
    return (
        f"In {is_odd.sum()} of the rows, first in "
        f"{row_name(values.index, int(is_odd.argmax()))}, the {which} {what} the "
        "row's own 95% prediction interval. It is an average over the residuals, and "
        "rests on some that the family finds extreme."
    )


def _beyond_observed(estimator: Quantity, own: Distribution, values: pd.Series) -> str:
    """Say so if a moment rests on the family's tail beyond the censoring."""
    seen = own.transform.inverse(estimator.record.design.y)
    reach = np.ptp(seen) if estimator.which == "sd" else np.abs(seen).max()
    if not (is_far := np.isfinite(values) & (values.abs() > reach)).any():
        return ""
    return (
        f"In {is_far.sum()} of the rows the {estimator.which} exceeds all that was "
        "observed. It rests on the family's tail beyond the censoring, which no row "
        "can check."
    )


def warn_of_narrow_intervals(record: Record) -> None:
    """Warn if there are too few rows to take the estimates as known."""
    least, most = (each * record.parameter_count for each in _ROWS_PER_PARAMETER)
    if record.nobs < least or record.nobs <= min(most, _SMALL_SAMPLE):
        _advise_calibration(record)


def warn_of_uncertain_scales(record: Record) -> None:
    """Warn if there are so few rows that a changing scale is far too small in some."""
    least = _ROWS_PER_PARAMETER[0] * record.parameter_count
    if record.nobs < least and record.labels["scale"]:
        _advise_calibration(record)


def _advise_calibration(record: Record) -> None:
    if not is_calibrated(record):
        warn(
            "narrow-intervals",
            f"With {record.nobs:g} rows for {record.parameter_count} parameters the "
            "predicted distributions are too narrow, as they take the selection and "
            "the estimates as known.",
            "See cross_validate() for how much."
            if record.groups
            else "Predict from fit.calibrate() instead.",
        )


def warn_of_negative_limits(design: Design, lower: pd.Series, is_back: bool) -> None:
    """Warn of intervals that reach below zero for a response that never does.

    Only limits in the units of the user's own column are judged.
    """
    if not (lower < 0).any() or (transform := response_transform(design)) is None:
        return
    # A row that is open below may itself be negative.
    is_open = design.censored_counts[0 if transform.is_increasing else 1] > 0
    if is_open or not (is_back or transform == Transform()):
        return
    call = read_call(expression := design.response.expression)
    column = (call.values[0] if call else expression).columns[0]
    y = as_floats(design.rows.columns[column])  # of an interval, its lower bound
    least, largest = np.nanmin(y), transform.inverse(design.y).max()
    count = (lower < -_ROUNDING * largest).sum()
    if least < 0 or not count:
        return
    name = quoted(column)
    if call:
        cure = _censored_cure(design, call, name, has_zeros=not least)
    elif least:
        cure = f"boxcox({name}) as the response, and {_BACK}"
    else:
        response, floor = name, "0"
        if transform.is_increasing:
            response, floor = (
                spelt_response(design),
                spelt_value(design, int(y.argmin())),
            )
        cure = (
            f"censored({response}, left={floor}) as the response, and use as_recorded()"
        )
    warn(
        "negative-limit",
        f"In {count} of the rows the interval reaches below zero, where "
        f"{response_name(design)} never does. If it cannot, refit with {cure}.",
    )


def _censored_cure(
    design: Design, call: ResponseCall, name: str, has_zeros: bool
) -> str:
    function, given = "sqrt" if has_zeros else "log", call_arguments(design)
    if not all(value.is_column for value in call.values):
        return f"{function}({name}) in place of its transform, limits too, and {_BACK}"
    if call.limits:  # no row has reached the floor, so it is left out
        ceiling = (
            f"right={function}({given['right']})" if "right" in given else "right=Inf"
        )
        response = f"censored({function}({given['y']}), {ceiling})"
    else:
        kind = [f"type={given.pop('type')}"] if "type" in given else []
        texts = [given[key] for key in ("time", "time2", "event") if key in given]
        bounds = [f"{function}({text})" for text in texts[: len(call.values)]]
        response = f"Surv({', '.join([*bounds, *texts[len(bounds) :], *kind])})"
    return f"{response} as the response, and {_BACK}"
