"""Plain sentences on residuals that are at odds with the fitted distribution."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from smoothic._core.catalogue import Seriousness
from smoothic._core.notes import Note
from smoothic._core.types import Array
from smoothic._core.wording import listing
from smoothic._diagnostics.drift import Residuals, drifts, standardized
from smoothic._diagnostics.missing_constant import has_constant, needs_constant
from smoothic._formula.tokens import quoted
from smoothic._model.problem import Problem
from smoothic._model.record import Record

_LEAST_ROWS = 30  # with fewer, the 5th and 95th centiles are the extreme rows
_SKEW_Z = 3.2  # about one symmetric sample in a thousand passes it
_SLIGHT_SKEW = 0.08  # of the 90% range: less is harmless, however significant
_NORMAL_SKEW_ERROR = 1.1  # that skew's standard error under normal errors, times root n
_SLIGHT_IMBALANCE = 0.1  # up to 60% of the rows on one side is harmless in the same way
_LIGHT_KAPPA = 3  # from here on, the outermost rows decide the location
_MOST_NAMED = 3


def residual_notes(
    record: Record, problem: Problem, rows: Any, is_piled: bool
) -> Iterator[Note]:
    if not record.converged:
        return
    residuals = standardized(record, rows)
    with_constant = has_constant(record, problem)
    if not with_constant and needs_constant(record, problem, residuals):
        yield Note(  # alone, as it is the cause of any skew or drift
            "The location has no intercept, but the data clearly call for one. The fit "
            "is off centre, so its slopes, scale and tails may all be wrong.",
            "Compare a fit with an intercept.",
            Seriousness.DOUBT,
        )
    elif record.design.size >= _LEAST_ROWS:
        yield from _skew(record, problem, residuals, is_piled, with_constant)
        yield from _drift(record, problem, residuals, with_constant)


def _drift(
    record: Record, problem: Problem, residuals: Residuals, with_constant: bool
) -> Iterator[Note]:
    if not (found := drifts(record, problem, residuals)):
        return
    what = (
        f"The standardized residuals drift with {listing(found, _MOST_NAMED)}, by "
        f"{max(found.values()):.2f} of their standard deviation. The fit is too high "
        "for some rows and too low for others, so its centre and effects may be wrong."
    )
    cure = "Compare family='normal' with model='spr', which follows the mean."
    if not with_constant:
        cure = "The location has no intercept: compare a fit with one."
    elif record.kappa >= _LIGHT_KAPPA:
        what += " Tails this light make it follow the edges of the data, not the bulk."
    elif record.family.name == "normal" and not record.varies("scale"):
        cure = "A few extreme rows may be pulling it: compare family='t'."
    else:
        cure = f"Look for a missing curve or interaction. {cure}"
    yield Note(what, cure, Seriousness.DOUBT)


def _skew(
    record: Record,
    problem: Problem,
    residuals: Residuals,
    is_piled: bool,
    with_constant: bool,
) -> Iterator[Note]:
    design, family = record.design, record.family
    if not record.requested_family.is_symmetric or record.ranked_families:
        return
    u, counts = residuals.values, residuals.counts
    size = len(u) if counts is None else counts.sum()
    found = _uneven_tails(u, counts, size)
    # Signs vary less than coin tosses if the tails were fitted too. Under tails that
    # are too light they vary more, and tied rows change sides together.
    is_fair = family.shapes and not (family.own_code or problem.sample.exact_rows)
    if not found and is_fair and with_constant:
        found = _uneven_sides(u, counts, size)
    if not found:
        return
    response, cure = design.response.expression, "Try family='auto'."
    if is_piled:  # a skewed family would put its mode on the pile
        cure = "The piled rows may be the cause, which no other family mends."
    elif response.is_column and design.y.min() > 0:
        name = quoted(response.columns[0])
        cure = f"Try family='auto', or boxcox({name}) as the response."
    yield Note(
        f"The residuals are skewed{found}, but the {family.name} family is symmetric, "
        "so the tails, the intervals and the mean may all be wrong.",
        cure,
        Seriousness.DOUBT,
    )


def _uneven_tails(u: Array, counts: Array | None, size: float) -> str:
    """Words for it, if the 5th and 95th centiles lie unevenly about the median.

    Centiles keep this test at its level however heavy the tails are.
    """
    levels = np.array([0.025, 0.05, 0.075, 0.4, 0.5, 0.6, 0.925, 0.95, 0.975])
    if counts is None:  # one sort is quicker than NumPy's nine selections
        q = np.sort(u)[np.ceil(levels * len(u)).astype(int) - 1]
    else:
        q = np.quantile(u, levels, weights=counts, method="inverted_cdf")
    q = q.reshape(3, 3)
    low, middle, high = q[:, 1]
    # A centile's variance grows with the spacing of the values around it. That spacing
    # is itself noisy, so it is not taken to be less than under normal errors.
    spacing = (q[:, 2] - q[:, 0]) / [0.05, 0.2, 0.05] * [1, -2, 1]
    p = levels[1::3]
    variance = spacing @ (np.minimum.outer(p, p) - np.outer(p, p)) @ spacing
    error = math.sqrt(max(variance, (_NORMAL_SKEW_ERROR * (high - low)) ** 2) / size)
    skew = low + high - 2 * middle
    if abs(skew) <= max(_SKEW_Z * error, _SLIGHT_SKEW * (high - low)):
        return ""
    return " to the right" if skew > 0 else " to the left"


def _uneven_sides(u: Array, counts: Array | None, size: float) -> str:
    """The same for a sign test. A varying scale can even out the tails of a skewed
    response, but it leaves the location away from the median."""
    excess = np.average(np.sign(u), weights=counts) / 2
    if abs(excess) <= max(_SKEW_Z / 2 / math.sqrt(size), _SLIGHT_IMBALANCE):
        return ""
    side = "above" if excess > 0 else "below"
    return f" ({0.5 + abs(excess):.0%} of the rows lie {side} the fitted location)"
