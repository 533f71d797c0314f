"""Residuals of the fitted rows, or of new rows that hold the response."""

from dataclasses import replace

import numpy as np
import pandas as pd

from smoothic._core.checks import check_choice
from smoothic._design.transform import Transform
from smoothic._families.normal_scores import normal_scores
from smoothic._inference.extrapolation import warn_of_far_rows
from smoothic._inference.prediction import Predictor
from smoothic._inference.quantities import error_law
from smoothic._model.record import Record


def fitted_residuals(record: Record, kind: str) -> pd.Series:
    """Those of the fit itself, whether or not it has been calibrated."""
    return residuals(Predictor(replace(record, calibration=None)), kind)


def residuals(rows: Predictor, kind: str) -> pd.Series:
    check_choice("kind", kind, ("response", "standardized", "quantile"))
    y = rows.linear.response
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
