"""Evaluating an expression on rows, with whatever it learnt from the training rows."""

import copy
import inspect
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues
from formulaic.transforms.contrasts import Contrasts, CustomContrasts

from smoothic._core.errors import InputError, SmoothicError
from smoothic._core.limits import check_size
from smoothic._core.types import Array
from smoothic._core.wording import suggestion
from smoothic._design.columns import (
    Column,
    as_factor,
    cast_to_levels,
    check_not_numbers,
    is_factor,
    level_name,
    read_column,
    row_name,
)
from smoothic._formula.functions import BASES, FUNCTIONS, Coded
from smoothic._formula.lexer import Expression

_MOST_REPEATED_ROWS = 5_000_000


@dataclass(frozen=True, eq=False)
class Rows:
    """Clean columns of equal length, and the user's labels for their rows."""

    columns: Mapping[str, Column]
    index: pd.Index

    def take(self, rows: Array) -> "Rows":
        columns = {name: column[rows] for name, column in self.columns.items()}
        return Rows(columns, self.index[rows])

    def only(self, names: Iterable[str]) -> "Rows":
        return Rows({name: self.columns[name] for name in names}, self.index)


@dataclass(frozen=True, eq=False)
class Variable:
    """An expression with its training state.

    Its value is an array (columns, rows), or for a factor the level codes.
    """

    expression: Expression
    states: list[dict[Any, Any]] = field(default_factory=list)  # one per stateful call
    suffixes: tuple[str, ...] = ("",)  # for a factor, those of its contrasts
    levels: tuple[Any, ...] | None = None
    contrasts: Array | None = None  # (levels, columns); None means treatment coding
    is_rowwise: bool = True

    def evaluate(self, rows: Rows, scope: Mapping[str, Any]) -> Array:
        value = _run(self.expression, rows, scope, copy.deepcopy(self.states))
        if self.levels is None:
            return _numbers(self.expression, value, rows)[0]
        factor = _factor(self.expression, value, rows)
        return cast_to_levels(
            repr(self.expression.label), factor, list(self.levels)
        ).codes

    def names(self, full: bool) -> list[str]:
        suffixes: Any = self.suffixes
        if self.levels is not None and full:
            suffixes = (f"[{level_name(level)}]" for level in self.levels)
        return [self.expression.label + suffix for suffix in suffixes]

    def encode(self, value: Array, full: bool) -> Array:
        if self.levels is None:
            return value
        if full or self.contrasts is None:
            return value == np.arange(0 if full else 1, len(self.levels))[:, None]
        return self.contrasts.T[:, value]


def learn(
    expression: Expression, rows: Rows, scope: Mapping[str, Any], counts: Array | None
) -> tuple[Variable, Array]:
    """Fix an expression's state and levels on the training rows, and evaluate it."""
    states: list[dict[Any, Any]] = []
    rows = rows.only(expression.columns)
    value = _run(expression, rows, scope, states)
    if states and counts is not None:
        # Knots and centres must be those of the repeated rows.
        thinning = min(1, _MOST_REPEATED_ROWS / counts.sum())
        repeated = np.arange(len(counts)).repeat(np.ceil(counts * thinning).astype(int))
        states = []
        _run(expression, rows.take(repeated), scope, states)
        value = _run(expression, rows, scope, states)

    if _is_labels(value):
        variable, result = _learn_factor(expression, states, value, rows)
    else:
        result, suffixes = _numbers(expression, value, rows)
        variable = Variable(expression, states, suffixes)
    if not expression.is_column and not _is_rowwise(variable, result, rows, scope):
        variable = replace(variable, is_rowwise=False)
    return variable, result


def _run(
    expression: Expression,
    rows: Rows,
    scope: Mapping[str, Any],
    states: list[dict[Any, Any]],
) -> Any:
    if expression.is_column:
        return rows.columns[expression.columns[0]]
    calls = 0

    def with_state(function: Any) -> Any:
        def call(*args: Any, **options: Any) -> Any:
            nonlocal calls
            if any(function is FUNCTIONS[name] for name in BASES):
                given = (*args[1:2], options.get("df"), options.get("degree"))
                width = max((n for n in given if isinstance(n, Real)), default=1)
                check_size(repr(expression.label), float(width), len(rows.index))
            calls += 1
            states.extend({} for _ in range(calls - len(states)))
            return function(*args, _state=states[calls - 1], **options)

        return call if hasattr(function, "__is_stateful_transform__") else function

    if absent := [name for name in expression.borrowed if name not in scope]:
        raise SmoothicError(
            f"{expression.label!r} needs your own {absent[0]!r}, which a saved file "
            "cannot hold. Define it as it was, then load the file again."
        )
    names = FUNCTIONS | {name: scope[name] for name in expression.borrowed}
    names = {name: with_state(value) for name, value in names.items()}
    for at, name in enumerate(expression.columns):
        names[f"_c{at}"] = pd.Series(rows.columns[name], copy=True)
    try:
        with np.errstate(all="ignore"):
            return eval(compile(expression.code, "<formula>", "eval"), names)
    except SmoothicError:
        raise
    except Exception as error:
        cure = "Check its arguments, and that its columns are of the right kind."
        if "&" in expression.code or "|" in expression.code:
            cure = "Bracket each comparison, as in I((x > 0) & (z < 1))."
        raise InputError(
            f"Cannot evaluate {expression.label!r} ({type(error).__name__}: {error}). "
            + cure
        ) from error


