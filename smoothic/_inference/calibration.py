"""Finding how much wider than fitted the held-out errors are."""

import itertools
from dataclasses import replace

import numpy as np

from smoothic._core.errors import hushed
from smoothic._core.types import Array
from smoothic._inference.folds import HeldOut, run_folds
from smoothic._inference.splits import Folds
from smoothic._model.record import Calibration, Record

# The candidates. Spreads are 2.5% apart; the floor admits none below the first.
_SPREADS = np.exp(np.linspace(-0.4, 2, 97))
_DFS = (1.5, 2, 3, 4, 6, 10, 20, 60, 200)
# The lower ends of the central intervals that are checked under a skewed family.
_TAILS = np.array([1e-6, 0.005, 0.025, *np.arange(1, 10) / 20, 0.499])
_SHAPE_STEPS = 5  # values between its bounds at which a varying shape is checked


def calibrated(
    record: Record,
    folds: Folds,
    n_jobs: int | None = None,
    progress: bool | str = False,
) -> Record:
    """With the likeliest widening for the held-out rows, of those that never narrow."""
    from smoothic._families.widened import FACTORS, factor_weights

    held_out = run_folds(record, folds, n_jobs, progress)
    density, counts = _densities(record, held_out)
    likelihoods = {}
    for spread, df in itertools.product(_SPREADS.tolist(), _DFS):
        weights = factor_weights(spread, df)
        # This keeps the peak from rising. If the density is symmetric with one mode,
        # Jensen's inequality then shows that no central interval narrows.
        if weights @ (1 / FACTORS) <= 1:
            likelihoods[Calibration(spread, df)] = counts @ np.log(density @ weights)
    ranked = sorted(likelihoods, key=likelihoods.__getitem__, reverse=True)
    is_symmetric = record.estimates.family.is_symmetric
    allowed = (each for each in ranked if is_symmetric or _only_widens(record, each))
    return replace(record, calibration=next(allowed, max(ranked)))


def _densities(record: Record, held_out: list[HeldOut]) -> tuple[Array, Array]:
    """Each row's relative density under each factor of the scale, and its weight."""
    from smoothic._families.widened import FACTORS, pivot

    densities, counts = [], []
    for _, rows, weights, predictor, fitted in held_out:
        if predictor is None or fitted is None:
            continue
        with hushed():
            location, scale = predictor.uncertain
        family, shapes = fitted.estimates.family, predictor.shapes
        centre, standard = pivot(family, shapes), family.standard(shapes)
        error = (record.design.y[rows] - location) / scale - centre
        logs = standard.logpdf(centre + error / FACTORS[:, None]).T - np.log(FACTORS)
        is_scored = np.isfinite(logs.max(axis=1))
        logs = logs[is_scored]
        densities.append(np.exp(logs - logs.max(axis=1, keepdims=True)))
        counts.append(weights[is_scored])
    return np.vstack(densities), np.concatenate(counts)


def _only_widens(record: Record, candidate: Calibration) -> bool:
    """Under a skewed family no formula says so, and the quantiles are compared.

    At the fitted shapes each quantile must move away from the mean. At any shapes that
    a new row could have, each central interval must be at least as wide.
    """
    from smoothic._families.widened import Widened, pivot

    family, levels = record.estimates.family, np.array([_TAILS, 1 - _TAILS])[..., None]

    def offsets(values: list[Array]) -> list[Array]:
        """The plain and the widened quantiles, less the mean, on a grid of shapes."""
        shapes = [axis.ravel() for axis in np.meshgrid(*values)]
        laws = family, Widened(family, *candidate)
        with np.errstate(all="ignore"):
            centre = pivot(family, shapes)
            return [law.standard(shapes).ppf(levels) - centre for law in laws]

    fitted = [np.unique([np.min(shape), np.max(shape)]) for shape in record.shapes]
    plain, widened = offsets(fitted)
    if (np.abs(widened) < np.abs(plain)).any():
        return False
    if any(record.varies(shape.part) for shape in family.shapes):
        plain, widened = offsets(
            [
                np.union1d(ends, np.linspace(*shape.bounds, _SHAPE_STEPS))
                if record.varies(shape.part)
                else ends
                for shape, ends in zip(family.shapes, fitted, strict=True)
            ]
        )
    return not (np.diff(widened, axis=0) < np.diff(plain, axis=0)).any()
