"""Whether a location has no constant, and whether the data call for one."""

import math

import numpy as np
from scipy import special

from smoothic._core.types import LOCATION, Array
from smoothic._diagnostics.drift import (
    SLIGHT_DRIFT,
    STRONG_GAIN,
    Residuals,
    variance_of_sum,
)
from smoothic._families.base import taken
from smoothic._families.normal_scores import normal_scores
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._solver.regression import root_mean_square, unexplained

_LEVEL = 0.001


def has_constant(record: Record, problem: Problem) -> bool:
    """An intercept, or selected columns that add up to one, as in ``y ~ g - 1``."""
    if record.design.part("location").intercept:
        return True
    ones = np.ones(len(record.design.y))
    return np.allclose(unexplained(_columns(record, problem), ones, None), 0)


def needs_constant(record: Record, problem: Problem, residuals: Residuals) -> bool:
    """Regresses the quantile residuals on what a constant would add to a model that
    has none."""
    u, counts, rows = residuals
    counts = np.ones(len(u)) if counts is None else counts
    scores = normal_scores(record.family, taken(record.shapes, rows), u)
    scales = np.exp(record.fitted("scale")[rows] / 2)
    columns = _columns(record, problem)
    added = unexplained(columns[:, rows] / scales, 1 / scales, counts)
    added /= root_mean_square(added, counts)
    shift = np.average(added * scores, weights=counts)
    left, size = scores - shift * added, counts.sum()
    ratio = abs(shift) / root_mean_square(left, counts)
    gain = (size - len(columns) - 1) * math.log1p(ratio**2)
    if not (ratio > SLIGHT_DRIFT and gain > math.log(size) + STRONG_GAIN):
        return False

    # A sandwich must agree, as it allows for clusters and for a scale that is wrong.
    clusters = None if problem.rows.clusters is None else problem.rows.clusters[rows]
    variance, units = variance_of_sum((added * left)[None], counts, clusters)
    error = math.sqrt(variance.item() / max(units - 1, 1) * units) / size
    return abs(shift) > special.stdtrit(units - 1, 1 - _LEVEL / 2) * error


def _columns(record: Record, problem: Problem) -> Array:
    is_selected = record.is_estimated[record.spans["location"]]
    return problem.rows.matrices[LOCATION][is_selected]