def _is_labels(value: Any) -> bool:
    if isinstance(value, Coded) or is_factor(value):
        return True
    if not isinstance(value, pd.Series | np.ndarray | list) or np.ndim(value) != 1:
        return False
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return False
    return is_factor(read_column("a term", pd.Series(value)))


def _numbers(
    expression: Expression, value: Any, rows: Rows
) -> tuple[Array, tuple[str, ...]]:
    value = value.__wrapped__ if isinstance(value, FactorValues) else value
    keys = None
    try:
        if isinstance(value, dict | pd.DataFrame):
            keys = list(value)
            matrix = np.array([value[key] for key in keys], dtype=float)
        else:
            matrix = np.atleast_2d(np.asarray(value, dtype=float).T)
    except (TypeError, ValueError):
        matrix = np.empty((0, 0))
    _check_rows(expression, rows, matrix.shape[-1] if matrix.ndim == 2 else 0)
    _check_defined(expression, rows, np.isfinite(matrix).all(axis=0))
    if keys is None and len(matrix) == 1:
        return matrix, ("",)
    return matrix, tuple(f"[{key}]" for key in keys or range(1, len(matrix) + 1))


def _factor(expression: Expression, value: Any, rows: Rows) -> pd.Categorical:
    values = value.values if isinstance(value, Coded) else value
    _check_rows(expression, rows, len(values) if np.ndim(values) == 1 else 0)
    factor = as_factor(values)
    _check_defined(expression, rows, factor.codes >= 0)
    return factor


def _check_rows(expression: Expression, rows: Rows, length: int) -> None:
    if length != len(rows.index):
        raise InputError(
            f"{expression.label!r} does not give one number or label for each row. "
            "Change it so that it does."
        )


def _check_defined(expression: Expression, rows: Rows, is_defined: Array) -> None:
    if is_defined.all():
        return
    at = int(is_defined.argmin())
    inputs = ", ".join(
        f"{name} is {level_name(rows.columns[name][at])}" for name in expression.columns
    )
    raise InputError(
        f"{expression.label!r} is infinite or undefined in {(~is_defined).sum()} of "
        f"{len(is_defined)} rows, first in {row_name(rows.index, at)}, where {inputs}. "
        "Correct or drop those rows, or change the term."
    )


def _learn_factor(
    expression: Expression, states: list[dict[Any, Any]], value: Any, rows: Rows
) -> tuple[Variable, Array]:
    coded = value if isinstance(value, Coded) else Coded(value)
    factor, label = _factor(expression, value, rows), repr(expression.label)
    if coded is not value and not expression.is_column:
        check_not_numbers(
            expression.label, pd.Series(value).set_axis(rows.index), factor
        )
    if coded.levels is not None:
        factor = cast_to_levels(label, factor, list(dict.fromkeys(coded.levels)))
    levels = factor.remove_unused_categories().categories.tolist()
    check_size(f"{label}, with {len(levels):,} levels,", len(levels))
    names = [level_name(level) for level in levels]
    if coded.reference is not None:
        reference = level_name(coded.reference)
        if reference not in names:
            raise InputError(
                f"{label} has no level {reference!r}. {suggestion(reference, names)}"
            )
        levels.insert(0, levels.pop(names.index(reference)))
    codes = cast_to_levels(label, factor, levels).codes
    suffixes = tuple(f"[T.{level_name(level)}]" for level in levels[1:])
    matrix = None
    if coded.contrasts is not None and len(levels) > 1:
        matrix, suffixes = _contrasts(label, coded.contrasts, levels)
    return Variable(expression, states, suffixes, tuple(levels), matrix), codes


def _contrasts(
    label: str, given: Any, levels: list[Any]
) -> tuple[Array, tuple[str, ...]]:
    try:
        contrasts = given() if inspect.isclass(given) else given
        if not isinstance(contrasts, Contrasts):
            contrasts = CustomContrasts(contrasts)
        coding = contrasts.get_coding_matrix(levels, reduced_rank=True)
        style = contrasts.get_factor_format(levels, reduced_rank=True)
    except Exception as error:
        raise InputError(
            f"Cannot apply the contrasts in {label} ({error}). Give contrasts that fit "
            f"its levels, such as Sum or Treatment({levels[0]!r})."
        ) from error
    fields = (style.format(name="", field=level_name(name)) for name in coding.columns)
    return np.asarray(coding, dtype=float), tuple(fields)


def _is_rowwise(
    variable: Variable, result: Array, rows: Rows, scope: Mapping[str, Any]
) -> bool:
    """Whether a row's value stands without the others, as ``x - x.mean()`` does not."""
    first = result if result.ndim == 1 else result[0]
    for at in {int(first.argmin()), int(first.argmax()), len(first) // 2}:
        try:
            with warnings.catch_warnings(action="ignore"):
                alone = variable.evaluate(rows.take(np.array([at, at])), scope)
        except SmoothicError:
            return False
        expected = result[..., [at, at]]
        tolerance = 1e-9 * np.abs(expected).max()
        if alone.shape != expected.shape or np.abs(alone - expected).max() > tolerance:
            return False
    return True
