"""The standardized residuals on which several checks are made."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from smoothic._core.types import Array
from smoothic._families.base import taken
from smoothic._model.record import Record
from smoothic._prediction.censored_values import likely_responses
from smoothic._prediction.composition import with_drawn_effects
from smoothic._solver.sample import SUBSAMPLE_ROWS, random_rows

_POINTS = 4  # for each censored row


@dataclass(frozen=True, eq=False)
class Residuals:
    """(y - location) / scale, in increasing order, for a bounded number of rows.

    A censored row has several, which are spread within its limits as the fit expects
    and share its weight.
    """

    values: Array
    counts: Array
    rows: Array  # the position in the design of each one's row

    @property
    def size(self) -> float:
        return float(self.counts.sum())

    def quantiles(self, levels: Any) -> Array:
        # Lowering the ranks a little keeps rounding from deciding between two values.
        ranks = np.multiply(levels, self.size * (1 - 1e-10))
        return self.values[self.counts.cumsum().searchsorted(ranks)]


def standardized_residuals(record: Record) -> Residuals:
    design = record.design
    rows = np.arange(len(design.y))[random_rows(len(design.y), SUBSAMPLE_ROWS)]
    counts = design.frequencies[rows]
    rows, counts, censoring = rows[counts > 0], counts[counts > 0], design.censoring
    if censoring is not None:
        old, shares, levels = censoring.take(rows).spread_out(_POINTS)
        rows, counts = rows[old], counts[old] * shares
    own = with_drawn_effects(record)
    y, eta = design.y[rows], taken([*own.eta[:2], *own.shapes], rows)
    if censoring is not None:
        y = likely_responses(record.family, eta, y, censoring.take(rows), levels)
    values = (y - eta[0]) * np.exp(-eta[1] / 2)
    order = values.argsort()
    return Residuals(values[order], counts[order], rows[order])
