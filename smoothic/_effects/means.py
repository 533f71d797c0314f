"""Marginal means: a quantity averaged over the rows, at each level of some factors."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from smoothic._core.errors import InputError
from smoothic._core.limits import MOST_MODEL_COLUMNS
from smoothic._core.notes import Note
from smoothic._core.types import Array
from smoothic._core.wording import suggestion
from smoothic._design.response import transform_to_undo
from smoothic._effects.counterfactuals import AveragedRows, Counterfactual
from smoothic._effects.effects import (
    absence_note,
    at_settings,
    dominated,
    extrapolations,
    issue_notes,
    moving_columns,
)
from smoothic._effects.typical import fixed_values, level_counts
from smoothic._frames.columns import is_factor, level_name
from smoothic._inference.wald import critical_value
from smoothic._model.record import Record
from smoothic._prediction.confidence import stepped
from smoothic._prediction.delta_method import checked_quantity
from smoothic._prediction.smearing import quantity

_MOST_VALUES = 50  # a number with more is a measurement, and not a designed setting


class Means(NamedTuple):
    """The average at each combination of levels, with the other columns of ``at``."""

    rows: AveragedRows
    at: dict[str, Any]  # the values that were taken from a list
    levels: pd.DataFrame
    estimates: Array
    gradients: Array  # a column for each estimate
    notes: list[Note]


def marginal_means(
    record: Record, by: Any, which: str | float, at: Any, back_transform: bool
) -> pd.DataFrame:
    """Return the table of means, with their errors and confidence limits."""
    found = list(level_means(record, by, which, at, back_transform))
    table = pd.concat(map(_table, found), ignore_index=True)
    issue_notes([each for means in found for each in means.notes], table)
    return table


def _table(means: Means) -> pd.DataFrame:
    rows, estimates = means.rows, means.estimates
    low, high = rows.quantity.bounds(rows.distribution)
    ends = np.min(low), math.inf if rows.quantity.which == "sd" else np.max(high)
    df = rows.record.degrees_of_freedom(means.gradients)
    reach = critical_value(0.05, df) * np.array([[-1], [1]])
    with np.errstate(all="ignore"):
        errors = np.sqrt(rows.quantity.variances(means.gradients))
        errors[~np.isfinite(estimates)] = np.nan
        lower, upper = np.minimum(
            stepped(ends, estimates, reach * errors), np.max(high)
        )
    table = pd.DataFrame(
        {
            "estimate": estimates,
            "std_error": errors,
            "conf_low": lower,
            "conf_high": upper,
        }
    )
    if rows.record.groups:
        table["df"] = df
    if absent := [name for name in means.levels if name not in moving_columns(rows)]:
        table["note"] = f"{', '.join(absent)} {absence_note(rows)}"
    labels = means.levels.assign(**means.at)
    return labels.rename(columns={name: f"at {name}" for name in table}).join(table)


def level_means(
    record: Record, by: Any, which: str | float, at: Any, back_transform: bool
) -> Iterator[Means]:
    """Yield the means for each combination of the values in ``at``.

    Where ``at`` names a column of ``by``, it gives that column's levels.
    """
    transform = transform_to_undo(record.design, back_transform)
    estimator = quantity(record, checked_quantity(which), transform)
    levels = _levels(
        record, by, dict(at) if isinstance(at, Mapping | pd.Series) else {}
    )
    if isinstance(at, Mapping | pd.Series):
        at = {name: value for name, value in at.items() if name not in levels}
    cells = list(itertools.product(*levels.values()))
    table = pd.DataFrame(cells, columns=list(levels))
    for chosen, fixed in at_settings(record, at):
        _check_levels(record, fixed)
        rows = AveragedRows(record, estimator, transform, fixed)
        moving = Counterfactual(rows, *levels)
        estimates, gradients, notes = [], [], list[Note]()
        for cell in cells:
            with np.errstate(all="ignore"):  # a moment may be infinite
                average = moving.at(cell)
                estimates.append(average.by_row @ rows.shares)
            gradients.append(average.gradient)
            notes += dominated(rows, "a marginal mean", average)
            values = fixed | dict(zip(levels, cell, strict=True))
            notes += extrapolations(rows, [moving.predictors(cell)], values)
        yield Means(
            rows, chosen, table, np.array(estimates), np.transpose(gradients), notes
        )


def _levels(record: Record, by: Any, at: dict[str, Any]) -> dict[str, list[Any]]:
    """Return the levels of each column of ``by``."""
    names = list(by) if is_list_like(by) else [by]
    if not names:
        raise InputError("by names no column. Give one or more, as in by='dose'.")
    known = dict.fromkeys(
        n for v in record.design.variables for n in v.expression.columns
    )
    levels = {}
    for name in map(str, names):
        if name not in known:
            raise InputError(
                f"by names {name!r}, which is not a column in the model's terms. "
                f"{suggestion(name, known)}"
            )
        levels[name] = _levels_of(record, name, at)
    if (count := math.prod(map(len, levels.values()))) > MOST_MODEL_COLUMNS + 1:
        raise InputError(
            f"by gives {count:,} combinations of levels, which is too many. Name fewer "
            "columns, or choose some of their levels with at=."
        )
    return levels


def _levels_of(record: Record, name: str, at: dict[str, Any]) -> list[Any]:
    if name in at:
        given = list(at[name]) if is_list_like(at[name]) else [at[name]]
        if not given:
            raise InputError(f"at gives no value for {name!r}. Give it one or more.")
        for value in given:
            _check_levels(record, fixed_values(record, {name: value}))
        return list(dict.fromkeys(given))
    if (counts := level_counts(record, name)) is not None:
        return counts.index.tolist()
    values = pd.Index(record.design.rows.columns[name]).unique().sort_values()
    if len(values) > _MOST_VALUES:
        raise InputError(
            f"by names {name!r}, which has {len(values):,} different values and so is "
            f"not a factor. Choose some with at={{{name!r}: [...]}}, or use "
            "marginal_effects() for its slope."
        )
    return values.tolist()


def _check_levels(record: Record, values: dict[str, Any]) -> None:
    """Refuse an unknown level, even of a factor on which the answer does not depend."""
    for name, value in values.items():
        if is_factor(column := record.design.rows.columns[name]):
            known = [level_name(level) for level in column.categories]
            if level_name(value) not in known:
                raise InputError(
                    f"{name!r} has no level {value!r} in the fitted rows. "
                    f"{suggestion(value, known)}"
                )
