"""The groups of some rows, and the random effects that each group has.

A group's effects are ``factor @ z``, where z is standard normal and the factor is lower
triangular. The location's effects come first and the scale's last, so the factor's last
row is all that a model without a scale effect lacks.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from smoothic._core.types import LOCATION, SCALE, Array

GROUPS = "groups"  # the solver's name for the part that holds the scale's effect


class Grouping(NamedTuple):
    codes: Array  # a whole number for each row
    columns: Array  # (effects, rows): what each of the location's effects multiplies
    offers_scale_effect: bool

    def take(self, rows: Any) -> "Grouping":
        return self._replace(codes=self.codes[rows], columns=self.columns[:, rows])

    @property
    def effects(self) -> list[tuple[int, Array]]:
        """The part of each effect, and the column that it multiplies."""
        location = [(LOCATION, column) for column in self.columns]
        return [*location, (SCALE, np.ones(len(self.codes)))]

    @property
    def location_entries(self) -> int:
        """The number of the factor's entries in the rows of the location's effects."""
        return entry_count(len(self.columns))

    @property
    def entries(self) -> int:
        """The number of the factor's entries, with every effect that is on offer."""
        return entry_count(len(self.columns) + self.offers_scale_effect)


def entry_count(effects: int) -> int:
    return effects * (effects + 1) // 2


def effect_count(entries: int) -> int:
    return math.isqrt(2 * entries)


def cholesky_factor(entries: Array) -> Array:
    """Return the lower triangular matrix that has these entries, row by row."""
    size = effect_count(len(entries))
    factor = np.zeros((size, size))
    factor[np.tri(size, dtype=bool)] = entries
    return factor
