"""The terms of one linear predictor, and the matrix that they make."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from smoothic._core.types import INTERCEPT, Array
from smoothic._design.variables import Variable
from smoothic._formula.expressions import Expression

Values = Mapping[Expression, Array]


@dataclass(frozen=True, eq=False)
class Term:
    """A product of variables. A factor marked ``full`` has a dummy for every level."""

    variables: tuple[Variable, ...]
    full: tuple[bool, ...]
    picks: tuple[int, ...]  # the product's columns that are not aliased
    requires: frozenset[str] = frozenset()
    # A curve is a chain of terms, one for each column of its basis. This is its degrees
    # of freedom once this term is in: 1 for the straight line, and more for a bend.
    curve_df: int = 0

    @cached_property
    def group(self) -> str:
        """The label that the user sees, which all the terms of a curve share."""
        return ":".join(variable.expression.label for variable in self.variables)

    @cached_property
    def label(self) -> str:
        return (
            self.group if self.curve_df <= 1 else f"{self.group} (step {self.curve_df})"
        )

    @property
    def spelling(self) -> str:
        return ":".join(variable.expression.spelling for variable in self.variables)

    @cached_property
    def names(self) -> list[str]:
        each = [
            v.names(full) for v, full in zip(self.variables, self.full, strict=True)
        ]
        every = [":".join(names[::-1]) for names in itertools.product(*each[::-1])]
        return [every[at] for at in self.picks]

    @property
    def is_categorical(self) -> bool:
        return all(variable.is_categorical for variable in self.variables)

    @property
    def candidates(self) -> tuple[int, ...]:
        """Its columns of the product, aliased ones included."""
        pairs = zip(self.variables, self.full, strict=True)
        widths = [len(variable.names(full)) for variable, full in pairs]
        every: Any = np.arange(math.prod(widths)).reshape(widths, order="F")
        if self.curve_df:
            axis = [variable.expression.is_curve for variable in self.variables].index(
                True
            )
            every = every.take(self.curve_df - 1, axis)
        return tuple(sorted(every.ravel().tolist()))

    @property
    def columns(self) -> list[str]:
        """The columns of the user's data that it reads."""
        return [name for v in self.variables for name in v.expression.columns]

    def matrix(self, values: Values) -> Array:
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
        """All but those that bend a curve."""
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
        """In the solver's basis, the first of these columns is the constant."""
        return self.spans[self.stand_in.label] if self.stand_in else np.zeros(0, int)

    def with_intercept_for_stand_in(self) -> "Part":
        """The same model, in which any term can be dropped whole."""
        if (old := self.stand_in) is None:
            return self
        new = replace(old, full=(False,), picks=old.picks[:-1])
        terms = tuple(new if term is old else term for term in self.terms)
        return replace(self, intercept=True, terms=terms)

    def requiring_stand_in(self) -> "Part":
        """For a stand-in whose dummies cannot be split into a constant and the rest."""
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
        end = int(self.intercept)
        for term in self.terms:
            start, end = end, end + len(term.picks)
            matrix[start:end] = term.matrix(values)
        return matrix

    def offset(self, values: Values) -> Array | None:
        if not self.offsets:
            return None
        return np.sum([values[v.expression][0] for v in self.offsets], axis=0)


def closed(terms: Iterable[Term]) -> tuple[Term, ...]:
    """Each term made to require whatever its requirements do, and no absent term."""
    done: dict[str, Term] = {}
    for term in terms:
        if term.requires:
            direct = [label for label in term.requires if label in done]
            every = frozenset(direct).union(*(done[label].requires for label in direct))
            term = replace(term, requires=every)
        done[term.label] = term
    return tuple(done.values())
