"""Least squares and its resistant form, on rows in memory."""

import math

import numpy as np

from smoothic._core import weighted
from smoothic._core.types import Array
from smoothic._solver.linalg import solve_definite, weighted_gram

# The largest of a million normal residuals is about 7 times their median size.
GROSS_RATIO = 12.0
NORMAL_MAD = 1.4826  # a normal's standard deviation over its median size
# Of the median size. Smaller residuals are treated as this large, since a weight of
# 1 / size or a log of it would let one nearly exact row dominate.
SMALLEST_RESIDUAL = 0.3
_CLOSE_ENOUGH = 0.05  # of the median size: a start needs no more precision
_MOST_REWEIGHTINGS = 60
_EXACT = 1e-6  # of the response's spread: what rounding in a data file leaves


def least_squares(matrix: Array, y: Array, weights: Array | None) -> Array:
    gram = weighted_gram(matrix, weights)
    moments = matrix @ (y if weights is None else y * weights)
    solution = solve_definite(gram, moments)
    return np.linalg.lstsq(gram, moments)[0] if solution is None else solution


def unexplained(matrix: Array, y: Array, weights: Array | None) -> Array:
    """The residuals of least squares."""
    if not len(matrix):
        return y
    return y - least_squares(matrix, y, weights) @ matrix


def root_mean_square(values: Array, counts: Array | None) -> float:
    return math.sqrt(np.average(values * values, weights=counts))


def median_size(values: Array, counts: Array | None) -> float:
    """The median absolute value. Of two middle values it takes the lower."""
    size = np.abs(values)
    if counts is None:
        middle = (len(size) - 1) // 2
        return float(np.partition(size, middle)[middle])
    return float(np.quantile(size, 0.5, weights=counts, method="inverted_cdf"))


def resistant_fit(matrix: Array, y: Array, counts: Array | None) -> tuple[Array, Array]:
    """Coefficients and residuals that gross outliers cannot spoil.

    This is least squares, unless its residuals have very long tails; then it is close
    to least absolute deviations.
    """
    beta = least_squares(matrix, y, counts)
    residuals = y - beta @ matrix
    spread = root_mean_square(residuals, counts)
    if np.abs(residuals).max() <= GROSS_RATIO * median_size(residuals, counts):
        return beta, residuals
    for _ in range(_MOST_REWEIGHTINGS):
        typical = max(median_size(residuals, counts), 1e-9 * spread)
        weights = 1 / np.maximum(np.abs(residuals), SMALLEST_RESIDUAL * typical)
        step = least_squares(
            matrix, residuals, weights if counts is None else weights * counts
        )
        change = step @ matrix
        beta, residuals = beta + step, residuals - change
        if root_mean_square(change, counts) <= _CLOSE_ENOUGH * typical:
            break
    return beta, residuals


def exactly_fitted_share(matrix: Array, y: Array, counts: Array | None) -> float:
    """The share of rows that one plane fits to rounding, if that is most of them."""
    spread = median_size(y - weighted.median(y, counts), counts)
    residuals = resistant_fit(matrix, y, counts)[1]
    share = np.average(np.abs(residuals) < _EXACT * spread, weights=counts)
    return float(share) if share > 0.5 else 0.0
