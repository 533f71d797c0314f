"""A formula bound to its training rows."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from smoothic._core.errors import InputError
from smoothic._core.types import COMPONENTS, Array
from smoothic._core.wording import listing
from smoothic._design.basis import Basis, standardize
from smoothic._design.columns import conform, is_missing
from smoothic._design.frame import Frame
from smoothic._design.parts import Part, Term, Values, plan_part
from smoothic._design.rows import gather_rows
from smoothic._design.variables import Rows, Variable, learn
from smoothic._formula.formula import ParsedFormula, parse_formula


class Scope(dict[str, Any]):
    """The caller's functions and constants that a formula uses."""

    def __reduce__(self) -> tuple[Any, ...]:
        # Plain pickle refuses modules, lambdas and functions defined in functions.
        return _unpickle_scope, (cloudpickle.dumps(dict(self)),)


def _unpickle_scope(payload: bytes) -> Scope:
    return Scope(cloudpickle.loads(payload))


@dataclass(frozen=True, eq=False)
class Design:
    formula: str
    response: Variable
    parts: tuple[Part, ...]
    scope: Scope
    rows: Rows
    y: Array
    counts: Array | None
    incomplete: int  # rows dropped for missing values

    @property
    def size(self) -> float:
        return float(len(self.y) if self.counts is None else self.counts.sum())

    @property
    def owners(self) -> dict[tuple[str, str], str]:
        """The term that each (component, column) belongs to."""
        return {
            (component, name): term.label
            for component, part in zip(COMPONENTS, self.parts, strict=True)
            for term in part.terms
            for name in term.names
        }

    def values(self, variables: Iterable[Variable], rows: Rows) -> Values:
        distinct = {variable.expression: variable for variable in variables}
        return {e: v.evaluate(rows, self.scope) for e, v in distinct.items()}

    def training_values(self) -> Values:
        every = (v for part in self.parts for v in _variables(part, part.terms))
        return self.values(every, self.rows)

    def bases(self, values: Values) -> list[Basis]:
        rows = len(self.y)
        return [standardize(part, values, rows, self.counts)[1] for part in self.parts]

    def linear_predictor(self, at: int, coefficients: Array, data: Any) -> pd.Series:
        """One part's value on new rows. Terms with zero coefficients are not read."""
        part, frame = self.parts[at], Frame(data)
        terms = [t for t in part.terms if coefficients[part.spans[t.label]].any()]
        variables = _variables(part, terms)
        for variable in variables:
            if not variable.is_rowwise:
                raise InputError(
                    f"The value of {variable.expression.label!r} in one row depends on "
                    "the other rows, so new data would change its meaning. Refit with "
                    "center(), scale(), mean() or sd(), or compute it as a column."
                )
        names = list(dict.fromkeys(n for v in variables for n in v.expression.columns))
        frame.check_unique(names)
        columns = {n: conform(n, frame[n], self.rows.columns[n]) for n in names}
        complete = np.ones(len(frame.index), bool)
        for column in columns.values():
            complete &= ~is_missing(column)

        result = np.full(len(complete), np.nan)
        if complete.any():
            values = self.values(variables, Rows(columns, frame.index).take(complete))
            offset = part.offset(values)
            total = sum(
                coefficients[part.spans[t.label]] @ t.matrix(values) for t in terms
            )
            constant = coefficients[0] if part.intercept else 0.0
            result[complete] = total + constant + (0.0 if offset is None else offset)
        return pd.Series(result, index=frame.index)


@dataclass(frozen=True, eq=False)
class Built:
    design: Design
    bases: list[Basis]
    offsets: list[Array | None]
    notes: list[str]


def build_design(
    formula: str,
    data: Any,
    caller: Mapping[str, Any],
    *,
    constant_scale: bool,
    hierarchy: bool = True,
    weights: Any = None,
    missing: str = "drop",
) -> Built:
    if not isinstance(formula, str):
        raise InputError(
            "The first argument must be a formula such as 'y ~ x', not "
            f"{type(formula).__name__}. The data come second."
        )
    frame = Frame(data)
    reserved = [weights] if isinstance(weights, str) else []
    parsed = parse_formula(
        formula, frame, caller, constant_scale=constant_scale, reserved=reserved
    )
    gathered = gather_rows(parsed, frame, weights, missing)
    parsed, rows, counts = gathered.formula, gathered.rows, gathered.counts
    scope = _borrow(parsed, caller, len(frame.index))
    learnt = {e: learn(e, rows, scope, counts) for e in parsed.expressions}
    variables = {e: variable for e, (variable, _) in learnt.items()}
    values = {e: value for e, (_, value) in learnt.items()}
    response = variables[parsed.response]
    y = _response(response, values[parsed.response])

    size = len(y) if counts is None else counts.sum()
    parts: list[Part] = []
    bases: list[Basis] = []
    left_out: dict[str, None] = {}
    for component, wanted in zip(COMPONENTS, parsed.parts, strict=True):
        part, empty = plan_part(wanted, variables, len(y), hierarchy)
        first = parsed.parts[0]
        if parts and (wanted.intercept, wanted.terms) == (first.intercept, first.terms):
            # One matrix serves both components.
            parts.append(replace(parts[0], offsets=part.offsets))
            bases.append(bases[0])
            continue
        _check_enough_rows(component, len(part.names), size, gathered.incomplete)
        part, basis, aliased = standardize(part, values, len(y), counts)
        left_out |= dict.fromkeys(empty + aliased)
        parts.append(part)
        bases.append(basis)

    notes = list(gathered.notes)
    if left_out:
        notes.append(
            "Left out because they are constant, or collinear with earlier columns: "
            f"{listing(left_out, most=50)}."
        )
    design = Design(
        formula, response, tuple(parts), scope, rows, y, counts, gathered.incomplete
    )
    return Built(design, bases, [part.offset(values) for part in parts], notes)


def _variables(part: Part, terms: Iterable[Term]) -> list[Variable]:
    return [*(variable for term in terms for variable in term.variables), *part.offsets]


def _borrow(parsed: ParsedFormula, caller: Mapping[str, Any], rows: int) -> Scope:
    scope = Scope()
    for name in {name for e in parsed.expressions for name in e.borrowed}:
        value = caller[name]
        if isinstance(value, np.ndarray | pd.Series | pd.DataFrame | list | dict | set):
            if not isinstance(value, dict | set) and np.shape(value)[:1] == (rows,):
                raise InputError(
                    f"{name!r} has a value for each row but is not in the data, so it "
                    "cannot follow dropped or new rows. Add it to the data as a column."
                )
            value = copy.deepcopy(value)
        scope[name] = value
    return scope


def _response(variable: Variable, value: Array) -> Array:
    label = variable.expression.label
    if variable.levels is not None:
        raise InputError(
            f"The response {label!r} is text or a factor, with values such as "
            f"{variable.levels[0]!r}. It must be numeric: convert it, or choose "
            "another."
        )
    if len(value) != 1 or variable.expression.is_offset:
        raise InputError(f"The response {label!r} must be one numeric column.")
    return value[0]


def _check_enough_rows(
    component: str, width: int, size: float, incomplete: int
) -> None:
    if size < max(width + 1, 3):
        dropped = f" ({incomplete} more have missing values)" if incomplete else ""
        raise InputError(
            f"The {component} has {width} columns but there are only {size:g} "
            f"rows{dropped}. The limit is one column fewer than the rows, and three "
            "rows at least. Offer fewer terms, or add rows."
        )
