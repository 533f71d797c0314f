"""Warning of rows whose predictions lie beyond what the fitted rows support."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from smoothic._core import weighted
from smoothic._core.errors import SmoothicError, hushed, is_hushed, warn
from smoothic._core.types import Array
from smoothic._design.columns import is_float, row_name
from smoothic._design.parts import Term
from smoothic._design.transform import Transform
from smoothic._families.base import Predictors
from smoothic._formula.tokens import quoted
from smoothic._inference.curve_range import outside_curves
from smoothic._inference.linear import LinearPredictors
from smoothic._inference.quantities import limits
from smoothic._solver.likelihood import bounded

# In whole ranges of the fitted responses, how far outside them an answer may lie. The
# ends of a 90% interval get more room, as a sound one passes a small sample's range.
_CENTRE_REACH, _INTERVAL_REACH = 1.0, 3.0
_SCALE_REACH = 3.0  # times the largest fitted scale, or a third of the smallest
_CHECK = "check the covariates"


def warn_of_far_rows(
    rows: LinearPredictors, transform: Transform, has_spread: bool
) -> None:
    """Unless the answer ``has_spread``, only the location's columns are read."""
    if not is_hushed():
        parts = rows.record.family.parts if has_spread else ["location"]
        _warn(_far_answers(rows, transform, has_spread), _far_covariates(rows, parts))


def warn_of_far_scales(rows: LinearPredictors) -> None:
    """Only the scale's columns are read."""
    if not is_hushed():
        _warn(_far_scales(rows), _far_covariates(rows, ["scale"]))


def _warn(*doubts: str) -> None:
    """Each is a message, or empty if all is well."""
    if any(doubts):
        warn("\n".join(filter(None, doubts)))


def _far_covariates(rows: LinearPredictors, parts: Iterable[str]) -> str:
    if (outside := outside_curves(rows, parts)) is None:
        return ""
    return (
        f"{_which(rows, outside.is_far)}, {outside.what}. Distrust those predictions."
    )


def _far_answers(rows: LinearPredictors, transform: Transform, has_spread: bool) -> str:
    record = rows.record
    family, observed = record.family, transform.inverse(record.design.y)
    responses = f"the fitted responses ({observed.min():.4g} to {observed.max():.4g})"
    if record.design.censoring is not None:  # those rows lie where the fit puts them
        bounds = record.design.censoring.limits(record.design.y)
        likely = transform.inverse(np.clip(record.fitted("location"), *bounds))
        observed = np.append(observed, likely)
    low, high = observed.min(), observed.max()
    piles = limits(rows) if has_spread else []

    def outside(fitted: Array) -> Array:
        y = transform.inverse(np.clip(fitted, *piles) if piles else fitted)
        return np.maximum(low - y, y - high) / (high - low)

    def interval_outside(eta: Predictors) -> Array:
        location, log_variance, *shapes = bounded(family, list(eta))
        standard, scale = family.standard(shapes), np.exp(log_variance / 2)
        ends = (location + scale * standard.ppf(level) for level in (0.05, 0.95))
        return np.maximum(*map(outside, ends))

    with np.errstate(over="ignore", invalid="ignore"):
        if (is_far := outside(rows["location"]) > _CENTRE_REACH).any():
            return _doubt(rows, is_far, f"the prediction lies far outside {responses}")
        if has_spread and (doubt := _far_scales(rows)):
            return doubt
        if not has_spread or not _has_distribution(rows):
            return ""
        if (is_far := interval_outside(rows.eta) > _INTERVAL_REACH).any():
            row = int(is_far.argmax())
            part = _culprit_part(rows, row, lambda eta: _at(interval_outside(eta), row))
            what = f"the 90% interval reaches far outside {responses}"
            return _doubt(rows, is_far, what, part)
    return ""


def _at(values: Array, row: int) -> Array:
    """One number stands for every row."""
    return values[row] if np.ndim(values) else values


def _far_scales(rows: LinearPredictors) -> str:
    new, fitted = rows["scale"], rows.record.fitted("scale")
    if rows.record.design.part("scale").offsets:  # they are known, and not estimated
        new = new - rows.rows("scale").offset
        fitted = fitted - LinearPredictors(rows.record).rows("scale").offset
    with np.errstate(over="ignore"):
        beyond = np.exp(np.maximum(new - fitted.max(), fitted.min() - new) / 2)
    if (is_far := beyond > _SCALE_REACH).any():
        what = f"the scale is extrapolated up to {np.nanmax(beyond):.3g} times beyond"
        return _doubt(rows, is_far, f"{what} any fitted one", "scale")
    return ""


def _has_distribution(rows: LinearPredictors) -> bool:
    try:
        rows.record.family.standard(_typical_predictors(rows)[2:])
    except SmoothicError:
        return False
    return True


def _typical_predictors(rows: LinearPredictors) -> list[float]:
    record, counts = rows.record, rows.record.design.frequencies
    parts = record.family.parts
    return [weighted.median(record.fitted(part), counts) for part in parts]


def _culprit_part(
    rows: LinearPredictors, row: int, excess: Callable[[Predictors], Array]
) -> str:
    """The part that, were it typical, would leave the least excess in this row."""
    own = [_at(values, row) for values in rows.eta]
    left = [
        excess([*own[:at], typical, *own[at + 1 :]])
        for at, typical in enumerate(_typical_predictors(rows))
    ]
    return rows.record.family.parts[int(np.argmin(left))]


def _culprit_term(rows: LinearPredictors, row: int, name: str) -> Term | None:
    """The term that takes this row's predictor farthest from the average one."""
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


def _doubt(
    rows: LinearPredictors, is_far: Array, what: str, part: str = "location"
) -> str:
    row = int(is_far.argmax())
    text = f"{_which(rows, is_far)}, {what}."
    if (term := _culprit_term(rows, row, part)) is None:
        return f"{text} Distrust those predictions."
    seen = rows.record.design.rows.columns
    if (cure := _cure(term, part, seen)) == _CHECK and _is_ordinary(rows, row, term):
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


def _cure(term: Term, part: str, seen: Any) -> str:
    for expression in (variable.expression for variable in term.variables):
        x = seen[expression.columns[0]]
        is_plain = is_float(x) and (expression.is_column or expression.is_curve)
        if is_plain and x.min() >= 0 and x.max() > 3 * np.median(x):  # a long tail
            name = quoted(expression.columns[0])
            logged = f"{'log' if x.min() > 0 else 'log1p'}({name})"
            return f"refit with {logged} in place of {name}"
    if part == "location":
        return _CHECK
    return f"refit without {term.group!r} in the {part}"
