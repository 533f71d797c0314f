"""Finding where a fit jumps as one of the user's variables rises."""

from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError
from smoothic._core.notes import hushed
from smoothic._core.types import Array
from smoothic._design.design import Design
from smoothic._frames.columns import Column, is_float
from smoothic._frames.rows import Rows
from smoothic._model.record import Record
from smoothic._variables.variables import Variable

_MOST_VALUES = 2000
_HALVINGS = 12  # in each of two rounds; a smooth change shrinks 4,096 times in one
_LASTING_SHARE = 0.9  # of a change; if the second round leaves this much, it is a jump
_NEGLIGIBLE = 1e-6  # of the variable's range: floating-point error can leave that


def jumps_in(record: Record, name: str) -> list[tuple[Any, Any]]:
    """Return the pairs of neighbouring values between which a selected term jumps."""
    design, column = record.design, record.design.rows.columns[name]
    suspects = {
        v.expression: v
        for part in record.family.parts
        for v in record.part(part).variables
        if name in v.expression.columns and v.is_rowwise and not v.expression.is_plain
    }
    if not suspects:
        return []
    values = pd.Series(column).drop_duplicates().sort_values()
    picks = np.linspace(0, len(values) - 1, min(len(values), _MOST_VALUES)).astype(int)
    values = column[values.index[picks]]
    with hushed():
        jumps = [_jumps(design, v, name, values) for v in suspects.values()]
    return [(values[at], values[at + 1]) for at in np.flatnonzero(np.any(jumps, 0))]


def _jumps(design: Design, variable: Variable, name: str, values: Column) -> Array:
    """Return for each gap between the values whether the variable jumps there.

    Each gap is bisected towards its larger change, which shrinks unless it is a jump.
    """
    rows = design.rows.only(variable.expression.columns)
    fitted = np.atleast_2d(variable.evaluate(rows, design.scope))
    # Its other columns are as in its most extreme row, where they do not switch it off.
    others = rows.take(np.full(len(values) - 1, np.abs(fitted).max(axis=0).argmax()))

    def at(x: Column) -> Array:
        moved = Rows({**others.columns, name: x}, others.index)
        return np.atleast_2d(variable.evaluate(moved, design.scope)).astype(float)

    low, high = values[:-1], values[1:]
    try:
        below, above = at(low), at(high)
        if variable.is_categorical or not is_float(values):
            return (below != above).any(axis=0)
        sizes = []
        for _ in range(2 * _HALVINGS):
            middle = (low + high) / 2
            there = at(middle)
            is_left = _size(there - below) > _size(above - there)
            low, below = np.where(is_left, low, middle), np.where(is_left, below, there)
            high = np.where(is_left, middle, high)
            above = np.where(is_left, there, above)
            sizes.append(_size(above - below))
    except InputError:  # it is undefined between the values, or beside those others
        return np.zeros(len(values) - 1, bool)
    lasting = _LASTING_SHARE * sizes[_HALVINGS - 1]
    return sizes[-1] > np.maximum(lasting, _NEGLIGIBLE * np.ptp(fitted))


def _size(change: Array) -> Array:
    return np.abs(change).max(axis=0)
