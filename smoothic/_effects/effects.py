"""How each of the user's variables moves a quantity, averaged over the rows."""

import itertools
import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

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
from smoothic._prediction.smearing import quantity

# A slope is local if a secant's differs by two errors, and in sign or twofold.
_LOCAL_ERRORS, _LOCAL_SHARE = 2, 0.5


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
    given, lists = variable_names(record, variables), _lists(at)
    tables, notes = [], dict[str, Note]()
    for values in itertools.product(*lists.values()):
        chosen = dict(zip(lists, values, strict=True))
        fixed = fixed_values(record, {**dict(at), **chosen} if lists else at)
        plain, names, fixed = with_accessors_as_columns(record, given, fixed)
        rows = AveragedRows(plain, estimator, transform, fixed)
        with np.errstate(all="ignore"):  # infinite moments give NaN, and a warning
            moving = {name: Counterfactual(rows, name) for name in names}
            effects = [(n, *found) for n in names for found in contrasts(moving[n])]
            table = _table(rows, effects)
            where = "".join(f", at {name} = {value}" for name, value in chosen.items())
            for each in (
                *_extrapolations(rows, moving, fixed),
                *_dominated(rows, effects),
                *_local_slopes(moving, table, where),
            ):
                notes.setdefault(each.code, each)
        for name, value in reversed(chosen.items()):
            label = f"at {name}" if name in table else name
            table.insert(2, label, [value] * len(table))
        tables.append(table)
    table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
    issue([*notes.values(), *_undefined(table)])
    return table


def _lists(at: Any) -> dict[str, list[Any]]:
    """Return the columns to which ``at`` gives several values."""
    given = at.items() if isinstance(at, Mapping | pd.Series) else ()
    lists = {name: list(values) for name, values in given if is_list_like(values)}
    if empty := [name for name, values in lists.items() if not values]:
        raise InputError(f"at gives no value for {empty[0]!r}. Give it one or more.")
    return lists


def _table(rows: AveragedRows, effects: list[tuple[str, str, Average]]) -> pd.DataFrame:
    """Return the estimates and their tests.

    A variable may be absent from all the parts that move the quantity. Its effect is
    then zero by the model's form and not by the evidence, so it has no interval.
    """
    record = rows.record
    table = pd.DataFrame([e[:2] for e in effects], columns=["variable", "contrast"])
    estimates = pd.Series([e.by_row @ rows.shares for *_, e in effects], dtype=float)
    variances = [rows.quantity.variances(e.gradient[:, None])[0] for *_, e in effects]
    errors = pd.Series(np.sqrt(variances), dtype=float).where(np.isfinite(estimates))
    # Without the scale, the quantity is a symmetric family's centre.
    parts = rows.parts if "scale" in rows.parts else ["location"]
    is_absent = ~table["variable"].isin([*_read(record, parts), *limit_columns(record)])
    is_selected = table["variable"].isin(_read(record, record.family.parts))
    estimates[is_absent] = errors[is_absent] = 0.0
    errors[is_absent & ~is_selected] = np.nan
    is_within = [_rests_on_one_cluster(record, e[0], e[2].gradient) for e in effects]
    table = table.join(wald_table(estimates, errors, 0.05, record.wald_df))
    if is_absent.any():
        table.loc[is_absent, ["conf_low", "conf_high"]] = np.nan
        where = f"in the {parts[0]}" if len(parts) < len(record.family.parts) else ""
        table["note"] = np.where(is_absent, f"not selected {where}".strip(), "")
    if any(is_within):
        table.loc[is_within, "std_error":"conf_high"] = np.nan
        notes = table.get("note", "")
        table["note"] = np.where(is_within, "rests on one cluster", notes)
    return table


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


def _extrapolations(
    rows: AveragedRows, moving: dict[str, Counterfactual], fixed: dict[str, Any]
) -> Iterator[Note]:
    for what in itertools.islice(_far_values(rows, moving, fixed), 1):
        yield note(
            "extrapolation",
            f"Some effects reach beyond the data: {what}.",
            "Distrust them, or choose values within the data with at=.",
        )


def _far_values(
    rows: AveragedRows, moving: dict[str, Counterfactual], fixed: dict[str, Any]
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
    settings = [rows.predictors] if fixed else []
    terms = [term for part in rows.parts for term in record.part(part).terms]
    for name, variable in moving.items():  # a group's curve meets other groups' rows
        if any(term.ranges is not None and name in term.columns for term in terms):
            counts = level_counts(record, name)
            settings += [] if counts is None else map(variable.predictors, counts.index)
    yield from (far.what for far in map(outside_curves, settings) if far)


def _dominated(
    rows: AveragedRows, effects: list[tuple[str, str, Average]]
) -> Iterator[Note]:
    for name, _, effect in effects:
        if not np.isfinite(effect.by_row).all():
            continue
        if len(wild := dominant_rows(effect.by_row, rows.counts)):
            fitted = np.concatenate([np.flatnonzero(rows.group == row) for row in wild])
            yield note(
                "unstable-average",
                f"Most of the average effect of {name!r} comes from "
                f"{named_rows(rows.record.design.rows.index, fitted)}, so it does not "
                "describe the other rows.",
                "For the effect on a typical row, fix the variables with at=.",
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


def _undefined(table: pd.DataFrame) -> Iterator[Note]:
    if not np.isfinite(table["estimate"]).all():
        yield note(
            "undefined-answer",
            "Some effects are NaN: the tails are too heavy for that moment to exist, "
            "or the data never show a level beside the other variables' values.",
            "Try a quantile, or fix those variables with at=.",
        )
