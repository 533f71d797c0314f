"""Plain sentences on single rows that may distort a fit."""

import math
from collections.abc import Iterator

import numpy as np

from smoothic._core import weighted
from smoothic._core.catalogue import Seriousness
from smoothic._core.notes import Note
from smoothic._core.types import Array
from smoothic._diagnostics.influence import strongest_pull
from smoothic._families.base import taken
from smoothic._frames.columns import row_name
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._selection.selection import Selection
from smoothic._solver.regression import GROSS_RATIO

_ROWS_FOR_MEDIAN = 5000  # they give it to about 2% of the spread
_OUTLIER_MARGIN = 12  # in log density: the odds against such a row are e^12 to 1
_GAMMA_ALLOWANCE = 3  # times the mean drop in log density, which heavy tails raise
# A masked outlier is this many times as far from the median as the bulk of the rows
# reach. The location leaves over a tenth of that distance, and its scale is under 100
# times the usual one: otherwise it belongs to a far group that the model describes.
_FAR, _BULK, _UNEXPLAINED, _OWN_SCALE = 1e4, 0.8, 0.1, 100


def spaced_rows(record: Record) -> tuple[slice, Array | None]:
    """Enough evenly spaced rows for a rough median, and their weights."""
    design = record.design
    some = slice(None, None, 1 + len(design.y) // _ROWS_FOR_MEDIAN)
    return some, None if design.counts is None else design.counts[some]


def outlier_notes(record: Record, problem: Problem) -> Iterator[Note]:
    design, family = record.design, record.family
    residuals = design.y - record.fitted("location")
    if design.censoring is not None:  # the least that its limits allow
        residuals = np.clip(0.0, *design.censoring.limits(residuals))
    scale = np.exp(record.fitted("scale") / 2)
    worst = int(np.abs(residuals / scale).argmax())
    shapes = taken(record.shapes, worst)
    u = np.array([0.0, residuals[worst] / scale[worst]])
    peak, tail = family.loglik(u, [np.zeros(2), np.zeros(2), *shapes])
    # Under the fitted law this drop is about gamma distributed, with shape 1 / kappa.
    values = family.values(shapes)
    kappa = values.get("kappa", 1.0)
    bar = math.log(design.size) + _OUTLIER_MARGIN + _GAMMA_ALLOWANCE / kappa
    is_gross = peak - tail > bar
    some, counts = spaced_rows(record)
    distance = np.abs(design.y - weighted.median(design.y[some], counts))
    if problem.sample.tied_share:
        # A scale that has shrunk onto the ties makes any other value look gross.
        if problem.sample.is_heavily_tied and (apart := distance[some] > 0).any():
            kept = None if counts is None else counts[apart]
            usual = weighted.median(distance[some][apart], kept)
            is_gross &= abs(residuals[worst]) > GROSS_RATIO * usual
    elif not is_gross and kappa >= 1:
        # Light tails inflate the scale until it masks the outliers.
        is_far = distance > _FAR * weighted.quantile(distance[some], _BULK, counts)
        is_far &= np.abs(residuals) > _UNEXPLAINED * distance
        is_far &= scale < _OWN_SCALE * weighted.median(scale[some], counts)
        is_gross, worst = is_far.any(), int((distance * is_far).argmax())
    if is_gross:
        is_heavy = "df" in values or family.exact_row_gain(shapes) or family.own_code
        yield Note(
            f"The response in {row_name(design.rows.index, worst)} is a gross outlier, "
            "and may distort the fit.",
            "Check the data." if is_heavy else "Check the data, or try family='t'.",
            Seriousness.MISTAKE,
        )


def influence_notes(
    record: Record, problem: Problem, selection: Selection
) -> Iterator[Note]:
    if pull := strongest_pull(record, problem, selection):
        part, name = record.index[pull.coefficient]
        row = row_name(record.design.rows.index, pull.row)
        yield Note(
            f"The fit rests heavily on {row}: without it, the {part}'s coefficient of "
            f"{name!r} would be {pull.without:.3g}, not "
            f"{record.coefficients[pull.coefficient]:.3g}, a change of "
            f"{pull.errors:.0f} standard errors.",
            "Check that row, and compare a fit without it.",
            Seriousness.DOUBT,
        )
