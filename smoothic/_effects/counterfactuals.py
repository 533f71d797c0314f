"""A quantity on the fitted rows, when one of the user's variables is changed."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError
from smoothic._core.notes import hushed
from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._design.estimable import left_out_columns
from smoothic._design.new_rows import NewRows
from smoothic._design.transform import Transform
from smoothic._effects.derivatives import column_slopes
from smoothic._model.record import Record
from smoothic._prediction.composition import estimated, limit_columns, needed_parts
from smoothic._prediction.delta_method import Quantity, Total, grouped
from smoothic._prediction.interpolation import Sum
from smoothic._prediction.linear import LinearPredictors

# The gradient of a slope is a central difference of exact gradients, over this step in
# the predictors. The location's is measured in scales, so no origin or unit matters.
_STEP = 0.005
# For any interpolation. A slope is a far smaller difference than a contrast is.
_CONTRAST_TOLERANCE, _SLOPE_TOLERANCE = 1e-3, 3e-6


class Average(NamedTuple):
    """A quantity, or a change in it, with its average over the rows."""

    by_row: Array
    gradient: Array  # of the average, in all that is estimated
    parameters: list[Any]  # of the rows' distributions


def difference(new: Average, old: Average) -> Average:
    """Return the change from one average to another."""
    pairs = zip(new.parameters, old.parameters, strict=True)
    is_same = np.all(np.broadcast_arrays(*(a == b for a, b in pairs)), axis=0)
    change = np.where(is_same, 0 * old.by_row, new.by_row - old.by_row)
    return Average(change, new.gradient - old.gradient, new.parameters)


class AveragedRows:
    """The fitted rows with the ``fixed`` values in place, over which effects average.

    Rows that agree in all the columns that are read count as one. With random effects
    each row is taken to be from a new group, so effects are those in the population.
    """

    def __init__(
        self,
        record: Record,
        quantity: Quantity,
        transform: Transform,
        fixed: dict[str, Any],
    ) -> None:
        self.record, self.quantity, design = record, quantity, record.design
        if design.random and design.random.group in fixed.keys() - design.read_columns:
            raise InputError(
                f"at cannot name {design.random.group!r}, as these averages are over "
                "all groups. For one group, use predict() or random_effects."
            )
        self.parts = needed_parts(record, quantity.which, transform)
        parts = [record.part(part) for part in self.parts]
        self.read = {*limit_columns(record)}.union(*(part.columns for part in parts))
        columns, count = design.rows.columns, len(design.shares)
        free = (columns[n] for n in columns if n in self.read and n not in fixed)
        kept, self.group = grouped(free, count)
        self.frame = pd.DataFrame(dict(columns) | fixed, range(count)).take(kept)
        self.counts = np.bincount(self.group, design.frequencies)
        self.shares = np.bincount(self.group, design.shares)

        used = {v.expression: v for part in parts for v in part.variables}
        self.variables = list(used.values())
        with hushed():
            self.values = NewRows(design, self.frame).values(self.variables)
            source = NewRows(design, self.frame, self.values)
            self.predictors = (
                LinearPredictors(record, source).in_new_groups().only(self.parts)
            )
            self.distribution = estimated(self.predictors, transform)
        self.matrices = self.predictors.matrices

    def total(self, parameters: list[Any], summed: Sum) -> Total:
        """Return the quantity and its derivatives, at other parameters."""
        moved = self.distribution.at(parameters)
        return self.quantity.total(moved, self.matrices, summed)


class Counterfactual:
    """The rows, as one variable changes, or several together.

    Only the columns of the terms that read the variable change. Those are evaluated
    once for each *pattern*, a distinct combination of the values that they read. For
    several variables, the values are a tuple with an entry for each.
    """

    def __init__(self, rows: AveragedRows, *names: str) -> None:
        self.rows, self.record, self.name = rows, rows.record, names[0]
        self._names, changed = names, set(names)
        read, self._places = {*names, *limit_columns(self.record)}, {}
        for key in rows.parts:
            part = self.record.part(key)
            terms = [term for term in part.terms if changed & {*term.columns}]
            spans = [part.spans[term.label] for term in terms]
            self._places[key] = np.concatenate([np.empty(0, int), *spans])
            read.update(*(term.columns for term in terms))
            read.update(*(offset.expression.columns for offset in part.offsets))
            if left_out_columns(part).terms:  # any column may decide what is estimable
                read.update(part.columns)
        columns = (rows.frame[n] for n in rows.frame if n in read)
        self._first, self._pattern = grouped(columns, len(rows.frame))
        self.frame = rows.frame.take(self._first)
        self._known = {
            expression: value[..., self._first]
            for expression, value in rows.values.items()
            if changed.isdisjoint(expression.columns)
        }

    def predictors(self, values: Any) -> LinearPredictors:
        """Return the patterns, with the variable set to these values."""
        data = self.frame.copy(deep=False)
        each = values if isinstance(values, tuple) else (values,)
        for name, value in zip(self._names, each, strict=True):
            data[name] = value
        design, known = self.record.design, self._known
        changed = [v for v in self.rows.variables if v.expression not in known]
        with hushed():  # several parts may share a variable, which is evaluated once
            source = NewRows(
                design, data, {**known, **NewRows(design, data).values(changed)}
            )
        return (
            LinearPredictors(self.record, source).in_new_groups().only(self.rows.parts)
        )

    def by_row(self, by_pattern: Array) -> Array:
        """Give each row the value of its pattern."""
        return by_pattern.take(self._pattern, axis=-1)

    def _stacked(self, values: Any) -> Array:
        """Stack each part's changing columns and its offset, and then any limits."""
        moved, blocks = self.predictors(values), []
        with hushed():
            for part, places in self._places.items():
                blocks += [moved.rows(part).matrix[places], moved.rows(part).offset]
            limits = estimated(moved.only([]), Transform()).limits
        ones = np.ones(len(self.frame))
        return np.vstack([*blocks, *(np.nan_to_num(end) * ones for end in limits)])

    def _unstacked(self, stack: Array) -> tuple[dict[str, tuple[Array, Array]], Array]:
        """Return each part's columns and offset, and then the limits."""
        blocks = {}
        for part, places in self._places.items():
            columns, (offset,), stack = np.split(stack, len(places) + np.arange(2))
            blocks[part] = columns, offset
        return blocks, stack

    def at(self, values: Any) -> Average:
        """Return the quantity, with the variable set to these values."""
        rows, record, changes = self.rows, self.record, {}
        blocks, limits = self._unstacked(self._stacked(values))
        parameters = rows.distribution.parameters
        for part, (columns, offset) in blocks.items():
            at, places = record.predicted_parts.index(part), self._places[part]
            coefficients, matrix = record.part_coefficients(part), rows.matrices[at]
            changes[part] = columns - matrix[np.ix_(places, self._first)]
            if np.ndim(parameters[at]):
                change = coefficients[places] @ changes[part] + offset
                parameters[at] = coefficients @ matrix + self.by_row(change)
        if {*self._names} & {*limit_columns(record)}:
            parameters[-2:] = self.by_row(limits)
        total = rows.total(parameters, Sum(rows.shares, _CONTRAST_TOLERANCE))
        gradient = total.gradient + self._through_columns(changes, total)
        return Average(total.values, gradient, parameters)

    def slope(self) -> Average | None:
        """Return the quantity's slope in the variable, or None if that is infinite."""
        rows, record, x = self.rows, self.record, self.frame[self.name].to_numpy(float)
        stack = column_slopes(self._stacked, x, record.design.rows.columns[self.name])
        if stack is None:
            return None
        blocks, limits = self._unstacked(stack)
        parameters = rows.distribution.parameters
        rates = np.zeros((len(parameters), len(rows.frame)))
        rates[len(record.predicted_parts) :] = self.by_row(limits)
        for part, (columns, offset) in blocks.items():
            rate = record.part_coefficients(part)[self._places[part]] @ columns + offset
            rates[record.predicted_parts.index(part)] = self.by_row(rate)
        centre = rows.total(parameters, Sum(rows.shares, _SLOPE_TOLERANCE))
        by_row = (centre.slopes * rates).sum(axis=0) + centre.reweighting * rates[SCALE]
        by_row[~np.isfinite(centre.values)] = np.nan
        changes = {part: columns for part, (columns, _) in blocks.items()}
        direct = self._through_columns(changes, centre)
        return Average(by_row, direct + self._gradient_rate(rates, centre), parameters)

    def _through_columns(self, changes: dict[str, Array], total: Total) -> Array:
        """Return the change in the average's gradient that changes in columns make."""
        gradient, start = np.zeros(len(total.gradient)), 0
        for at, part in enumerate(self.record.predicted_parts):
            if part in changes:
                weights = np.bincount(
                    self._pattern, self.rows.shares * total.slopes[at]
                )
                gradient[start + self._places[part]] = changes[part] @ weights
            start += len(self.rows.matrices[at])
        return gradient

    def _gradient_rate(self, rates: Array, centre: Total) -> Array:
        """Return how fast the average's gradient changes as the parameters move."""
        own, shares = self.rows.distribution, self.rows.shares
        if own.limits and not isinstance(self.rows.quantity.which, str):
            # A quantile has a corner at a limit, which a difference must not cross.
            own, shares = own.clipped(()), shares * (centre.slopes[LOCATION] != 0)
            rates = rates[: len(own.eta)]
        speeds = np.abs(rates)
        for at in range(len(speeds)):
            speeds[at] /= own.unit(at)
        speeds = speeds.max(axis=0) / _STEP
        gradients, summed = [], Sum(shares * speeds / 2, _SLOPE_TOLERANCE)
        for sign in (1, -1):
            pairs = zip(
                own.parameters, np.nan_to_num(sign * rates / speeds), strict=True
            )
            moved = [old + step if step.any() else old for old, step in pairs]
            gradients.append(self.rows.total(moved, summed).gradient)
        return gradients[0] - gradients[1]
