"""Residuals of the fitted rows, or of new rows that hold the response."""

from dataclasses import replace

import numpy as np
import pandas as pd

from smoothic._core.checks import check_choice
from smoothic._core.parallel import Seed, spawn_seeds
from smoothic._core.types import Array
from smoothic._design.transform import Transform
from smoothic._families.normal_scores import normal_scores
from smoothic._model.record import Record
from smoothic._prediction.censored_values import likely_responses
from smoothic._prediction.extrapolation import warn_of_far_rows
from smoothic._prediction.prediction import Predictor
from smoothic._prediction.quantities import error_law

_MOST_DRAWS = 1_000_000  # a plot cannot show the noise that is left with so many


def fitted_residuals(record: Record, kind: str, seed: Seed = 0) -> pd.Series:
    """Those of the fit itself, whether or not it has been calibrated."""
    return residuals(Predictor(replace(record, calibration=None)), kind, seed)


def plotted_scores(record: Record) -> tuple[Array, Array, Array]:
    """Positions of the rows that count, their quantile residuals, and their weights.

    A censored row of some weight is repeated, since each copy needs its own draw.
    """
    design, counts = record.design, record.design.frequencies
    repeats = (counts > 0).astype(int)
    if design.censoring is not None:
        wanted = np.ceil(counts * min(1, _MOST_DRAWS / counts.sum())).astype(int)
        repeats = np.where(design.censoring.is_exact, repeats, wanted)
    if repeats.max() == 1:
        rows = np.flatnonzero(repeats)
        return rows, fitted_residuals(record, "quantile").to_numpy()[rows], counts[rows]
    rows = np.arange(len(repeats)).repeat(repeats)
    copies = replace(
        record, design=design.bare_rows(rows), predictors=record.predictors[:, rows]
    )
    scores = fitted_residuals(copies, "quantile").to_numpy()
    return rows, scores, counts[rows] / repeats[rows]


def fitted_errors(record: Record) -> Array:
    """Each fitted response, drawn if it is censored, less its location."""
    rows = Predictor(replace(record, calibration=None))
    return drawn_response(rows) - rows.location


def drawn_response(rows: Predictor, seed: Seed = 0) -> Array:
    """The response, with each censored one drawn from the fit within its limits."""
    y, censoring = rows.linear.response, rows.linear.censoring
    if censoring is None:
        return y
    location, scale = rows.location_and_scale
    eta = [location, 2 * np.log(scale), *rows.shapes]
    levels = np.random.default_rng(spawn_seeds(seed, 1)[0]).random(len(y))
    return likely_responses(error_law(rows.linear.record), eta, y, censoring, levels)


def residuals(rows: Predictor, kind: str, seed: Seed = 0) -> pd.Series:
    check_choice("kind", kind, ("response", "standardized", "quantile"))
    is_piled = rows.linear.record.is_as_recorded and kind != "quantile"
    y = rows.linear.response if is_piled else drawn_response(rows, seed)
    if kind == "quantile":
        if rows.linear.are_new:
            warn_of_far_rows(rows.linear, Transform(), has_spread=True)
        location, scale = rows.location_and_scale
        law = error_law(rows.linear.record)
        scores = normal_scores(law, rows.shapes, (y - location) / scale)
        return pd.Series(scores, rows.index, name=kind)
    values = y - rows.predict("mean")
    if kind == "standardized":
        spread = rows.predict("sd").to_numpy()
        values = values / np.where(np.isfinite(spread), spread, np.nan)
    return values.rename(kind)
