"""The probability that the response lies below a limit, above one, or between two.

Its interval is symmetric in the probability's normal score, so it stays within 0 and 1.
Under the normal family that score is the standardized limit itself.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri_exp

from smoothic._core.checks import check_number
from smoothic._core.errors import InputError
from smoothic._core.notes import warn
from smoothic._core.types import Array
from smoothic._design.design import Design
from smoothic._design.response import (
    response_name,
    response_transform,
    transform_to_undo,
)
from smoothic._design.transform import Transform
from smoothic._inference.wald import critical_value
from smoothic._prediction.composition import estimated, widened
from smoothic._prediction.delta_method import chained, effect_variances
from smoothic._prediction.distribution import Distribution
from smoothic._prediction.extrapolation import warn_of_far_rows
from smoothic._prediction.linear import LinearPredictors
from smoothic._solver.linalg import quadratic_forms

Limits = dict[str, Array]  # "above", "below" or both
# Of a forward difference in a predictor, which needs half as many tail probabilities as
# a central one. A standard error is then right to about five digits.
_STEP = 1e-5


def predicted_probability(
    rows: LinearPredictors, below: Any, above: Any, level: float, back_transform: bool
) -> pd.DataFrame:
    """Return each row's probability, with its confidence limits."""
    record = rows.record
    critical = critical_value(1 - check_number("level", level, 0, 1), rows.wald_df)
    limits = _checked_limits({"above": above, "below": below}, rows.index)
    plain = estimated(rows, transform_to_undo(record.design, back_transform))
    warn_of_far_rows(rows, plain)
    if not back_transform:
        _warn_of_units(record.design, limits)
    score = partial(_normal_score, limits)
    with np.errstate(all="ignore"):
        centre = score(plain)
        gradients = chained(_slopes(score, plain, centre), rows.matrices)
        variances = quadratic_forms(record.usable_covariance, gradients)
        errors = np.sqrt(variances + effect_variances(score, plain, rows))
        errors[np.isinf(centre)] = 0.0  # the event is impossible, or certain
        whole = widened(plain, rows)
        found = centre if whole is plain else score(whole)
        # Calibration moves the answer, and the interval stretches to cover it.
        lower = np.minimum(centre - critical * errors, found)
        upper = np.maximum(centre + critical * errors, found)
    table = {"estimate": ndtr(found), "lower": ndtr(lower), "upper": ndtr(upper)}
    return pd.DataFrame(table, _index(rows.index, limits))


def _slopes(
    score: Callable[[Distribution], Array], distribution: Distribution, centre: Array
) -> Iterator[Array]:
    """Yield the score's derivative in each predictor, given its value."""
    for at in range(len(distribution.eta)):
        step = _STEP * distribution.unit(at)
        parameters = distribution.parameters
        parameters[at] = parameters[at] + step
        yield (score(distribution.at(parameters)) - centre) / step


def _normal_score(limits: Limits, distribution: Distribution) -> Array:
    """Return the normal quantile of the probability. Logs keep the far tails apart."""
    if len(limits) == 1:
        ((side, limit),) = limits.items()
        logs = distribution.log_tail(limit, is_upper=side == "above")
    else:
        within, less = (distribution.log_tail(limits[s]) for s in ("below", "above"))
        logs = np.where(less >= within, -np.inf, within + _log_rest(less - within))
    return ndtri_exp(np.minimum(logs, 0.0))


def _log_rest(logs: Array) -> Array:
    """Return the log of one less a probability, accurately at both ends."""
    return np.where(logs < -1, np.log1p(-np.exp(logs)), np.log(-np.expm1(logs)))


def _checked_limits(given: dict[str, Any], index: pd.Index) -> Limits:
    limits = {
        side: _read_limit(side, limit, index)
        for side, limit in given.items()
        if limit is not None
    }
    if not limits:
        raise InputError("Give a limit: below=, above=, or both for a range.")
    if len({limit.size for limit in limits.values()} - {1}) > 1:
        raise InputError("above and below differ in length. Give them in pairs.")
    low, high = np.broadcast_arrays(
        limits.get("above", -np.inf), limits.get("below", np.inf)
    )
    if (is_crossed := low > high).any():
        raise InputError(
            f"The limits cross: no response is both above {low[is_crossed][0]:g} and "
            f"below {high[is_crossed][0]:g}. Swap them for the chance of lying between "
            "them; the chance of lying outside is 1 less that."
        )
    return limits


def _read_limit(side: str, given: Any, index: pd.Index) -> Array:
    limit, is_curve = np.asarray(given), len(index) == 1 and np.size(given) > 0
    fits = limit.shape in ((), (len(index),)) or (is_curve and limit.ndim == 1)
    if limit.dtype.kind not in "iuf" or not fits:
        raise InputError(
            f"{side} must be a number, or a number for each of the {len(index)} rows. "
            "For a curve, give one row of data and a list of limits."
        )
    if isinstance(given, pd.Series) and not (is_curve or given.index.equals(index)):
        raise InputError(
            f"The index of {side} differs from that of the rows. Align them, or pass "
            f"{side}.to_numpy() to go by position."
        )
    return limit.astype(float)


def _index(index: pd.Index, limits: Limits) -> pd.Index:
    """Return the rows' index or, for a curve through one row, that of the limits."""
    varying = {side: x for side, x in limits.items() if x.size > 1}
    if len(index) > 1 or not varying:
        return index
    return pd.DataFrame(varying).set_index(list(varying)).index


def _warn_of_units(design: Design, limits: Limits) -> None:
    """Warn of a limit that is far from the transformed responses, as a raw one is."""
    if response_transform(design) in (None, Transform()):
        return
    values = np.concatenate([limit.ravel() for limit in limits.values()])
    low, high = design.y.min(), design.y.max()
    is_far = np.isfinite(values) & (
        np.maximum(low - values, values - high) > high - low
    )
    if is_far.any():
        warn(
            "extrapolation",
            f"The limit {values[is_far][0]:g} lies far outside the fitted values of "
            f"{design.response.expression.label} ({low:.4g} to {high:.4g}).",
            f"If it is in the units of {response_name(design)}, pass "
            "back_transform=True.",
        )
