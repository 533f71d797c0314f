"""A formula bound to its training rows."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smoothic._core.errors import InputError, hushed, warn
from smoothic._core.types import COMPONENTS, Array
from smoothic._core.wording import listing
from smoothic._design.basis import Basis, standardize
from smoothic._design.columns import conform, is_missing, row_name
from smoothic._design.estimable import breaks_relations, left_out_columns
from smoothic._design.frame import Frame
from smoothic._design.parts import Part, Values
from smoothic._design.rows import Rows
from smoothic._design.scope import Scope
from smoothic._design.variables import Variable
from smoothic._formula.expressions import Expression

_CONSTANT = Part(True, (), ())


class Matrices(NamedTuple):
    """By part, the columns that the solver sees, and the sum of the offsets."""

    bases: dict[str, Basis]
    offsets: dict[str, Array | None]


@dataclass(frozen=True, eq=False)
class Design:
    formula: str
    response: Variable
    parts: dict[str, Part]  # the location, the scale, and any shapes with a formula
    scope: Scope
    rows: Rows
    y: Array
    counts: Array | None
    incomplete: int  # rows dropped for missing values

    @property
    def size(self) -> float:
        return float(len(self.y) if self.counts is None else self.counts.sum())

    @property
    def components(self) -> list[str]:
        """The location, the scale, and the other parts that are offered terms."""
        return [n for n, p in self.parts.items() if n in COMPONENTS[:2] or p.terms]

    def part(self, name: str) -> Part:
        return self.parts.get(name, _CONSTANT)

    @property
    def owners(self) -> dict[tuple[str, str], str]:
        """The term that each (component, column) belongs to."""
        return {
            (component, name): term.label
            for component, part in self.parts.items()
            for term in part.terms
            for name in term.names
        }

    @cached_property
    def first_spelling(self) -> dict[str, str]:
        """For each term's label, that of its first mention: ``a:b`` for ``b:a``."""
        first: dict[frozenset[Expression], str] = {}
        return {
            term.label: first.setdefault(
                frozenset(v.expression for v in term.variables), term.label
            )
            for part in self.parts.values()
            for term in part.terms
        }

    def values(self, variables: Iterable[Variable], rows: Rows) -> Values:
        distinct = {variable.expression: variable for variable in variables}
        return {e: v.evaluate(rows, self.scope) for e, v in distinct.items()}

    def training_values(self) -> Values:
        with hushed():
            return self.values(
                (v for p in self.parts.values() for v in p.variables), self.rows
            )

    def matrices(self) -> Matrices:
        values, rows = self.training_values(), len(self.y)
        return Matrices(
            {
                n: standardize(p, values, rows, self.counts)[1]
                for n, p in self.parts.items()
            },
            {name: part.offset(values) for name, part in self.parts.items()},
        )

    def read(self, frame: Frame, names: Iterable[str]) -> Rows:
        """These columns of new data, in the kinds that they had when fitting."""
        names = list(dict.fromkeys(names))
        frame.check_unique(names)
        columns = {n: conform(n, frame[n], self.rows.columns[n]) for n in names}
        return Rows(columns, frame.index)

    def linear_predictor(self, name: str, coefficients: Array, frame: Frame) -> Array:
        """One part's value on new rows. Terms with zero coefficients are not read."""
        whole = self.parts[name]
        terms = [t for t in whole.terms if coefficients[whole.spans[t.label]].any()]
        part = replace(whole, terms=tuple(terms))
        for variable in part.variables:
            if not variable.is_rowwise:
                raise InputError(
                    f"The value of {variable.expression.label!r} in one row depends on "
                    "the other rows, so new data would change its meaning. Refit with "
                    "center(), scale(), mean() or sd(), or compute it as a column."
                )
        rows = self.read(
            frame, (n for v in part.variables for n in v.expression.columns)
        )
        complete = np.ones(len(rows.index), bool)
        for column in rows.columns.values():
            complete &= ~is_missing(column)

        result = np.full(len(complete), np.nan)
        if complete.any():
            known = rows.take(complete)
            values = self.values(part.variables, known)
            offset = part.offset(values)
            total = np.zeros(len(known.index)) if offset is None else offset
            total += coefficients[0] if part.intercept else 0.0
            for term in terms:
                total += coefficients[whole.spans[term.label]] @ term.matrix(values)
            total[self._not_estimable(part, known, values)] = np.nan
            result[complete] = total
        return result

    def _not_estimable(self, part: Part, rows: Rows, values: Values) -> Array:
        terms = left_out_columns(part, part.terms)
        if not terms:
            return np.zeros(len(rows.index), bool)
        both = part, Part(False, tuple(terms), ())
        with hushed():
            trained = self.values((v for p in both for v in p.variables), self.rows)
            values = {**values, **self.values(both[1].variables, rows)}
        broken = breaks_relations(
            *(p.matrix(trained, len(self.y)) for p in both),
            *(p.matrix(values, len(rows.index)) for p in both),
        )
        if broken.any():
            warn(
                f"The prediction is not estimable, and so is NaN, in {broken.sum()} of "
                f"the rows, first in {row_name(rows.index, int(broken.argmax()))}. No "
                f"fitted row has that combination in {listing(t.label for t in terms)}"
                ". Add such rows to the data, or leave the term out."
            )
        return broken
