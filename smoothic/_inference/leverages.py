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
    """Its arrays have an entry for each group of estimates."""

    units: Array  # their effective number, (sum of w)^2 / (sum of w^2)
    leverage: Array  # the share of the variance that the residuals cannot show

    @property
    def df(self) -> Array:
        """Bell and McCaffrey's in a balanced design, and near to it in others."""
        return self.units * (1 - self.leverage)


def balance(sample: Sample, fit: Fit, groups: list[Array]) -> Balance:
    """Each group is a matrix, whose rows combine the location's coefficients."""
    theta, widths = fit.theta[fit.columns], np.array(list(map(len, groups)))
    (gram,) = sample.total(fit.view, location_gram, theta)
    # With the columns whitened, the coding of a term makes no difference.
    values, axes = np.linalg.eigh(inverse_gram(gram))
    root = axes * np.sqrt(np.maximum(values, 0))
    directions = np.vstack([np.linalg.qr((each @ root).T)[0].T for each in groups])
    starts = np.cumsum(widths) - widths
    squares, hidden = sample.total(fit.view, _shares, theta, root, directions, starts)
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
    block: Block,
    view: View,
    theta: Array,
    root: Array,
    directions: Array,
    starts: Array,
) -> Sums:
    """The sums of w^2; and, without clusters, of the square of each row's Gram."""
    x = _whitened(block, view, theta, root)
    shares = np.add.reduceat((directions @ x) ** 2, starts)
    if block.clusters is not None:
        sums = ClusterSums.of(block.clusters, block.counted(shares), is_diagonal=True)
        return sums, np.zeros_like(root)
    hidden = weighted_gram(x, block.counted((x**2).sum(axis=0)))
    return block.counted(shares**2).sum(axis=1), hidden


def _cluster_grams(
    block: Block, view: View, theta: Array, root: Array, column: int
) -> Sums:
    """One column of each cluster's Gram matrix, as all at once could fill memory."""
    x = _whitened(block, view, theta, root)
    assert block.clusters is not None
    return (ClusterSums.of(block.clusters, x * block.counted(x[column])),)
