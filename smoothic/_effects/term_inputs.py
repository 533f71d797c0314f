"""What a term is drawn against, and its variables at any values of that.

An input is usually a column, so that ``x + log(x)`` makes one curve. A variable that
cannot be moved through its columns, or that says more than they do, as
``I(weight / height^2)`` does, is an input by itself.
"""

import ast
import copy
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError
from smoothic._core.notes import hushed
from smoothic._core.types import Array
from smoothic._design.parts import Part, Term, Values
from smoothic._effects.typical import level_counts
from smoothic._formula.expressions import Expression
from smoothic._frames.columns import Column, is_time, level_name
from smoothic._frames.rows import Rows
from smoothic._model.record import Record
from smoothic._variables.evaluation import run
from smoothic._variables.variables import Variable

_LOG = re.compile(r"\blog(2|10)?\(")


@dataclass(frozen=True, eq=False)
class Input:
    name: str
    numbers: Array  # on the fitted rows; with levels, their codes
    levels: list[str] | None = None
    column: Column | None = None  # None for a variable that is an input by itself
    is_logged: bool = False

    @property
    def is_free(self) -> bool:
        """Whether it can be set to values that no row has."""
        return self.column is not None and self.levels is None

    def rows_at(self, numbers: Array) -> Array:
        """Return for each number a row that has it, or else the next larger."""
        distinct, rows = self._first_rows
        return rows[np.minimum(distinct.searchsorted(numbers), len(rows) - 1)]

    @cached_property
    def _first_rows(self) -> tuple[Array, Array]:
        return np.unique(self.numbers, return_index=True)


Points = Mapping[Input, Array]
"""The numbers of some inputs, of equal length."""


class Unmovable(Exception):
    """A variable is undefined between the rows' values, as ``log(x - z)`` may be."""

    def __init__(self, expression: Expression) -> None:
        self.expression = expression


class Inputs:
    """Those of one part's terms. The ``unmovable`` variables are their own."""

    def __init__(self, record: Record, part: Part, unmovable: set[Expression]) -> None:
        self._record, self._design = record, record.design
        variables = {v.expression: v for term in part.terms for v in term.variables}
        self._readers = Counter(name for e in variables for name in e.columns)
        self._logs = {n for e in variables if _LOG.search(e.code) for n in e.columns}
        self._columns: dict[str, Input] = {}
        self._fitted: dict[Expression, Array] = {}
        self._inputs = {
            e: [self._own(v)]
            if e in unmovable or self._stands_alone(v)
            else [self._column(name) for name in e.columns]
            for e, v in variables.items()
        }

    def __contains__(self, variable: Variable) -> bool:
        return variable.expression in self._inputs

    def of(self, term: Term) -> list[Input]:
        each = (self._inputs[variable.expression] for variable in term.variables)
        return list(dict.fromkeys(one for some in each for one in some))

    def values(self, variables: Iterable[Variable], points: Points) -> Values:
        distinct = {variable.expression: variable for variable in variables}
        return {e: self._value(v, points) for e, v in distinct.items()}

    def fitted(self, variable: Variable) -> Array:
        """Return the variable's value on the fitted rows."""
        if variable.expression not in self._fitted:
            with hushed():
                self._fitted |= self._design.values([variable], self._design.rows)
        return self._fitted[variable.expression]

    def _value(self, variable: Variable, points: Points) -> Array:
        expression = variable.expression
        inputs = self._inputs[expression]
        if all(points[one] is one.numbers for one in inputs):
            return self.fitted(variable)
        columns = {}
        for one in inputs:
            at = points[one]
            if one.column is None:
                return self.fitted(variable)[..., one.rows_at(at)]
            columns[one.name] = at if one.is_free else one.column[one.rows_at(at)]
        try:
            with hushed():
                rows = Rows(columns, pd.RangeIndex(len(at)))
                return self._design.values([variable], rows)[expression]
        except InputError:
            raise Unmovable(expression) from None

    def _stands_alone(self, variable: Variable) -> bool:
        names, columns = variable.expression.columns, self._design.rows.columns
        has_no_axis = any(
            is_time(columns[name]) or columns[name].dtype == object for name in names
        )
        if has_no_axis or not names or not variable.is_rowwise:
            return True
        if variable.expression.is_column or any(self._readers[n] > 1 for n in names):
            return False
        return variable.is_categorical or (
            len(names) > 1 and self._argument(variable) is not None
        )

    def _column(self, name: str) -> Input:
        if name not in self._columns:
            column = self._design.rows.columns[name]
            if level_counts(self._record, name) is None:
                is_logged = name in self._logs
                found = Input(name, column, None, column, is_logged)
            else:
                codes, levels = pd.factorize(column, sort=True)
                found = Input(name, codes, [level_name(v) for v in levels], column)
            self._columns[name] = found
        return self._columns[name]

    def _own(self, variable: Variable) -> Input:
        label, value = variable.expression.label, self.fitted(variable)
        if variable.is_categorical:
            levels = [level_name(v) for v in variable.levels or (False, True)]
            return Input(label, value.ravel().astype(int), levels)
        argument = self._argument(variable)
        if argument is None:
            return Input(f"{label}, first column", value[0])
        is_whole = len(value) == 1 and not variable.expression.is_curve
        return Input(label if is_whole else _first_argument(label), argument)

    def _argument(self, variable: Variable) -> Array | None:
        """Return a number for each row that fixes the variable: for a basis, its x."""
        expression, value = variable.expression, self.fitted(variable)
        if len(value) == 1 and not expression.is_curve:
            return value[0]
        call = ast.parse(expression.code, mode="eval").body
        if not isinstance(call, ast.Call) or not call.args:
            return None
        others = [*call.args[1:], *call.keywords]
        if any("_c" in ast.unparse(other) for other in others):
            return None
        seen: list[tuple[Any, Any]] = []
        design, states = self._design, copy.deepcopy(variable.states)
        with hushed():
            run(expression, design.rows, design.scope, states, seen)
        is_one_column = seen and np.ndim(seen[-1][1]) == 1
        return np.asarray(seen[-1][1], float) if is_one_column else None


def _first_argument(call: str) -> str:
    """Return the first argument of a call: ``a / b``, of ``ns(a / b, 3)``."""
    inside, depth = call.partition("(")[2], 0
    for at, character in enumerate(inside):
        if depth == 0 and character in ",)":
            return inside[:at]
        depth += (character in "([") - (character in ")]")
    return call
