"""Plain sentences on what a fit shows to be amiss in the data."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from smoothic._core import weighted
from smoothic._core.notes import Note, Seriousness
from smoothic._core.types import Array
from smoothic._core.wording import listing
from smoothic._design.columns import row_name
from smoothic._inference.censored_values import likely_responses
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._report.censoring_notes import censoring_notes, pile_note
from smoothic._solver.regression import median_size
from smoothic._solver.sample import SUBSAMPLE_ROWS, random_rows

_ROWS_FOR_MEDIAN = 5000  # they give it to about 2% of the spread
_ROUNDING = 1e-4  # residuals this small, beside the response's spread, are not noise
_MIXED_ORDERS = 6  # of magnitude: no one quantity's scale varies so much
_ROWS_FOR_SKEW = 30  # with fewer, the 5th and 95th centiles are the extreme rows
_SKEW_Z = 3.2  # about one symmetric sample in a thousand passes it
_SLIGHT_SKEW = 0.08  # of the 90% range: less is harmless, however significant
_POINTS = 4  # for each censored row
_OUTLIER_MARGIN = 12  # in log density: the odds against such a row are e^12 to 1
_TIES_CURE = (
    "A model for counts or ratings may suit it better. For rounded or banded values, "
    "give each row's bounds in Surv(lower, upper, type='interval2')."
)


def data_notes(record: Record, problem: Problem) -> list[Note]:
    # Order statistics of a subsample are quick, and ample for these checks.
    rows = random_rows(len(record.design.y), SUBSAMPLE_ROWS)
    piles = list(filter(None, [pile_note(record.design, rows)]))
    return [
        *piles,
        *censoring_notes(record, problem),
        *_exact_rows(record, problem),
        *_ties_and_weights(problem, is_piled=bool(piles)),
        *_outlier(record, problem),
        *_skew(record, rows, is_piled=bool(piles)),
    ]


def _spaced_rows(record: Record) -> tuple[slice, Array | None]:
    """Enough evenly spaced rows for a rough median, and their weights."""
    design = record.design
    some = slice(None, None, 1 + len(design.y) // _ROWS_FOR_MEDIAN)
    return some, None if design.counts is None else design.counts[some]


def _exact_rows(record: Record, problem: Problem) -> Iterator[Note]:
    share, y = problem.sample.exact_share, record.design.y
    some, counts = _spaced_rows(record)
    centred = y[some] - weighted.median(y[some], counts)
    if problem.unit < _ROUNDING * median_size(centred, counts):
        share = 1.0
    if share:
        terms = listing(record.selected["location"])
        yield Note(
            f"The response seems to be computed from {terms}: they fit it to within "
            f"rounding in {share:.0%} of the rows, so the scale describes only slips "
            "and rounding.",
            "Remove the columns that determine it.",
            Seriousness.MISTAKE,
        )
    log_variance = record.fitted("scale")
    if (orders := np.ptp(log_variance) / 2 / math.log(10)) > _MIXED_ORDERS:
        yield Note(
            f"The fitted scales span {orders:.0f} orders of magnitude, as when a "
            "column mixes different quantities or units.",
            "Fit the groups apart, or take logarithms.",
            Seriousness.DOUBT,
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


def _skew(record: Record, rows: Any, is_piled: bool) -> Iterator[Note]:
    """Whether the residuals' 5th and 95th centiles lie unevenly about their median.

    Centiles keep this test at its level however heavy the tails are.
    """
    design, family = record.design, record.family
    if not record.requested_family.is_symmetric or record.ranked_families:
        return
    if not record.converged or design.size < _ROWS_FOR_SKEW:
        return
    u, counts = _standardized(record, rows)
    levels = np.array([0.025, 0.05, 0.075, 0.4, 0.5, 0.6, 0.925, 0.95, 0.975])
    q = np.quantile(u, levels, weights=counts, method="inverted_cdf").reshape(3, 3)
    (low, middle, high), size = q[:, 1], len(u) if counts is None else counts.sum()
    # A centile's variance grows with the spacing of the values around it. That spacing
    # is itself noisy, so it is not taken to be less than under normal errors.
    spacing = (q[:, 2] - q[:, 0]) / [0.05, 0.2, 0.05] * [1, -2, 1]
    p = levels[1::3]
    variance = spacing @ (np.minimum.outer(p, p) - np.outer(p, p)) @ spacing
    error = math.sqrt(max(variance, (1.1 * (high - low)) ** 2) / size)
    if abs(low + high - 2 * middle) > max(_SKEW_Z * error, _SLIGHT_SKEW * (high - low)):
        side = "right" if low + high > 2 * middle else "left"
        cure = "Try family='auto', or for skew to the right, the response's log."
        if is_piled:  # a skewed family would put its mode on the pile
            cure = "The piled rows may be the cause, which no other family mends."
        yield Note(
            f"The residuals are skewed to the {side}, but the {family.name} family is "
            "symmetric, so the tails, the intervals and the mean may all be wrong.",
            cure,
            Seriousness.DOUBT,
        )


def _ties_and_weights(problem: Problem, is_piled: bool) -> Iterator[Note]:
    design = problem.design
    if share := problem.sample.tied_share:
        affected = "every estimate, the location's too," if is_piled else "the fit"
        yield Note(
            f"The response has many ties: {share:.0%} of the rows share one value. A "
            f"continuous density suits it poorly, so read {affected} with care.",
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


def _outlier(record: Record, problem: Problem) -> Iterator[Note]:
    design, family = record.design, record.family
    residuals = design.y - record.fitted("location")
    if design.censoring is not None:  # the least that its limits allow
        residuals = np.clip(0.0, *design.censoring.limits(residuals))
    scale = np.exp(record.fitted("scale") / 2)
    worst = int(np.abs(residuals / scale).argmax())
    shapes = [shape[worst] if np.ndim(shape) else shape for shape in record.shapes]
    u = np.array([0.0, residuals[worst] / scale[worst]])
    peak, tail = family.loglik(u, [np.zeros(2), np.zeros(2), *shapes])
    # Under the fitted law this drop is about gamma distributed, with shape 1 / kappa.
    kappa = family.values(shapes).get("kappa", 1.0)
    is_gross = peak - tail > math.log(design.size) + _OUTLIER_MARGIN + 3 / kappa
    if not is_gross and kappa >= 1 and not problem.sample.tied_share:
        # Light tails inflate the scale until the outliers look ordinary. These are far
        # from most rows, and neither the location nor the scale accounts for it.
        some, counts = _spaced_rows(record)
        distance = np.abs(design.y - weighted.median(design.y[some], counts))
        is_far = distance > 1e4 * weighted.quantile(distance[some], 0.8, counts)
        is_far &= np.abs(residuals) > 0.1 * distance
        is_far &= scale < 100 * weighted.median(scale[some], counts)
        is_gross, worst = is_far.any(), int((distance * is_far).argmax())
    if is_gross:
        has_heavy_tails = family.exact_row_gain(shapes) or family.own_code
        cure = "Check the data" + ("" if has_heavy_tails else ", or try family='t'")
        yield Note(
            f"The response in {row_name(design.rows.index, worst)} is a gross outlier, "
            "and may distort the fit.",
            f"{cure}.",
            Seriousness.MISTAKE,
        )
