"""Coefficients whose uncertainty clustered errors cannot measure.

A level that lies within one cluster, such as a cluster's own fixed effect, fits that
cluster's summed score exactly. The sandwich then sees no error in it at all.
"""

import numpy as np

from smoothic._core.types import Array
from smoothic._model.problem import Problem
from smoothic._solver.cluster_sums import ClusterSums
from smoothic._solver.fit import Fit
from smoothic._solver.linalg import inverse_gram
from smoothic._solver.sample import Block, Sums, View

_ROUNDING = 1e-6  # in a leverage, and in a coefficient's share of a direction


def rests_on_one_cluster(problem: Problem, fit: Fit) -> Array:
    """Mark the fit's coefficients that could not be estimated without some cluster."""
    rows, to_user = fit.view.of(problem.rows), problem.linear_map(fit.columns)[0]
    is_marked = np.zeros(len(fit.columns), bool)
    for part, (span, x) in enumerate(zip(fit.view.spans, rows.matrices, strict=True)):
        values, axes = np.linalg.eigh(inverse_gram(x @ x.T))
        root = axes * np.sqrt(np.maximum(values, 0))
        directions = _confined_directions(root.T @ x, rows.clusters)
        if problem.is_partitioned:  # the rows beyond the subsample may contradict it
            (squares, _), total = problem.sample.total(
                fit.view, _squares_by_cluster, part, directions @ root.T
            )
            directions = directions[squares > (1 - _ROUNDING) * total**2]
        whitened = to_user[span, span] @ root
        shares = np.square(whitened @ directions.T).sum(axis=1)
        is_marked[span] = shares > _ROUNDING * np.square(whitened).sum(axis=1)
    return is_marked


def _confined_directions(x: Array, clusters: Array | None) -> Array:
    """Return the combinations of orthonormal columns that are zero beyond a cluster."""
    assert clusters is not None
    where = np.unique(clusters, return_inverse=True)[1]
    leverages = np.bincount(where, np.square(x).sum(axis=0))
    found = [np.empty((0, len(x)))]
    for cluster in np.flatnonzero(leverages > 1 - _ROUNDING):
        axes, sizes, _ = np.linalg.svd(x[:, where == cluster], full_matrices=False)
        found.append(axes.T[sizes > 1 - _ROUNDING])
    return np.vstack(found)


def _squares_by_cluster(block: Block, view: View, part: int, directions: Array) -> Sums:
    assert block.clusters is not None
    squares = np.square(directions @ block.matrices[part])
    return ClusterSums.of(block.clusters, squares, is_diagonal=True), squares.sum(
        axis=1
    )


def unseen_covariance(model: Array, is_marked: Array) -> Array:
    """Return the model's covariance of the marked coefficients, given the others.

    Predictions add this to the sandwich, which would take those levels as known.
    """
    model, is_other = np.nan_to_num(model), ~is_marked
    errors = np.sqrt(model.diagonal())
    cross = np.nan_to_num(model / errors)[:, is_other]
    correlation = np.nan_to_num(cross[is_other] / errors[is_other, None])
    explained = cross @ np.linalg.lstsq(correlation, cross.T)[0]
    return (model - explained) * np.outer(is_marked, is_marked)
