"""Plain sentences on what a fit shows to be amiss in the data."""

import math
from collections.abc import Iterator

import numpy as np

from smoothic._core import weighted
from smoothic._core.catalogue import Seriousness
from smoothic._core.censoring import is_exact
from smoothic._core.notes import Note
from smoothic._core.types import Array
from smoothic._core.wording import listing
from smoothic._diagnostics.censoring_notes import censoring_notes, pile_note
from smoothic._diagnostics.residual_notes import residual_notes
from smoothic._diagnostics.row_notes import outlier_notes, spaced_rows
from smoothic._formula.bends import Tally
from smoothic._frames.columns import row_name
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._solver.regression import median_size
from smoothic._solver.sample import SUBSAMPLE_ROWS, random_rows

_ROUNDING = 1e-4  # residuals this small, beside the response's spread, are not noise
_MIXED_ORDERS = 6  # of magnitude: no one quantity's scale varies so much
_SWING_ORDERS = 1  # above the response's whole range: no rows can call for such a scale
_NEAR_SMALLEST = (
    2  # times the smallest scale; a collapse leaves the other rows far above
)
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
        *residual_notes(record, problem, rows, is_piled=bool(piles)),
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
