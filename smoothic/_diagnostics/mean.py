"""The check of the mean: whether least squares could improve on the fitted mean.

Least squares estimates the mean whatever the errors are like. A likelihood does so only
if its family and its scale model are right. Otherwise the location may follow the mode,
an edge of the data, or just the rows with the smallest scales, and users would still
read it as the mean. So the raw residuals are regressed on the location's columns.
"""

import math

import numpy as np
from scipy import special

from smoothic._core.model_check import Check
from smoothic._core.types import LOCATION, Array
from smoothic._diagnostics.residuals import Residuals
from smoothic._families.base import taken
from smoothic._guard.guard import DECISIVE_MARGIN
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._solver.cluster_sums import ClusterSums
from smoothic._solver.linalg import SINGULAR, weighted_gram

# These two least sizes of effect were set by held-out error, with benchmarks/checks.py.
_LEAST_EXCESS = 0.3  # of the squared error of least squares
_LEAST_SLOPE_BIAS = 1 / 6  # of the spread of its fitted values
# Within these limits the columns that were not selected take part too, because a wrong
# family can lose a term altogether.
_MOST_COLUMNS, _ROWS_PER_COLUMN = 100, 4


def mean_check(record: Record, problem: Problem, residuals: Residuals) -> Check:
    """Compare the fitted mean's squared error with that of least squares.

    The statistic is the relative excess. It is flagged if it is large and above what
    chance would give, or if it comes from slopes that are clearly biased.
    """
    rows, errors, responses = _raw_residuals(record, problem, residuals)
    counts = record.design.frequencies[rows]
    clusters = None if (units := record.design.units) is None else units[rows]
    if name := record.design.precision_column:  # least squares is then weighted too
        weights = record.design.rows.columns[name][rows]
        counts = counts * weights / np.average(weights, weights=counts)
        clusters = rows if clusters is None else clusters
    size, is_selected = counts.sum(), record.is_estimated[record.spans["location"]]
    columns = np.flatnonzero(is_selected)
    offered = np.union1d(columns, record.design.part("location").straight_columns)
    if len(offered) < min(_MOST_COLUMNS, size / _ROWS_PER_COLUMN):
        columns = offered
    x = _orthonormal(problem.rows.matrices[LOCATION][np.ix_(columns, rows)], counts)
    slopes = x @ (errors * counts)
    left = errors - slopes @ x
    squared_error = left**2 @ counts
    if size <= len(x) or not squared_error > 0:
        return Check("mean")
    # The sandwich variance of ``slopes`` allows for clusters and for a changing scale.
    variance, count = _variance_of_sum(x * left, counts, clusters)
    # As in Mallows' Cp, least squares must gain twice what chance alone would give it.
    limit = max(_LEAST_EXCESS * squared_error, 2 * variance.trace())
    least_bias = np.square(_LEAST_SLOPE_BIAS * x[1:] @ (responses * counts)).sum()
    if slopes[1:] @ slopes[1:] > least_bias and _are_significant(
        slopes[1:], variance[1:, 1:], count, size
    ):
        limit = min(limit, slopes[0] ** 2 + least_bias)
    excess = slopes @ slopes / squared_error
    return Check(
        "mean",
        excess,
        limit / squared_error,
        f"The fitted mean departs from the data's: its squared error is {excess:.0%} "
        "above that of least squares, so its effects may not be those on the mean.",
        _cure(record),
    )


def _raw_residuals(
    record: Record, problem: Problem, residuals: Residuals
) -> tuple[Array, Array, Array]:
    """Return the rows, their residuals from the mean, and y less any offset.

    A censored row's are expected values. Where the tails are too heavy for a mean to
    exist, the location takes its place.
    """
    rows, where = np.unique(residuals.rows, return_inverse=True)
    u = np.bincount(where, residuals.values) / np.bincount(where)
    scale = np.exp(record.fitted("scale")[rows] / 2) / problem.unit
    centre = record.family.mean(taken(record.shapes, rows))
    location = (record.fitted("location")[rows] - problem.origin) / problem.unit
    if (offset := problem.rows.offsets[LOCATION]) is not None:
        location = location - offset[rows]
    errors = scale * (u - np.where(np.isfinite(centre), centre, 0.0))
    return rows, errors, location + scale * u


def _orthonormal(x: Array, counts: Array) -> Array:
    """Return a constant, then an orthonormal basis for what the columns add to it.

    The constant is there even if the model has none, so a missing intercept shows too.
    """
    size = counts.sum()
    x = x - (x @ counts / size)[:, None]
    values, axes = np.linalg.eigh(weighted_gram(x, counts))
    is_kept = values > SINGULAR * size
    whitened = (axes[:, is_kept] / np.sqrt(values[is_kept])).T @ x
    return np.vstack([np.full(len(counts), size**-0.5), whitened])


def _variance_of_sum(
    scores: Array, counts: Array, clusters: Array | None
) -> tuple[Array, float]:
    """Return the middle of a sandwich, and the number of rows or clusters behind it."""
    if clusters is None:
        return weighted_gram(scores, counts), counts.sum()
    return ClusterSums.of(clusters, scores * counts).finished()


def _are_significant(slopes: Array, variance: Array, units: float, size: float) -> bool:
    """Whether Hotelling's test finds far stronger evidence than the BIC asks for."""
    count = len(slopes)
    if not 0 < count < units:
        return False
    statistic = slopes @ np.linalg.lstsq(variance, slopes)[0] * (1 - count / units)
    level = special.chdtrc(count, count * math.log(size) + DECISIVE_MARGIN)
    return bool(special.fdtrc(count, units - count, statistic / count) < level)


def _cure(record: Record) -> str:
    has_intercept = record.design.part("location").intercept
    missing = "curve or transform" if has_intercept else "intercept"
    if record.labels["scale"]:
        missing += ", which terms in the scale can hide"
    return (
        f"Look for a missing {missing}, or compare family='normal' with model='spr', "
        "which follows the mean."
    )
