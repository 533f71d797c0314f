"""A row's mean, standard deviation or quantile, as a function of its predictors."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special
from scipy.special import ndtr, ndtri

from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._design.response import Transform, required_transform
from smoothic._families.base import Predictors
from smoothic._families.law import Law
from smoothic._model.record import Record
from smoothic._solver.likelihood import bounded

Quantity = Callable[[Predictors], Array]
_CELLS = 2**21  # rows times residuals, at a time


def quantity(record: Record, which: str | float, back_transform: bool) -> Quantity:
    """``which`` is "mean", "sd" or a probability."""
    family, errors = record.estimates.family, error_law(record)
    transform = required_transform(record.design) if back_transform else Transform()

    def standard_value(shapes: list[Any]) -> Any:
        if which == "mean":
            return family.mean(shapes)
        if which == 0.5 and family.is_symmetric:
            return 0.0
        frozen = errors.standard(shapes)
        if which == "sd":
            return frozen.std()
        return frozen.ppf(which) if transform.is_increasing else frozen.isf(which)

    def exact(eta: Predictors) -> Array:
        value = standard_value(bounded(family, list(eta))[2:])
        with np.errstate(over="ignore"):
            scale = np.exp(eta[SCALE] / 2)
        if which == "sd":
            return scale * value / abs(transform.outer[0])
        return transform.inverse(eta[LOCATION] + scale * value)

    if transform.curve and isinstance(which, str):
        return partial(_smeared, record, transform, which, *_residual_points(record))
    return exact


def error_law(record: Record) -> Any:
    """The fitted family, widened if the record is calibrated."""
    if record.calibration is None:
        return record.estimates.family
    from smoothic._families.widened import Widened

    return Widened(record.estimates.family, *record.calibration)


def _residual_points(record: Record) -> tuple[Array, Array]:
    """The standardized residuals with weights, merged into at most a thousand points.

    Under a family with shapes the points are normal scores, so that the residuals they
    stand for follow each row's shapes.
    """
    design, family = record.design, record.estimates.family
    u = (design.y - record.fitted("location")) * np.exp(-record.fitted("scale") / 2)
    if _uses_scores(family):
        u = normal_scores(family.standard(record.shapes), u)
    order = np.argsort(u)
    order = order[design.shares[order] > 0]
    counts = design.shares[order]
    # Bins that are even on the normal scale leave each far residual by itself.
    ranks = (np.cumsum(counts) - counts / 2) / counts.sum()
    bins = np.unique(np.floor(100 * ndtri(ranks)), return_inverse=True)[1]
    weights = np.bincount(bins, counts)
    return np.bincount(bins, counts * u[order]) / weights, weights / weights.sum()


def _uses_scores(family: Law) -> bool:
    # A family of the user's may have no distribution.
    return bool(family.shapes) and not family.own_code


def _smeared(
    record: Record,
    transform: Transform,
    which: str,
    points: Array,
    weights: Array,
    eta: Predictors,
) -> Array:
    """Duan's (1983) smearing: an average over the residuals themselves."""
    family, results = record.estimates.family, []
    eta = bounded(family, list(eta))
    step = max(_CELLS // len(points), 1)
    for start in range(0, max(len(eta[0]), 1), step):
        location, log_variance, *shapes = (
            e[start : start + step] if np.ndim(e) else e for e in eta
        )
        u = points[:, None]
        if _uses_scores(family):
            standard, tail = family.standard(shapes), ndtr(-np.minimum(np.abs(u), 37))
            u = np.where(u < 0, standard.ppf(tail), standard.isf(tail))
        values = transform.inverse(location + np.exp(log_variance / 2) * u)
        mean = weights @ values
        results.append(
            mean if which == "mean" else np.sqrt(weights @ (values - mean) ** 2)
        )
    return np.concatenate(results)


def normal_scores(distribution: Any, values: Array) -> Array:
    # From the nearer tail, in logs, so that a far outlier stays finite.
    lower, upper = distribution.logcdf(values), distribution.logsf(values)
    return np.sign(lower - upper) * -special.ndtri_exp(np.minimum(lower, upper))


def slopes(function: Quantity, eta: Predictors, scale: Array) -> list[Array]:
    """The derivatives of a quantity with respect to each predictor."""
    found = []
    for at in range(len(eta)):
        step = 1e-4 * (scale if at == LOCATION else 1.0)
        up, down = (
            [e + sign * step if i == at else e for i, e in enumerate(eta)]
            for sign in (1, -1)
        )
        found.append((function(up) - function(down)) / (2 * step))
    return found
