"""How well the folds predicted the rows that they held out."""

import numpy as np
import pandas as pd

from smoothic._core.errors import hushed
from smoothic._core.types import Array
from smoothic._design.response import Transform, original_response, response_transform
from smoothic._inference.folds import HeldOut
from smoothic._model.record import Record

_LEVELS = (np.arange(200) + 0.5) / 200


def score_rows(record: Record, membership: Array, folds: list[HeldOut]) -> pd.DataFrame:
    """A row for each of the data's, in the response's own units if possible."""
    design = record.design
    transform = response_transform(design)
    y = original_response(design) if transform else design.y
    transform = transform or Transform()
    names = ["median", "probability", "log_loss", "crps"]
    scores = np.full((len(y), len(names)), np.nan)
    for rows, fitted, predictor in folds:
        with hushed():
            location, scale, shapes = (
                predictor.location,
                predictor.scale,
                predictor.shapes,
            )
        standard = fitted.estimates.family.standard(shapes)
        u = (design.y[rows] - location) / scale
        # The CRPS is twice the mean pinball loss over all the quantiles.
        levels = (_LEVELS if transform.is_increasing else 1 - _LEVELS)[:, None]
        misses = y[rows] - transform.inverse(location + scale * standard.ppf(levels))
        scores[rows] = np.column_stack(
            [
                transform.inverse(location + scale * standard.ppf(0.5)),
                standard.cdf(u) if transform.is_increasing else standard.sf(u),
                np.log(scale) - standard.logpdf(u) - transform.log_slope(y[rows]),
                2 * np.mean(misses * (_LEVELS[:, None] - (misses < 0)), axis=0),
            ]
        )
    scores[np.isnan(scores).any(axis=1)] = np.nan
    table = pd.DataFrame(scores, design.rows.index.copy(), names)
    table.insert(0, "observed", y)
    table.insert(0, "fold", membership)
    return table.assign(weight=1.0 if design.counts is None else design.counts)
