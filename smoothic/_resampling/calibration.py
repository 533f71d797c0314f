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
from smoothic._prediction.composition import fitted, with_estimation_error
from smoothic._prediction.widening import FACTORS, factor_weights, pivot
from smoothic._resampling.folds import Fold, run_folds
from smoothic._resampling.splits import Folds

# The candidates. Spreads are 2.5% apart, and any below the first would narrow.
_SPREADS = np.exp(np.linspace(-0.4, 2, 97))
_DFS = (1.5, 2, 3, 4, 6, 10, 20, 60, 200)
# Under a skewed family quantiles are compared at these levels, which mirror each other.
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
    """Return the record with the widening that makes the held-out rows likeliest.

    Only those widenings are tried that narrow no central interval.
    """
    record.design.need_independent_rows(
        "Calibration", "Its intervals already allow for each group's uncertain effects."
    )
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
    only_widens = _widening_test(record)
    allowed = (each for each in ranked if only_widens(factor_weights(*each)))
    return replace(record, calibration=next(allowed, max(ranked)))


def _densities(design: Design, held_out: list[Fold]) -> tuple[Array, Array]:
    """Return each row's likelihood under each factor of the scale, and its weight."""
    densities, counts = [], []
    for _, rows, weights, y, predictors in held_out:
        if predictors is None:
            continue
        with hushed():
            own = with_estimation_error(fitted(predictors), predictors)
        censoring = design.censoring and design.censoring.take(rows)
        logs = own.stretched(FACTORS[:, None]).log_likelihood(y, censoring).T
        is_scored = np.isfinite(logs.max(axis=1))
        logs = logs[is_scored]
        densities.append(np.exp(logs - logs.max(axis=1, keepdims=True)))
        counts.append(weights[is_scored])
    return np.vstack(densities), np.concatenate(counts)


def _widening_test(record: Record) -> Callable[[Array], bool]:
    """Return a test of whether weights for the factors only widen a skewed family.

    At the fitted shapes each quantile must move away from the mean. At those and well
    beyond them, each central interval must be at least as wide.
    """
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
