"""Weighted sums, over the points of a residual pool, of a function of each row.

The function's values are *cells*, an array (nodes, rows). ``factors`` multiply the
points' weights, and are (points, rows or 1).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from smoothic._core.types import Array
from smoothic._prediction.residual_pool import ResidualPool
from smoothic._solver.linalg import quadratic_forms

CELLS = 2**16  # nodes times rows at a time, few enough to stay in the cache
_LEAST_ROWS = 32  # with fewer, interpolation saves nothing
_NODES = 32  # they follow an exponential over a millionfold range, to rounding
# Of a function's size. A slope is a difference of two sums, and loses five digits.
_TOLERANCE = 1e-12
_PLACES = chebyshev.chebpts2(_NODES)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_PLACES, _NODES - 1))


@dataclass(frozen=True)
class ExactSums:
    """Each point is a node."""

    residuals: Array
    weights: Array

    @property
    def nodes(self) -> Array:
        return self.residuals

    def by_row(self, cells: Array, factors: Any = 1.0) -> Array:
        weights = self.weights * factors
        if weights.shape[1] == 1:
            return weights[:, 0] @ cells
        return np.einsum("ij,ij->j", weights, cells)

    def by_point(self, cells: Array, shares: Array, factors: Any = 1.0) -> Array:
        """Each point's term, summed over the rows by their shares."""
        weights = self.weights * factors
        if weights.shape[1] == 1:
            return weights[:, 0] * (cells @ shares)
        return (weights * cells) @ shares

    def combined(self, matrix: Array, cells: Array, factors: Array) -> Array:
        """``matrix`` times the points' terms in each row."""
        return matrix @ (self.weights * factors * cells)

    def sampling_variances(self, pool: ResidualPool, deviations: Array) -> Array:
        return pool.sampling_variances(self.weights * deviations)


class InterpolatedSums:
    """The same sums, where all rows share their residuals ``u`` and their weights.

    Over the inner points the function is taken as a polynomial, so Chebyshev's few
    nodes stand for them all. The other points are nodes themselves.
    """

    def __init__(self, u: Array, weights: Array, is_inner: Array) -> None:
        inner, outer = u[is_inner, 0], np.flatnonzero(~is_inner)
        middle, half = (inner.max() + inner.min()) / 2, np.ptp(inner) / 2
        self.residuals = u
        self.nodes = np.vstack([middle + half * _PLACES[:, None], u[outer]])
        basis = np.zeros((len(u), len(self.nodes)))
        polynomials = chebyshev.chebvander((inner - middle) / half, _NODES - 1)
        basis[is_inner, :_NODES] = polynomials @ _TO_COEFFICIENTS
        basis[outer, _NODES + np.arange(len(outer))] = 1
        self._terms = weights * basis  # from cells to each point's term

    def is_accurate(self, cells: Array) -> bool:
        """Whether the polynomial's last coefficients have died away, in every row."""
        last = np.abs(_TO_COEFFICIENTS[-2:] @ cells[:_NODES]).sum(axis=0)
        size = self.by_row(np.abs(cells))
        return bool(np.isfinite(size).all() and (last <= _TOLERANCE * size).all())

    def by_row(self, cells: Array, factors: Any = 1.0) -> Array:
        return np.full(len(self._terms), np.ravel(factors)) @ self._terms @ cells

    def by_point(self, cells: Array, shares: Array, factors: Any = 1.0) -> Array:
        return np.ravel(factors) * (self._terms @ (cells @ shares))

    def combined(self, matrix: Array, cells: Array, factors: Array) -> Array:
        return (matrix * factors.T) @ self._terms @ cells

    def sampling_variances(self, pool: ResidualPool, deviations: Array) -> Array:
        return quadratic_forms(pool.sampling_covariance(self._terms), deviations)


Sums = ExactSums | InterpolatedSums


def interpolations(
    u: Array, weights: Array, low: Array, high: Array
) -> Iterator[tuple[Array, InterpolatedSums]]:
    """Batches of rows, for a function that is smooth from each row's low to its high.

    Rows go with those that need about as many nodes. Any that would gain little are
    left out.
    """
    ordered = np.unique(u)
    smooth = np.searchsorted(ordered, high) - np.searchsorted(ordered, low)
    needed = _NODES + len(ordered) - smooth
    sizes = np.where(smooth > 2 * _NODES, np.log2(needed).astype(int), 0)
    for size in np.unique(sizes[sizes > 0]):
        rows = np.flatnonzero(sizes == size)
        is_inner = (low[rows].max() < u[:, 0]) & (u[:, 0] < high[rows].min())
        if len(rows) >= _LEAST_ROWS and len(np.unique(u[is_inner])) > 2 * _NODES:
            sums = InterpolatedSums(u, weights, is_inner)
            count = math.ceil(len(rows) * len(sums.nodes) / CELLS)
            yield from ((some, sums) for some in np.array_split(rows, count))
