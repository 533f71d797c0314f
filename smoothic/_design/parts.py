"""The terms of one linear predictor, and the matrix that they make."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from smoothic._core.types import INTERCEPT, Array
from smoothic._formula.bends import bends
from smoothic._formula.expressions import Expression
from smoothic._frames.columns import level_name
from smoothic._variables.variables import Variable

Values = Mapping[Expression, Array]


class OwnBend(NamedTuple):
    """A bend of one group's curve, with knots among that group's rows."""

    cell: int  # the group, as ``Term.cells`` numbers them
    knots: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Term:
    """A product of variables. A factor marked ``full`` has a dummy for every level."""

    variables: tuple[Variable, ...]
    full: tuple[bool, ...]
    picks: tuple[int, ...]  # the product's columns that are not aliased
    requires: frozenset[str] = frozenset()
    # A curve is a chain of terms, one for each column of its basis. This is its degrees
    # of freedom once this term is in: 1 for the straight line, and more for a bend.
    # A cyclic curve counts its harmonics instead, of two columns each.
    curve_df: int = 0
    own_bend: OwnBend | None = None
    # For the line of a curve times factors: the least and greatest x in each group.
    ranges: Array | None = None

    @cached_property
    def group(self) -> str:
        """The label that the user sees, which all the terms of a curve share."""
        return ":".join(variable.expression.label for variable in self.variables)

    @cached_property
    def label(self) -> str:
        if self.curve_df <= 1:
            return self.group
        where = f" in group {self.own_bend.cell}" if self.own_bend else ""
        return f"{self.group} (step {self.curve_df}{where})"

    @cached_property
    def curve(self) -> Variable | None:
        return next((v for v in self.variables if v.expression.is_curve), None)

    @property
    def factors(self) -> list[Variable]:
        return [variable for variable in self.variables if variable.is_categorical]

    @property
    def is_line(self) -> bool:
        """Whether it is the straight start of a curve."""
        return self.curve_df == 1 and not any(v.period for v in self.variables)

    @property
    def is_grouped_line(self) -> bool:
        return self.is_line and bool(self.factors)

    @property
    def cell_shape(self) -> list[int]:
        return [len(factor.levels or (False, True)) for factor in self.factors]

    def cells(self, values: Values) -> Array:
        """For each row, a number for its combination of the factors' levels."""
        codes = [values[v.expression].ravel().astype(int) for v in self.factors]
        return np.asarray(np.ravel_multi_index(codes, self.cell_shape))

    def cell_levels(self, cell: int) -> list[str]:
        codes = np.unravel_index(cell, self.cell_shape)
        return [
            level_name((factor.levels or (False, True))[code])
            for factor, code in zip(self.factors, codes, strict=True)
        ]

    @property
    def spelling(self) -> str:
        return ":".join(variable.expression.spelling for variable in self.variables)

    @cached_property
    def names(self) -> list[str]:
        each = [
            v.names(full) for v, full in zip(self.variables, self.full, strict=True)
        ]
        every = list(itertools.product(*each[::-1]))
        return [":".join(every[at][::-1]) for at in self.picks]

    @property
    def is_categorical(self) -> bool:
        return all(variable.is_categorical for variable in self.variables)

    @cached_property
    def candidates(self) -> tuple[int, ...]:
        """Its columns of the product, aliased ones included."""
        pairs = zip(self.variables, self.full, strict=True)
        widths = [variable.width(full) for variable, full in pairs]
        every: Any = np.arange(math.prod(widths)).reshape(widths, order="F")
        if self.curve_df and self.curve:
            columns = self.curve.steps[self.curve_df - 1]
            before = (slice(None),) * self.variables.index(self.curve)
            every = every[(*before, columns)]
        if self.own_bend:
            every = every.ravel()[[self.own_bend.cell]]
        return tuple(sorted(every.ravel().tolist()))

    @property
    def columns(self) -> list[str]:
        """The columns of the user's data that it reads."""
        return [name for v in self.variables for name in v.expression.columns]

    def matrix(self, values: Values) -> Array:
        if self.own_bend and self.curve:
            x = values[self.curve.expression][0]
            rows, column = self.cells(values) == self.own_bend.cell, np.zeros(len(x))
            column[rows] = bends(x[rows], self.own_bend._asdict())[0]
            return column[None]
        each = [
            variable.encode(values[variable.expression], full)
            for variable, full in zip(self.variables, self.full, strict=True)
        ]
        if len(each) == 1 and len(each[0]) == len(self.picks):
            return each[0]
        picks = np.unravel_index(
            self.picks, [len(columns) for columns in each], order="F"
        )
        return reduce(np.multiply, (c[at] for c, at in zip(each, picks, strict=True)))


