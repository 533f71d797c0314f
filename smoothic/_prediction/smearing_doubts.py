"""Warning where an average over the residuals departs from the fitted distribution."""

from collections.abc import Callable

import numpy as np

from smoothic._core.notes import is_hushed, warn
from smoothic._core.types import SCALE, Array
from smoothic._core.wording import listing
from smoothic._families.base import taken
from smoothic._frames.columns import row_name
from smoothic._prediction.delta_method import Quantity
from smoothic._prediction.extrapolation import has_distribution
from smoothic._prediction.linear import LinearPredictors
from smoothic._prediction.smearing import Smeared

_MOST_HELD = 0.1  # of a row's residuals; a limit that holds fewer trims only outliers
USE_QUANTILES = "Use which='median', or predict_quantiles()."


def warn_of_odd_moments(
    smeared: Smeared,
    rows: LinearPredictors,
    values: Array,
    quantile: Callable[[float], Array],
) -> None:
    """``values`` are the rows' means or sds. ``quantile`` is in the same units."""
    if is_hushed() or not np.isfinite(values).any():
        return
    if doubt := _held(smeared, rows) or _stray(smeared, rows, values, quantile):
        warn("unstable-average", f"{doubt} {USE_QUANTILES}")


def _held(smeared: Smeared, rows: LinearPredictors) -> str:
    widest = np.array([np.nanargmax(rows.eta[SCALE])])
    if not (share := smeared.shares_held(taken(rows.eta, widest))[0]) > _MOST_HELD:
        return ""
    return (
        f"In {row_name(rows.index, widest[0])}, the widest, the scale would stretch "
        f"{share:.0%} of the residuals beyond any that the data support. They are held "
        f"back, so in such rows the {smeared.which} is not that of the fitted "
        "distribution, and its interval is too narrow."
    )


def _stray(
    smeared: Smeared,
    rows: LinearPredictors,
    values: Array,
    quantile: Callable[[float], Array],
) -> str:
    # As recorded, the whole interval may rightly lie on one limit.
    if rows.record.is_as_recorded or not has_distribution(rows):
        return ""
    low, high = quantile(0.025), quantile(0.975)
    with np.errstate(invalid="ignore"):
        if smeared.which == "mean":
            is_odd, what = (values < low) | (values > high), "lies outside"
        else:
            is_odd, what = values > high - low, "exceeds the width of"
    if not (is_odd := is_odd & np.isfinite(values)).any():
        return ""
    return (
        f"In {is_odd.sum()} of the rows, first in "
        f"{row_name(rows.index, int(is_odd.argmax()))}, the {smeared.which} {what} the "
        "row's own 95% prediction interval. It is an average over the residuals, and "
        "rests on some that the family finds extreme."
    )


def warn_of_misfit_in_effects(function: Quantity, in_scale: list[str]) -> None:
    """``in_scale`` are those variables, of the ones asked for, that move the scale."""
    if in_scale and isinstance(function, Smeared) and function.pool.bandwidth < np.inf:
        warn(
            "unstable-average",
            "The standardized residuals differ between rows of small and large scale, "
            "which the model does not allow for. The back-transformed "
            f"{function.which} corrects for that, so the effects of "
            f"{listing(in_scale)} take in that misfit. Look for a missing curve or "
            "interaction, or use which='median'.",
        )
