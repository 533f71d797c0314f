"""Warning of intervals that reach below zero for a response that never does."""

import numpy as np
import pandas as pd

from smoothic._core.notes import warn
from smoothic._design.design import Design
from smoothic._design.response import response_name, response_transform
from smoothic._design.spellings import call_arguments, spelt_response, spelt_value
from smoothic._design.transform import Transform
from smoothic._formula.response_call import ResponseCall, read_call
from smoothic._formula.tokens import quoted
from smoothic._frames.columns import as_floats

_ROUNDING = 1e-9  # of the largest response: undoing a transform may leave so much
_BACK = "pass back_transform=True"


def warn_of_negative_limits(design: Design, lower: pd.Series, is_back: bool) -> None:
    """Only limits in the units of the user's own column are judged."""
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
