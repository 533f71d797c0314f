"""How well the folds predicted the rows that they held out."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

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
from smoothic._prediction.composition import fitted, widened
from smoothic._prediction.distribution import Distribution
from smoothic._resampling.folds import Fold

_LEVELS = (np.arange(200) + 0.5) / 200
_SCORES = ["median", "probability", "log_loss", "crps", "mass"]


def scored_response(design: Design) -> str:
    """Name what the scores are of, and warn or refuse if that cannot be y itself."""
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
    """Return a line for each time that a row was held out, in the order of the data."""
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
    if design.is_sampled:  # a row is then counted once, as no weight is above 1
        table["weight"] /= table["weight"].max()
    return table.iloc[np.argsort(rows, kind="stable")]


def _warn_of_dominant_rows(
    design: Design, folds: list[Fold], table: pd.DataFrame
) -> None:
    """Warn if a few rows decide a score. The table is in the order of the folds."""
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
    other = "" if "the log loss" in found else "the log loss, or "
    warn(
        "unstable-average",
        f"A few rows decide {' and '.join(found)} "
        f"({named_rows(design.rows.index, rows)}), so the average says little of the "
        f"other rows. To compare fits, use {other}each row's score in the "
        "result's rows.",
    )


def _fold_scores(
    fold: Fold, design: Design, transform: Transform, original: Array, limits: Array
) -> Array:
    """Return the scores of one fold's rows.

    ``original`` and ``limits`` are for all the rows. The median and the CRPS are of the
    response as it is recorded within those limits.
    """
    rows, y = fold.predictors, original[fold.rows]
    if rows is None:
        return np.full((len(y), len(_SCORES)), np.nan)
    if rows.record.design.chooses_power:  # each fold chooses its own
        transform = response_transform(rows.record.design) or transform
    with hushed():
        own = widened(fitted(rows), rows)
    censoring = design.censoring and design.censoring.take(fold.rows)
    ends = censoring.limits(fold.y) if censoring else [fold.y] * 2
    first, second = (np.exp(own.log_tail(e, not transform.is_increasing)) for e in ends)
    # A censored row needs no Jacobian.
    jacobian = np.where(is_exact(censoring, len(y)), transform.log_slope(y), 0.0)
    log_loss = -own.log_likelihood(fold.y, censoring) - jacobian

    own = own.clipped(list(limits[:, fold.rows])).back_transformed(transform)
    # The CRPS is twice the mean pinball loss over all the quantiles.
    misses = y - _quantiles(own)
    crps = 2 * np.mean(misses * (_LEVELS[:, None] - (misses < 0)), axis=0)
    middle, mass = (first + second) / 2, np.abs(second - first)
    return np.column_stack([own.quantile(0.5), middle, log_loss, crps, mass])


def _quantiles(own: Distribution) -> Array:
    """Return each row's quantiles at all the levels.

    A mixture over a group's effects must be solved for every row and level. But its
    quantiles are smooth in the normal score, so a tenth of them give the others.
    """
    if not own.variances:
        return own.quantile(_LEVELS[:, None])
    from scipy.interpolate import make_interp_spline

    scores = ndtri(_LEVELS)
    knots = np.linspace(scores[0], scores[-1], len(scores) // 10 + 1)
    errors = own.standard_quantile(ndtr(knots)[:, None])
    spline = make_interp_spline(knots, np.arcsinh(errors), check_finite=False)
    return own.response(own.scale * np.sinh(spline(scores)))
