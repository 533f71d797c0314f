"""Warning of rows whose predictions lie beyond what the fitted rows support."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from smoothic._core import weighted
from smoothic._core.notes import hushed, is_hushed, issue, note
from smoothic._core.types import Array
from smoothic._design.design import Design
from smoothic._design.parts import Term
from smoothic._formula.curves import REACH, phases
from smoothic._formula.tokens import quoted
from smoothic._frames.columns import is_float, is_missing, row_name
from smoothic._frames.rows import Rows
from smoothic._model.record import Record
from smoothic._prediction.distribution import Distribution
from smoothic._prediction.linear import LinearPredictors

# In whole ranges of the fitted responses, how far outside them an answer may lie. The
# ends of a 90% interval get more room, as a sound one passes a small sample's range.
_CENTRE_REACH, _INTERVAL_REACH = 1.0, 3.0
_SCALE_REACH = 3.0  # times the largest fitted scale, or a third of the smallest
_CHECK = "check the covariates"


def warn_of_far_rows(rows: LinearPredictors, own: Distribution) -> None:
    """Warn of rows that lie far out, judging only the parts that ``rows`` reads."""
    if is_hushed():
        return
    with np.errstate(over="ignore", invalid="ignore"):
        texts = [_far_answers(rows, own.given_effects())]
    if outside := outside_curves(rows):
        where = _which(rows, outside.is_far)
        texts.append(f"{where}, {outside.what}. Distrust those predictions.")
    issue(note("extrapolation", text) for text in texts if text)


def _far_answers(rows: LinearPredictors, own: Distribution) -> str:
    """Describe the first that lies far out: a centre, a scale, or a 90% interval."""
    if "location" not in rows.parts:
        return _far_scales(rows)
    design = rows.record.design
    seen = own.transform.inverse(design.y)
    outside = f"far outside the fitted responses ({seen.min():.4g} to {seen.max():.4g})"
    if design.censoring is not None:  # such rows lie where the fit puts them
        bounds = design.censoring.limits(design.y)
        likely = np.clip(rows.record.fitted("location"), *bounds)
        seen = np.append(seen, own.transform.inverse(likely))

    def excess(y: Array) -> Array:
        return np.maximum(seen.min() - y, y - seen.max()) / np.ptp(seen)

    def interval_excess(some: Distribution) -> Array:
        return np.maximum(excess(some.quantile(0.05)), excess(some.quantile(0.95)))

    has_quantiles = "scale" in rows.parts and own.has_quantiles
    is_far = excess(own.response(0.0)) > _CENTRE_REACH
    if is_far.any() and has_quantiles:
        # Under a skew and a large scale, the location is far from the bulk.
        is_far &= excess(own.quantile(0.5)) > _CENTRE_REACH
    if is_far.any():
        return _explained(rows, is_far, f"the prediction lies {outside}", "location")
    if (text := _far_scales(rows)) or not has_quantiles:
        return text
    if not (is_far := interval_excess(own) > _INTERVAL_REACH).any():
        return ""
    part = _culprit_part(rows.record, own.take([is_far.argmax()]), interval_excess)
    return _explained(rows, is_far, f"the 90% interval reaches {outside}", part)


def _far_scales(rows: LinearPredictors) -> str:
    if "scale" not in rows.parts:
        return ""
    new = rows.without_offset("scale")
    old = LinearPredictors(rows.record).without_offset("scale")
    beyond = np.exp(np.maximum(new - old.max(), old.min() - new) / 2)
    if not (is_far := beyond > _SCALE_REACH).any():
        return ""
    what = f"the scale is extrapolated up to {np.nanmax(beyond):.3g} times beyond"
    return _explained(rows, is_far, f"{what} any fitted one", "scale")


def _culprit_part(
    record: Record, row: Distribution, excess: Callable[[Distribution], Array]
) -> str:
    """Return the part that, were it typical, would leave the least excess in a row."""

    def left(part: str) -> float:
        parameters = row.parameters
        typical = weighted.median(record.fitted(part), record.design.frequencies)
        parameters[record.family.parts.index(part)] = typical
        return excess(row.at(parameters)).item()

    return min(record.family.parts, key=left)


def _culprit_term(rows: LinearPredictors, row: int, name: str) -> Term | None:
    """Return the term that takes a row's predictor farthest from the average."""
    record, part = rows.record, rows.record.part(name)
    if not part.terms:
        return None
    with hushed():
        means = LinearPredictors(record).rows(name).matrix @ record.design.shares
    pushes = record.part_coefficients(name) * (rows.rows(name).matrix[:, row] - means)
    pushes *= np.sign(pushes.sum())
    totals = dict.fromkeys((term.group for term in part.terms), 0.0)
    for term in part.terms:
        totals[term.group] += pushes[part.spans[term.label]].sum()
    return max(part.terms, key=lambda term: totals[term.group])


def _which(rows: LinearPredictors, is_far: Array) -> str:
    first = row_name(rows.index, int(is_far.argmax()))
    return f"In {is_far.sum()} of the rows, first in {first}"


def _explained(rows: LinearPredictors, is_far: Array, what: str, part: str) -> str:
    """Return the message, with the cause in the first far row and a cure."""
    row, seen = int(is_far.argmax()), rows.record.design.rows.columns
    text = f"{_which(rows, is_far)}, {what}."
    if (term := _culprit_term(rows, row, part)) is None:
        return f"{text} Distrust those predictions."
    cure = _cure(term, part, rows.record.design)
    if cure == _CHECK and _is_ordinary(rows, row, term):
        return (
            f"{text} That row lies within the data, so the cause is the model itself. "
            "Distrust those predictions, or try another family or another transform "
            "of the response."
        )
    values = " and ".join(
        _described(name, rows.column(name)[row], seen[name])
        for name in dict.fromkeys(term.columns)
    )
    return (
        f"{text} The cause is {term.group!r} in the {part}: there {values}. Distrust "
        f"those predictions, or {cure}."
    )


def _is_ordinary(rows: LinearPredictors, row: int, term: Term) -> bool:
    """Whether the row's location, and the term's columns, are among those fitted."""
    seen = rows.record.design.rows.columns
    pairs = [(rows.column(n), seen[n]) for n in term.columns if is_float(seen[n])]
    pairs.append((rows["location"], rows.record.fitted("location")))
    return all(
        old.min() <= new[row] <= old.max() or np.isclose(old, new[row], atol=0).any()
        for new, old in pairs
    )


def _described(name: str, value: Any, seen: Any) -> str:
    if not is_float(seen):
        return f"{name} is {value}"
    return f"{name} is {value:.4g} (fitted from {seen.min():.4g} to {seen.max():.4g})"


def _cure(term: Term, part: str, design: Design) -> str:
    response = design.response.expression
    for expression in (variable.expression for variable in term.variables):
        x = design.rows.columns[expression.columns[0]]
        if expression.is_plain and _has_long_tail(x):
            logs = _with_log(expression.columns[0], x)
            # If both have long tails, the log of only one can fit worse than neither.
            if response.is_column and _has_long_tail(design.y):
                logs += f", and {_with_log(response.columns[0], design.y)}"
            return f"refit with {logs}"
    if part == "location":
        return _CHECK
    return f"refit without {term.group!r} in the {part}"


def _has_long_tail(x: Any) -> bool:
    return bool(is_float(x) and x.min() >= 0 and x.max() > 3 * np.median(x))


def _with_log(name: str, x: Array) -> str:
    function = "log" if x.min() > 0 else "log1p"
    return f"{function}({quoted(name)}) in place of {quoted(name)}"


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
