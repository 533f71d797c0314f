"""A design's columns on rows that it was not built from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from smoothic._core.censoring import Censoring, split_response
from smoothic._core.errors import InputError
from smoothic._core.notes import hushed, warn
from smoothic._core.types import Array
from smoothic._core.wording import listing
from smoothic._design.design import Design
from smoothic._design.estimable import broken_relations, left_out_columns
from smoothic._design.parts import Values
from smoothic._design.response import response_transform
from smoothic._formula.response_call import read_call
from smoothic._frames.columns import Column, as_floats, conform, is_missing, row_name
from smoothic._frames.frame import Frame
from smoothic._frames.missing import missing_values
from smoothic._frames.rows import Rows
from smoothic._variables.made_missing import na_columns, pieces_with_na
from smoothic._variables.variables import Variable


class PartRows(NamedTuple):
    """A linear predictor is ``coefficients @ matrix + offset``."""

    matrix: Array  # (the columns in use, rows)
    offset: Array  # NaN for a row that cannot be predicted


class RowSource(Protocol):
    index: pd.Index

    def part(self, name: str, is_used: Array) -> PartRows: ...
    def group_codes(self) -> Array: ...


@dataclass
class EvaluatedRows:
    """Rows whose variables have been evaluated. So have the ``training`` rows."""

    design: Design
    values: Values
    training: Values
    index: pd.Index
    group_labels: Column | None = None

    def group_codes(self) -> Array:
        """Return each row's position among the fitted groups, or -1 for a new one."""
        if self.group_labels is None:
            return np.full(len(self.index), -1)
        return self.design.groups.positions(self.group_labels)

    def part(self, name: str, is_used: Array) -> PartRows:
        part, count = self.design.part(name).using(is_used), len(self.index)
        matrix, offset = part.matrix(self.values, count), part.offset(self.values)
        offset = np.zeros(count) if offset is None else offset
        left_out = left_out_columns(part)
        if left_out.terms and self.values is not self.training:
            old = [
                p.matrix(self.training, len(self.design.y)) for p in (part, left_out)
            ]
            new = left_out.matrix(part.straight_beyond_groups(self.values), count)
            offset[broken_relations(old[0], old[1], matrix, new).any(axis=0)] = np.nan
        return PartRows(matrix, offset)


class NewRows:
    """A user's table. Only the columns of the terms in use are read.

    Variables whose values are ``known`` on every row are not evaluated again.
    """

    def __init__(self, design: Design, data: Any, known: Values | None = None) -> None:
        self._design, self._frame, self._known = design, Frame(data), known or {}
        self.index = self._frame.index

    def part(self, name: str, is_used: Array) -> PartRows:
        design, part = self._design, self._design.part(name).using(is_used)
        unknown = [v for v in part.variables if v.expression not in self._known]
        left_out = left_out_columns(part)
        rows = self._read(part.variables if left_out.terms else unknown)
        complete = np.ones(len(self.index), bool)
        for column in rows.columns.values():
            complete &= ~is_missing(column)
        result = PartRows(
            np.zeros((len(part.names), len(complete))), np.full(len(complete), np.nan)
        )
        if not complete.any():
            return result

        rows, training = rows.take(complete), {}
        values = {**self._known, **design.values(unknown, rows)}
        if left_out.terms:
            with hushed():
                values |= design.values(left_out.variables, rows)
                training = dict(
                    design.values(part.variables + left_out.variables, design.rows)
                )
        known = EvaluatedRows(design, values, training, rows.index).part(name, is_used)
        if (is_lost := np.isnan(known.offset)).any():
            first = row_name(rows.index, int(is_lost.argmax()))
            warn(
                "undefined-answer",
                f"The prediction is not estimable, and so is NaN, in {is_lost.sum()} "
                f"of the rows, first in {first}. No fitted row has that combination in "
                f"{listing({term.group: 0 for term in left_out.terms})}. Add such rows "
                "to the data, or leave the term out.",
            )
        if complete.all():
            return known
        result.matrix[:, complete], result.offset[complete] = known
        return result

    def group_codes(self) -> Array:
        """Return each row's position among the fitted groups, or -1 for a new one."""
        assert self._design.random
        if (name := self._design.random.group) not in self._frame:
            return np.full(len(self.index), -1)
        self._frame.check_unique([name])
        return self._design.groups.positions(self._frame.column(name))

    @cached_property
    def response(self) -> tuple[Array, Censoring | None]:
        variable = self._design.response
        rows, call = self._read([variable]), read_call(variable.expression)
        bounds = [v.columns for v in call.values] if call and call.is_interval else []
        value = np.zeros((len(variable.suffixes), len(self.index)))
        for is_absent in missing_values(rows.columns, bounds).values():
            value[0, is_absent] = np.nan
        if not call:
            value[0, self._beyond_transform(rows)] = np.nan
        if (complete := ~np.isnan(value[0])).any():
            value[:, complete] = variable.evaluate(
                rows.take(complete), self._design.scope
            )
        return split_response(value)

    def _beyond_transform(self, rows: Rows) -> Array:
        """The rows whose response cannot be transformed, as a zero under the log."""
        transform = response_transform(self._design)
        if transform is None or not transform.curve:
            return np.zeros(len(self.index), bool)
        expression = self._design.response.expression
        y = as_floats(rows.columns[expression.columns[0]])
        is_beyond = np.isinf(transform.forward(y))
        if expression.is_boxcox:
            is_beyond |= np.isin(y, transform.domain)
        if (is_beyond := is_beyond & np.isfinite(y)).any():
            at = int(is_beyond.argmax())
            warn(
                "undefined-answer",
                f"In {is_beyond.sum()} of the rows, first in "
                f"{row_name(self.index, at)}, {expression.label!r} has no value for "
                f"the response ({y[at]:g}), so the answer is NaN. The fit holds such a "
                "response impossible: check it.",
            )
        return is_beyond

    def column(self, name: str) -> Column:
        """In the kind that it had when fitting."""
        if name == self._design.precision_column and name not in self._frame:
            raise InputError(
                "Under precision weights a row's spread depends on its weight, so this "
                f"answer needs the column {name!r}. Add it to the new data, with 1 for "
                "a row of unit weight."
            )
        return conform(name, self._frame[name], self._design.rows.columns[name])

    def values(self, variables: Sequence[Variable]) -> Values:
        """For a table with no missing value."""
        return self._design.values(variables, self._read(variables))

    def _read(self, variables: Sequence[Variable]) -> Rows:
        for variable in variables:
            if not variable.is_rowwise:
                raise InputError(
                    f"The value of {variable.expression.label!r} in one row depends on "
                    "the other rows, so new data would change its meaning. Refit with "
                    "center(), scale(), mean() or sd(), or compute it as a column."
                )
        names = list(dict.fromkeys(n for v in variables for n in v.expression.columns))
        self._frame.check_unique(names)
        columns = {name: self.column(name) for name in names}
        pieces = pieces_with_na(variable.expression for variable in variables)
        return Rows(
            columns | na_columns(pieces, self._design.scope, columns), self.index
        )
