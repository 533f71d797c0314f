"""The terms of one linear predictor, and the matrix that they make."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smoothic._core.errors import InputError
from smoothic._core.limits import check_size
from smoothic._core.types import INTERCEPT, Array
from smoothic._core.wording import listing
from smoothic._design.variables import Variable
from smoothic._formula.formula import PartFormula
from smoothic._formula.lexer import Expression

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
        for term, span in zip(self.terms, self.spans.values(), strict=True):
            matrix[span[0] : span[-1] + 1] = term.matrix(values)
        return matrix

    def offset(self, values: Values) -> Array | None:
        if not self.offsets:
            return None
        return np.sum([values[v.expression][0] for v in self.offsets], axis=0)


def plan_part(
    formula: PartFormula,
    variables: Mapping[Expression, Variable],
    rows: int,
    hierarchy: bool,
) -> tuple[Part, list[str]]:
    """The part, and the labels of terms that have no columns."""
    terms: dict[frozenset[Expression], Term] = {}
    empty, width = [], 0
    constant_holder: frozenset[str] = frozenset()
    present = {frozenset(product) for product in formula.terms}
    if formula.intercept:
        present.add(frozenset())
    for product in formula.terms:
        key, members = frozenset(product), tuple(variables[e] for e in product)
        # R's rule: contrasts suffice for a factor if the term without it is present.
        full = tuple(
            v.levels is not None and key - {v.expression} not in present
            for v in members
        )
        size = math.prod(len(v.names(f)) for v, f in zip(members, full, strict=True))
        width += size
        check_size(
            f"A design of {rows:,} rows by {width:,} or more columns", width, rows
        )
        requires: frozenset[str] = frozenset()
        if hierarchy and len(key) > 1:
            requires = frozenset(t.label for other, t in terms.items() if other < key)
        if all(variable.levels is not None for variable in members):
            requires |= constant_holder
        term = Term(members, full, tuple(range(size)), requires)
        if full == (True,):
            # It stands in for the intercept, which later contrasts rely on.
            present.add(frozenset())
            constant_holder = frozenset([term.label])
        if size:
            terms[key] = term
        else:
            empty.append(term.label)

    offsets = tuple(variables[expression] for expression in formula.offsets)
    for variable in offsets:
        if variable.levels is not None or len(variable.suffixes) != 1:
            raise InputError(
                f"{variable.expression.label!r} must be one numeric column."
            )
    part = Part(formula.intercept, tuple(terms.values()), offsets)
    _check_names([INTERCEPT, *part.names[int(part.intercept) :]])
    _check_names([term.label for term in part.terms])
    return part, empty


def _check_names(names: Sequence[str]) -> None:
    if clashes := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"The column name {listing(clashes)} is also the name of the constant or "
            "of another term. Rename that column, or leave it out."
        )
