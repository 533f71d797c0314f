"""Plain sentences on what a fit shows to be amiss in the data."""

import math
from collections.abc import Iterator

import numpy as np

from smoothic._core.errors import Note, SmoothicWarning
from smoothic._design.columns import row_name
from smoothic._model.problem import Problem
from smoothic._model.record import Record


def data_notes(record: Record, problem: Problem) -> list[Note]:
    return [*_ties_and_weights(problem), *_outlier(record, problem)]


def _ties_and_weights(problem: Problem) -> Iterator[Note]:
    design = problem.design
    if share := problem.sample.tied_share:
        yield Note(
            f"The response has many ties: {share:.0%} of the rows share one value. A "
            "continuous density suits it poorly, so read the scale, the tails and the "
            "intervals with care, or use a model for counts or ratings.",
            SmoothicWarning,
        )
    if design.counts is not None and (design.counts % 1).any():
        yield Note(
            "Some weights are not whole numbers. Weights count repeated rows, so the "
            f"BIC and the standard errors assume {design.size:g} observations. For "
            "precision weights w, put offset(-log(w)) in the scale part instead.",
            SmoothicWarning,
        )


def _outlier(record: Record, problem: Problem) -> Iterator[Note]:
    design, family = record.design, record.estimates.family
    residuals = design.y - record.fitted("location")
    scale = np.exp(record.fitted("scale") / 2)
    worst = int(np.abs(residuals / scale).argmax())
    shapes = [shape[worst] if np.ndim(shape) else shape for shape in record.shapes]
    u = np.array([0.0, residuals[worst] / scale[worst]])
    peak, tail = family.loglik(u, [np.zeros(2), np.zeros(2), *shapes])
    # Under the fitted law this drop is about gamma distributed, with shape 1 / kappa.
    kappa = family.values(shapes).get("kappa", 1.0)
    is_gross = peak - tail > math.log(design.size) + 12 + 3 / kappa
    if not is_gross and kappa >= 1 and not problem.sample.tied_share:
        # Light tails inflate the scale until the outliers look ordinary. These are far
        # from most rows, and neither the location nor the scale accounts for it.
        step = 1 + len(scale) // 5000
        distance = np.abs(design.y - np.median(design.y[::step]))
        is_far = distance > 1e4 * np.quantile(distance[::step], 0.8)
        is_far &= np.abs(residuals) > 0.1 * distance
        is_far &= scale < 100 * np.median(scale[::step])
        is_gross, worst = is_far.any(), int((distance * is_far).argmax())
    if is_gross:
        cure = "Check the data" + (", or let kappa fall below 1" if kappa >= 1 else "")
        yield Note(
            f"The response in {row_name(design.rows.index, worst)} is a gross outlier, "
            f"and may distort the fit. {cure}.",
            SmoothicWarning,
        )
