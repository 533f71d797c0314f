"""How each of the user's variables moves a quantity, averaged over the rows."""

import itertools
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from smoothic._core.errors import InputError
from smoothic._core.notes import Note, issue, note
from smoothic._core.types import Array
from smoothic._design.response import transform_to_undo
from smoothic._effects.accessors import with_accessors_as_columns
from smoothic._effects.contrasts import SLOPE, contrasts, secant_slope
from smoothic._effects.counterfactuals import Average, AveragedRows, Counterfactual
from smoothic._effects.dominance import dominant_rows, named_rows
from smoothic._effects.typical import (
    fixed_values,
    level_counts,
    readers,
    variable_names,
)
from smoothic._formula.curves import REACH
from smoothic._frames.columns import is_float
from smoothic._inference.wald import term_columns, wald_table
from smoothic._model.record import Record
from smoothic._prediction.composition import limit_columns
from smoothic._prediction.delta_method import checked_quantity
from smoothic._prediction.extrapolation import outside_curves
from smoothic._prediction.linear import LinearPredictors
from smoothic._prediction.smearing import quantity

# A slope is local if a secant's differs by two errors, and in sign or twofold.
_LOCAL_ERRORS, _LOCAL_SHARE = 2, 0.5


class Effect(NamedTuple):
    """One row of a table of effects."""

    variable: str
    contrast: str
    estimate: float
    gradient: Array
    moved: set[str]  # the columns that differ between its two sides


def marginal_effects(
    record: Record,
    variables: Iterable[str] | None,
    which: str | float,
    at: Any,
    back_transform: bool,
) -> pd.DataFrame:
    """Return the table of average effects, at each combination of values in ``at``."""
    transform = transform_to_undo(record.design, back_transform)
    estimator = quantity(record, checked_quantity(which), transform)
    given, tables, notes = variable_names(record, variables), [], list[Note]()
    for chosen, fixed in at_settings(record, at):
        plain, names, fixed = with_accessors_as_columns(record, given, fixed)
        rows = AveragedRows(plain, estimator, transform, fixed)
        with np.errstate(all="ignore"):  # infinite moments give NaN, and a warning
            moving = {name: Counterfactual(rows, name) for name in names}
            found = [(n, *each) for n in names for each in contrasts(moving[n])]
            effects = (
                Effect(name, label, float(e.by_row @ rows.shares), e.gradient, {name})
                for name, label, e in found
            )
            table = effects_table(rows, effects)
            where = "".join(f", at {name} = {value}" for name, value in chosen.items())
            notes += extrapolations(rows, _moved_rows(rows, moving, fixed), fixed)
            for name, _, change in found:
                notes += dominated(rows, f"the average effect of {name!r}", change)
            notes += _local_slopes(moving, table, where)
        tables.append(with_at_columns(table, chosen))
    table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
    issue_notes(notes, table)
    return table


def at_settings(
    record: Record, at: Any
) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Yield each combination from the lists in ``at``, and then all that it fixes."""
    given = at.items() if isinstance(at, Mapping | pd.Series) else ()
    lists = {name: list(values) for name, values in given if is_list_like(values)}
    if empty := [name for name, values in lists.items() if not values]:
        raise InputError(f"at gives no value for {empty[0]!r}. Give it one or more.")
    for values in itertools.product(*lists.values()):
        chosen = dict(zip(lists, values, strict=True))
        yield chosen, fixed_values(record, {**dict(at), **chosen} if lists else at)


def with_at_columns(table: pd.DataFrame, chosen: dict[str, Any]) -> pd.DataFrame:
    """Return a table of effects with a column for each value chosen from a list."""
    table = table.copy()
    for name, value in reversed(chosen.items()):
        table.insert(2, f"at {name}" if name in table else name, [value] * len(table))
    return table


def effects_table(rows: AveragedRows, effects: Iterable[Effect]) -> pd.DataFrame:
    """Return the estimates and their tests.

    A variable may be absent from all the parts that move the quantity. Its effect is
    then zero by the model's form and not by the evidence, so it has no interval.
    """
    record, acting, lines, dfs = rows.record, moving_columns(rows), [], []
    selected = set(_read(record, record.family.parts))
    for variable, contrast, estimate, gradient, moved in effects:
        error, remark = np.sqrt(rows.quantity.variances(gradient[:, None])[0]), ""
        if moved.isdisjoint(acting):
            estimate, remark = 0.0, absence_note(rows)
            error = 0.0 if moved & selected else np.nan
        elif any(_rests_on_one_cluster(record, name, gradient) for name in moved):
            unit = "cluster" if record.settings.cluster else "row"
            error, remark = np.nan, f"rests on one {unit}"
        error = error if np.isfinite(estimate) else np.nan
        lines.append((variable, contrast, estimate, error, remark))
        dfs.append(np.squeeze(record.degrees_of_freedom(gradient[:, None])))
    table = pd.DataFrame(lines, columns=["variable", "contrast", "b", "se", "note"])
    estimates, errors = (table.pop(name).astype(float) for name in ("b", "se"))
    remarks = table.pop("note")
    table = table.join(wald_table(estimates, errors, 0.05, np.array(dfs)))
    if record.groups:
        table["df"] = np.where(remarks == "", np.array(dfs, float), np.nan)
    table.loc[remarks != "", ["conf_low", "conf_high"]] = np.nan
    return table.assign(note=remarks) if (remarks != "").any() else table


def _moving_parts(rows: AveragedRows) -> Sequence[str]:
    """Without the scale, the quantity is a symmetric family's centre."""
    return rows.parts if "scale" in rows.parts else ["location"]


