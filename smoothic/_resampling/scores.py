"""How well the folds predicted the rows that they held out."""

from typing import Any

import numpy as np
import pandas as pd

from smoothic._core import weighted
from smoothic._core.censoring import is_exact
from smoothic._core.errors import InputError
from smoothic._core.notes import hushed, warn
from smoothic._core.types import Array
from smoothic._design.design import Design
from smoothic._design.limits import recording_limits
from smoothic._design.response import (
    original_response,
    response_name,
    response_transform,
)
from smoothic._design.transform import Transform
from smoothic._effects.dominance import dominant_rows, named_rows
from smoothic._formula.response_call import read_call
from smoothic._prediction.censored_values import log_likelihoods
from smoothic._prediction.extrapolation import cause_of_far_row
from smoothic._prediction.quantities import error_law
from smoothic._resampling.folds import Fold

_LEVELS = (np.arange(200) + 0.5) / 200
_SCORES = ["median", "probability", "log_loss", "crps", "mass"]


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
            "transformed-scores",
            f"The response {expression.label!r} cannot be undone, so the log loss and "
            "the CRPS are in transformed units. Compare them only with those of the "
            "same response. A log, a power or np.arcsinh of one column can be undone.",
        )
        return f"{expression.label}, scored in these transformed units"
    y = original_response(design)
    name, exact = response_name(design), is_exact(design.censoring, len(y))
    if (is_singular := exact & ~np.isfinite(transform.log_slope(y))).any():
        raise InputError(
            f"The log loss would be infinite, because {expression.label} is flat or "
            f"infinitely steep where {name} is {y[is_singular][0]:g}, as it is in "
            f"{is_singular.sum()} of the rows. Add a constant inside it. Or make it a "
            "column of the data, to score it in its own units."
        )
    return name


def score_rows(design: Design, folds: list[Fold]) -> pd.DataFrame:
    """A line for each time that a row was held out, in the order of the data."""
    transform = response_transform(design)
    y = original_response(design) if transform else design.y
    call = read_call(design.response.expression)
    limits = [-np.inf, np.inf]
    if call and call.limits:
        limits = recording_limits(
            design, design.rows.columns.__getitem__, design.rows.index
        )
    ends = np.array(np.broadcast_arrays(*limits, y)[:2])
    scores = np.vstack(
        [
            _fold_scores(fold, design, transform or Transform(), y, ends)
            for fold in folds
        ]
    )
    scores[np.isnan(scores).any(axis=1)] = np.nan
    rows = np.concatenate([fold.rows for fold in folds])
    labels = pd.Index([fold.label for fold in folds])
    table = pd.DataFrame(scores, design.rows.index[rows], _SCORES)
    if design.censoring is None:
        del table["mass"]
    elif not (call and call.limits):  # it needs the limit of every row, censored or not
        table["crps"] = table["crps"].where(design.censoring.is_exact[rows])
    table.insert(0, "observed", y[rows])
    table.insert(0, "fold", labels.repeat([len(fold.rows) for fold in folds]).array)
    table["weight"] = np.concatenate([fold.counts for fold in folds])
    _warn_of_dominant_rows(design, folds, table)
    return table.iloc[np.argsort(rows, kind="stable")]


def _warn_of_dominant_rows(
    design: Design, folds: list[Fold], table: pd.DataFrame
) -> None:
    """The table's lines are in the order of the folds."""
    crps, loss, counts = table[["crps", "log_loss", "weight"]].to_numpy(float).T
    if not (is_scored := ~np.isnan(loss)).any():
        return
    # The units of y shift every log loss alike, so what counts is a row's excess.
    excess = loss - weighted.median(loss[is_scored], counts[is_scored])
    found = {"the log loss": dominant_rows(excess, counts)}
    if not np.isnan(crps[is_scored]).any():
        found["the CRPS"] = dominant_rows(crps, counts)
    if not (found := {score: lines for score, lines in found.items() if len(lines)}):
        return
    lines = np.concatenate(list(found.values()))
    rows = np.concatenate([fold.rows for fold in folds])[lines]
    ends = np.cumsum([len(fold.rows) for fold in folds])
    record = folds[np.searchsorted(ends, lines[0], "right")].record
    assert record is not None  # the row has a score
    worst = pd.DataFrame(dict(design.rows.take(rows[:1]).columns), [0])
    cause = cause_of_far_row(
        record, worst, response_transform(record.design) or Transform()
    )
    cause = cause and f"The fit to the other folds goes far astray there. {cause}"
    other = "" if "the log loss" in found else "the log loss, or "
    warn(
        "unstable-average",
        f"A few rows decide {' and '.join(found)} "
        f"({named_rows(design.rows.index, rows)}), so the average says little of the "
        f"other rows. {cause}To compare fits, use {other}each row's score in the "
        "result's rows.",
    )


def _fold_scores(
    fold: Fold, design: Design, transform: Transform, original: Array, limits: Array
) -> Array:
    """``original`` and ``limits`` are for all the rows. The median and the CRPS are
    of the response as it is recorded within those limits."""
    predictor, record, y = fold.predictor, fold.record, original[fold.rows]
    if predictor is None or record is None:
        return np.full((len(y), len(_SCORES)), np.nan)
    if record.design.chooses_power:  # each fold chooses its own
        transform = response_transform(record.design) or transform
    with hushed():
        location, scale = predictor.location_and_scale
        standard = error_law(record).standard(predictor.shapes)
    u = (fold.y - location) / scale
    censoring = design.censoring and design.censoring.take(fold.rows).in_units(scale)
    tail = standard.cdf if transform.is_increasing else standard.sf
    first, second = map(tail, censoring.limits(u)) if censoring else [tail(u)] * 2
    with np.errstate(invalid="ignore"):  # a censored row needs no Jacobian
        log_stretch = np.log(scale) - transform.log_slope(y)
        log_loss = -log_likelihoods(standard, u, censoring, log_stretch)

    def quantile(level: Any) -> Array:
        fitted = location + scale * standard.ppf(level)
        return transform.inverse(np.clip(fitted, *limits[:, fold.rows]))

    # The CRPS is twice the mean pinball loss over all the quantiles.
    misses = y - quantile(
        (_LEVELS if transform.is_increasing else 1 - _LEVELS)[:, None]
    )
    crps = 2 * np.mean(misses * (_LEVELS[:, None] - (misses < 0)), axis=0)
    middle, mass = (first + second) / 2, np.abs(second - first)
    return np.column_stack([quantile(0.5), middle, log_loss, crps, mass])
