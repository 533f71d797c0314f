"""The limits of a censored response, and the response before they were applied."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.censoring import LEFT, RIGHT
from smoothic._core.errors import InputError, NoSpreadError
from smoothic._core.notes import hushed
from smoothic._design.design import Design
from smoothic._formula.response_call import read_call
from smoothic._frames.columns import Column, as_floats, is_missing, row_name
from smoothic._frames.rows import Rows


def before_censoring(design: Design) -> Design | None:
    """A design whose response is the call's first argument, on rows where it is finite.

    Both bounds of an interval serve as such rows. It is None unless the call reads
    one column for each, under the same code.
    """
    call = read_call(design.response.expression)
    assert call is not None
    first = call.values[0]
    if any(len(v.columns) != 1 or v.code != first.code for v in call.values):
        return None
    values = np.concatenate([design.response_piece(value) for value in call.values])
    columns = [as_floats(design.rows.columns[v.columns[0]]) for v in call.values]
    if not (is_finite := np.isfinite(values)).any():
        return None
    column = np.concatenate(columns)[is_finite]
    inside = replace(design.response, expression=first)
    calls = inside.stateful_calls(design.rows, design.scope)
    states = design.response.states[: len(calls)]
    return replace(
        design,
        response=replace(inside, states=states),
        rows=Rows({first.columns[0]: column}, pd.RangeIndex(len(column))),
        y=values[is_finite],
        censoring=None,
    )


def recording_limits(
    design: Design, column: Callable[[str], Column], index: pd.Index
) -> list[Any]:
    """The floor and the ceiling of censored(), on rows whose ``column``s are given.

    Each is one number, or has one for each row. Only the latter's columns are read.
    """
    expression, trained = design.response.expression, design.rows
    call = read_call(expression)
    assert call and call.limits

    def on(rows: Rows) -> list[Any]:
        code = expression.code.replace("_censored(", "_limits(", 1)
        limits = replace(design.response, expression=replace(expression, code=code))
        with hushed():
            return list(limits.raw_value(rows, design.scope))

    known = on(trained)
    pairs = zip(call.limits, known, strict=True)
    needed = [name for limit, value in pairs if value.ndim for name in limit.columns]
    if not needed:
        return known
    if not design.response.is_rowwise:
        raise InputError(
            f"In {expression.label!r} a row's limit may depend on the other rows, so "
            "new data would change its meaning. Compute it as a column."
        )
    # The call also reads the response, for which any value will do.
    filler = trained.only(expression.columns).take(np.zeros(len(index), int))
    new = on(Rows({**filler.columns, **{name: column(name) for name in needed}}, index))
    left, right = (b if a.ndim else a for a, b in zip(known, new, strict=True))
    if (is_crossed := left >= right).any():
        raise InputError(
            f"The limits of {expression.label!r} cross in "
            f"{row_name(index, int(is_crossed.argmax()))}. Correct them."
        )
    return [left, right]


def check_bounds(design: Design) -> None:
    """Refuse a bound that is undefined, as log(-1) is, lest it pass for an open one."""
    call = read_call(design.response.expression)
    for bound in call.values if call and call.is_interval else ():
        if re.search(r"nan|None|\bNA\b|\b(where|mask|replace)\(", bound.code):
            continue  # it makes bounds missing on purpose
        absent = [is_missing(design.rows.columns[name]) for name in bound.columns]
        is_lost = np.isnan(design.response_piece(bound)) & ~np.any(absent, axis=0)
        if bound.columns and is_lost.any():
            raise InputError(
                f"In {bound.label!r}, the bound from {bound.columns[0]!r} is undefined "
                f"in {is_lost.sum()} rows, first in "
                f"{row_name(design.rows.index, int(is_lost.argmax()))}. Correct them, "
                "or for an open interval make the value missing."
            )


def check_not_all_censored(design: Design) -> None:
    """Refuse rows that are all one-sided, unless the two sides overlap.

    Only then do they determine a scale.
    """
    censoring, y = design.censoring, design.y
    if censoring is None or not censoring.side.all():
        return
    ceilings, floors = y[censoring.side == LEFT], y[censoring.side == RIGHT]
    if ceilings.max(initial=-np.inf) <= floors.min(initial=np.inf):
        raise NoSpreadError(
            f"Every row of {design.response.expression.label!r} is censored, so there "
            "is no finite estimate. Check the event's coding, or that the limits are "
            "in the units of the response and on the right sides."
        )


def check_same_coding(old: Design, new: Design) -> None:
    """Refuse an update whose event codes are all 1, if the fit's were 1 and 2.

    A new fit would take them all for events.
    """
    before, now = (read_call(design.response.expression) for design in (old, new))
    if not (before and now and now.event) or before.event != now.event:
        return
    was, has_become = (design.response.states[-1]["censored"] for design in (old, new))
    if was > has_become and not new.censored_counts.any():
        raise NoSpreadError(
            f"Every row of {new.response.expression.label!r} is censored, so there is "
            "no finite estimate: all the codes are 1, and the fit's events were coded "
            "2. If 1 now marks an event, call smoothic() afresh."
        )
