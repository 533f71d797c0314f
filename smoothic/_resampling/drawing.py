"""Drawing one resample of the rows, or of whole clusters or groups.

An ordinary resample often misses a rare level, and sees no error at all in a level with
one row. So the rows or clusters that hold a rare level get random positive weights in
place of counts (Rubin's Bayesian bootstrap). For a level with m units those show a
share (m - 1) / (m + 1) of its variance. A random shift of its responses gives the rest.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special, stats

from smoothic._core import weighted
from smoothic._core.types import Array
from smoothic._design.cells import rare_cells
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._prediction.residuals import fitted_errors
from smoothic._solver.regression import root_mean_square
from smoothic._solver.sample import Block

_LEAST_SHARE = 0.02  # of a rare unit's weight, so that its level stays well determined
_SHARE_HIT = 1 - math.exp(-1)  # of the observations, by a resample
_MOST_DEALT = 100  # draws of one row; beyond it the copies hit are as good as normal


@dataclass(frozen=True, eq=False)
class RowDrawer:
    rows: Block
    clusters: Array | None  # or the groups of the random effects
    is_rare: Array  # for each unit: a cluster, or without them a row
    shifts: list[tuple[Array, float]]  # some rows, and the size of their common shift

    @classmethod
    def of(cls, record: Record, problem: Problem, reselect: bool) -> Self:
        design, rows, selected = record.design, problem.rows, record.labels
        scale = np.exp(record.fitted("scale") / 2)
        size = np.abs(fitted_errors(record)) / scale
        # One response's typical error, with any gross outliers reined in.
        largest = weighted.quantile(size, 0.995, rows.counts)
        spread = root_mean_square(np.minimum(size, largest), rows.counts)
        units = np.arange(len(scale)) if design.units is None else design.units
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
        return cls(rows, design.units, is_rare, shifts)

    def __call__(self, rng: np.random.Generator) -> Block:
        """Draw a resample, with each row's number of draws as a frequency weight."""
        return self._block(*self._draw(rng))

    def with_distinct(self, rng: np.random.Generator) -> tuple[Block, Block]:
        """Draw a resample, and the same with each row or cluster counted once."""
        draws, y = self._draw(rng)
        sizes, is_rare = self._sizes, self.is_rare
        distinct = np.zeros(len(sizes))
        distinct[~is_rare] = _copies_hit(rng, sizes[~is_rare], draws[~is_rare])
        distinct[is_rare] = _rare_copies_hit(sizes[is_rare], draws[is_rare])
        return self._block(draws, y), self._block(distinct, y)

    @property
    def _sizes(self) -> Array:
        """How many copies of each unit there are to draw."""
        ones = np.ones(len(self.is_rare))
        return self.rows.counted(ones) if self.clusters is None else ones

    def _draw(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the number of draws of each unit, and the shifted response."""
        sizes, is_rare = self._sizes, self.is_rare
        draws, common = np.zeros(len(sizes)), sizes[~is_rare]
        if len(common):
            draws[~is_rare] = rng.multinomial(
                round(common.sum()), common / common.sum()
            )
        rare = sizes[is_rare]
        draws[is_rare] = np.maximum(rng.gamma(rare), _LEAST_SHARE * rare)
        y = self.rows.y.copy()
        for members, error in self.shifts:
            y[members] += rng.normal(scale=error)
        return draws, y

    def _block(self, draws: Array, y: Array) -> Block:
        rows = self.rows
        counts = draws if self.clusters is None else rows.counted(draws[self.clusters])
        return rows._replace(y=y, counts=counts).take(np.flatnonzero(counts))


def _copies_hit(rng: np.random.Generator, sizes: Array, draws: Array) -> Array:
    """Draw how many distinct copies of each unit its draws fell on."""
    hit = np.minimum(draws, 1)
    is_many = (sizes > 1) & (draws > _MOST_DEALT)
    few = np.flatnonzero((sizes > 1) & (draws > 1) & ~is_many)
    units = np.repeat(few, draws[few].astype(int))
    firsts = np.cumsum(np.ceil(sizes)) - np.ceil(sizes)
    copies = firsts[units] + np.floor(rng.random(len(units)) * sizes[units])
    seen = units[np.unique(copies, return_index=True)[1]]
    hit[few] = np.bincount(seen, minlength=len(sizes))[few]
    # The mean and the variance of the number of boxes that many balls occupy.
    boxes, rate = sizes[is_many], draws[is_many] / sizes[is_many]
    empty = np.exp(-rate)
    variance = boxes * empty * (1 - (1 + rate) * empty)
    hit[is_many] = rng.normal(boxes * (1 - empty), np.sqrt(variance))
    return hit


def _rare_copies_hit(sizes: Array, weights: Array) -> Array:
    """Do the same for rare units, with more copies where the random weight is high."""
    copies = np.ceil(sizes)
    hit = stats.binom.ppf(special.gammainc(sizes, weights), copies, _SHARE_HIT)
    return sizes * np.maximum(hit / copies, _LEAST_SHARE)
