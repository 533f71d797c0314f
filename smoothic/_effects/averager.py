"""A quantity's slopes and contrasts in one variable, averaged over the rows."""

import math
import numbers
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError, UndefinedTermError
from smoothic._core.notes import hushed
from smoothic._core.types import Array
from smoothic._design.new_rows import NewRows
from smoothic._design.parts import Term, Values
from smoothic._effects.dominance import dominant_rows
from smoothic._effects.jumps import jumps_in
from smoothic._effects.nudges import Ends, nudged, row_steps, shrunk, step_for
from smoothic._effects.typical import (
    distinct_quantiles,
    level_counts,
    readers,
)
from smoothic._formula.bends import Tally
from smoothic._formula.curves import REACH
from smoothic._frames.columns import is_float, level_name
from smoothic._model.record import Record
from smoothic._prediction.curve_range import outside_curves
from smoothic._prediction.delta_method import Quantity, averaged, grouped
from smoothic._prediction.linear import LinearPredictors
from smoothic._prediction.quantities import limits

SLOPE = "slope"
_PILED_SHARE = 0.05  # of the rows, on one value
_MOST_JUMPS = 4  # below, between and above the quartiles; more would fill the table
_ROUNDING = 1e-10  # of a row's value; a smaller change in it is no effect


class Contrast(NamedTuple):
    variable: str
    label: str
    average: Array  # its value, then its derivatives
    dominant_rows: Array  # the few, if any, that make up most of it


class _Effect(NamedTuple):
    average: Array
    by_row: Array


def _far_values(record: Record, fixed: dict[str, Any]) -> Iterator[str]:
    """A curve has its own check, which knows its period and its groups."""
    for name, value in fixed.items():
        seen = record.design.rows.columns[name]
        is_straight = any(not v.expression.is_curve for v in readers(record, name))
        if is_straight and is_float(seen) and isinstance(value, numbers.Real):
            low, high = seen.min(), seen.max()
            if max(low - value, value - high) > REACH * (high - low):
                fitted = f"it was fitted from {low:.4g} to {high:.4g}"
                yield f"{name} is {value:.4g}, but {fitted}"


def columns_read(record: Record, parts: Iterable[str]) -> set[str]:
    return {name for part in parts for name in record.part(part).columns}


def _limit_columns(record: Record) -> set[str]:
    """Those that may set the limits at which predictions are piled."""
    columns = record.design.response.expression.columns
    return set(columns) if record.is_as_recorded else set()


