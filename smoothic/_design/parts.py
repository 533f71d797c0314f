"""The terms of one linear predictor, and the matrix that they make."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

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

    @cached_property
    def label(self) -> str:
        return ":".join(variable.expression.label for variable in self.variables)

    @cached_property
    def names(self) -> list[str]:
        each = [
            v.names(full) for v, full in zip(self.variables, self.full, strict=True)
        ]
        every = [":".join(names[::-1]) for names in itertools.product(*each[::-1])]
        return [every[at] for at in self.picks]

    @property
    def width(self) -> int:
        """The number of columns in the product, aliased ones included."""
        pairs = zip(self.variables, self.full, strict=True)
        return math.prod(len(variable.names(full)) for variable, full in pairs)

    @property
    def columns(self) -> list[str]:
        """The columns of the user's data that it reads."""
        return [name for v in self.variables for name in v.expression.columns]

    def matrix(self, values: Values) -> Array:
        product, *others = (
            variable.encode(values[variable.expression], full)
            for variable, full in zip(self.variables, self.full, strict=True)
        )
        for other in others:
            product = (other[:, None] * product).reshape(-1, product.shape[1])
        return product if len(self.picks) == len(product) else product[list(self.picks)]


@dataclass(frozen=True, eq=False)
class Part:
    intercept: bool
    terms: tuple[Term, ...]
    offsets: tuple[Variable, ...]
    lost: tuple[Term, ...] = ()  # terms whose columns were all aliased

    @property
    def variables(self) -> list[Variable]:
        return [*(v for term in self.terms for v in term.variables), *self.offsets]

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
