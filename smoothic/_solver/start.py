"""Starting values, from least squares or a resistant fit."""

import numpy as np

from smoothic._core.types import Array
from smoothic._families.law import Law
from smoothic._solver.censored_rows import completed_rows, redrawn
from smoothic._solver.newton import Bounds
from smoothic._solver.regression import (
    SMALLEST_RESIDUAL,
    least_squares,
    median_size,
    resistant_fit,
)
from smoothic._solver.sample import Sample, View

_ROWS_FOR_SLOPES = 10  # for each coefficient; with fewer, the scale starts constant


def cold_start(sample: Sample, family: Law, view: View, bounds: Bounds) -> Array:
    """The view's coefficients, from regressions on the subsample."""
    rows = view.of(completed_rows(sample))
    x, z, *shape_matrices = rows.matrices
    shift, known, *shape_offsets = view.predictors(rows, np.zeros(len(view.columns)))
    y, counts = rows.y - shift, rows.counts
    beta, residuals = resistant_fit(x, y, counts)
    log_variance = known
    if len(z) > 1 and sample.size >= _ROWS_FOR_SLOPES * len(view.columns):
        # Unequal scales would pass for heavy tails, whose cusp is slow to climb.
        for _ in range(2):
            relative = residuals * np.exp(-log_variance / 2)
            mean_size = rows.mean(np.abs(relative))
            # The median is zero if most rows are fitted exactly.
            floor = SMALLEST_RESIDUAL * median_size(relative, counts) + 1e-6 * mean_size
            logs = np.log(relative**2 + floor**2 + 1e-300)
            log_variance = log_variance + least_squares(z, logs, counts) @ z
            if sample.subsample.censoring is not None:
                y = redrawn(sample, y + shift, beta @ x + shift, log_variance) - shift
            inverse_scale = np.exp(-log_variance / 2)
            beta = resistant_fit(x * inverse_scale, y * inverse_scale, counts)[0]
            residuals = y - beta @ x
    log_variance = log_variance - np.average(log_variance, weights=counts)
    standardized = residuals * np.exp(-log_variance / 2) + 1e-12
    level, *shapes = family.start(standardized, counts)
    limits = {at: (low, high) for at, low, high in bounds}
    for shape, span, start in zip(family.shapes, view.spans[2:], shapes, strict=True):
        # The scale's meaning changes with the shape, so it must suit a permitted one.
        nearest = np.clip(start, *limits.get(span.start, shape.bounds))
        if shape.rule and nearest != start:
            held = family.held_at(shape.name, float(shape.from_predictor(nearest)))
            level = held.start(standardized, counts)[0]
    alpha = least_squares(z, level + log_variance - known, counts)
    # A shape's first column is its intercept, and the others are centred.
    gammas = [
        [shape - rows.mean(offset), *[0.0] * (len(matrix) - 1)]
        for shape, matrix, offset in zip(
            shapes, shape_matrices, shape_offsets, strict=True
        )
    ]
    return np.concatenate([beta, alpha, *gammas])
