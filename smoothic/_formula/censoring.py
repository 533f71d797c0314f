"""``censored()`` and ``Surv()``. Each gives the columns y, side and half width."""

from typing import Any

import numpy as np

from smoothic._core.censoring import LEFT, RIGHT
from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._formula.learnt import State

_ROUNDING = (
    1e-13  # relative: log(y) and log(limit) may differ by it where y is the limit
)


class BadRowsError(Exception):
    """A fault in some rows. Its arguments are their mask, the fault and its cure."""


def censored(y: Any, left: Any = None, right: Any = None) -> Array:
    y = _numbers(y, "The response in censored()")
    low, high = (np.broadcast_to(limit, y.shape) for limit in limits(y, left, right))
    if (is_crossed := ~(low < high)).any():
        raise BadRowsError(
            is_crossed,
            "has limits that cross or are undefined",
            "Make left the floor and right the ceiling, in the units of the response.",
        )
    is_left, is_right = reaches(-y, -low), reaches(y, high)
    recorded = np.where(is_left, low, np.where(is_right, high, y))
    return _columns(recorded, LEFT * is_left + RIGHT * is_right, 0.0)


def limits(y: Any, left: Any = None, right: Any = None) -> tuple[Array, Array]:
    """Return only the two limits, from the arguments of ``censored``."""
    return (
        _numbers(-np.inf if left is None else left, "The left limit"),
        _numbers(np.inf if right is None else right, "The right limit"),
    )


def reaches(y: Any, ceiling: Any) -> Array:
    """Whether y is at or above the ceiling, to within rounding or single precision."""
    with np.errstate(over="ignore", invalid="ignore"):
        is_near = y >= ceiling - _ROUNDING * np.abs(ceiling)
        return is_near | (y == np.asarray(ceiling, np.float32)) & np.isfinite(ceiling)


def surv(
    time: Any,
    time2: Any = None,
    event: Any = None,
    type: str = "right",
    *,
    _state: State,
) -> Array:
    """Code a response as R's Surv does. ``read_call`` has checked the arguments."""
    time, second = _numbers(time, "A time in Surv()"), event if time2 is None else time2
    if type == "interval2":
        return _interval(time, _numbers(second, "A time in Surv()"))
    is_event = True if second is None else _is_event(second, time, _state)
    return _columns(time, np.where(is_event, 0, LEFT if type == "left" else RIGHT), 0.0)


def _is_event(event: Any, time: Array, state: State) -> Array:
    cure = "Write a comparison that is true for an event, such as status == 2."
    if _kind(event) in "OU":
        raise InputError(f"The event in Surv() is text or a factor. {cure}")
    codes = np.asarray(event, float)
    censored_code = state.setdefault("censored", 1.0 if codes.max() == 2 else 0.0)
    if (is_bad := (codes != censored_code) & (codes != censored_code + 1)).any():
        if (codes >= time).all():
            raise InputError(
                "The second argument of Surv() is not an event code, and looks like an "
                "upper bound. Write Surv(lower, upper, type='interval2')."
            )
        if len(found := np.unique(codes)) > 2:
            raise InputError(
                f"The event in Surv() has {len(found)} codes, from {found[0]:g} to "
                f"{found[-1]:g}, but may have only two. {cure} Rows with any other "
                "code then count as censored."
            )
        raise BadRowsError(
            np.atleast_1d(is_bad),
            "has a bad event code",
            f"The codes for censored and event are 0 and 1, or else 1 and 2. {cure}",
        )
    return codes > censored_code


def _interval(lower: Array, upper: Array) -> Array:
    lower, upper = np.broadcast_arrays(lower, upper)
    if (is_crossed := lower > upper).any():
        raise BadRowsError(
            is_crossed,
            "has limits that cross",
            "Give the lower bound first, or correct those rows.",
        )
    is_left, is_right = ~(lower > -np.inf), ~(upper < np.inf)
    if (is_open := is_left & is_right).any():
        raise BadRowsError(
            is_open, "has neither bound", "Such rows tell nothing, so drop them."
        )
    lower, upper = np.where(is_left, upper, lower), np.where(is_right, lower, upper)
    side = LEFT * is_left + RIGHT * is_right
    return _columns((lower + upper) / 2, side, (upper - lower) / 2)


def _columns(y: Array, side: Any, half_width: Any) -> Array:
    return np.column_stack(np.broadcast_arrays(y, side, half_width))


def _kind(values: Any) -> str:
    return getattr(values, "dtype", np.asarray(values).dtype).kind


def _numbers(values: Any, what: str) -> Array:
    if _kind(values) not in "biuf" or np.ndim(values) > 1:
        raise InputError(
            f"{what} must be a number or one numeric column. Convert text with "
            "pandas.to_numeric, and a duration with .dt.days."
        )
    return np.asarray(values, float)
