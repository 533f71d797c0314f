"""Warning of rows whose predictions lie beyond what the fitted rows support."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core import weighted
from smoothic._core.errors import SmoothicError
from smoothic._core.notes import hushed, is_hushed, issue, note
from smoothic._core.types import Array
from smoothic._design.new_rows import NewRows
from smoothic._design.parts import Term
from smoothic._design.transform import Transform
from smoothic._families.base import Predictors, taken
from smoothic._formula.tokens import quoted
from smoothic._frames.columns import is_float, row_name
from smoothic._model.record import Record
from smoothic._prediction.curve_range import outside_curves
from smoothic._prediction.linear import LinearPredictors
from smoothic._prediction.quantities import limits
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
    issue(note("extrapolation", doubt) for doubt in doubts if doubt)


def _far_covariates(rows: LinearPredictors, parts: Iterable[str]) -> str:
    if (outside := outside_curves(rows, parts)) is None:
        return ""
    return (
        f"{_which(rows, outside.is_far)}, {outside.what}. Distrust those predictions."
    )


class _Excess:
    """How far answers lie outside the fitted responses, in whole ranges of them."""

    def __init__(self, record: Record, transform: Transform, piles: list[Any]) -> None:
        self._family, self._transform, self._piles = record.family, transform, piles
        observed = transform.inverse(record.design.y)
        self.responses = (
            f"the fitted responses ({observed.min():.4g} to {observed.max():.4g})"
        )
        if record.design.censoring is not None:  # they lie where the fit puts them
            bounds = record.design.censoring.limits(record.design.y)
            likely = transform.inverse(np.clip(record.fitted("location"), *bounds))
            observed = np.append(observed, likely)
        self._low, self._high = observed.min(), observed.max()

    def of(self, fitted: Array) -> Array:
        piles, low, high = self._piles, self._low, self._high
        y = self._transform.inverse(np.clip(fitted, *piles) if piles else fitted)
        return np.maximum(low - y, y - high) / (high - low)

    def of_median(self, eta: Predictors) -> Array:
        return self._of_quantiles(eta, [0.5])

    def of_interval(self, eta: Predictors) -> Array:
        return self._of_quantiles(eta, [0.05, 0.95])

    def _of_quantiles(self, eta: Predictors, levels: list[float]) -> Array:
        location, log_variance, *shapes = bounded(self._family, list(eta))
        standard, scale = self._family.standard(shapes), np.exp(log_variance / 2)
        return np.max([self.of(location + scale * standard.ppf(q)) for q in levels], 0)


def _far_answers(rows: LinearPredictors, transform: Transform, has_spread: bool) -> str:
    excess = _Excess(rows.record, transform, limits(rows) if has_spread else [])
    has_quantiles = has_spread and has_distribution(rows)
    outside = f"far outside {excess.responses}"
    with np.errstate(over="ignore", invalid="ignore"):
        is_far = excess.of(rows["location"]) > _CENTRE_REACH
        if is_far.any() and has_quantiles and not rows.record.family.is_symmetric:
            # Under a skew and a large scale, the location is far from the bulk.
            is_far &= excess.of_median(rows.eta) > _CENTRE_REACH
        if is_far.any():
            centre = "predicted median" if has_quantiles else "prediction"
            return _doubt(rows, is_far, f"the {centre} lies {outside}")
        if has_spread and (doubt := _far_scales(rows)):
            return doubt
        if not has_quantiles:
            return ""
        if (is_far := excess.of_interval(rows.eta) > _INTERVAL_REACH).any():
            part = _culprit_part(rows, int(is_far.argmax()), excess.of_interval)
            return _doubt(rows, is_far, f"the 90% interval reaches {outside}", part)
    return ""


def cause_of_far_row(record: Record, row: pd.DataFrame, transform: Transform) -> str:
    """If this one row's 90% interval is far out, sentences on why and on what to do."""
    with hushed(), np.errstate(over="ignore", invalid="ignore"):
        rows = LinearPredictors(record, NewRows(record.design, row))
        excess = _Excess(record, transform, []).of_interval
        if not (has_distribution(rows) and excess(rows.eta) > _INTERVAL_REACH):
            return ""
        part = _culprit_part(rows, 0, excess)
    if (term := _culprit_term(rows, 0, part)) is None:
        return ""
    cure = _cure(term, part, record.design.rows.columns)
    if cure == _CHECK:  # the row may simply be far larger than the rest
        return ""
    return f"{_cause(rows, 0, term, part)} To mend it, {cure}. "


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


def has_distribution(rows: LinearPredictors) -> bool:
    """A family of the user's may have only a density."""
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
    own = taken(rows.eta, row)
    left = [
        _at(excess([*own[:at], typical, *own[at + 1 :]]), row)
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
    cause = _cause(rows, row, term, part)
    return f"{text} {cause} Distrust those predictions, or {cure}."


def _cause(rows: LinearPredictors, row: int, term: Term, part: str) -> str:
    seen = rows.record.design.rows.columns
    values = " and ".join(
        _described(name, rows.column(name)[row], seen[name])
        for name in dict.fromkeys(term.columns)
    )
    return f"The cause is {term.group!r} in the {part}: there {values}."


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
        is_plain = is_float(x) and expression.is_plain
        if is_plain and x.min() >= 0 and x.max() > 3 * np.median(x):  # a long tail
            name = quoted(expression.columns[0])
            logged = f"{'log' if x.min() > 0 else 'log1p'}({name})"
            return f"refit with {logged} in place of {name}"
    if part == "location":
        return _CHECK
    return f"refit without {term.group!r} in the {part}"
