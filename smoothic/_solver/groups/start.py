"""Starting values for a model with random effects."""

import numpy as np

from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._families.law import Law
from smoothic._solver.censored_rows import completed_rows
from smoothic._solver.groups.nodes import normal_posterior
from smoothic._solver.groups.rows import sorted_groups
from smoothic._solver.newton import Bounds
from smoothic._solver.regression import least_squares
from smoothic._solver.sample import ArraySample, Sample, View
from smoothic._solver.start import cold_start

_ROUNDS = 8


def grouped_start(sample: Sample, family: Law, view: View, bounds: Bounds) -> Array:
    """Return the view's coefficients, from a few rounds of EM under normal errors.

    The usual start is then made on the rows less their groups' effects. The scale's
    effect starts at zero, from where the likelihood moves it.
    """
    entries = np.zeros(len(view.columns[view.effects]))
    groups = sorted_groups(completed_rows(sample))
    block, rows = groups.block, view.of(groups.block)
    assert block.grouping
    if not len(w := block.grouping.columns):
        return np.append(cold_start(sample, family, view, bounds), entries)
    x, known = (
        rows.matrices[LOCATION],
        view.predictors(rows, np.zeros(len(view.columns))),
    )
    y, predicted = block.y - known[LOCATION], np.zeros(len(block.y))
    eta = [block.y, np.zeros(len(y))]
    factor = np.eye(len(w))  # the response is in units of its least-squares residuals
    for _ in range(_ROUNDS):
        eta[LOCATION] = known[LOCATION] + least_squares(x, y - predicted, None) @ x
        z, covariance = normal_posterior(groups, eta, factor)
        effects, covariance = z @ factor.T, factor @ covariance @ factor.T
        predicted = (groups.by_row(effects).T * w).sum(axis=0)
        doubt = np.einsum("ai,iab,bi->i", w, groups.by_row(covariance), w)
        errors = block.y - eta[LOCATION] - predicted
        eta[SCALE] = np.full(len(y), np.log(np.mean(errors**2 + doubt)))
        factor = np.linalg.cholesky(effects.T @ effects / len(z) + covariance.mean(0))
    entries[: block.grouping.location_entries] = factor[np.tril_indices(len(w))]
    # Noise of the size of the effects' doubt keeps small groups from faking a peak.
    noise = np.sqrt(doubt) * np.random.default_rng(0).standard_normal(len(y))
    within = ArraySample(sample.parts, block._replace(y=block.y - predicted + noise))
    return np.append(cold_start(within, family, view, bounds), entries)
