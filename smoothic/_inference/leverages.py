"""How evenly the design spreads a location estimate over its rows, or its clusters.

Each row or cluster, a unit, has a share w of the estimate's variance under the model.
Nothing here depends on the residuals, so it is steady in small samples.
"""

from typing import NamedTuple

import numpy as np

from smoothic._core.types import LOCATION, Array
from smoothic._solver.cluster_sums import ClusterSums
from smoothic._solver.fit import Fit
from smoothic._solver.likelihood import location_gram, precisions
from smoothic._solver.linalg import inverse_gram, weighted_gram
from smoothic._solver.sample import Block, Sample, Sums, View

# With this many effective clusters for each column, leverages are about 1% or less.
# They are then taken as 0, which spares a pass over the rows for each column.
_AMPLE_CLUSTERS = 100


class Balance(NamedTuple):
    """For each group of estimates, how evenly the rows or clusters share in it."""

    units: Array  # their effective number, (sum of w)^2 / (sum of w^2)
    leverage: Array  # the share of the variance that the residuals cannot show

    @property
    def df(self) -> Array:
        """Bell and McCaffrey's degrees of freedom, exactly so in a balanced design."""
        return self.units * (1 - self.leverage)


class Groups(NamedTuple):
    """Groups of linear combinations, stacked in one matrix."""

    directions: Array
    starts: Array  # the first row of each group

    @classmethod
    def orthonormal(cls, groups: list[Array]) -> "Groups":
        widths = np.array(list(map(len, groups)))
        each = [np.linalg.qr(group.T)[0].T for group in groups]
        return cls(np.vstack(each), np.cumsum(widths) - widths)

    def squared_lengths(self, vectors: Array) -> Array:
        """Return the squared length of each column of ``vectors`` in each group."""
        return np.add.reduceat((self.directions @ vectors) ** 2, self.starts)


def balance(sample: Sample, fit: Fit, groups: list[Array]) -> Balance:
    """Measure the balance of each group of estimates.

    A group is a matrix, whose rows are combinations of the location's coefficients.
    """
    theta, widths = fit.theta[fit.columns], np.array(list(map(len, groups)))
    (gram,) = sample.total(fit.view, location_gram, theta)
    # With the columns whitened, the coding of a term makes no difference.
    values, axes = np.linalg.eigh(inverse_gram(gram))
    root = axes * np.sqrt(np.maximum(values, 0))
    directions, starts = whitened = Groups.orthonormal([each @ root for each in groups])
    squares, hidden = sample.total(fit.view, _shares, theta, root, whitened)
    if sample.subsample.clusters is not None:
        squares = squares[0]
        if (widths**2 / squares).min() < _AMPLE_CLUSTERS * len(root):
            hidden = sum(
                sample.total(fit.view, _cluster_grams, theta, root, column)[0][0]
                for column in range(len(root))
            )
    leverages = ((directions @ hidden) * directions).sum(axis=1)
    return Balance(widths**2 / squares, np.add.reduceat(leverages, starts) / widths)


def _whitened(block: Block, view: View, theta: Array, root: Array) -> Array:
    return root.T @ block.matrices[LOCATION] * np.sqrt(precisions(block, view, theta))


def _shares(
    block: Block, view: View, theta: Array, root: Array, groups: Groups
) -> Sums:
    """Sum w^2 and, without clusters, the square of each row's Gram matrix."""
    x = _whitened(block, view, theta, root)
    shares = groups.squared_lengths(x)
    if block.clusters is not None:
        sums = ClusterSums.of(block.clusters, block.counted(shares), is_diagonal=True)
        return sums, np.zeros_like(root)
    hidden = weighted_gram(x, block.counted((x**2).sum(axis=0)))
    return block.counted(shares**2).sum(axis=1), hidden


def _cluster_grams(
    block: Block, view: View, theta: Array, root: Array, column: int
) -> Sums:
    """Sum one column of each cluster's Gram matrix, as all could fill memory."""
    x = _whitened(block, view, theta, root)
    assert block.clusters is not None
    return (ClusterSums.of(block.clusters, x * block.counted(x[column])),)
