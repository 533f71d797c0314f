"""How well the folds predicted the rows that they held out."""

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError, hushed, warn
from smoothic._core.types import Array
from smoothic._design.design import Design
from smoothic._design.response import original_response, response_transform
from smoothic._design.transform import Transform
from smoothic._inference.folds import Fold
from smoothic._inference.quantities import error_law

_LEVELS = (np.arange(200) + 0.5) / 200
_SCORES = ["median", "probability", "log_loss", "crps"]


def scored_response(design: Design) -> str:
    """What the scores will be of. It warns or refuses if that cannot be y itself."""
    expression, transform = design.response.expression, response_transform(design)
    if transform is None and design.chooses_power:
        raise InputError(
            f"The folds may choose different powers for {expression.label!r}, which "
            "cannot be undone. Make what is inside it a column of the data."
        )
    if transform is None:
        warn(
            f"The response {expression.label!r} cannot be undone, so the log loss and "
            "the CRPS are in transformed units. Compare them only with those of the "
            "same response. A log, a power or np.arcsinh of one column can be undone."
        )
        return f"{expression.label}, scored in these transformed units"
    y = original_response(design)
    if (is_singular := ~np.isfinite(transform.log_slope(y))).any():
        name = expression.columns[0]
        raise InputError(
            f"The log loss would be infinite, because {expression.label} is flat or "
            f"infinitely steep where {name} is {y[is_singular][0]:g}, as it is in "
            f"{is_singular.sum()} of the rows. Add a constant inside it. Or make it a "
            "column of the data, to score it in its own units."
        )
    return expression.columns[0]


def score_rows(design: Design, folds: list[Fold]) -> pd.DataFrame:
    """A line for each time that a row was held out, in the order of the data."""
    transform = response_transform(design)
    y = original_response(design) if transform else design.y
    scores = np.vstack(
        [_fold_scores(fold, transform or Transform(), y[fold.rows]) for fold in folds]
    )
    scores[np.isnan(scores).any(axis=1)] = np.nan
    rows = np.concatenate([fold.rows for fold in folds])
    labels = pd.Index([fold.label for fold in folds])
    table = pd.DataFrame(scores, design.rows.index[rows], _SCORES)
    table.insert(0, "observed", y[rows])
    table.insert(0, "fold", labels.repeat([len(fold.rows) for fold in folds]).array)
    table["weight"] = np.concatenate([fold.counts for fold in folds])
    return table.iloc[np.argsort(rows, kind="stable")]


def _fold_scores(fold: Fold, transform: Transform, y: Array) -> Array:
    predictor, record = fold.predictor, fold.record
    if predictor is None or record is None:
        return np.full((len(y), len(_SCORES)), np.nan)
    if record.design.chooses_power:  # each fold chooses its own
        transform = response_transform(record.design) or transform
    with hushed():
        location, scale = predictor.location_and_scale
        standard = error_law(record).standard(predictor.shapes)
    u = (fold.y - location) / scale
    # The CRPS is twice the mean pinball loss over all the quantiles.
    levels = (_LEVELS if transform.is_increasing else 1 - _LEVELS)[:, None]
    misses = y - transform.inverse(location + scale * standard.ppf(levels))
    return np.column_stack(
        [
            transform.inverse(location + scale * standard.ppf(0.5)),
            standard.cdf(u) if transform.is_increasing else standard.sf(u),
            np.log(scale) - standard.logpdf(u) - transform.log_slope(y),
            2 * np.mean(misses * (_LEVELS[:, None] - (misses < 0)), axis=0),
        ]
    )
