"""A formula bound to its training rows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smoothic._core.censoring import Censoring, censored_counts
from smoothic._core.errors import SmoothicError
from smoothic._core.notes import hushed
from smoothic._core.types import COMPONENTS, Array, Labels
from smoothic._design.basis import Basis, standardize
from smoothic._design.parts import Part, Values
from smoothic._design.random_part import VARIANCE_PARTS, GroupLabels, RandomPart
from smoothic._design.row_order import sorted_order
from smoothic._formula.expressions import Expression
from smoothic._frames.rows import Rows, cluster_codes
from smoothic._frames.source import Source
from smoothic._variables.scope import Scope
from smoothic._variables.variables import Variable

_CONSTANT = Part(True, (), ())


class Matrices(NamedTuple):
    """By part, the columns that the solver sees, and the sum of the offsets."""

    bases: dict[str, Basis]
    offsets: dict[str, Array | None]


class Totals(NamedTuple):
    """The whole of a partitioned frame, of which the design holds a subsample."""

    rows: int
    size: float
    random: int  # how many of the design's first rows were drawn at random
    # For ``compare``. Files of format 2 lack them.
    jacobian: float = 0.0
    checksums: Array | None = None
    censored: Array | None = None  # as ``Design.censored_counts`` gives them


@dataclass(frozen=True, eq=False)
class Design:
    formula: str
    response: Variable
    parts: dict[str, Part]  # the location, the scale, and any shapes with a formula
    scope: Scope
    rows: Rows
    y: Array  # where a row is censored, its limit or the middle of its two
    counts: Array | None
    clusters: Array | None  # codes from 0
    incomplete: int  # rows dropped for missing values
    totals: Totals | None = None
    source: Source | None = None  # None for a design on only some of a fit's rows
    censoring: Censoring | None = None
    weight_type: str = "frequency"  # ``weights.py`` shows what the others become
    random: RandomPart | None = None

    @property
    def is_sampled(self) -> bool:
        return self.weight_type == "sampling"

    @property
    def precision_column(self) -> str | None:
        """The name of the column that holds any precision weights."""
        if self.weight_type != "precision":
            return None
        return self.parts["scale"].offsets[-1].expression.columns[0]

    @property
    def nobs(self) -> float:
        """The sample size of the BIC, which sampling weights leave as it is."""
        return float(self.row_count) if self.is_sampled else self.size

    @cached_property
    def groups(self) -> GroupLabels:
        """The groups of a design that has random effects."""
        assert self.random
        return GroupLabels.of(self.random.group, self.rows.columns[self.random.group])

    @property
    def units(self) -> Array | None:
        """Codes for the clusters or the groups, within which rows are dependent."""
        return self.groups.codes if self.random else self.clusters

    @property
    def row_count(self) -> int:
        return self.totals.rows if self.totals else len(self.y)

    @property
    def size(self) -> float:
        """The number of observations that the rows stand for."""
        if self.totals:
            return self.totals.size
        return float(len(self.y) if self.counts is None else self.counts.sum())

    @property
    def frequencies(self) -> Array:
        """How often each row counts in an average or a quantile over the data.

        Of a partitioned frame's rows, only those that were drawn at random count.
        """
        counts = np.ones(len(self.y)) if self.counts is None else self.counts.copy()
        if self.totals:
            counts[self.totals.random :] = 0.0
        return counts

    @property
    def shares(self) -> Array:
        """The frequencies, scaled to sum to 1."""
        counts = self.frequencies
        return counts / counts.sum()

    @property
    def censored_counts(self) -> Array:
        """The observations censored on the left, on the right and in an interval."""
        if self.totals and self.totals.censored is not None:
            return self.totals.censored
        return censored_counts(self.censoring, self.counts)

    @property
    def variables(self) -> list[Variable]:
        fixed = [
            variable for part in self.parts.values() for variable in part.variables
        ]
        return (
            [*fixed, self.random.slope] if self.random and self.random.slope else fixed
        )

    @property
    def read_columns(self) -> set[str]:
        """The user's columns that the predictors read."""
        return {name for v in self.variables for name in v.expression.columns}

    @property
    def every_variable(self) -> list[Variable]:
        """The variables, with those of the response and of terms that were left out."""
        lost = (v for p in self.parts.values() for t in p.lost for v in t.variables)
        return [self.response, *self.variables, *lost]

    @cached_property
    def power(self) -> float:
        """The power of a response in ``boxcox()``, or NaN."""
        is_boxcox = self.response.expression.is_boxcox
        return self.response.states[-1]["power"] if is_boxcox else math.nan

    @property
    def chooses_power(self) -> bool:
        return not math.isnan(self.power) and self.response.states[-1]["is_chosen"]

    @property
    def power_parameters(self) -> int:
        """The parameters that a chosen power costs: one, unless the power is 1."""
        return int(self.chooses_power and self.power != 1)

    def with_power(self, power: float) -> "Design":
        *inner, own = self.response.states
        response = replace(self.response, states=[*inner, own | {"power": power}])
        with hushed():
            (y,) = response.evaluate(self.rows, self.scope)
        return replace(self, response=response, y=y)

    def need_all_rows(self, what: str, instead: str) -> None:
        if self.totals:
            raise SmoothicError(
                f"{what} needs every row in memory, but this fit was made on a Dask "
                f"DataFrame. {instead}"
            )

    def need_independent_rows(self, what: str, instead: str) -> None:
        if self.random:
            raise SmoothicError(
                f"{what} takes the rows as independent, so it is not offered for a fit "
                f"with random effects. {instead}"
            )

    @cached_property
    def is_wide(self) -> bool:
        """Whether some part is offered as many columns as there are rows."""
        return any(len(p.straight_columns) >= self.size for p in self.parts.values())

    @property
    def components(self) -> list[str]:
        """The location, the scale, and the other parts that are offered terms."""
        return [n for n, p in self.parts.items() if n in COMPONENTS[:2] or p.terms]

    def grouped(self, labels: Labels) -> Labels:
        """Return the labels as the user sees them, with each curve once."""
        groups = {t.label: t.group for part in self.parts.values() for t in part.terms}
        groups |= (
            {self.random.scale_label: self.random.scale_label} if self.random else {}
        )
        return {
            n: list(dict.fromkeys(map(groups.__getitem__, some)))
            for n, some in labels.items()
        }

    def part(self, name: str) -> Part:
        if self.random and name in VARIANCE_PARTS:
            return self.random.variance_part(name)
        return self.parts.get(name, _CONSTANT)

    @property
    def owners(self) -> dict[tuple[str, str], str]:
        """The term that each (component, column) belongs to."""
        return {
            (component, name): term.group
            for component, part in self.parts.items()
            for term in part.terms
            for name in term.names
        }

    @cached_property
    def first_spelling(self) -> dict[str, str]:
        """For each term's label, that of its first mention: ``a:b`` for ``b:a``."""
        first: dict[frozenset[Expression], str] = {}
        own = {self.random.scale_label: self.random.scale_label} if self.random else {}
        return own | {
            label: first.setdefault(
                frozenset(v.expression for v in term.variables), term.group
            )
            for part in self.parts.values()
            for term in part.terms
            for label in (term.label, term.group)
        }

    def values(self, variables: Iterable[Variable], rows: Rows) -> Values:
        distinct = {variable.expression: variable for variable in variables}
        return {e: v.evaluate(rows, self.scope) for e, v in distinct.items()}

    def training_values(self) -> Values:
        with hushed():
            return self.values(self.variables, self.rows)

    def response_piece(self, piece: Expression) -> Array:
        """Evaluate a piece of the response on the rows, finite or not."""
        with hushed():
            value = replace(self.response, expression=piece).raw_value(
                self.rows, self.scope
            )
        return np.broadcast_to(np.asarray(value, float), self.y.shape)

    def matrices(self) -> Matrices:
        values, rows = self.training_values(), len(self.y)
        order = sorted_order(self.y, values, self.counts, self.units)
        return Matrices(
            {
                n: standardize(p, values, rows, self.counts, order)[1]
                for n, p in self.parts.items()
            },
            {name: part.offset(values) for name, part in self.parts.items()},
        )

    def bare_rows(self, rows: Array) -> "Design":
        """The same columns on some rows, without their weights and clusters."""
        return replace(
            self,
            rows=self.rows.take(rows),
            y=self.y[rows],
            censoring=self.censoring and self.censoring.take(rows),
            counts=None,
            clusters=None,
            source=None,
        )

    def subset(self, rows: Array, values: Values) -> tuple["Design", Matrices]:
        """Return the design on some rows, whose ``values`` are given.

        Columns that those rows cannot tell apart are left out.
        """
        counts = None if self.counts is None else self.counts[rows]
        clusters = None if self.clusters is None else cluster_codes(self.clusters[rows])
        units = self.groups.codes[rows] if self.random else clusters
        order = sorted_order(self.y[rows], values, counts, units)
        parts, bases = {}, {}
        for name, part in self.parts.items():
            # A search on these rows may drop a stand-in that the whole fit has.
            recoded = part.with_intercept_for_stand_in()
            parts[name], bases[name], _ = standardize(
                recoded, values, len(rows), counts, order
            )
        design = replace(
            self.bare_rows(rows), parts=parts, counts=counts, clusters=clusters
        )
        return design, Matrices(bases, {n: p.offset(values) for n, p in parts.items()})
