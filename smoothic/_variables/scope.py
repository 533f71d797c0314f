"""The caller's functions and constants that a formula uses."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError
from smoothic._core.notes import Note, note
from smoothic._formula.expressions import CALLERS_FIRST, Expression, names_for

Scope = dict[str, Any]
"""Values by name. After an update two terms may have different values for one name.
The later term's then stands under "<name> in <label>"."""

_IN = " in "


def borrow(
    expressions: Iterable[Expression], caller: Mapping[str, Any], rows: int
) -> Scope:
    scope, first = Scope(), Scope()
    for expression in expressions:
        for name in expression.borrowed:
            value = names_for(expression.label, caller)[name]
            if name not in scope:
                scope[name], first[name] = _private(name, value, rows), value
            elif not _is_same(value, first[name]):
                scope[name + _IN + expression.label] = _private(name, value, rows)
    return scope


def borrowed_by(expression: Expression, scope: Mapping[str, Any]) -> Scope:
    """Return the caller's values that it uses. A loaded fit may lack some."""
    return {
        name: scope[key]
        for name in expression.borrowed
        for key in (name, name + _IN + expression.label)
        if key in scope
    }


def plain_name(key: str) -> str:
    """The caller's name for one of a scope's keys."""
    return key.partition(_IN)[0]


def scope_notes(scope: Scope) -> Iterator[Note]:
    for key, value in scope.items():
        name, _, label = key.partition(_IN)
        if name in CALLERS_FIRST and callable(value):
            yield note(
                "as-read",
                f"In the formula, {name}() is your own function of that name, not "
                "smoothic's.",
                "To use smoothic's, rename or delete yours.",
            )
        if label:
            yield note(
                "as-read",
                f"{name!r} changed between the first fit and an update, so {label!r} "
                "has another value of it than an earlier term has.",
                "To give them all the present value, write out the whole formula.",
            )


def _private(name: str, value: Any, rows: int) -> Any:
    if not isinstance(value, np.ndarray | pd.Series | pd.DataFrame | list | dict | set):
        return value
    if not isinstance(value, dict | set) and np.shape(value)[:1] == (rows,):
        raise InputError(
            f"{name!r} has a value for each row but is not in the data, so it "
            "cannot follow dropped or new rows. Add it to the data as a column."
        )
    return copy.deepcopy(value)


def _is_same(first: Any, second: Any) -> bool:
    if first is second:
        return True
    if isinstance(first, pd.Series | pd.DataFrame):
        return bool(first.equals(second))
    try:
        return np.array_equal(first, second)
    except (TypeError, ValueError):
        return False
