"""Choosing the rows and columns of a fit: weights, missing values and identifiers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._core.wording import listing
from smoothic._design.columns import (
    Column,
    check_not_numbers,
    is_factor,
    is_missing,
    quoted,
    read_column,
    row_name,
)
from smoothic._design.frame import Frame
from smoothic._design.variables import Rows
from smoothic._formula.formula import ParsedFormula

_MOST_SWEPT_LEVELS = 100


@dataclass(frozen=True, eq=False)
class Gathered:
    formula: ParsedFormula
    rows: Rows
    counts: Array | None
    incomplete: int
    notes: list[str]


def gather_rows(
    formula: ParsedFormula, frame: Frame, weights: Any, missing: str
) -> Gathered:
    """Drop incomplete rows once, on the used columns only, before any transform."""
    if len(frame.index) == 0:
        raise InputError("The data have no rows. Check how they were read or filtered.")
    names = list(dict.fromkeys(n for e in formula.expressions for n in e.columns))
    frame.check_unique([*names, weights] if isinstance(weights, str) else names)
    columns = {name: read_column(name, frame[name]) for name in names}
    gaps = {name: is_missing(column) for name, column in columns.items()}

    notes = []
    if empty := [name for name in names if name in formula.swept and gaps[name].all()]:
        notes.append(f"Left out because they are empty: {listing(empty)}.")
        formula = formula.without(empty)
        for name in empty:
            del columns[name], gaps[name]
    for expression in formula.expressions:
        for name in () if expression.wants_labels else expression.columns:
            if is_factor(columns[name]):
                check_not_numbers(name, frame[name], columns[name])

    counts = _read_weights(weights, frame)
    if counts is not None:
        gaps[weights if isinstance(weights, str) else "weights"] = np.isnan(counts)
    incomplete = _incomplete_rows(gaps, frame, missing)
    used = ~incomplete if counts is None else ~incomplete & (counts > 0)
    if not used.any():
        raise InputError("No complete row has a positive weight. Check the weights.")
    rows = Rows(columns, frame.index.copy())
    if not used.all():
        rows, counts = rows.take(used), None if counts is None else counts[used]
    rows = Rows({n: _trimmed(c, n, notes) for n, c in rows.columns.items()}, rows.index)

    size = len(rows.index) if counts is None else counts.sum()
    for name in formula.swept.intersection(rows.columns):
        _check_not_identifier(name, rows.columns[name], size, notes)
    return Gathered(formula, rows, counts, int(incomplete.sum()), notes)


def _incomplete_rows(gaps: dict[str, Array], frame: Frame, missing: str) -> Array:
    gaps = {name: gap for name, gap in gaps.items() if gap.any()}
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


def _read_weights(weights: Any, frame: Frame) -> Array | None:
    if weights is None:
        return None
    if isinstance(weights, str):
        values = frame[weights]
    elif np.ndim(weights) != 1 or len(weights) != len(frame.index):
        raise InputError(
            f"weights must be a column name, or one number for each of the "
            f"{len(frame.index)} rows."
        )
    elif isinstance(weights, pd.Series) and not weights.index.equals(frame.index):
        raise InputError(
            "The index of the weights differs from that of the data. Align them with "
            "weights.reindex(data.index), or pass weights.to_numpy() to go by position."
        )
    else:
        values = pd.Series(np.asarray(weights))
    counts = read_column("weights", values)
    if is_factor(counts):
        raise InputError(
            "weights must be numbers. Convert them with pandas.to_numeric."
        )
    if (bad := (counts < 0) | (counts > 1e15)).any():
        at = int(bad.argmax())
        raise InputError(
            f"weights count rows, so must be finite and not negative, but "
            f"{row_name(frame.index, at)} has {counts[at]:g}. Correct it."
        )
    return counts


def _trimmed(column: Column, name: str, notes: list[str]) -> Column:
    if not is_factor(column):
        return column
    trimmed = column.remove_unused_categories()
    if unused := column.categories.difference(trimmed.categories).tolist():
        notes.append(f"Unused levels of {name!r} were left out: {listing(unused)}.")
    spellings: dict[str, list[str]] = {}
    for level in map(str, trimmed.categories):
        spellings.setdefault(level.strip().casefold(), []).append(level)
    if twins := [level for same in spellings.values() if same[1:] for level in same]:
        notes.append(
            f"Levels of {name!r} differ only by spaces or case, and were kept apart: "
            f"{listing(twins)}. If they are the same, tidy them with str.strip()."
        )
    return trimmed


def _check_not_identifier(
    name: str, column: Column, size: float, notes: list[str]
) -> None:
    if not is_factor(column):
        if (
            len(column) >= 10
            and column[1] - column[0] == 1
            and (np.diff(column) == 1).all()
        ):
            notes.append(
                f"{name!r} counts up by one from row to row. If it only numbers the "
                f"rows, leave it out with '- {quoted(name)}'."
            )
        return
    levels = len(column.categories)
    if levels > _MOST_SWEPT_LEVELS or (levels >= 10 and levels > size / 2):
        raise InputError(
            f"Column {name!r} has {levels} different values in {size:.0f} rows, such "
            f"as {column[0]!r}, so it looks like an identifier or a date. Leave it out "
            f"with '. - {quoted(name)}', or name it in the formula to use it as a "
            "factor."
        )