def moving_columns(rows: AveragedRows) -> set[str]:
    """Return the user's columns on which the quantity depends."""
    return {*_read(rows.record, _moving_parts(rows)), *limit_columns(rows.record)}


def absence_note(rows: AveragedRows) -> str:
    """Say why the quantity does not depend on some other column."""
    parts = _moving_parts(rows)
    is_partial = len(parts) < len(rows.record.family.parts)
    return f"not selected in the {parts[0]}" if is_partial else "not selected"


def _rests_on_one_cluster(record: Record, name: str, gradient: Array) -> bool:
    """Whether an effect uses one of its variable's coefficients that have no error."""
    if (is_marked := record.is_within_cluster) is None:
        return False
    columns = term_columns(record)
    return any(
        (is_marked[at] & (gradient[at] != 0)).any()
        for part in record.spans
        for term in record.part(part).terms
        if name in term.columns and (at := columns[part, term.group]).size
    )


def _read(record: Record, parts: Iterable[str]) -> list[str]:
    return [name for part in parts for name in record.part(part).columns]


def extrapolations(
    rows: AveragedRows, moved: Iterable[LinearPredictors], fixed: dict[str, Any]
) -> Iterator[Note]:
    """Note a value that lies far out, whether ``fixed`` or in the ``moved`` rows."""
    for what in itertools.islice(_far_values(rows, moved, fixed), 1):
        yield note(
            "extrapolation",
            f"Some averages reach beyond the data: {what}.",
            "Distrust them, or choose values within the data with at=.",
        )


def _far_values(
    rows: AveragedRows, moved: Iterable[LinearPredictors], fixed: dict[str, Any]
) -> Iterator[str]:
    """Describe each value that is set well outside those that were fitted."""
    record = rows.record
    for name, value in fixed.items():
        seen = record.design.rows.columns[name]
        # A curve has its own check, which knows its period and its groups.
        is_straight = any(not v.expression.is_curve for v in readers(record, name))
        if is_straight and is_float(seen) and isinstance(value, numbers.Real):
            low, high = seen.min(), seen.max()
            if max(low - value, value - high) > REACH * (high - low):
                fitted = f"it was fitted from {low:.4g} to {high:.4g}"
                yield f"{name} is {value:.4g}, but {fitted}"
    yield from (far.what for far in map(outside_curves, moved) if far)


def _moved_rows(
    rows: AveragedRows, moving: dict[str, Counterfactual], fixed: dict[str, Any]
) -> list[LinearPredictors]:
    """List the rows that the effects may have taken beyond a curve's range."""
    record, settings = rows.record, [rows.predictors] if fixed else []
    terms = [term for part in rows.parts for term in record.part(part).terms]
    for name, variable in moving.items():  # a group's curve meets other groups' rows
        if any(term.ranges is not None and name in term.columns for term in terms):
            counts = level_counts(record, name)
            settings += [] if counts is None else map(variable.predictors, counts.index)
    return settings


def dominated(rows: AveragedRows, what: str, average: Average) -> Iterator[Note]:
    """Note an average that comes mostly from a few rows."""
    if not np.isfinite(average.by_row).all():
        return
    if len(wild := dominant_rows(average.by_row, rows.counts)):
        fitted = np.concatenate([np.flatnonzero(rows.group == row) for row in wild])
        yield note(
            "unstable-average",
            f"Most of {what} comes from "
            f"{named_rows(rows.record.design.rows.index, fitted)}, so it does not "
            "describe the other rows.",
            "For a typical row, fix the variables with at=.",
        )


def _local_slopes(
    moving: dict[str, Counterfactual], table: pd.DataFrame, where: str
) -> Iterator[Note]:
    """Note slopes that tied rows decide, by lending all their weight to one point."""
    slopes, found = table[table["contrast"] == SLOPE], []
    for name, slope, error in slopes[["variable", "estimate", "std_error"]].to_numpy():
        secant = secant_slope(moving[name])
        size = max(abs(secant), abs(slope))
        if abs(secant - slope) > max(_LOCAL_ERRORS * error, _LOCAL_SHARE * size):
            found.append(f"{secant:.3g} for {name!r}, not {slope:.3g}")
    if found:
        yield note(
            "local-slope",
            "Some slopes hold only for tiny changes, as many rows share a value near "
            "which the fit bends. Between observed values at least half a standard "
            f"deviation to either side, the slope is {'; and '.join(found)}{where}.",
            "Look at plot_terms(), and compare predictions at values that occur.",
        )


def issue_notes(notes: list[Note], table: pd.DataFrame) -> None:
    """Issue the first note of each code, and one for any undefined estimates."""
    first: dict[str, Note] = {}
    for each in (*notes, *_undefined(table)):
        first.setdefault(each.code, each)
    issue(first.values())


def _undefined(table: pd.DataFrame) -> Iterator[Note]:
    if not np.isfinite(table["estimate"]).all():
        yield note(
            "undefined-answer",
            "Some estimates are NaN: the tails are too heavy for that moment to exist, "
            "or the data never show a level beside the other variables' values.",
            "Try a quantile, or fix those variables with at=.",
        )
