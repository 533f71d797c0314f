"""Drawing one resample of the rows, or of whole clusters.

An ordinary resample often misses a rare level, and sees no error at all in a level with
one row. So the rows or clusters that hold a rare level get random positive weights in
place of counts (Rubin's Bayesian bootstrap). For a level with m units those show a
share (m - 1) / (m + 1) of its variance. A random shift of its responses gives the rest.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from smoothic._core import weighted
from smoothic._core.types import Array
from smoothic._design.cells import rare_cells
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._solver.regression import root_mean_square
from smoothic._solver.sample import Block


@dataclass(frozen=True, eq=False)
class RowDrawer:
    rows: Block
    is_rare: Array  # for each unit: a cluster, or without them a row
    shifts: list[tuple[Array, float]]  # some rows, and the size of their common shift

    @classmethod
    def of(cls, record: Record, problem: Problem, reselect: bool) -> Self:
        design, rows, selected = record.design, problem.rows, record.labels
        scale = np.exp(record.fitted("scale") / 2)
        size = np.abs(design.y - record.fitted("location")) / scale
        # One response's typical error, with any gross outliers reined in.
        largest = weighted.quantile(size, 0.995, rows.counts)
        spread = root_mean_square(np.minimum(size, largest), rows.counts)
        units = np.arange(len(scale)) if rows.clusters is None else rows.clusters
        is_rare, shifts = np.zeros(units.max() + 1, bool), []
        values, counts = design.training_values(), rows.counted(np.ones(len(scale)))
        for name, part in design.parts.items():
            for term in part.terms:
                is_used = term.label in selected.get(name, ())
                for cell in (
                    rare_cells(design, values, term) if is_used or reselect else ()
                ):
                    is_rare[units[cell.rows]] = True
                    if is_used and name == "location":
                        precision = counts[cell.rows] @ scale[cell.rows] ** -2
                        error = spread * math.sqrt(2 / (cell.units + 1) / precision)
                        shifts.append((cell.rows, error / problem.unit))
        return cls(rows, is_rare, shifts)

    def __call__(self, rng: np.random.Generator) -> Block:
        """Each drawn row once, with its number of draws as a frequency weight."""
        rows, is_rare = self.rows, self.is_rare
        given = rows.counted(np.ones(len(rows.y)))
        sizes = given if rows.clusters is None else np.ones(len(is_rare))
        draws, common = np.zeros(len(sizes)), sizes[~is_rare]
        if len(common):
            draws[~is_rare] = rng.multinomial(
                round(common.sum()), common / common.sum()
            )
        # A floor keeps every level's coefficient well determined.
        draws[is_rare] = np.maximum(rng.gamma(sizes[is_rare]), 0.02 * sizes[is_rare])
        counts = draws if rows.clusters is None else given * draws[rows.clusters]
        y = rows.y.copy()
        for members, error in self.shifts:
            y[members] += rng.normal(scale=error)
        return rows._replace(y=y, counts=counts).take(np.flatnonzero(counts))