class Averager:
    """The ``moving_parts`` are those on which the ``function`` depends."""

    def __init__(
        self,
        record: Record,
        function: Quantity,
        moving_parts: Sequence[str],
        fixed: dict[str, Any],
    ) -> None:
        self._record, self._function = record, function
        columns = record.design.rows.columns
        self._every_row = pd.DataFrame(
            dict(columns) | fixed, range(len(record.design.shares))
        )
        # Rows that agree in all the columns that are read count as one.
        read = columns_read(record, record.family.parts) | _limit_columns(record)
        kept, group = grouped(
            (columns[name] for name in columns if name in read and name not in fixed),
            len(self._every_row),
        )
        self._frame, self._group = self._every_row.take(kept), group
        self._counts = np.bincount(group, record.design.frequencies)
        self._shares = np.bincount(group, record.design.shares)
        self._moving_parts = list(moving_parts)
        self._moving_terms = [t for p in moving_parts for t in record.part(p).terms]
        self.moving_columns = columns_read(record, moving_parts) | _limit_columns(
            record
        )
        self.extrapolations = list(_far_values(record, fixed))
        if fixed:
            self._check(self._every_row)

    def _check(self, data: pd.DataFrame) -> None:
        rows = LinearPredictors(self._record, NewRows(self._record.design, data))
        if not self.extrapolations and (
            far := outside_curves(rows, self._moving_parts)
        ):
            self.extrapolations.append(far.what)

    def row(self, position: int) -> pd.DataFrame:
        """One of the fitted rows, with the fixed values in place."""
        return self._every_row.take([position])

    @cached_property
    def _values(self) -> Values:
        """Those of the terms in use. Setting one column changes few of them."""
        record = self._record
        used = {
            variable.expression: variable
            for part in record.family.parts
            for variable in record.part(part).variables
        }
        with hushed():
            return NewRows(record.design, self._frame).values(list(used.values()))

    def contrasts(self, name: str) -> Iterator[Contrast]:
        try:
            found = list(self._contrasts(name))
        except UndefinedTermError as error:
            raise InputError(
                f"A term is undefined in some rows once {name!r} changes and all else "
                "stays, so it has no average effect. Leave it out of variables=, or "
                "use at= to fix the term's other variables at values that allow it."
            ) from error
        for label, effect in found:
            wild = dominant_rows(effect.by_row, self._counts)
            is_real = name in self.moving_columns and np.isfinite(effect.average[0])
            rows = [np.flatnonzero(self._group == each) for each in wild if is_real]
            yield Contrast(
                name, label, effect.average, np.concatenate([wild[:0], *rows])
            )

    def _contrasts(self, name: str) -> Iterator[tuple[str, _Effect]]:
        record = self._record
        if (counts := level_counts(record, name)) is not None:
            yield from self._level_contrasts(name, counts.index.tolist())
        elif (jumps := jumps_in(record, name)) or not (ends := self._slope_ends(name)):
            yield from self._value_contrasts(name, jumps)
        else:
            yield SLOPE, self._slope(name, *ends)

    def _slope(self, name: str, low: Array, high: Array) -> _Effect:
        factors = 1 / (high - low)
        up, down = (self._average(name, x, factors) for x in (high, low))
        return _difference(up, down)

    def wide_slope(self, name: str) -> float:
        """The average slope between fitted values half an sd or more to either side.

        It is NaN unless a term bends, and many rows share a value: otherwise the
        rows' own slopes already average over the bends.
        """
        record = self._record
        if not any(_bends_in(term, name) for term in self._moving_terms):
            return math.nan
        seen = Tally.of(record.design.rows.columns[name], record.design.frequencies)
        if seen.counts.max() < _PILED_SHARE * seen.counts.sum():
            return math.nan
        x, last = self._frame[name].to_numpy(float), len(seen.values) - 1
        reach = math.sqrt(np.cov(seen.values, aweights=seen.counts, ddof=0)) / 2
        below = np.clip(seen.values.searchsorted(x - reach) - 1, 0, last - 1)
        above = np.clip(seen.values.searchsorted(x + reach), 1, last)
        try:
            return float(self._slope(name, *seen.values[[below, above]]).average[0])
        except UndefinedTermError:  # as log(x - z) may be, that far from the rows
            return math.nan

    def _level_contrasts(
        self, name: str, levels: list[Any]
    ) -> Iterator[tuple[str, _Effect]]:
        # The reference is that of the coefficients, which relevel() can change.
        first = [
            v.levels[0]
            for v in readers(self._record, name)
            if v.levels and v.levels[0] in levels
        ]
        reference = (first or levels)[0]
        if any(t.ranges is not None and name in t.columns for t in self._moving_terms):
            for level in levels:  # a group's curve meets the other groups' rows
                self._check(_with_column(self._every_row, name, level))
        base = self._average(name, reference)
        for level in (level for level in levels if level != reference):
            label = f"{level_name(level)} - {level_name(reference)}"
            yield label, _difference(self._average(name, level), base)

    def _value_contrasts(
        self, name: str, jumps: list[tuple[Any, Any]]
    ) -> Iterator[tuple[str, _Effect]]:
        """Between the quartiles, and then across each jump that those do not show."""
        low, high = distinct_quantiles(self._record, name, [0.25, 0.75])
        label, between = self._contrast(name, low, high)
        below = [jump for jump in jumps if jump[1] <= low]
        above = [jump for jump in jumps if jump[0] >= high]
        inside = [jump for jump in jumps if jump not in below + above]
        # Two jumps, as at the ends of a band, may cancel. A whole staircase does not.
        if between.average.any() and not 1 < len(inside) <= _MOST_JUMPS:
            inside = []
        others = below[-_MOST_JUMPS:] + inside[:_MOST_JUMPS] + above[:_MOST_JUMPS]
        if between.average.any() or not others:
            yield label, between
        for jump in others:
            yield self._contrast(name, *jump)

    def _slope_ends(self, name: str) -> Ends | None:
        """None if the variable acts by steps, or its slope is infinite in some row."""
        record = self._record
        variables, seen = readers(record, name), record.design.rows.columns[name]
        if not is_float(seen):
            return None
        x = self._frame[name].to_numpy(float)
        steps = row_steps(x, seen, step_for(record, seen))
        if all(v.expression.is_plain for v in variables):
            return nudged(x, seen, steps)
        if any(v.is_categorical or v.expression.may_jump for v in variables):
            ends = distinct_quantiles(record, name, [0.25, 0.75])
            if self._contrast(name, *ends)[1].average.any():
                return None

        def columns_at(values: Array) -> Array:
            parts = map(self._set(name, values).rows, record.family.parts)
            return np.vstack([each for part in parts for each in part])

        with hushed():
            settled = shrunk(x, seen, steps, columns_at)
        return None if settled is None else nudged(x, seen, settled)

    def _contrast(self, name: str, low: Any, high: Any) -> tuple[str, _Effect]:
        label = f"{_shown(high)} - {_shown(low)}"
        return label, _difference(self._average(name, high), self._average(name, low))

    def _set(self, name: str, values: Any) -> LinearPredictors:
        data = _with_column(self._frame, name, values)
        known = {e: value for e, value in self._values.items() if name not in e.columns}
        rows = NewRows(self._record.design, data, known)
        return LinearPredictors(self._record, rows)

    def _average(self, name: str, values: Any, factors: Any = 1.0) -> _Effect:
        """The quantity with one variable set, times the factors."""
        rows, shares = self._set(name, values), self._shares * factors
        with hushed(), np.errstate(invalid="ignore", over="ignore"):
            eta = [*rows.eta, *limits(rows)]
            average, values = averaged(self._function, eta, rows.matrices, shares)
            return _Effect(average, values * factors)


def _bends_in(term: Term, name: str) -> bool:
    read = [v.expression for v in term.variables if name in v.expression.columns]
    is_plain = all(expression.is_plain for expression in read)
    is_straight = is_plain and (term.curve is None or term.is_line)
    return bool(read) and not is_straight


def _difference(new: _Effect, old: _Effect) -> _Effect:
    change = new.by_row - old.by_row
    change[np.abs(change) < _ROUNDING * np.abs(old.by_row)] = 0.0
    return _Effect(new.average - old.average, change)


def _with_column(frame: pd.DataFrame, name: str, values: Any) -> pd.DataFrame:
    data = frame.copy(deep=False)
    data[name] = values
    return data


def _shown(value: Any) -> str:
    is_number = isinstance(value, float)
    return f"{value:g}" if is_number else str(value).removesuffix(" 00:00:00")
