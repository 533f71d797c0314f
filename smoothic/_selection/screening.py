"""Choosing, from very many terms, the few that are worth a closer look."""

import math

import numpy as np

from smoothic._core.types import LOCATION, Array
from smoothic._families.law import Law
from smoothic._selection.ties import best_first
from smoothic._solver.fit import Fit, Model
from smoothic._solver.fitter import Fitter
from smoothic._solver.likelihood import precisions, row_derivatives
from smoothic._solver.linalg import inverse_gram, quadratic_forms
from smoothic._solver.sample import Block, Sums, View

# With more candidate columns, their whole information costs more than the refits.
MOST_UNSCREENED = 150
# The scores rank roughly, and more candidates give more chances to pass the best. So
# the shortlist is a quarter of the root of their number, if that is more than this.
_SHORTLIST = 8
_COLLINEAR = 1e-9  # the share of its variance that a column in the model's span keeps


def shortlist(fitter: Fitter, fit: Fit, groups: dict[int, Model]) -> dict[int, Model]:
    """The additions with the best approximate score statistics.

    Each column is scored by itself, given the model's columns in its own part. That
    takes one matrix product, and no matrix of every column against every other.
    """
    sample, terms, statistics = fitter.sample, fitter.terms, np.zeros(fitter.size)
    parts = {terms.part[term] for term in groups}
    spans = [sample.span(part) for part in fitter.family.parts if part in parts]
    view = View(
        sample, fitter.family.parts, np.union1d(fit.columns, np.concatenate(spans))
    )
    theta = fit.smooth_theta[view.columns]
    for at, part in enumerate(fitter.family.parts):
        if part in parts:
            columns = view.columns[view.spans[at]]
            used = np.flatnonzero(np.isin(columns, fit.columns))
            gradient, squares, cross, noise = sample.total(
                view, _moments, fit.smooth_family, theta, at, used
            )
            left = squares - quadratic_forms(inverse_gram(cross[used]), cross.T)
            is_new = left > _COLLINEAR * squares
            statistics[columns] = (
                is_new * gradient**2 / (noise / sample.size * np.maximum(left, 1e-300))
            )
    by_term = np.bincount(fitter.owners + 1, statistics)[1:]
    gains = (by_term - fitter.cost * np.array(terms.charges)).tolist()
    count = max(_SHORTLIST, math.isqrt(len(groups)) // 4)
    rises = [-sum(gains[term] for term in added) for added in groups.values()]
    candidates = np.array(list(groups))
    best = candidates[best_first(rises, candidates)[:count]].tolist()
    return {term: groups[term] for term in sorted(best)}


def _moments(
    block: Block, view: View, family: Law, theta: Array, at: int, used: Array
) -> Sums:
    x, eta = block.matrices[at], view.predictors(block, theta)
    score = row_derivatives(block, view, family, eta).score[at]
    weights = precisions(block, view, theta) if at == LOCATION else np.ones(len(score))
    counted = block.counted(weights)
    return (
        x @ block.counted(score),
        np.einsum("ij,ij,j->i", x, x, counted),
        x @ (x[used] * counted).T,
        block.sum(score**2 / weights),
    )
