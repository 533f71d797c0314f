"""Finding how much wider than fitted the held-out errors are."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from smoothic._core.notes import hushed
from smoothic._core.types import Array
from smoothic._design.design import Design
from smoothic._model.record import Calibration, Record
from smoothic._prediction.censored_values import log_likelihoods
from smoothic._resampling.folds import Fold, run_folds
from smoothic._resampling.splits import Folds

# The candidates. Spreads are 2.5% apart; the floor admits none below the first.
_SPREADS = np.exp(np.linspace(-0.4, 2, 97))
_DFS = (1.5, 2, 3, 4, 6, 10, 20, 60, 200)
# Under a skewed family the floor is checked at these levels, which mirror each other.
_LEVELS = ndtr(np.linspace(-5, 5, 300))
# A varying shape is checked at these shares of its fitted range, and at its top.
# Checking out to its bounds would widen every row for the sake of absurd ones.
_SHAPE_STEPS = np.array([-3, -2, -1, 0, 1, 2, 4, 5, 6]) / 3


def calibrated(
    record: Record,
    folds: Folds,
    n_jobs: int | None = None,
    progress: bool | str = False,
) -> Record:
    """With the likeliest widening for the held-out rows, of those that never narrow."""
    from smoothic._families.widened import FACTORS, factor_weights

    held_out = run_folds(record, folds, n_jobs, progress)
    density, counts = _densities(record.design, held_out)
    likelihoods = {}
    for spread, df in itertools.product(_SPREADS.tolist(), _DFS):
        weights = factor_weights(spread, df)
        # This keeps the peak from rising. If the density is symmetric with one mode,
        # Jensen's inequality then shows that no central interval narrows.
        if weights @ (1 / FACTORS) <= 1:
            likelihoods[Calibration(spread, df)] = counts @ np.log(density @ weights)
    ranked = sorted(likelihoods, key=likelihoods.__getitem__, reverse=True)
    if record.family.is_symmetric:
        return replace(record, calibration=ranked[0])
    only_widens = _skewed_floor(record)
    allowed = (each for each in ranked if only_widens(factor_weights(*each)))
    return replace(record, calibration=next(allowed, max(ranked)))


def _densities(design: Design, held_out: list[Fold]) -> tuple[Array, Array]:
    """Each row's likelihood under each factor of the scale, and its weight."""
    from smoothic._families.widened import FACTORS, pivot

    densities, counts = [], []
    for _, rows, weights, y, predictor, fitted in held_out:
        if predictor is None or fitted is None:
            continue
        with hushed():
            location, scale = predictor.uncertain
        family, shapes = fitted.family, predictor.shapes
        centre, standard = pivot(family, shapes), family.standard(shapes)
        error = (y - location) / scale - centre
        factors, censoring = FACTORS[:, None], design.censoring
        censoring = censoring and censoring.take(rows).in_units(scale * factors)
        u = centre + error / factors
        logs = log_likelihoods(standard, u, censoring, np.log(factors)).T
        is_scored = np.isfinite(logs.max(axis=1))
        logs = logs[is_scored]
        densities.append(np.exp(logs - logs.max(axis=1, keepdims=True)))
        counts.append(weights[is_scored])
    return np.vstack(densities), np.concatenate(counts)


def _skewed_floor(record: Record) -> Callable[[Array], bool]:
    """Whether the factors, with given weights, only widen. No formula says so here.

    At the fitted shapes each quantile must move away from the mean. At those and well
    beyond them, each central interval must be at least as wide.
    """
    from smoothic._families.widened import FACTORS, pivot

    family = record.family
    ranges = [(np.min(shape), np.max(shape)) for shape in record.shapes]
    possible = [
        np.unique(shape.clipped(np.append(low + (high - low) * _SHAPE_STEPS, high)))
        for shape, (low, high) in zip(family.shapes, ranges, strict=True)
    ]
    cases = []
    for shapes in itertools.product(*possible):
        with np.errstate(all="ignore"):
            standard, centre = family.standard(shapes), pivot(family, shapes)
            plain = standard.ppf(_LEVELS) - centre
            # The widened cdf is tabulated there, and more thinly for each factor.
            points = np.union1d(plain, np.outer(plain[::12], FACTORS))
            below = standard.cdf(centre + points[:, None] / FACTORS)
        pairs = zip(shapes, ranges, strict=True)
        is_fitted = all(low <= shape <= high for shape, (low, high) in pairs)
        cases.append((plain, points, below, is_fitted))

    def only_widens(weights: Array) -> bool:
        for plain, points, below, is_fitted in cases:
            moves = np.interp(_LEVELS, below @ weights, points) - plain
            growth = (moves - moves[::-1])[_LEVELS > 0.5]
            if (growth < 0).any() or (is_fitted and (moves * plain < 0).any()):
                return False
        return True

    return only_widens
