"""Checks of whether the residuals follow the fitted distribution."""

import math
from typing import Any

import numpy as np

from smoothic._core.model_check import Check
from smoothic._diagnostics.residuals import Residuals
from smoothic._families.base import taken
from smoothic._formula.tokens import quoted
from smoothic._frames.columns import row_name
from smoothic._model.problem import Problem
from smoothic._model.record import Record

_LEAST_ROWS = 30  # with fewer, the 5th and 95th centiles are the extreme rows
_SKEW_Z = 3.2  # about one symmetric sample in a thousand passes it
_SLIGHT_SKEW = 0.08  # less is harmless, however significant
_NORMAL_SKEW_ERROR = 1.1  # its standard error under normal errors, times root n
_OUTLIER_MARGIN = 12  # in log density: the odds against such a row are e^12 to 1
_GAMMA_ALLOWANCE = 3  # times the mean drop in log density, which heavy tails raise
# At scale 1, the middle 60% of every built-in family spans at least twice this.
_NARROWEST_BULK = 0.6


def skewness_check(record: Record, residuals: Residuals, is_piled: bool) -> Check:
    """Measure how unevenly the 5th and 95th centiles lie about the median.

    Centiles keep the test at its level however heavy the tails are. It is made only of
    a symmetric family, since a skewed one fits the skewness.
    """
    if not record.family.is_symmetric or residuals.size < _LEAST_ROWS:
        return Check("skewness")
    levels = np.array([[0.025, 0.05, 0.075], [0.4, 0.5, 0.6], [0.925, 0.95, 0.975]])
    q, p = residuals.quantiles(levels), levels[:, 1]
    low, middle, high = q[:, 1]
    skewness = (low + high - 2 * middle) / (high - low)
    # A centile's variance grows with the spacing of the values around it. That spacing
    # is itself noisy, so it is not taken to be less than under normal errors.
    spacing = np.ptp(q, axis=1) / np.ptp(levels, axis=1) * [1, -2, 1] / (high - low)
    variance = spacing @ (np.minimum.outer(p, p) - np.outer(p, p)) @ spacing
    error = math.sqrt(max(variance, _NORMAL_SKEW_ERROR**2) / residuals.size)
    return Check(
        "skewness",
        abs(skewness),
        max(_SKEW_Z * error, _SLIGHT_SKEW),
        f"The residuals are skewed to the {'right' if skewness > 0 else 'left'} but "
        "the family is symmetric, so its tails and intervals may be wrong.",
        _cure_for_skewness(record, is_piled),
    )


def _cure_for_skewness(record: Record, is_piled: bool) -> str:
    if is_piled:  # a skewed family would put its mode on the pile
        return "The rows at the floor or ceiling may be the cause."
    cures = [] if record.ranked_families else ["family='auto'"]
    response = record.design.response.expression
    if response.is_column and record.design.y.min() > 0:
        cures.append(f"boxcox({quoted(response.columns[0])}) as the response")
    return f"Try {', or '.join(cures)}." if cures else "Look at plot_diagnostics()."


def outlier_check(record: Record, problem: Problem, residuals: Residuals) -> Check:
    """Measure how far the log density of the most extreme row lies below the peak.

    Outliers can mask themselves by inflating the scale, and a scale can shrink onto
    tied rows. So the scale is first brought into line with the bulk of the residuals.
    """
    design, family = record.design, record.family
    low, middle, high = residuals.quantiles([0.2, 0.5, 0.8])
    bulk = (high - low) / _NARROWEST_BULK
    errors = design.y - record.fitted("location")
    if design.censoring is not None:  # the least that its limits allow
        errors = np.clip(0.0, *design.censoring.limits(errors))
    u = errors * np.exp(-record.fitted("scale") / 2)
    if problem.sample.is_heavily_tied:
        u = u / max(bulk, 1)
    elif 0 < bulk < 1:
        u = (u - middle) / bulk

    def drop(row: Any) -> float:
        eta = [np.zeros(2), np.zeros(2), *taken(record.shapes, row)]
        peak, tail = family.loglik(np.array([0.0, u[row]]), eta)
        return peak - tail

    # Under a skewed family the farthest row need not be the least likely.
    worst = int(max(u.argmin(), u.argmax(), key=drop))
    shapes = taken(record.shapes, worst)
    # Under the model this drop is about gamma distributed, with shape 1 / kappa.
    values = family.values(shapes)
    allowance = _OUTLIER_MARGIN + _GAMMA_ALLOWANCE / values.get("kappa", 1.0)
    is_heavy = "df" in values or family.exact_row_gain(shapes) or family.own_code
    return Check(
        "outlier",
        drop(worst),
        math.log(design.size) + allowance,
        f"The response in {row_name(design.rows.index, worst)} is a gross outlier, and "
        "may distort the fit.",
        "Check the data." if is_heavy else "Check the data, or try family='t'.",
    )
