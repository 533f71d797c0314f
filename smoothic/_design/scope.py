"""The caller's functions and constants that a formula uses."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError, Note
from smoothic._formula.expressions import CALLERS_FIRST, Expression

Scope = dict[str, Any]


def borrow(
    expressions: Iterable[Expression], caller: Mapping[str, Any], rows: int
) -> Scope:
    scope = Scope()
    for name in {name for e in expressions for name in e.borrowed}:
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


def scope_notes(scope: Scope) -> Iterator[Note]:
    for name in CALLERS_FIRST:
        if callable(scope.get(name)):
            yield Note(
                f"In the formula, {name}() is your own function of that name, not "
                "smoothic's. To use smoothic's, rename or delete yours."
            )
