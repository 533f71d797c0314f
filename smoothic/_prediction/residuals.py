"""Residuals of the fitted rows, or of new rows that hold the response."""

import numpy as np
import pandas as pd

from smoothic._core.censoring import Censoring
from smoothic._core.checks import check_choice
from smoothic._core.parallel import spawn_seeds
from smoothic._core.types import Array
from smoothic._design.transform import Transform
from smoothic._families.normal_scores import normal_scores
from smoothic._model.record import Record
from smoothic._prediction import moments
from smoothic._prediction.cautions import warn_of_moments
from smoothic._prediction.censored_values import likely_responses
from smoothic._prediction.composition import (
    estimated,
    fitted,
    recorded,
    widened,
    with_drawn_effects,
)
from smoothic._prediction.delta_method import Quantity
from smoothic._prediction.distribution import Distribution
from smoothic._prediction.extrapolation import warn_of_far_rows
from smoothic._prediction.linear import LinearPredictors
from smoothic._prediction.prediction import predict

_MOST_DRAWS = 1_000_000  # a plot cannot show the noise that is left with so many


def residuals(
    rows: LinearPredictors, kind: str, seed: np.random.SeedSequence
) -> pd.Series:
    """Return a residual for each row.

    Only new rows are scored under a calibration, or under the uncertainty of their
    groups' effects.
    """
    check_choice("kind", kind, ("response", "standardized", "quantile"))
    y, censoring = rows.response, rows.censoring
    if kind == "response" and censoring is None:  # the scale's columns may be absent
        return (y - predict(rows, "mean")).rename(kind)
    own = fitted(rows)
    if rows.are_new and kind != "response":
        warn_of_far_rows(rows, estimated(rows, Transform()))
    # Each partition of a Dask frame has its own stream of draws.
    rng = np.random.default_rng(np.random.PCG64(seed).jumped(rows.partition))
    if rows.are_new:
        own = widened(own, rows)
    else:
        is_drawn = kind == "quantile"
        own = with_drawn_effects(rows.record, rng) if is_drawn else own.given_effects()
    drawn = _drawn(own, y, censoring, rng)
    if kind == "quantile":
        return pd.Series(_scores(own, drawn), rows.index, name=kind)
    own = recorded(own, rows)
    y = y if own.limits else drawn
    if kind == "response":
        return (y - predict(rows, "mean")).rename(kind)
    sd = pd.Series(moments.sd(own), rows.index, name=kind)
    warn_of_moments(Quantity(rows.record, "sd"), own, sd)
    return (y - moments.mean(own)) / sd.where(np.isfinite(sd))


def plotted_scores(record: Record) -> tuple[Array, Array, Array]:
    """Return the counted rows' positions, quantile residuals and weights.

    A censored row of some weight is repeated, since each copy needs its own draw.
    """
    design, counts = record.design, record.design.frequencies
    repeats = (counts > 0).astype(int)
    if design.censoring is not None:
        wanted = np.ceil(counts * min(1, _MOST_DRAWS / counts.sum())).astype(int)
        repeats = np.where(design.censoring.is_exact, repeats, wanted)
    rows = np.arange(len(repeats)).repeat(repeats)
    own = with_drawn_effects(record).take(rows)
    censoring = design.censoring and design.censoring.take(rows)
    drawn = _drawn(own, design.y[rows], censoring)
    return rows, _scores(own, drawn), counts[rows] / repeats[rows]


def fitted_errors(record: Record) -> Array:
    """Return each fitted response, drawn if it is censored, less its location."""
    own = fitted(LinearPredictors(record)).given_effects()
    return _drawn(own, record.design.y, record.design.censoring) - own.location


def _scores(own: Distribution, y: Array) -> Array:
    return normal_scores(own.error_law, own.error_shapes, own.standardized(y))


def _drawn(
    own: Distribution,
    y: Array,
    censoring: Censoring | None,
    rng: np.random.Generator | None = None,
) -> Array:
    """Return the responses, with each censored one drawn within its limits."""
    if censoring is None:
        return y
    levels = (rng or np.random.default_rng(spawn_seeds(0, 1)[0])).random(len(y))
    eta = [*own.eta[:2], *own.error_shapes]
    return likely_responses(own.error_law, eta, y, censoring, levels)
