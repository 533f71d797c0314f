"""Whole groups of rows, with sums over each group."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from smoothic._core.types import Array
from smoothic._solver.sample import ArraySample, Block, Sample, View, once_per_sample


@dataclass(frozen=True, eq=False)
class Groups:
    """Rows that are sorted by group. Any weight is the same throughout a group."""

    block: Block
    codes: Array  # of the groups
    sizes: Array

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def starts(self) -> Array:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def counts(self) -> Array:
        """How often each group counts, as it may in a resample."""
        counts = self.block.counts
        return np.ones(len(self)) if counts is None else counts[self.starts]

    def batches(self, rows: float) -> Iterator["Groups"]:
        """Yield whole groups, about so many rows at a time, without copying them."""
        first = 0
        while first < len(self):
            start = self.starts[first]
            end = int(self.starts.searchsorted(start + rows))
            sizes = self.sizes[first:end]
            block = self.block.take(slice(start, start + sizes.sum()))
            yield Groups(block, self.codes[first:end], sizes)
            first = end

    def where(self, is_wanted: Array) -> "Groups":
        rows = self.block.take(np.flatnonzero(self.by_row(is_wanted)))
        return Groups(rows, self.codes[is_wanted], self.sizes[is_wanted])

    def seen_by(self, view: View) -> "Groups":
        return Groups(view.of(self.block), self.codes, self.sizes)

    def by_row(self, values: Array) -> Array:
        """Give each row its group's line of ``values``."""
        return values.repeat(self.sizes, axis=0)

    def sums(self, values: Array) -> Array:
        """Sum an array over each group's rows, which lie along its first axis."""
        return np.add.reduceat(values, self.starts, axis=0)

    def products(self, matrix: Array, values: Array) -> Array:
        """Sum each of a matrix's columns times ``values`` over each group's rows.

        The matrix is (columns, rows) and ``values`` is (rows, nodes). The result is
        (columns, groups, nodes).
        """
        width, count = matrix.shape
        places = self.by_row(np.arange(len(self)))[:, None] + len(self) * np.arange(
            width
        )
        summing = sparse.csc_array(
            (matrix.T.ravel(), places.ravel(), width * np.arange(count + 1)),
            shape=(width * len(self), count),
        )
        return (summing @ values).reshape(width, len(self), values.shape[1])

    def effects(self, count: int) -> list[tuple[int, Array]]:
        """Return the part of each of so many effects, and the column it multiplies."""
        assert self.block.grouping
        return self.block.grouping.effects[:count]


def sorted_groups(rows: Block) -> Groups:
    """Sort rows into their groups, the smallest first.

    Groups of a like size then lie together, and can share a number of nodes.
    """
    assert rows.grouping
    codes, where, sizes = np.unique(
        rows.grouping.codes, return_inverse=True, return_counts=True
    )
    order = np.argsort(sizes, kind="stable")
    by_row = np.lexsort([rows.y, where, sizes[where]])
    return Groups(rows.take(by_row), codes[order], sizes[order])


@once_per_sample
def groups_of(sample: Sample) -> Groups:
    assert isinstance(sample, ArraySample)
    return sorted_groups(sample.rows)
