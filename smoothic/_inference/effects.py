"""How each of the user's variables moves a quantity, averaged over the rows."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.checks import check_choice, check_flag, check_number
from smoothic._core.errors import hushed, warn
from smoothic._core.types import Array
from smoothic._design.columns import is_float, level_name
from smoothic._design.new_rows import NewRows
from smoothic._inference.accessors import with_accessors_as_columns
from smoothic._inference.delta_method import Quantity, averaged
from smoothic._inference.linear import LinearPredictors
from smoothic._inference.quantities import parts_that_move, quantity
from smoothic._inference.steps import steps_in
from smoothic._inference.typical import (
    column_quantiles,
    fixed_values,
    level_counts,
    readers,
    variable_names,
)
from smoothic._inference.wald import wald_table
from smoothic._model.record import Record

_SLOPE_STEP = 1e-5  # in standard deviations of the variable
_MOST_STEPS = 3  # on either side of the quartiles; a staircase would fill the table


def marginal_effects(
    record: Record,
    variables: Iterable[str] | None,
    which: str | float,
    at: Mapping[str, Any] | None,
    back_transform: bool,
) -> pd.DataFrame:
    if isinstance(which, str):
        check_choice("which", which, ("mean", "median", "sd"))
    else:
        which = check_number("which, as a quantile,", which, 0, 1)
    record = replace(record, calibration=None)
    which = 0.5 if which == "median" else which
    function = quantity(record, which, check_flag("back_transform", back_transform))
    record, names, fixed = with_accessors_as_columns(
        record, variable_names(record, variables), fixed_values(record, at)
    )
    averager = _Averager(record, function, fixed)
    rows = [(name, *found) for name in names for found in averager.contrasts(name)]
    table = pd.DataFrame([row[:2] for row in rows], columns=["variable", "contrast"])
    # Each effect is a vector: its value, then its derivatives.
    estimates = pd.Series([row[2][0] for row in rows], dtype=float)
    variances = np.array([function.variances(row[2][1:, None])[0] for row in rows])
    if not np.isfinite(estimates).all():
        warn(
            "Some effects are NaN: the tails are too heavy for that moment to exist, "
            "or the data never show a level beside the other variables' values. Try a "
            "quantile, or fix those variables with at=."
        )
    errors = pd.Series(np.sqrt(np.where(variances > 0, variances, np.nan)))
    # A variable may move only parts that this quantity does not depend on. Its effect
    # is then zero for certain, where differences would leave rounding errors.
    used = _columns_read(record, record.estimates.family.parts)
    moving = _columns_read(record, parts_that_move(record, which, back_transform))
    is_zero = ~table["variable"].isin(moving)
    estimates[is_zero] = 0.0
    errors[is_zero] = np.where(table["variable"][is_zero].isin(used), 0.0, np.nan)
    return table.join(wald_table(estimates, errors, 0.05, record.wald_df))


def _columns_read(record: Record, parts: Iterable[str]) -> set[str]:
    variables = (v for part in parts for v in record.part(part).variables)
    return {name for variable in variables for name in variable.expression.columns}


class _Averager:
    def __init__(
        self, record: Record, function: Quantity, fixed: dict[str, Any]
    ) -> None:
        self._record, self._function = record, function
        self._rows = dict(record.design.rows.columns) | fixed
        self._shares = record.design.shares

    def contrasts(self, name: str) -> Iterator[tuple[str, Array]]:
        if (counts := level_counts(self._record, name)) is not None:
            yield from self._level_contrasts(name, counts.index.tolist())
        elif found := list(self._step_contrasts(name)):
            yield from found
        else:
            yield "slope", self._slope(name)

    def _level_contrasts(
        self, name: str, levels: list[Any]
    ) -> Iterator[tuple[str, Array]]:
        # The reference is that of the coefficients, which relevel() can change.
        first = [
            v.levels[0]
            for v in readers(self._record, name)
            if v.levels and v.levels[0] in levels
        ]
        reference = (first or levels)[0]
        base = self._average(name, reference)
        for level in (level for level in levels if level != reference):
            label = f"{level_name(level)} - {level_name(reference)}"
            yield label, self._average(name, level) - base

    def _step_contrasts(self, name: str) -> Iterator[tuple[str, Array]]:
        """A slope would miss a step. So the quartiles are compared, and then the values
        on either side of any step that lies beyond them."""
        record, steps = self._record, steps_in(self._record, name)
        is_number = is_float(record.design.rows.columns[name])
        is_stepped = steps or any(
            v.is_categorical or v.expression.has_steps for v in readers(record, name)
        )
        if is_number and not is_stepped:
            return
        low, high = column_quantiles(record, name, [0.25, 0.75])
        label, between = self._contrast(name, low, high)
        below = [step for step in steps if step[0] < low and step[1] <= low]
        above = [step for step in steps if step[0] >= high]
        beyond = below[-_MOST_STEPS:] + above[:_MOST_STEPS]
        if between.any() or not (is_number or beyond):
            yield label, between
        for step in beyond:
            yield self._contrast(name, *step)

    def _contrast(self, name: str, low: Any, high: Any) -> tuple[str, Array]:
        label = f"{_shown(high)} - {_shown(low)}"
        return label, self._average(name, high) - self._average(name, low)

    def _slope(self, name: str) -> Array:
        """Differences stay inside the data, beyond which a term may be undefined."""
        seen = self._record.design.rows.columns[name]
        x = np.broadcast_to(np.asarray(self._rows[name], float), seen.shape)
        step = _SLOPE_STEP * seen.std()
        steps = np.minimum(step, 1e-3 * x) if min(seen.min(), x.min()) > 0 else step
        low = np.where(x >= seen.min(), np.maximum(x - steps, seen.min()), x - steps)
        high = np.where(x <= seen.max(), np.minimum(x + steps, seen.max()), x + steps)
        factors = 1 / (high - low)
        return self._average(name, high, factors) - self._average(name, low, factors)

    def _average(self, name: str, values: Any, factors: Any = 1.0) -> Array:
        """The mean quantity with one variable set, and then that mean's derivatives."""
        data = pd.DataFrame(self._rows | {name: values}, range(len(self._shares)))
        rows = LinearPredictors(self._record, NewRows(self._record.design, data))
        with hushed(), np.errstate(invalid="ignore", over="ignore"):
            shares = self._shares * factors
            return averaged(self._function, rows.eta, rows.matrices, shares)


def _shown(value: Any) -> str:
    is_number = isinstance(value, float)
    return f"{value:g}" if is_number else str(value).removesuffix(" 00:00:00")
