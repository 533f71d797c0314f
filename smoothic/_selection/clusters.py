"""Charging each term for how much the clustering overstates its evidence.

This adapts the AIC of Lumley and Scott (2015). A term's cost is multiplied by its
design effect: the variance of its score with the clusters, over that without them.
Under sampling weights the first has the squares of the weights, and the second has the
weights themselves.
"""

from typing import NamedTuple

import numpy as np

from smoothic._core.limits import MOST_MODEL_COLUMNS
from smoothic._core.types import LOCATION, Array
from smoothic._families.law import Law
from smoothic._solver.cluster_sums import ClusterSums
from smoothic._solver.fit import Fit
from smoothic._solver.fitter import Fitter
from smoothic._solver.likelihood import precisions, row_derivatives
from smoothic._solver.linalg import inverse_gram
from smoothic._solver.sample import Block, Sums, View


class _Partialled(NamedTuple):
    """One part's columns, each less its regression on the model's other columns."""

    part: int
    used: Array  # the positions of the model's columns among the part's
    slopes: Array
    is_diagonal: bool  # whether there are too many columns for a whole matrix


def design_effects(
    fitter: Fitter, fit: Fit, is_sampled: bool = False
) -> tuple[float, ...]:
    """Estimate each term's design effect, from the residuals of a fit.

    It is at least that of independent rows. That is 1, unless the rows ``is_sampled``:
    a term that rests on lightly weighted rows then has more evidence than it seems to.
    """
    sample, terms = fitter.sample, fitter.terms
    effects, view = [1.0] * len(terms.columns), fitter.view(fitter.available)
    theta = fit.smooth_theta[view.columns]
    for at, span in enumerate(view.spans):
        if not terms.by_part[fitter.family.parts[at]]:
            continue
        columns = view.columns[span]
        used = np.flatnonzero(np.isin(columns, fit.columns))
        (cross,) = sample.total(view, _cross_gram, theta, at, used)
        inverse = inverse_gram(cross[used])
        slopes = cross @ inverse
        slopes[used] -= inverse
        is_diagonal = len(columns) > MOST_MODEL_COLUMNS
        partialled = _Partialled(at, used, slopes, is_diagonal)
        (together, count), apart, weighted = sample.total(
            view, _score_sums, fit.smooth_family, theta, partialled
        )
        for term in terms.by_part[fitter.family.parts[at]]:
            own = np.searchsorted(columns, terms.columns[term])
            a, b, c = (
                np.diag(m[own]) if is_diagonal else m[np.ix_(own, own)]
                for m in (apart, together, weighted)
            )
            if np.isfinite(a).all():
                least = (is_sampled and _mean_ratio(c, a)) or 1.0
                effects[term] = max(_mean_ratio(b, a) * count / (count - 1), least)
    return tuple(effects)


def _mean_ratio(variance: Array, reference: Array) -> float:
    return float(np.trace(np.linalg.lstsq(reference, variance)[0]) / len(reference))


def _cross_gram(block: Block, view: View, theta: Array, at: int, used: Array) -> Sums:
    x = block.matrices[at]
    weights = precisions(block, view, theta) if at == LOCATION else 1.0
    return (x @ block.counted(x[used] * weights).T,)


def _score_sums(
    block: Block, view: View, family: Law, theta: Array, partialled: _Partialled
) -> Sums:
    """The scores' sums of squares and products, by cluster, by copy and by row."""
    assert block.clusters is not None
    at, used, slopes, is_diagonal = partialled
    x, eta = block.matrices[at], view.predictors(block, theta)
    score = row_derivatives(block, view, family, eta).score[at]
    scores = (x - slopes @ x[used]) * score
    counted = block.counted(scores)
    apart, weighted = (
        (counted * other).sum(axis=1) if is_diagonal else counted @ other.T
        for other in (scores, counted)
    )
    return ClusterSums.of(block.clusters, counted, is_diagonal), apart, weighted