@dataclass(frozen=True, eq=False)
class Part:
    intercept: bool
    terms: tuple[Term, ...]
    offsets: tuple[Variable, ...]
    lost: tuple[Term, ...] = ()  # terms whose columns were all aliased

    @property
    def variables(self) -> list[Variable]:
        return [*(v for term in self.terms for v in term.variables), *self.offsets]

    @property
    def columns(self) -> set[str]:
        """The columns of the user's data that it reads."""
        return {name for v in self.variables for name in v.expression.columns}

    @cached_property
    def names(self) -> list[str]:
        constant = [INTERCEPT] if self.intercept else []
        return constant + [name for term in self.terms for name in term.names]

    @cached_property
    def spans(self) -> dict[str, Array]:
        """Each term's positions among the columns."""
        edges = np.cumsum([int(self.intercept), *(len(t.picks) for t in self.terms)])
        return {
            term.label: np.arange(edges[at], edges[at + 1])
            for at, term in enumerate(self.terms)
        }

    @property
    def straight_columns(self) -> Array:
        """The positions of all the columns but those that bend a curve."""
        spans = (self.spans[term.label] for term in self.terms if term.curve_df <= 1)
        return np.concatenate([np.arange(int(self.intercept)), *spans])

    @cached_property
    def stand_in(self) -> Term | None:
        """The factor whose dummies make up the constant that other factors rely on.

        In ``g + h - 1`` it is ``g``. That is so only because ``g`` comes first, so to
        drop it is to drop the differences between its levels. The constant stays.
        """
        if self.intercept:
            return None
        first = next((term for term in self.terms if term.full == (True,)), None)
        is_relied_on = first is not None and any(
            term.is_categorical and first.label not in (term.label, *term.requires)
            for term in self.terms
        )
        return first if is_relied_on else None

    @property
    def stand_in_span(self) -> Array:
        """The stand-in's columns. In the solver's basis the first is the constant."""
        return self.spans[self.stand_in.label] if self.stand_in else np.zeros(0, int)

    def droppable_span(self, term: Term) -> Array:
        """The columns that leave the model with a term. A stand-in's constant stays."""
        span = self.spans[term.label]
        return span[1:] if term is self.stand_in else span

    def with_intercept_for_stand_in(self) -> "Part":
        """The same model, in which any term can be dropped whole."""
        if (old := self.stand_in) is None:
            return self
        new = replace(old, full=(False,), picks=old.picks[:-1])
        terms = tuple(new if term is old else term for term in self.terms)
        return replace(self, intercept=True, terms=terms)

    def requiring_stand_in(self) -> "Part":
        """Return the part with every other factor requiring the stand-in.

        This serves a stand-in whose dummies cannot be split into a constant and the
        rest.
        """
        if (first := self.stand_in) is None:
            return self
        at = self.terms.index(first)
        # ``closed`` needs each term to follow what it requires.
        before = [term for term in self.terms[:at] if not term.is_categorical]
        others = (
            replace(term, requires=term.requires | {first.label})
            if term.is_categorical
            else term
            for term in self.terms
            if term is not first and term not in before
        )
        return replace(self, terms=closed([*before, first, *others]))

    def using(self, is_used: Array) -> "Part":
        """This part with only the terms of these columns."""
        terms = (t for t in self.terms if is_used[self.spans[t.label][0]])
        return replace(self, terms=tuple(terms))

    def matrix(self, values: Values, rows: int) -> Array:
        matrix = np.empty((len(self.names), rows))
        matrix[: int(self.intercept)] = 1.0
        end, values = int(self.intercept), self.straight_beyond_groups(values)
        for term in self.terms:
            start, end = end, end + len(term.picks)
            matrix[start:end] = term.matrix(values)
        return matrix

    def straight_beyond_groups(self, values: Values) -> Values:
        """Return the values with each group's curve straight beyond its own rows."""
        limits: dict[Variable, Array] = {}  # the nearest x that its groups have seen
        curves: dict[Expression, Variable] = {}
        for term in self.terms:
            if term.ranges is not None and term.curve:
                curve = curves.setdefault(term.curve.expression, term.curve)
                x = limits.get(curve, values[curve.expression][0])
                low, high = term.ranges[:, term.cells(values)]
                limits[curve] = np.fmin(np.fmax(x, low), high)
        for curve, inside in limits.items():
            columns, state = values[curve.expression].copy(), curve.states[-1]
            rows = np.flatnonzero(inside != columns[0])
            edge, distance = inside[rows], (columns[0] - inside)[rows]
            columns[1:, rows] = bends(edge, state) + distance * bends(edge, state, 1)
            values = {**values, curve.expression: columns}
        return values

    def offset(self, values: Values) -> Array | None:
        if not self.offsets:
            return None
        return np.sum([values[v.expression][0] for v in self.offsets], axis=0)


def closed(terms: Iterable[Term]) -> tuple[Term, ...]:
    """Return the terms with the transitive closure of their requirements.

    A requirement of a term that is absent is dropped.
    """
    done: dict[str, Term] = {}
    for term in terms:
        if term.requires:
            direct = [done[label] for label in term.requires if label in done]
            every: set[str] = set()
            # Along a chain, the last term brings in all the others.
            for other in sorted(direct, key=lambda t: -len(t.requires)):
                if other.label not in every:
                    every |= other.requires | {other.label}
            if every != term.requires:
                term = replace(term, requires=frozenset(every))
        done[term.label] = term
    return tuple(done.values())
