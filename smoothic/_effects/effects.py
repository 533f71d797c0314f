"""How each of the user's variables moves a quantity, averaged over the rows."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from smoothic._core.errors import InputError
from smoothic._core.notes import warn
from smoothic._core.wording import listing
from smoothic._design.response import transform_to_undo
from smoothic._design.transform import Transform
from smoothic._effects.accessors import with_accessors_as_columns
from smoothic._effects.averager import SLOPE, Averager, Contrast, columns_read
from smoothic._effects.dominance import named_rows
from smoothic._effects.typical import (
    fixed_values,
    variable_names,
)
from smoothic._inference.wald import wald_table
from smoothic._model.record import Record
from smoothic._prediction.delta_method import Quantity
from smoothic._prediction.extrapolation import cause_of_far_row
from smoothic._prediction.quantities import (
    checked_quantity,
    parts_that_move,
    quantity,
)
from smoothic._prediction.smearing_doubts import warn_of_misfit_in_effects

# A slope is in doubt if a wide one differs by two errors, and in sign or twofold.
_LOCAL_ERRORS, _LOCAL_SHARE = 2, 0.5


class _Found(NamedTuple):
    """A doubt is empty if all is well."""

    table: pd.DataFrame
    extrapolation: str
    dominance: str
    local: list[str]


def marginal_effects(
    record: Record,
    variables: Iterable[str] | None,
    which: str | float,
    at: Any,
    back_transform: bool,
) -> pd.DataFrame:
    which, record = checked_quantity(which), replace(record, calibration=None)
    transform = transform_to_undo(record.design, back_transform)
    function = quantity(record, which, back_transform)
    names, lists = variable_names(record, variables), _lists(at)
    moving = parts_that_move(record, which, back_transform)
    tables, far, dominated, local = [], "", "", []
    for values in itertools.product(*lists.values()):
        chosen = dict(zip(lists, values, strict=True))
        fixed = fixed_values(record, {**dict(at), **chosen} if lists else at)
        found = _effects(record, function, transform, moving, names, fixed)
        table, far = found.table, far or found.extrapolation
        dominated = dominated or found.dominance
        where = "".join(f", at {name} = {value}" for name, value in chosen.items())
        local += [each + where for each in found.local]
        for name, value in reversed(chosen.items()):
            table.insert(
                2, f"at {name}" if name in table else name, [value] * len(table)
            )
        tables.append(table)
    table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
    if far:
        warn(
            "extrapolation",
            f"Some effects reach beyond the data: {far}. Distrust them, or "
            "choose values within the data with at=.",
        )
    if dominated:
        warn("unstable-average", dominated)
    if local:
        warn(
            "local-slope",
            "Some slopes hold only for tiny changes, as many rows share a value near "
            "which the fit bends. Between observed values at least half a standard "
            f"deviation to either side, the slope is {'; and '.join(local)}. Look at "
            "plot_terms(), and compare predictions at values that occur.",
        )
    in_scale = columns_read(record, ["scale"])
    warn_of_misfit_in_effects(function, [name for name in names if name in in_scale])
    if not np.isfinite(table["estimate"]).all():
        warn(
            "undefined-answer",
            "Some effects are NaN: the tails are too heavy for that moment to exist, "
            "or the data never show a level beside the other variables' values. Try a "
            "quantile, or fix those variables with at=.",
        )
    return table


def _lists(at: Any) -> dict[str, list[Any]]:
    """The columns to which ``at`` gives several values."""
    given = at.items() if isinstance(at, Mapping | pd.Series) else ()
    lists = {name: list(values) for name, values in given if is_list_like(values)}
    if empty := [name for name, values in lists.items() if not values]:
        raise InputError(f"at gives no value for {empty[0]!r}. Give it one or more.")
    return lists


def _effects(
    record: Record,
    function: Quantity,
    transform: Transform,
    moving_parts: Sequence[str],
    names: list[str],
    fixed: dict[str, Any],
) -> _Found:
    record, names, fixed = with_accessors_as_columns(record, names, fixed)
    averager = Averager(record, function, moving_parts, fixed)
    # Infinite moments give NaN, of which the caller warns in plain words.
    with np.errstate(invalid="ignore"):
        rows = [found for name in names for found in averager.contrasts(name)]
        variances = np.array([function.variances(r.average[1:, None])[0] for r in rows])
    labels = [(row.variable, row.label) for row in rows]
    table = pd.DataFrame(labels, columns=["variable", "contrast"])
    estimates = pd.Series([row.average[0] for row in rows], dtype=float)
    errors = pd.Series(np.sqrt(np.where(variances > 0, variances, np.nan)))
    # An effect in which no coefficient has a say, such as an offset's, is certain.
    is_estimated = np.array([row.average[1:].any() for row in rows], bool)
    errors[np.isfinite(estimates) & ~is_estimated] = 0.0
    # A variable may move only parts that this quantity does not depend on. Its effect
    # is then zero for certain, where differences would leave rounding errors.
    used = columns_read(record, record.family.parts)
    is_zero = ~table["variable"].isin(averager.moving_columns)
    estimates[is_zero] = 0.0
    errors[is_zero] = np.where(table["variable"][is_zero].isin(used), 0.0, np.nan)
    table = table.join(wald_table(estimates, errors, 0.05, record.wald_df))
    return _Found(
        table,
        next(iter(averager.extrapolations), ""),
        _dominance(record, transform, averager, rows),
        _local_slopes(averager, table[table["contrast"] == SLOPE]),
    )


def _local_slopes(averager: Averager, slopes: pd.DataFrame) -> list[str]:
    """Rows that share a value lend all their weight to a curve's slope at one point."""
    found = []
    for name, slope, error in slopes[["variable", "estimate", "std_error"]].to_numpy():
        wide = averager.wide_slope(name)
        size = max(abs(wide), abs(slope))
        if abs(wide - slope) > max(_LOCAL_ERRORS * error, _LOCAL_SHARE * size):
            found.append(f"{wide:.3g} for {name!r}, not {slope:.3g}")
    return found


def _dominance(
    record: Record, transform: Transform, averager: Averager, contrasts: list[Contrast]
) -> str:
    if not (dominated := [each for each in contrasts if len(each.dominant_rows)]):
        return ""
    first, *rest = dict.fromkeys(each.variable for each in dominated)
    rows = dominated[0].dominant_rows
    others = f" So it is with {listing(rest)}." if rest else ""
    cause = cause_of_far_row(record, averager.row(rows[0]), transform)
    return (
        f"Most of the average effect of {first!r} comes from "
        f"{named_rows(record.design.rows.index, rows)}, so it does not describe "
        f"the other rows.{others} {cause}For the effect on a typical row, fix the "
        "variables with at=."
    )
