"""The groups of rows that a term gives coefficients of their own."""

from typing import NamedTuple

import numpy as np

from smoothic._core.types import Array
from smoothic._design.design import Design
from smoothic._design.parts import Term, Values

_RARE = 10  # a resample misses a level with this many rows once in 20,000 times


class Cell(NamedTuple):
    rows: Array
    units: float  # its clusters or groups, or without them its observations


def is_nested(design: Design, values: Values, term: Term) -> bool:
    """Whether it has factors, and each cell of them lies within a cluster."""
    keys = [values[v.expression] for v in term.variables if v.levels is not None]
    if not keys or design.clusters is None:
        return False
    cells = np.unique(keys, axis=1).shape[1]
    return cells == np.unique([*keys, design.clusters], axis=1).shape[1]


def rare_cells(design: Design, values: Values, term: Term) -> list[Cell]:
    """The levels, or combinations of them, that few rows or clusters have.

    A number that is the same in most rows, such as a dummy, counts as two levels.
    """
    keys = []
    for variable in term.variables:
        value = values[variable.expression]
        if variable.levels is not None:
            keys.append(value)
        elif len(value) == 1:
            _, where = np.unique(value[0], return_inverse=True)
            shares = np.bincount(where, design.shares)
            if shares.max() >= 0.5 - 1e-9:
                keys.append(where == shares.argmax())
    if not keys:
        return []
    cells = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
    if design.units is None:
        units = np.bincount(cells, design.counts)
    else:
        units = np.bincount(np.unique([cells, design.units], axis=1)[0])
    rare = np.flatnonzero(units < _RARE)
    return [Cell(np.flatnonzero(cells == cell), float(units[cell])) for cell in rare]
