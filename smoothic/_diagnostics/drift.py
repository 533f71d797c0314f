"""Finding the terms along which the standardized residuals are not level.

Only least squares makes them level by construction. Another fit does so if its
distribution is right. If not, its location may follow an edge of the data, or just the
rows with the smallest scales, and miss the other rows by far more than its errors.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from smoothic._core import weighted
from smoothic._core.types import LOCATION, Array
from smoothic._families.base import taken
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._prediction.censored_values import likely_responses
from smoothic._solver.cluster_sums import ClusterSums
from smoothic._solver.regression import root_mean_square

_POINTS = 4  # for each censored row
_CLIPPED_SHARE = 0.01  # at each end, or a few outliers would hide the bulk
SLIGHT_DRIFT = 0.1  # in standard deviations: less is harmless, however significant
STRONG_GAIN = 15  # beyond the BIC's cost; chance gives it to under one term in 10,000


class Residuals(NamedTuple):
    """Standardized ones. A censored row has several, spread as the fit expects."""

    values: Array
    counts: Array | None
    rows: Array  # the position of each one's row in the design


def standardized(record: Record, rows: Any) -> Residuals:
    design = record.design
    rows, shares = np.arange(len(design.y))[rows], None
    if design.censoring is not None:
        old, shares, levels = design.censoring.take(rows).spread_out(_POINTS)
        rows = rows[old]
    y, counts = design.y[rows], None if design.counts is None else design.counts[rows]
    eta = taken(
        [record.fitted("location"), record.fitted("scale"), *record.shapes], rows
    )
    if design.censoring is not None:
        y = likely_responses(record.family, eta, y, design.censoring.take(rows), levels)
        counts = shares if counts is None else counts * shares
    return Residuals((y - eta[0]) * np.exp(-eta[1] / 2), counts, rows)


def drifts(record: Record, problem: Problem, residuals: Residuals) -> dict[str, float]:
    """The location's terms, selected or not, with a clear drift; the largest first.

    A drift is the root mean square of the residuals' regression on the term's columns,
    in standard deviations of the residuals.
    """
    family = record.family
    has_shape_terms = any(record.varies(shape.part) for shape in family.shapes)
    if has_shape_terms and not family.is_symmetric:  # their mean then rightly varies
        return {}
    rows, u = _by_row(residuals)
    counts, matrix = record.design.frequencies[rows], problem.rows.matrices[LOCATION]
    matrix = matrix if len(rows) == matrix.shape[1] else matrix.take(rows, axis=1)
    clusters = None if problem.rows.clusters is None else problem.rows.clusters[rows]
    size, part, found = counts.sum(), record.design.part("location"), {}
    slopes = matrix @ (u * counts) / size  # since each term's columns are orthonormal
    # Bends have a check of their own.
    for term in (term for term in part.terms if term.curve_df <= 1):
        span = part.droppable_span(term)
        drift = math.hypot(*slopes[span])
        if not part.intercept:  # the columns are then not centred
            means = matrix[span] @ counts / size
            covariance = np.eye(len(span)) - np.outer(means, means)
            drift = math.sqrt(abs(_squared_length(slopes[span], covariance)))
        bar = len(span) * math.log(size) + STRONG_GAIN
        # Both the plain statistic and the sandwich's must pass: the first is far
        # quicker, and the second allows for clusters and for a scale that is wrong.
        if (
            drift > SLIGHT_DRIFT
            and size * drift**2 > bar
            and _p_value(matrix[span], u, counts, clusters)
            < special.chdtrc(len(span), bar)
        ):
            found[term.label] = drift
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def _by_row(residuals: Residuals) -> tuple[Array, Array]:
    """Each row's mean residual, once all are clipped and given mean 0 and sd 1."""
    u, counts, rows = residuals
    u = np.clip(u, *weighted.quantile(u, [_CLIPPED_SHARE, 1 - _CLIPPED_SHARE], counts))
    u = u - np.average(u, weights=counts)
    u = np.nan_to_num(u / root_mean_square(u, counts))
    if counts is None:
        return rows, u
    rows, where, points = np.unique(rows, return_inverse=True, return_counts=True)
    return rows, np.bincount(where, u) / points


def _p_value(x: Array, u: Array, counts: Array, clusters: Array | None) -> float:
    """Of a score test with a sandwich variance, as the model is what is in doubt."""
    scores = (x - np.average(x, axis=1, weights=counts)[:, None]) * u
    variance, units = variance_of_sum(scores, counts, clusters)
    if units <= len(x):
        return 1.0
    # The statistic cannot exceed the number of clusters, so with few of them it is far
    # from chi-squared. As a share of that number it is beta, as in Hotelling's test.
    share = np.clip(_squared_length(scores @ counts, variance) / units, 0, 1)
    return float(special.betainc((units - len(x)) / 2, len(x) / 2, 1 - share))


def variance_of_sum(
    scores: Array, counts: Array, clusters: Array | None
) -> tuple[Array, float]:
    """The middle of a sandwich, and the number of rows or clusters behind it."""
    counted = scores * counts
    if clusters is None:
        return counted @ scores.T, counts.sum()
    return ClusterSums.of(clusters, counted).finished()


def _squared_length(vector: Array, variance: Array) -> float:
    return float(vector @ np.linalg.lstsq(variance, vector)[0])
