"""Finding new rows that lie well outside those on which a curve was fitted."""

from typing import NamedTuple

import numpy as np

from smoothic._core.notes import hushed
from smoothic._core.types import Array
from smoothic._design.parts import Term
from smoothic._formula.curves import REACH, phases
from smoothic._frames.columns import is_missing
from smoothic._frames.rows import Rows
from smoothic._prediction.linear import LinearPredictors


class Outside(NamedTuple):
    is_far: Array
    what: str  # of the first such row


def outside_curves(rows: LinearPredictors) -> Outside | None:
    """Return the rows that lie far from a curve, for the first curve that has any."""
    terms = (term for part in rows.parts for term in rows.record.part(part).terms)
    firsts = {term.group: term for term in terms if term.curve_df == 1}
    return next(filter(None, (_outside(rows, term) for term in firsts.values())), None)


def _outside(rows: LinearPredictors, term: Term) -> Outside | None:
    design, curve = rows.record.design, term.curve
    assert curve
    columns = {name: rows.column(name) for name in term.columns}
    first = term.columns[0]
    if columns[first] is design.rows.columns[first]:  # these are the fitted rows
        return None
    is_complete = ~np.any([is_missing(column) for column in columns.values()], axis=0)
    if not is_complete.any():
        return None
    complete = Rows(columns, rows.index).take(is_complete)
    with hushed():
        x = curve.argument(complete, design.scope)
        factors = design.values(term.factors, complete)
        if (ends := curve.states[-1].get("range")) is None:  # format 2 did not keep it
            ends = np.quantile(curve.argument(design.rows, design.scope), [0, 1])
    if term.ranges is None:
        low, high = (np.full(len(x), end) for end in ends)
    else:
        low, high = term.ranges[:, term.cells(factors)]
    distance = np.maximum(low - x, x - high)
    if period := curve.period:
        after = period * phases(x, low[0], period)
        distance = np.minimum(after - (high - low), period - after)
    # The second term spares a group with one value the rounding of that value.
    is_beyond = distance > REACH * (high - low) + 1e-12 * np.abs(high)
    if not is_beyond.any():
        return None
    at, is_far = int(is_beyond.argmax()), np.zeros(len(is_complete), bool)
    is_far[is_complete] = is_beyond
    where = ""
    if term.ranges is not None:
        levels = term.cell_levels(term.cells(factors)[at])
        pairs = zip(term.factors, levels, strict=True)
        where = " where " + " and ".join(
            f"{v.expression.label} is {n}" for v, n in pairs
        )
    name = curve.expression.columns[0]
    is_plain = curve.expression.code.startswith(("_curve(_c0)", "_curve(_c0,"))
    value = f"{name} is {x[at]:.4g}"
    if not is_plain:
        inputs = (f"{n} is {complete.columns[n][at]}" for n in curve.expression.columns)
        value = f"{' and '.join(inputs)}, which gives {x[at]:.4g}"
    return Outside(
        is_far,
        f"{term.group!r} is extrapolated: {value}, but it was fitted from "
        f"{low[at]:.4g} to {high[at]:.4g}{where}",
    )
