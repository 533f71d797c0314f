"""Finding how much wider than fitted the held-out errors are."""

import math

import numpy as np

from smoothic._core.errors import hushed
from smoothic._inference.folds import HeldOut
from smoothic._model.record import Calibration, Record

_SPREADS = np.exp(np.linspace(-0.4, 2, 97))
_DFS = (1.5, 2, 3, 4, 6, 10, 20, 60, 200)


def calibrate(record: Record, folds: list[HeldOut]) -> Calibration:
    """The widening under which the held-out rows are likeliest.

    It never narrows the central 90% interval.
    """
    from smoothic._families.widened import FACTORS, factor_weights, pivot

    design, densities, counts = record.design, [], []
    for rows, fitted, predictor in folds:
        with hushed():
            location, scale = predictor.uncertain
        family, shapes = fitted.estimates.family, predictor.shapes
        centre, standard = pivot(family, shapes), family.standard(shapes)
        error = (design.y[rows] - location) / scale - centre
        logs = standard.logpdf(centre + error / FACTORS[:, None]).T - np.log(FACTORS)
        is_scored = np.isfinite(logs.max(axis=1))
        logs = logs[is_scored]
        densities.append(np.exp(logs - logs.max(axis=1, keepdims=True)))
        counts.append(
            np.ones(len(logs))
            if design.counts is None
            else design.counts[rows][is_scored]
        )

    family, shapes = record.estimates.family, [np.median(s) for s in record.shapes]
    centre, standard = pivot(family, shapes), family.standard(shapes)
    ends = standard.ppf([0.05, 0.95]) - centre
    (inside,) = np.diff(standard.cdf(centre + ends[:, None] / FACTORS), axis=0)
    density, count = np.vstack(densities), np.concatenate(counts)

    def likelihood(candidate: Calibration) -> float:
        weights = factor_weights(*candidate)
        return (
            count @ np.log(density @ weights) if weights @ inside <= 0.9 else -math.inf
        )

    return max(
        (Calibration(float(s), df) for s in _SPREADS for df in _DFS), key=likelihood
    )
