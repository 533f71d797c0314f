"""Each selected term's effect on its linear predictor, centred on the fitted rows.

Terms of the same inputs make one effect, as ``x + g + x:g`` does, since their shares of
it depend on how they were coded. For that reason too an effect includes every other
term that reads one of its inputs, with that term's other inputs held at typical values.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from smoothic._core import weighted
from smoothic._core.types import Array
from smoothic._design.estimable import broken_relations, left_out_columns
from smoothic._design.parts import Part, Term
from smoothic._effects.shown_rows import shown_rows
from smoothic._effects.term_inputs import Input, Inputs, Points, Unmovable
from smoothic._formula.expressions import Expression
from smoothic._model.record import Record
from smoothic._prediction.residuals import fitted_errors
from smoothic._solver.linalg import quadratic_forms

_GRID_POINTS = 100
_FEW_VALUES = 5  # a number with no more values gets a curve for each
_SLICES = (0.1, 0.5, 0.9)  # any other gets a curve at each of these quantiles
_MOST_CELLS = 72  # curves in one effect; the commonest are kept

Setting = tuple[str, str | float]  # an input's name, and its level or value


class Curve(NamedTuple):
    """An effect along its first input, with the others set. A level's x is its code."""

    settings: tuple[Setting, ...]
    table: pd.DataFrame  # x, estimate, lower, upper
    rows: pd.DataFrame  # x, and for the location the partial residual


class Effect(NamedTuple):
    component: str
    terms: list[str]
    variable: str
    levels: list[str] | None
    is_logged: bool  # whether a term takes the log of the variable
    curves: list[Curve]
    curve_count: int  # with those that were too many to keep
    held: list[Setting]
    slope_of: str = ""  # the variable, if the effect is on a slope


def effects_in(
    record: Record, component: str, wanted: list[str] | None, factor: float
) -> list[Effect]:
    """Return a part's effects, with bands that reach ``factor`` standard errors."""
    unmovable: set[Expression] = set()
    while True:
        part = _PartEffects(record, component, unmovable, factor)
        try:
            return [part.effect(inputs) for inputs in part.input_sets(wanted)]
        except Unmovable as error:
            unmovable.add(error.expression)


