"""Starting values, from least squares or a resistant fit."""

import math

import numpy as np

from smoothic._families.base import Family
from smoothic._fitting.newton import solve_definite
from smoothic._fitting.sample import Sample
from smoothic._types import LOCATION, SCALE, Array

# The largest of a million normal residuals is about 7 times their median size.
_GROSS_RATIO = 8.0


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


def cold_start(sample: Sample, family: Family, columns: Array) -> Array:
    """Coefficients at ``columns`` for a resistant location and a constant scale."""
    location, scale = (
        matrix[picks]
        for matrix, picks in zip(sample.matrices, sample.split(columns), strict=True)
    )
    location_offset, scale_offset = (
        np.zeros(len(sample.y)) if sample.offsets[at] is None else sample.offsets[at]
        for at in (LOCATION, SCALE)
    )
    assert scale_offset is not None
    beta, residuals = resistant_fit(location, sample.y - location_offset, sample.counts)
    # An offset's level is no news about the rows' relative scales.
    level = np.average(scale_offset, weights=sample.counts)
    relative = residuals * np.exp((level - scale_offset) / 2)
    log_variance, *shapes = family.start(relative + 1e-12, sample.counts)
    constant = np.full(len(sample.y), log_variance - level)
    return np.concatenate([beta, least_squares(scale, constant, sample.counts), shapes])
