"""Likely slips in the data, which only a fit can reveal."""

from collections.abc import Iterator

import numpy as np

from smoothic._core import weighted
from smoothic._core.censoring import is_exact
from smoothic._core.notes import Note, note
from smoothic._core.wording import listing
from smoothic._design.design import Design
from smoothic._formula.response_call import read_call
from smoothic._frames.columns import is_missing
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._solver.regression import median_size
from smoothic._solver.sample import SUBSAMPLE_ROWS, random_rows

_ROUNDING = 1e-4  # residuals this small, beside the response's spread, are not noise
# A table of a continuous response has rare values in its tails, and seldom repeats its
# rows very often. Survey weights are often whole numbers too, but beyond one of these.
_RAREST_COUNT, _MEAN_COUNT = 5, 50


def data_notes(record: Record, problem: Problem) -> Iterator[Note]:
    design = record.design
    if share := _computed_share(record, problem):
        terms = listing(record.selected["location"])
        yield note(
            "computed-response",
            f"The response seems to be computed from {terms}: they fit it to within "
            f"rounding in {share:.0%} of the rows, so the scale describes only slips "
            "and rounding.",
            "Remove the columns that determine it.",
        )
    if record.settings.weight_type is None and (why := _unlike_counts(design)):
        yield note(
            "fractional-weights",
            f"The weights do not look like counts, as {why}. They were taken as "
            "repeats of their rows, so the selection and the standard errors assume "
            f"{design.size:,.0f} observations.",
            "Pass weight_type='sampling' for a survey, 'precision' for inverse "
            "variances, or 'frequency' if they are counts.",
        )
    call = read_call(design.response.expression)
    if call and call.limits and not design.censored_counts.any():
        yield _none_censored(design, call.values[0].columns)


def _unlike_counts(design: Design) -> str:
    """Say why the weights do not look like frequencies, if they do not."""
    if (counts := design.counts) is None:
        return ""
    if (counts % 1).any():
        return "some are not whole numbers"
    if counts.min() > _RAREST_COUNT:
        return f"even the smallest is {counts.min():,.0f}"
    mean = design.size / design.row_count
    return f"their mean is {mean:,.0f}" if mean > _MEAN_COUNT else ""


def _computed_share(record: Record, problem: Problem) -> float:
    """Return the share of rows that the columns determine, or 0 unless it is most."""
    design = record.design
    rows = random_rows(len(design.y), SUBSAMPLE_ROWS)
    y, counts = design.y[rows], None if design.counts is None else design.counts[rows]
    rounding = _ROUNDING * median_size(y - weighted.median(y, counts), counts)
    if problem.unit < rounding:
        return 1.0
    if problem.sample.exact_share or not record.selected["location"]:
        return problem.sample.exact_share
    # Among many columns, only the selection finds those that determine it.
    is_met = np.abs(y - record.fitted("location")[rows]) < rounding
    is_met &= is_exact(design.censoring, len(design.y))[rows]
    share = float(np.average(is_met, weights=counts))
    # Any plane can pass through a row for each of its coefficients.
    free = len(record.part_coefficients("location")) / design.size
    return share if share - free > 1 - share else 0.0


def _none_censored(design: Design, columns: tuple[str, ...]) -> Note:
    what = "No row reaches a limit, so none is censored."
    dropped = design.source.dropped if design.source else {}
    if any(is_missing(dropped[name]).any() for name in columns if name in dropped):
        return note(
            "rows-dropped",
            f"{what} Rows that lack the response were dropped.",
            "If they lay beyond a limit, fill them in with that limit.",
        )
    return note(
        "as-read",
        what,
        "Check that the limits are in the units of the response, as in "
        "censored(log(y), left=log(0.5)).",
    )
