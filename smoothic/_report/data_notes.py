"""Plain sentences on what a fit shows to be amiss in the data."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from smoothic._core import weighted
from smoothic._core.censoring import is_exact
from smoothic._core.notes import Note, Seriousness
from smoothic._core.types import Array
from smoothic._core.wording import listing
from smoothic._design.columns import row_name
from smoothic._formula.bends import Tally
from smoothic._formula.tokens import quoted
from smoothic._inference.censored_values import likely_responses
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._report.censoring_notes import censoring_notes, pile_note
from smoothic._report.row_notes import outlier_notes, spaced_rows
from smoothic._solver.regression import median_size
from smoothic._solver.sample import SUBSAMPLE_ROWS, random_rows

_ROUNDING = 1e-4  # residuals this small, beside the response's spread, are not noise
_MIXED_ORDERS = 6  # of magnitude: no one quantity's scale varies so much
_SWING_ORDERS = 1  # above the response's whole range: no rows can call for such a scale
_NEAR_SMALLEST = (
    2  # times the smallest scale; a collapse leaves the other rows far above
)
_ROWS_FOR_SKEW = 30  # with fewer, the 5th and 95th centiles are the extreme rows
_SKEW_Z = 3.2  # about one symmetric sample in a thousand passes it
_SLIGHT_SKEW = 0.08  # of the 90% range: less is harmless, however significant
_NORMAL_SKEW_ERROR = 1.1  # that skew's standard error under normal errors, times root n
_SLIGHT_IMBALANCE = 0.1  # up to 60% of the rows on one side is harmless in the same way
_POINTS = 4  # for each censored row
_TIES_CURE = (
    "A model for counts or ratings may suit it better. For rounded or banded values, "
    "give each row's bounds in Surv(lower, upper, type='interval2'). For detection "
    "limits that differ by row, put them in a column, as in censored(y, left=limit)."
)


def data_notes(record: Record, problem: Problem) -> list[Note]:
    # Order statistics of a subsample are quick, and ample for these checks.
    rows = random_rows(len(record.design.y), SUBSAMPLE_ROWS)
    piles = list(filter(None, [pile_note(record.design, rows)]))
    return [
        *piles,
        *censoring_notes(record, problem),
        *_computed_response(record, problem),
        *_scale_span(record),
        *_ties_and_weights(problem, is_piled=bool(piles)),
        *outlier_notes(record, problem),
        *_skew(record, problem, rows, is_piled=bool(piles)),
    ]


def _computed_response(record: Record, problem: Problem) -> Iterator[Note]:
    share, y = problem.sample.exact_share, record.design.y
    some, counts = spaced_rows(record)
    centred = y[some] - weighted.median(y[some], counts)
    rounding = _ROUNDING * median_size(centred, counts)
    if problem.unit < rounding:
        share = 1.0
    elif not share and record.selected["location"]:
        # Among many columns, only the selection finds those that determine it.
        is_met = np.abs(y - record.fitted("location")) < rounding
        is_met &= is_exact(record.design.censoring, len(y))
        exact = np.average(is_met[some], weights=counts)
        # Any plane can pass through a row for each of its coefficients.
        free = len(record.part_coefficients("location")) / record.design.size
        share = exact if exact - free > 1 - exact else 0.0
    if share:
        terms = listing(record.selected["location"])
        yield Note(
            f"The response seems to be computed from {terms}: they fit it to within "
            f"rounding in {share:.0%} of the rows, so the scale describes only slips "
            "and rounding.",
            "Remove the columns that determine it.",
            Seriousness.MISTAKE,
        )


def _scale_span(record: Record) -> Iterator[Note]:
    orders = record.fitted("scale") / 2 / math.log(10)
    if swing := _swinging_scale(record, orders):
        yield swing
        return
    if (span := np.ptp(orders)) <= _MIXED_ORDERS:
        return
    cause = "as when a column mixes different quantities or units"
    cure = "Fit the groups apart, or take logarithms."
    is_smallest = orders < orders.min() + 1
    smallest = np.average(is_smallest, weights=record.design.counts) * record.nobs
    if round(smallest) <= len(record.part_coefficients("location")):
        cause = (
            "and the smallest rest on so few rows that the location can fit them all"
        )
        cure = "Use fewer scale terms."
    elif tied := _collapse_on_ties(record, orders):
        cause, cure = f"as the scale {tied}", "Use fewer scale terms."
    what = f"The fitted scales span {span:.0f} orders of magnitude, {cause}."
    yield Note(what, cure, Seriousness.DOUBT)


def _swinging_scale(record: Record, orders: Array) -> Note | None:
    """A curve that dives to fit some rows must climb elsewhere, where rows are few."""
    terms, design = record.part("scale").terms, record.design
    curves = {t.curve.expression.label: 0 for t in terms if t.curve and t.curve_df > 1}
    # A censored response may truly spread far beyond the values that were recorded.
    if not curves or design.censoring is not None:
        return None
    height = orders.max() - math.log10(np.ptp(design.y))
    if height <= _SWING_ORDERS:
        return None
    what = (
        f"A curve in the scale ({listing(curves)}) swings up to {10**height:,.0f} "
        "times the response's whole range, in "
        f"{row_name(design.rows.index, int(orders.argmax()))}."
    )
    if tied := _collapse_on_ties(record, orders):
        what = f"The scale {tied}. {what}"
    cure = "Keep curves out of the scale, as in y ~ s(x) | x or y ~ s(x) | 1."
    return Note(what, cure, Seriousness.DOUBT)


def _collapse_on_ties(record: Record, orders: Array) -> str:
    """Words for it, if most of the rows with the smallest scales share a response."""
    rows = orders < orders.min() + math.log10(_NEAR_SMALLEST)
    values, counts = Tally.of(record.design.y[rows], record.design.frequencies[rows])
    if counts.max(initial=0) <= max(1, counts.sum() / 2):
        return ""
    return (
        f"has collapsed onto {counts.max():g} tied rows, whose response is "
        f"{values[counts.argmax()]:.4g}"
    )


def _standardized(record: Record, rows: Any) -> tuple[Array, Array | None]:
    """Residuals and their weights. A censored row is spread as the fit expects."""
    design = record.design
    rows, shares = np.arange(len(design.y))[rows], None
    if design.censoring is not None:
        old, shares, levels = design.censoring.take(rows).spread_out(_POINTS)
        rows = rows[old]
    y, counts = design.y[rows], None if design.counts is None else design.counts[rows]
    eta = [record.fitted("location"), record.fitted("scale"), *record.shapes]
    eta = [values[rows] if np.ndim(values) else values for values in eta]
    if design.censoring is not None:
        y = likely_responses(record.family, eta, y, design.censoring.take(rows), levels)
        counts = shares if counts is None else counts * shares
    return (y - eta[0]) * np.exp(-eta[1] / 2), counts


def _skew(
    record: Record, problem: Problem, rows: Any, is_piled: bool
) -> Iterator[Note]:
    design, family = record.design, record.family
    if not record.requested_family.is_symmetric or record.ranked_families:
        return
    if not record.converged or design.size < _ROWS_FOR_SKEW:
        return
    u, counts = _standardized(record, rows)
    size = len(u) if counts is None else counts.sum()
    found = _uneven_tails(u, counts, size)
    # Signs vary less than coin tosses if the tails were fitted too. Under tails that
    # are too light they vary more, and tied rows change sides together.
    is_fair = family.shapes and not (family.own_code or problem.sample.exact_rows)
    if not found and is_fair and design.parts["location"].intercept:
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


def _ties_and_weights(problem: Problem, is_piled: bool) -> Iterator[Note]:
    design = problem.design
    share = problem.sample.tied_share
    rows = "rows" if design.censoring is None else "uncensored rows"
    if share and not (is_piled or problem.sample.is_heavily_tied):
        yield Note(
            f"The response has ties, as rounding gives: {share:.0%} of the {rows} "
            "share one value."
        )
    elif share:
        affected = "every estimate, the location's too," if is_piled else "the fit"
        yield Note(
            f"The response has many ties: {share:.0%} of the {rows} share one value. "
            f"A continuous density suits it poorly, so read {affected} with care.",
            "" if is_piled else _TIES_CURE,
            Seriousness.DOUBT,
        )
    if design.counts is not None and (design.counts % 1).any():
        yield Note(
            "Some weights are not whole numbers. Weights count repeated rows, so the "
            f"BIC and the standard errors assume {design.size:g} observations.",
            "For precision weights w, put offset(-log(w)) in the scale part instead.",
            Seriousness.MISTAKE,
        )
