"""Choosing the rows and columns of a fit: weights, missing values and identifiers."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError, Note, SmoothicWarning
from smoothic._core.types import Array
from smoothic._core.wording import listing
from smoothic._design.columns import (
    Column,
    as_floats,
    is_factor,
    is_float,
    is_missing,
    is_time,
    row_name,
)
from smoothic._design.frame import Frame
from smoothic._design.labels import check_not_numbers, is_identifier, misspelt_levels
from smoothic._formula.formula import ParsedFormula
from smoothic._formula.tokens import quoted

_LARGE_SHARE = 0.2
_READS_GAPS = re.compile(
    r"\b(fillna|[bf]fill|interpolate|isn(a|an|ull)|notn(a|ull)|nan_to_num)\("
)


@dataclass(frozen=True, eq=False)
class Rows:
    """Clean columns of equal length, and the user's labels for their rows."""

    columns: Mapping[str, Column]
    index: pd.Index

    def take(self, rows: Array) -> "Rows":
        columns = {name: column[rows] for name, column in self.columns.items()}
        return Rows(columns, self.index[rows])

    def only(self, names: Iterable[str]) -> "Rows":
        return Rows({name: self.columns[name] for name in names}, self.index)


@dataclass(frozen=True, eq=False)
class Gathered:
    formula: ParsedFormula
    rows: Rows
    counts: Array | None
    clusters: Array | None
    incomplete: int
    notes: list[Note]


def gather_rows(
    formula: ParsedFormula, frame: Frame, weights: Any, cluster: Any, missing: str
) -> Gathered:
    """Drop incomplete rows once, on the used columns only, before any transform."""
    if len(frame.index) == 0:
        raise InputError("The data have no rows. Check how they were read or filtered.")
    names = formula.columns
    frame.check_unique(names)
    columns = {name: frame.column(name) for name in names}
    counts = _read_weights(weights, frame)
    notes = list(_numbers_as_text(formula, frame, columns))
    unusable = _unusable(formula, columns, counts, notes)
    if unusable:
        formula = formula.without(unusable)
    rows = Rows(columns, frame.index.copy()).only(formula.columns)

    gaps = {name: is_missing(column) for name, column in rows.columns.items()}
    if counts is not None:
        gaps[weights if isinstance(weights, str) else "weights"] = np.isnan(counts)
    labels = None if cluster is None else frame.per_row("cluster", cluster)
    if labels is not None:
        gaps[cluster if isinstance(cluster, str) else "cluster"] = is_missing(labels)
    gaps = {name: gap for name, gap in gaps.items() if gap.any()}
    incomplete = _incomplete_rows(gaps, frame, missing)
    _check_gaps_are_not_read(formula, gaps)
    if incomplete.mean() > _LARGE_SHARE:
        notes.append(_many_dropped(gaps, incomplete, columns))
    used = ~incomplete if counts is None else ~incomplete & (counts > 0)
    if not used.any():
        raise InputError("No complete row has a positive weight. Check the weights.")
    if not used.all():
        rows, counts = rows.take(used), None if counts is None else counts[used]
    rows = Rows({n: _trimmed(c, n, notes) for n, c in rows.columns.items()}, rows.index)
    notes += _row_numbers(formula, rows)
    clusters = None if labels is None else cluster_codes(labels[used])
    return Gathered(formula, rows, counts, clusters, int(incomplete.sum()), notes)


def cluster_codes(labels: Column) -> Array:
    codes, distinct = pd.factorize(labels, sort=True)
    if len(distinct) < 2:
        raise InputError("All the rows are in one cluster. Give at least two, or none.")
    return codes


def _numbers_as_text(
    formula: ParsedFormula, frame: Frame, columns: Mapping[str, Column]
) -> Iterator[Note]:
    as_numbers = (
        n for e in formula.expressions if not e.wants_labels for n in e.columns
    )
    for name in dict.fromkeys(as_numbers):
        if is_factor(columns[name]):
            yield from check_not_numbers(
                name,
                columns[name],
                frame.index,
                declared=frame.is_category(name),
                swept=name in formula.swept,
            )


