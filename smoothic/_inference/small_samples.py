"""Errors and degrees of freedom that hold with few rows, or few clusters."""

from typing import NamedTuple

import numpy as np

from smoothic._core.types import LOCATION, Array
from smoothic._families.law import Law
from smoothic._inference.leverages import Groups, balance
from smoothic._model.covariance import covariance
from smoothic._model.problem import Problem
from smoothic._solver.cluster_sums import ClusterSums
from smoothic._solver.fit import Fit
from smoothic._solver.fitter import Fitter
from smoothic._solver.likelihood import row_scores
from smoothic._solver.sample import Block, Sums, View

# As a share of its variance, what rounding leaves of the influences on a coefficient
# whose rows are fitted exactly.
_NO_INFLUENCE = 1e-6
# A level with three rows or clusters has a leverage of a third. From there on the
# sandwich sees too little to stand alone, and the model's error does most of the work.
_HIGH_LEVERAGE = 0.3
_MOST_CORRECTED = 0.5  # a leverage; near 1 the correction would only magnify rounding


class Covariances(NamedTuple):
    """Estimates of the covariance, of which each can be far too small, but seldom all.

    The model's is when the model is wrong. A sandwich is when the residuals happen to
    be small, and the observed curvature misleads when they happen to sit on a peak.
    """

    model: Array
    sandwiches: list[Array]

    def errors(self, supports: list["Support"]) -> Array:
        """Return each coefficient's largest standard error among those that count."""
        _, inflation, needs_model = np.array(supports, float).T
        robust = np.fmax.reduce([each.diagonal() for each in self.sandwiches])
        is_counted = (needs_model > 0) | np.isnan(robust)
        return np.sqrt(np.fmax(inflation * robust, is_counted * self.model.diagonal()))


class Support(NamedTuple):
    """How far the rows or clusters support the sandwich of a group of columns."""

    df: float
    inflation: float = 1.0  # of its variances
    needs_model: bool = True  # whether the model's variance is a floor for it


def covariances(problem: Problem, fitter: Fitter, fit: Fit) -> Covariances:
    size = fitter.informative_size
    model = covariance(problem, fitter, fit, is_robust=False)
    sandwiches = [covariance(problem, fitter, fit, is_robust=True).matrix]
    if fitter.family.can_be_sharp and not model.has_kernel_errors:
        kernel = covariance(problem, fitter, fit, is_robust=True, is_kernel=True)
        sandwiches.append(kernel.matrix)
    return Covariances(model.matrix * size / residual_df(fitter, fit), sandwiches)


def residual_df(fitter: Fitter, fit: Fit) -> float:
    return max(fitter.informative_size - len(fit.columns), 1.0)


def supports(
    problem: Problem, fitter: Fitter, fit: Fit, groups: list[Array], clusters: int
) -> list[Support]:
    """Measure the support of each group of columns, which must lie in one part.

    In the location the design sets the df. The other parts' scores are so heavy-tailed
    that their sandwich rests on far fewer rows than the design suggests.
    """
    found = list(map(Support, _observed_df(problem, fitter, fit, groups)))
    end = fit.view.spans[LOCATION].stop
    located = [at for at, group in enumerate(groups) if group[0] < end]
    if not located:
        return found
    to_user = problem.linear_map(fit.columns)[0][:end, :end]
    design = balance(fitter.sample, fit, [to_user[groups[at]] for at in located])
    for at, df, leverage in zip(located, design.df, design.leverage, strict=True):
        is_low = leverage < _HIGH_LEVERAGE
        df = min(df, residual_df(fitter, fit)) if is_low else found[at].df
        if clusters:
            # As HC3 does for rows, in place of the usual clusters / (clusters - 1).
            inflation = (1 - 1 / clusters) / (1 - min(leverage, _MOST_CORRECTED)) ** 2
            # The model's error is too large for a covariate that varies within them.
            found[at] = Support(min(df, clusters - 1), inflation, not is_low)
        else:
            found[at] = Support(df)
    return found


def _observed_df(
    problem: Problem, fitter: Fitter, fit: Fit, groups: list[Array]
) -> Array:
    """Return each group's degrees of freedom from its observed influences.

    They are one more than the effective number of rows, or clusters, that its sandwich
    rests on.

    That number is (sum of w)^2 / (sum of w^2), for the squared influences w. It is
    about half of Satterthwaite's, which takes the curvature as known.
    """
    most = residual_df(fitter, fit)
    if fit.covariance is None:
        return np.full(len(groups), most)
    to_user = problem.linear_map(fit.columns)[0]
    # With the estimates whitened, the coding of a term makes no difference.
    root = np.linalg.cholesky(fit.covariance)
    directions, starts = Groups.orthonormal([to_user[at] @ root for at in groups])
    influence, theta = Groups(directions @ root.T, starts), fit.theta[fit.columns]
    sums = fitter.sample.total(
        fit.view, _influence_sums, fit.smooth_family, theta, influence
    )
    if isinstance(sums[0], _ClusterScores):
        scores = sums[0].sums.totals()
        squares = influence.squared_lengths(scores)
        sums = squares.sum(axis=1), (squares**2).sum(axis=1)
        most = min(most, scores.shape[1] - 1)
    with np.errstate(divide="ignore"):
        return np.minimum(1 + (sums[0] + _NO_INFLUENCE) ** 2 / sums[1], most)


class _ClusterScores:
    """Keeps each cluster's sums apart, where a total would give their products."""

    def __init__(self, sums: ClusterSums) -> None:
        self.sums = sums

    def __add__(self, other: "_ClusterScores") -> "_ClusterScores":
        return _ClusterScores(self.sums + other.sums)


def _influence_sums(
    block: Block, view: View, family: Law, theta: Array, influence: Groups
) -> Sums:
    scores = row_scores(block, view, family, theta)
    if block.clusters is not None:
        return (_ClusterScores(ClusterSums.of(block.clusters, block.counted(scores))),)
    squares = influence.squared_lengths(scores)
    return block.counted(squares).sum(axis=1), block.counted(squares**2).sum(axis=1)
