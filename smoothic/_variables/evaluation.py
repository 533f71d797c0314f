"""Running an expression's code on rows, and checking what comes out."""

import inspect
import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues

from smoothic._core.errors import InputError, SmoothicError, UndefinedTermError
from smoothic._core.types import Array
from smoothic._formula.boxcox import NotPositiveError, boxcox_of_bound
from smoothic._formula.censoring import BadRowsError
from smoothic._formula.expressions import LAG_CURE, Expression
from smoothic._formula.functions import FUNCTIONS, Coded
from smoothic._formula.operators import HELPERS
from smoothic._formula.tokens import written_arguments
from smoothic._frames.columns import (
    Column,
    as_factor,
    as_floats,
    is_factor,
    is_time,
    level_name,
    read_column,
    row_name,
    time_error,
)
from smoothic._frames.rows import Rows
from smoothic._variables.scope import borrowed_by

States = list[dict[Any, Any]]
"""A state for each call of a stateful transform, such as scale(), in their order."""
Calls = list[tuple[Any, Any]]
"""The function and the first argument of each such call."""

_LOOKS_BACK = re.compile(r"\b(shift|diff|pct_change|rolling|expanding)\(")
_TELLS_APART = re.compile(r"[=!]=|%|_remainder|is_?in\(")


def run(
    expression: Expression,
    rows: Rows,
    scope: Mapping[str, Any],
    states: States,
    seen: Calls | None = None,
) -> Any:
    """Evaluate an expression's code on the rows.

    A stateful transform whose state is empty or absent fills it in from these rows.
    ``seen`` collects the calls of such transforms.
    """
    if expression.is_column:
        return rows.columns[expression.columns[0]]
    if absent := [name for name in expression.borrowed if name not in scope]:
        raise SmoothicError(
            f"{expression.label!r} needs your own {absent[0]!r}, which a saved file "
            "cannot hold. Define it as it was, then load the file again."
        )
    calls = 0

    def with_state(function: Any, *args: Any, **options: Any) -> Any:
        nonlocal calls
        calls += 1
        if seen is not None:
            seen.append((function, args[0] if args else options.get("x")))
        states.extend({} for _ in range(calls - len(states)))
        return function(*args, _state=states[calls - 1], **options)

    names = HELPERS | FUNCTIONS | borrowed_by(expression, scope)
    if expression.is_interval:
        names["_boxcox"] = boxcox_of_bound
    for name in set(re.findall(r"(\w+)\(", expression.code)) & names.keys():
        if _is_stateful(names[name]):
            names[name] = partial(with_state, names[name])
    for at, name in enumerate(expression.columns):
        names[f"_c{at}"] = _as_series(rows.columns[name], expression)
    try:
        with np.errstate(all="ignore"):
            return eval(compile(expression.code, "<formula>", "eval"), names)
    except SmoothicError:
        raise
    except NotPositiveError as error:
        raise _not_positive(expression, rows, error.args[0]) from None
    except BadRowsError as error:
        raise InputError(_about_rows(expression, rows, *error.args)) from None
    except Exception as error:
        raise InputError(
            f"Cannot evaluate {expression.label!r} ({type(error).__name__}: {error}). "
            "Check its arguments, and that its columns exist and are of the right kind."
        ) from error


def _not_positive(expression: Expression, rows: Rows, values: Array) -> InputError:
    label, shift = expression.label, np.floor(1 - np.nanmin(values))
    if not values.ndim:
        return InputError(
            f"In {label!r}, boxcox is given the number {values:g}, but needs positive "
            f"values. Add {shift:.0f} inside every boxcox."
        )
    given = written_arguments(label[label.index("boxcox") :], ("x", "power"))
    inside, power = given["x"], f", {given['power']}" if "power" in given else ""
    is_bad = values <= 0
    at = int(is_bad.argmax())
    cure = (
        f"Shift it, as in boxcox({inside} + {shift:.0f}{power}). If zeros stand for "
        f"anything at or below zero, write censored({inside}, left=0)."
    )
    if label.count("boxcox") > 1:  # bounds and limits must move with the response
        inside, cure = "its argument", f"Add {shift:.0f} inside every boxcox."
    return InputError(
        f"{label!r} needs positive values, but {is_bad.sum()} of {len(is_bad)} rows "
        f"have none, first {row_name(rows.index, at)}, where {inside} is "
        f"{values.flat[at]:g}. {cure}"
    )


def _is_stateful(function: Any) -> bool:
    """Whether it takes ``_state``, as ours and formulaic's stateful transforms do."""
    if not inspect.isfunction(function):
        return False
    return "_state" in inspect.signature(function, follow_wrapped=False).parameters


def _as_series(column: Column, expression: Expression) -> pd.Series:
    if is_factor(column) or is_time(column):
        return pd.Series(column, copy=True)
    # Arithmetic wants floats, which cannot overflow; identifiers must stay exact.
    is_identifier = expression.wants_labels or _TELLS_APART.search(expression.code)
    if column.dtype == object and is_identifier:
        return pd.Series(column, copy=True).infer_objects()
    return pd.Series(as_floats(column), copy=True)


def is_labels(value: Any) -> bool:
    if isinstance(value, Coded) or is_factor(value):
        return True
    if not isinstance(value, pd.Series | np.ndarray | list) or np.ndim(value) != 1:
        return False
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return False
    return is_factor(read_column("a term", pd.Series(value)))


def to_numbers(
    expression: Expression, value: Any, rows: Rows
) -> tuple[Array, tuple[str, ...]]:
    """Return an array (columns, rows), and a suffix for each column's name."""
    if is_time(value) and expression.is_column:
        raise time_error(expression.label, value)
    if is_time(value):
        raise InputError(
            f"{expression.label!r} gives dates or durations, which have no natural "
            "unit. Take a number from them, as with .dt.year or .dt.days."
        )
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
    if not np.isfinite(matrix).all():
        _check_defined(expression, rows, np.isfinite(matrix).all(axis=0))
    if keys is None and len(matrix) == 1:
        return matrix, ("",)
    return matrix, tuple(f"[{key}]" for key in keys or range(1, len(matrix) + 1))


def to_factor(expression: Expression, value: Any, rows: Rows) -> pd.Categorical:
    values = value.values if isinstance(value, Coded) else value
    _check_rows(expression, rows, len(values) if np.ndim(values) == 1 else 0)
    factor = values if expression.is_column else as_factor(values)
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
    cure = "Correct or drop those rows, or change the term."
    if "logit(" in expression.code:
        cure = (
            "logit needs proportions strictly between 0 and 1. Divide percentages by "
            "100. Move any 0 and 1 inwards, as in logit(0.005 + 0.99 * p), or censor "
            "them, as in censored(logit(p), left=logit(0.01), right=logit(0.99))."
        )
    if _LOOKS_BACK.search(expression.code):
        cure = LAG_CURE.format(expression.columns[0])
    fault = "is infinite or undefined"
    raise UndefinedTermError(_about_rows(expression, rows, ~is_defined, fault, cure))


def _about_rows(
    expression: Expression, rows: Rows, is_bad: Array, fault: str, cure: str
) -> str:
    at = int(is_bad.argmax())
    inputs = ", ".join(
        f"{name} is {level_name(rows.columns[name][at])}" for name in expression.columns
    )
    return (
        f"{expression.label!r} {fault} in {is_bad.sum()} of {len(is_bad)} rows, first "
        f"in {row_name(rows.index, at)}, where {inputs}. {cure}"
    )