def _unusable(
    formula: ParsedFormula,
    columns: Mapping[str, Column],
    counts: Array | None,
    notes: list[Note],
) -> list[str]:
    """The columns that "." swept in, and that no model could use."""
    empty, identifiers = [], []
    for name in (name for name in columns if name in formula.swept):
        is_known = ~is_missing(columns[name])
        size = is_known.sum() if counts is None else np.nansum(counts[is_known])
        if not is_known.any():
            empty.append(name)
        elif is_identifier(columns[name], size):
            identifiers.append(name)
    if empty:
        notes.append(Note(f"Left out because they are empty: {listing(empty)}."))
    if identifiers:
        notes.append(
            Note(
                "Left out because they have too many different labels, as names, "
                f"identifiers or dates do: {listing(identifiers)}. To confirm that, "
                f"write '. - {quoted(identifiers[0])}'; to use one as a factor, name "
                "it in the formula.",
                SmoothicWarning,
            )
        )
    return empty + identifiers


def _incomplete_rows(gaps: dict[str, Array], frame: Frame, missing: str) -> Array:
    if not gaps:
        return np.zeros(len(frame.index), bool)
    incomplete = np.logical_or.reduce(list(gaps.values()))
    worst = max(gaps, key=lambda name: gaps[name].sum())
    if missing == "raise":
        raise InputError(
            f"Values are missing in {listing(gaps)}; {worst!r} first lacks "
            f"{row_name(frame.index, int(gaps[worst].argmax()))}. Fill them in, or "
            "pass missing='drop'."
        )
    if incomplete.all():
        raise InputError(
            f"No row is complete: {worst!r} is missing in {gaps[worst].sum()} of "
            f"{len(incomplete)} rows. Fill it in, or leave it out of the formula."
        )
    return incomplete


def _check_gaps_are_not_read(formula: ParsedFormula, gaps: Mapping[str, Any]) -> None:
    for expression in formula.expressions:
        if gaps.keys() & expression.columns and _READS_GAPS.search(expression.code):
            raise InputError(
                f"{expression.label!r} would never see a missing value, because "
                "incomplete rows are dropped first. Make it a column of the data."
            )


def _many_dropped(
    gaps: Mapping[str, Array], incomplete: Array, columns: Mapping[str, Column]
) -> Note:
    worst = sorted(gaps, key=lambda name: -gaps[name].sum())
    causes = ", ".join(f"{name!r} in {gaps[name].sum()}" for name in worst[:5])
    cure = "Fill them in, or leave such columns out."
    if is_factor(columns.get(worst[0])):
        cure += (
            " If a level such as 'None' or 'NA' was read as missing, pass "
            "keep_default_na=False, na_values=[''] to pandas.read_csv."
        )
    return Note(
        f"{incomplete.sum()} of {len(incomplete)} rows were dropped, and the rest may "
        f"not be typical. Values are missing for {causes}. {cure}",
        SmoothicWarning,
    )


def _read_weights(weights: Any, frame: Frame) -> Array | None:
    if weights is None:
        return None
    counts = frame.per_row("weights", weights)
    if is_factor(counts) or is_time(counts):
        raise InputError(
            "weights must be numbers. Convert them with pandas.to_numeric."
        )
    counts = as_floats(counts)
    if (bad := (counts < 0) | (counts > 1e15)).any():
        at = int(bad.argmax())
        raise InputError(
            f"weights count rows, so must be finite and not negative, but "
            f"{row_name(frame.index, at)} has {counts[at]:g}. Correct it."
        )
    return counts


def _trimmed(column: Column, name: str, notes: list[Note]) -> Column:
    if not is_factor(column):
        return column
    is_used = np.bincount(column.codes, minlength=len(column.categories)) > 0
    trimmed = column if is_used.all() else column.remove_unused_categories()
    if unused := column.categories[~is_used].tolist():
        notes.append(
            Note(f"Unused levels of {name!r} were left out: {listing(unused)}.")
        )
    notes += misspelt_levels(name, trimmed)
    # A comparison with an ordered factor may name a level that no row has.
    return column if column.ordered else trimmed


def _row_numbers(formula: ParsedFormula, rows: Rows) -> Iterator[Note]:
    for name, column in rows.columns.items():
        is_candidate = name in formula.swept and is_float(column) and len(column) >= 10
        if is_candidate and column[1] - column[0] == 1 and (np.diff(column) == 1).all():
            yield Note(
                f"{name!r} counts up by one from row to row. If it only numbers the "
                f"rows, leave it out with '- {quoted(name)}'."
            )
