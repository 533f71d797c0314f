"""The rows of a problem, as arrays."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smoothic._core.types import SCALE, Array

_BLOCK_CELLS = 2**16


@dataclass(frozen=True, eq=False)
class Sample:
    """A response, with a matrix and an optional offset for each linear predictor.

    Matrices have shape (columns, rows), so that picking columns copies whole runs of
    memory. ``counts`` are frequency weights.
    """

    y: Array
    matrices: tuple[Array, ...]
    offsets: tuple[Array | None, ...]
    counts: Array | None = None

    @cached_property
    def size(self) -> float:
        """The number of observations that the rows stand for."""
        return float(len(self.y) if self.counts is None else self.counts.sum())

    @property
    def bandwidth(self) -> float:
        """The usual width for estimating a density at its median, in residuals."""
        return self.size ** (-1 / 3)

    @cached_property
    def edges(self) -> tuple[int, ...]:
        """Where each predictor's coefficients start, and where the last ones end."""
        return tuple(np.cumsum([0, *map(len, self.matrices)]).tolist())

    @cached_property
    def tied_share(self) -> float:
        """The share of the most common response, where it is common at all."""
        if self.counts is None:
            most = np.unique(self.y, return_counts=True)[1].max()
        else:
            groups = np.unique(self.y, return_inverse=True)[1]
            most = np.bincount(groups, self.counts).max()
        return float(most / self.size) if most >= max(6, self.size / 10) else 0.0

    def split(self, columns: Array) -> list[Array]:
        """Sorted positions in the coefficient vector, as rows of each matrix."""
        cuts = np.searchsorted(columns, self.edges)
        return [
            columns[cuts[at] : cuts[at + 1]] - self.edges[at]
            for at in range(len(self.matrices))
        ]

    def location_width(self, columns: Array) -> int:
        """How many of these sorted positions belong to the location."""
        return int(np.searchsorted(columns, self.edges[SCALE]))

    def blocks(self) -> Iterator[slice]:
        """Runs of rows whose temporaries fit in the processor's cache."""
        rows = max(_BLOCK_CELLS // max(8, *map(len, self.matrices)), 512)
        for start in range(0, len(self.y), rows):
            yield slice(start, start + rows)

    def predictors(self, theta: Array) -> list[Array]:
        """Each matrix's linear predictor, for a full coefficient vector."""
        return [
            theta[self.edges[at] : self.edges[at + 1]] @ self.matrices[at]
            + (0.0 if offset is None else offset)
            for at, offset in enumerate(self.offsets)
        ]

    def take(self, rows: Array, counts: Array | None) -> "Sample":
        return Sample(
            self.y[rows],
            tuple(matrix.take(rows, axis=1) for matrix in self.matrices),
            tuple(None if offset is None else offset[rows] for offset in self.offsets),
            counts,
        )

    def thinned(self, size: int) -> "Sample":
        """About ``size`` rows, drawn at random because the data may be sorted."""
        if len(self.y) <= size:
            return self
        rows = np.unique(np.random.default_rng(0).integers(len(self.y), size=size))
        return self.take(rows, None if self.counts is None else self.counts[rows])