class _PartEffects:
    def __init__(
        self, record: Record, component: str, unmovable: set[Expression], factor: float
    ) -> None:
        self._record, self._component, self._factor = record, component, factor
        self._part = record.part(component)
        self._inputs = Inputs(record, self._part, unmovable)
        self._reads = {term: self._inputs.of(term) for term in self._part.terms}
        self._counts = record.design.frequencies
        self._shown = shown_rows(record.design)
        self._errors = fitted_errors(record)

    def input_sets(self, wanted: list[str] | None) -> list[list[Input]]:
        """Return the terms' sets of inputs, without any that another set contains."""
        sets = {frozenset(some): some for some in self._reads.values()}
        largest = [key for key in sets if not any(key < other for other in sets)]
        terms = list(self._reads)
        if wanted is not None:
            terms = [t for label in wanted for t in terms if t.group == label]
        found = (key for t in terms for key in largest if key >= {*self._reads[t]})
        return [sets[key] for key in dict.fromkeys(found)]

    def effect(self, inputs: list[Input]) -> Effect:
        along, *others = self._ordered(inputs)
        terms = [term for term, some in self._reads.items() if {*some} & {*inputs}]
        held = {
            one: self._typical(one)
            for term in terms
            for one in self._reads[term]
            if one not in inputs
        }
        coefficients, covariance = self._estimates(terms)
        fitted = {one: one.numbers for one in inputs}
        counts = self._counts * ~self._is_unknown(fitted, held)
        with np.errstate(invalid="ignore"):  # no row may be known at the held values
            centre = self._matrix(terms, fitted, held) @ counts / counts.sum()

        def centred(x: Array, fixed: dict[Input, float]) -> Array:
            return self._matrix(terms, {along: x}, fixed) - centre[:, None]

        curves, cells = [], self._cells(others)
        for cell, is_member in self._commonest(cells, others):
            x = _grid(along, along.numbers[is_member])
            columns = centred(x, held | cell)
            estimate = coefficients @ columns
            at_cell = {one: np.full(len(x), value) for one, value in cell.items()}
            estimate[self._is_unknown({along: x} | at_cell, held)] = np.nan
            # A variance that rounding has made negative is unknown, and gets no band.
            with np.errstate(invalid="ignore"):
                margin = self._factor * np.sqrt(quadratic_forms(covariance, columns))
            table = {"x": x, "estimate": estimate}
            table |= {"lower": estimate - margin, "upper": estimate + margin}

            shown = self._shown[is_member[self._shown]]
            rows = {"x": along.numbers[shown]}
            if self._component == "location" and len(shown):
                rows["partial"] = self._errors[shown] + coefficients @ centred(
                    rows["x"], held | cell
                )
            curves.append(
                Curve(_settings(cell), pd.DataFrame(table), pd.DataFrame(rows))
            )
        own = [term.group for term in terms if {*self._reads[term]} <= {*inputs}]
        return Effect(
            self._component,
            list(dict.fromkeys(own)),
            along.name,
            along.levels,
            along.is_logged,
            curves,
            int(cells.max()) + 1,
            list(_settings(held)),
        )

    def _ordered(self, inputs: list[Input]) -> list[Input]:
        """Put first the input that most needs an axis: a number, best a curved one."""

        def need(one: Input) -> tuple[int, ...]:
            if one.levels is not None:
                return 0, len(one.levels)
            columns = sum(len(t.picks) for t, s in self._reads.items() if s == [one])
            return 1, len(pd.unique(one.numbers)) > _FEW_VALUES, columns

        return inputs if len(inputs) == 1 else sorted(inputs, key=need, reverse=True)

    def _typical(self, one: Input) -> float:
        if one.levels is not None:
            return int(np.bincount(one.numbers, self._counts).argmax())
        return _attainable(one, weighted.quantile(one.numbers, [0.5], self._counts))[0]

    def _slices(self, one: Input) -> tuple[Array, Array]:
        """Return the numbers at which an input is set, and the nearest to each row."""
        values = np.unique(one.numbers)
        if one.levels is None and len(values) > _FEW_VALUES:
            values = np.unique(weighted.quantile(one.numbers, _SLICES, self._counts))
            if len(values) == 1:  # as for a column that is mostly zero
                counts = self._counts * (one.numbers != values[0])
                if counts.any():
                    values = np.append(values, weighted.median(one.numbers, counts))
            values = np.unique(_attainable(one, values))
        return values, np.searchsorted((values[1:] + values[:-1]) / 2, one.numbers)

    def _cells(self, others: list[Input]) -> Array:
        """Return a code for each row's combination of these inputs."""
        cells = np.zeros(len(self._counts), int)
        for one in others[::-1]:
            values, nearest = self._slices(one)
            cells = pd.factorize(cells * len(values) + nearest, sort=True)[0]
        return cells

    def _commonest(
        self, cells: Array, others: list[Input]
    ) -> Iterable[tuple[dict[Input, float], Array]]:
        """Yield the commonest combinations, and whether each row belongs to each."""
        slices = {one: self._slices(one) for one in others}
        sizes = np.bincount(cells, self._counts)
        for cell in np.sort(np.argsort(-sizes, kind="stable")[:_MOST_CELLS]):
            row = (is_member := cells == cell).argmax()
            yield {one: v[near[row]] for one, (v, near) in slices.items()}, is_member

    def _estimates(self, terms: list[Term]) -> tuple[Array, Array]:
        record = self._record
        own = np.concatenate([self._part.spans[term.label] for term in terms])
        at = own + record.is_estimated[: record.spans[self._component].start].sum()
        covariance = record.usable_covariance[np.ix_(at, at)]
        return record.part_coefficients(self._component)[own], covariance

    def _matrix(
        self, terms: Iterable[Term], points: Points, fixed: dict[Input, float]
    ) -> Array:
        size = len(next(iter(points.values())))
        points = {one: np.full(size, value) for one, value in fixed.items()} | {
            **points
        }
        part = Part(False, tuple(terms), ())
        return part.matrix(self._inputs.values(part.variables, points), size)

    def _is_unknown(self, points: Points, fixed: dict[Input, float]) -> Array:
        """Whether the fixed values put each point in a cell that has no rows."""
        left_out = [
            term
            for term in left_out_columns(self._part).terms
            if all(variable in self._inputs for variable in term.variables)
            and len(term.variables) > 1
            and {*self._inputs.of(term)} <= {*points, *fixed}
        ]
        if not (left_out and fixed):
            return np.zeros(len(next(iter(points.values()))), bool)
        set_here = {*points, *fixed}
        kept = [term for term, some in self._reads.items() if {*some} <= set_here]
        fitted = {one: one.numbers for one in set_here}
        matrices = []
        for at, held in ((fitted, {}), (points, fixed)):
            columns = self._matrix(kept, at, held)
            matrices += [np.vstack([np.ones(columns.shape[1]), columns])]
            matrices += [self._matrix(left_out, at, held)]
        return np.asarray(broken_relations(*matrices).any(axis=0))


def _attainable(one: Input, numbers: Array) -> Array:
    return numbers if one.is_free else one.numbers[one.rows_at(numbers)]


def _grid(one: Input, seen: Array) -> Array:
    if one.levels is not None:
        return np.unique(seen)
    # Quantiles add points where the rows are dense, as curves bend most there.
    dense = np.quantile(seen, np.linspace(0, 1, _GRID_POINTS))
    even = np.linspace(seen.min(), seen.max(), _GRID_POINTS)
    if one.is_logged and seen.min() > 0:
        even = np.geomspace(seen.min(), seen.max(), _GRID_POINTS)
    return np.unique(_attainable(one, np.append(dense, even)))


def _settings(numbers: dict[Input, float]) -> tuple[Setting, ...]:
    return tuple(
        (one.name, float(value) if one.levels is None else one.levels[int(value)])
        for one, value in numbers.items()
    )
