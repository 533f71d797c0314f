"""Sums within clusters, which may span many blocks."""

from typing import Self

import numpy as np

from smoothic._core.types import Array


class ClusterSums:
    """A row of sums for each cluster, whose outer products ``finished`` adds up."""

    def __init__(self, batches: list[tuple[Array, Array]], is_diagonal: bool) -> None:
        self._batches, self._is_diagonal = batches, is_diagonal

    @classmethod
    def of(cls, clusters: Array, values: Array, is_diagonal: bool = False) -> Self:
        """Sum ``values``, of shape (columns, rows), within a block's clusters."""
        return cls([_merged([(clusters, values.T)])], is_diagonal)

    def __add__(self, other: "ClusterSums") -> "ClusterSums":
        batches = self._batches + other._batches
        # Merging only when the unmerged sums have doubled keeps the total work linear.
        if sum(len(ids) for ids, _ in batches) > 2 * len(batches[0][0]):
            batches = [_merged(batches)]
        return ClusterSums(batches, self._is_diagonal)

    def totals(self) -> Array:
        """The sums themselves, with shape (columns, clusters)."""
        return _merged(self._batches)[1].T

    def finished(self) -> tuple[Array, int]:
        """The sum of the outer products, or of its diagonal; the number of clusters."""
        ids, sums = _merged(self._batches)
        products = (sums * sums).sum(axis=0) if self._is_diagonal else sums.T @ sums
        return products, len(ids)


def _merged(batches: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    ids, values = (np.concatenate(arrays) for arrays in zip(*batches, strict=True))
    order = np.argsort(ids, kind="stable")
    distinct, starts = np.unique(ids[order], return_index=True)
    return distinct, np.add.reduceat(values[order], starts)
