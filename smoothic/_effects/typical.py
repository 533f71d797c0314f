"""The values that the user's variables take, for moving one while the others stay."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core import weighted
from smoothic._core.errors import InputError
from smoothic._core.limits import MOST_MODEL_COLUMNS
from smoothic._core.wording import suggestion
from smoothic._frames.columns import is_float, is_time, level_name
from smoothic._model.record import Record
from smoothic._variables.variables import Variable


def fixed_values(record: Record, at: Mapping[str, Any] | None) -> dict[str, Any]:
    columns = record.design.rows.columns
    if not isinstance(at, Mapping | pd.Series | None):
        raise InputError("at must be a dict of values, such as {'age': 40}.")
    fixed = {
        str(name): value for name, value in dict(at if at is not None else {}).items()
    }
    for name, value in fixed.items():
        if name not in columns:
            raise InputError(
                f"at names {name!r}, which the model does not use. "
                f"{suggestion(name, columns)}"
            )
        if np.ndim(value) or pd.isna(value):
            raise InputError(f"at must give one value for {name!r}, not {value!r}.")
    return fixed


def typical_row(record: Record, at: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return the medians and commonest levels, unless ``at`` says otherwise.

    It leaves out the groups' column, so the row is that of a new group.
    """

    def typical(name: str) -> Any:
        counts = level_counts(record, name)
        return (
            column_quantiles(record, name, 0.5) if counts is None else counts.idxmax()
        )

    design = record.design
    unused = {design.random.group} - design.read_columns if design.random else ()
    row = {name: typical(name) for name in design.rows.columns if name not in unused}
    return row | fixed_values(record, at)


def variable_names(record: Record, terms: Iterable[str] | None) -> list[str]:
    """Return the columns that these terms read, or else the selected terms."""
    parts = record.design.parts.values()
    offered = {term.group: term.columns for part in parts for term in part.terms}
    if terms is None:
        selected = record.design.grouped(record.labels)
        terms = [label for labels in selected.values() for label in labels]
    read = (n for v in record.design.variables for n in v.expression.columns)
    known = {name: [name] for name in read} | offered
    names: dict[str, None] = {}
    for term in map(str, [terms] if isinstance(terms, str) else terms):
        if term not in known:
            raise InputError(
                f"The model has no term {term!r}. {suggestion(term, known)}"
            )
        names |= dict.fromkeys(known[term])
    return list(names)


def readers(record: Record, name: str) -> list[Variable]:
    return [v for v in record.design.variables if name in v.expression.columns]


def level_counts(record: Record, name: str) -> pd.Series | None:
    """Return how often each value occurs, or None if the variable is continuous."""
    design, column = record.design, record.design.rows.columns[name]
    if is_float(column) or is_time(column):
        values = set(map(level_name, pd.unique(column)[: MOST_MODEL_COLUMNS + 1]))
        is_coded = any(
            v.expression.columns == (name,)
            and len(v.levels or ()) == len(values)
            and (is_time(column) or values == set(map(level_name, v.levels or ())))
            for v in readers(record, name)
        )
        if not is_coded and len(values) > 2:
            return None
    return pd.Series(design.frequencies).groupby(column, observed=True).sum()


def column_quantiles(record: Record, name: str, levels: Any, rows: Any = True) -> Any:
    """Return a column's quantiles on the rows marked True. A date's are seen dates."""
    column, counts = record.design.rows.columns[name], record.design.frequencies * rows
    if not is_time(column):
        return weighted.quantile(column, levels, counts)
    ranks, dates = pd.factorize(column, sort=True)
    return dates[np.floor(weighted.quantile(ranks, levels, counts)).astype(int)]


def distinct_quantiles(record: Record, name: str, levels: Sequence[float]) -> Any:
    """Return a column's quantiles, or if they tie, that and the other rows' median."""
    values = column_quantiles(record, name, levels)
    if len(values) < 2 or (values != values[0]).any():
        return values
    is_other = record.design.rows.columns[name] != values[0]
    if not is_other.any():
        return values
    return np.sort([values[0], column_quantiles(record, name, 0.5, is_other)])
