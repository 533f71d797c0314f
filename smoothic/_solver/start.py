"""Starting values, from least squares or a resistant fit."""

import math

import numpy as np

from smoothic._core.types import Array
from smoothic._families.law import Law
from smoothic._solver.newton import solve_definite
from smoothic._solver.sample import Sample, View

# The largest of a million normal residuals is about 7 times their median size.
_GROSS_RATIO = 12.0
_ROWS_FOR_SLOPES = 10


def least_squares(matrix: Array, y: Array, weights: Array | None) -> Array:
    weighted = matrix if weights is None else matrix * weights
    gram, moments = weighted @ matrix.T, weighted @ y
    solution = solve_definite(gram, moments)
    return np.linalg.lstsq(gram, moments)[0] if solution is None else solution


def root_mean_square(values: Array, counts: Array | None) -> float:
    return math.sqrt(np.average(values * values, weights=counts))


def median_size(values: Array, counts: Array | None) -> float:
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
    if np.abs(residuals).max() <= _GROSS_RATIO * median_size(residuals, counts):
        return beta, residuals
    for _ in range(60):
        typical = max(median_size(residuals, counts), 1e-9 * spread)
        weights = 1 / np.maximum(np.abs(residuals), 0.3 * typical)
        step = least_squares(
            matrix, residuals, weights if counts is None else weights * counts
        )
        change = step @ matrix
        beta, residuals = beta + step, residuals - change
        if root_mean_square(change, counts) <= 0.05 * typical:
            break
    return beta, residuals


def cold_start(sample: Sample, family: Law, view: View) -> Array:
    """The view's coefficients, from regressions on the subsample."""
    rows = view.of(sample.subsample)
    x, z, *shape_matrices = rows.matrices
    shift, known, *shape_offsets = view.predictors(rows, np.zeros(len(view.columns)))
    y, counts = rows.y - shift, rows.counts
    beta, residuals = resistant_fit(x, y, counts)
    log_variance = known
    if len(z) > 1 and sample.size >= _ROWS_FOR_SLOPES * len(view.columns):
        # Unequal scales would pass for heavy tails, whose cusp is slow to climb.
        for _ in range(2):
            relative = residuals * np.exp(-log_variance / 2)
            floor = 0.3 * median_size(relative, counts) + 1e-6 * np.abs(relative).mean()
            logs = np.log(relative**2 + floor**2 + 1e-300)
            log_variance = log_variance + least_squares(z, logs, counts) @ z
            inverse_scale = np.exp(-log_variance / 2)
            beta = resistant_fit(x * inverse_scale, y * inverse_scale, counts)[0]
            residuals = y - beta @ x
    log_variance = log_variance - np.average(log_variance, weights=counts)
    level, *shapes = family.start(residuals * np.exp(-log_variance / 2) + 1e-12, counts)
    alpha = least_squares(z, level + log_variance - known, counts)
    # A shape's first column is its intercept, and the others are centred.
    gammas = [
        [shape - np.mean(offset), *[0.0] * (len(matrix) - 1)]
        for shape, matrix, offset in zip(
            shapes, shape_matrices, shape_offsets, strict=True
        )
    ]
    return np.concatenate([beta, alpha, *gammas])
