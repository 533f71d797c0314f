"""The variance of the summed scores, as the rows or the clusters show it."""

import numpy as np

from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._families.law import Law
from smoothic._guard.scale_support import FULL_LEVERAGE, row_leverages
from smoothic._solver.cluster_sums import ClusterSums
from smoothic._solver.fit import Fit
from smoothic._solver.likelihood import precisions, row_derivatives
from smoothic._solver.linalg import inverse_gram, quadratic_forms
from smoothic._solver.sample import Block, Sample, Sums, View


def score_variance(
    sample: Sample, family: Law, fit: Fit, gram: Array, nested: int
) -> tuple[Array, int]:
    """Estimate the variance of the summed scores, and count the clusters, if any.

    ``gram`` is the location's Gram matrix, weighted by the precisions. A row's score is
    divided by one less its leverage, as in HC3. Clusters get the factor that Stata and
    statsmodels use. As in fixest, it does not count the ``nested`` columns, whose
    levels each lie within a cluster.
    """
    theta, size = fit.theta[fit.columns], sample.size
    *grams, noise = sample.total(fit.view, _grams, family, theta)
    inverses = [inverse_gram(each) for each in (gram, *grams)]
    outer, lone = sample.total(fit.view, _outer_products, family, theta, inverses)
    count = 0
    if sample.subsample.clusters is not None:
        outer, count = outer
        outer *= count / (count - 1) * (size - 1) / (size - len(gram) + nested)
    # A row that is fitted exactly shows no error, so it is given the others' average.
    outer[: len(gram), : len(gram)] += lone * noise / (size - len(gram))
    return outer, count


def _grams(block: Block, view: View, family: Law, theta: Array) -> Sums:
    eta = view.predictors(block, theta)
    score = row_derivatives(block, view, family, eta).score[LOCATION]
    grams = (block.counted(matrix) @ matrix.T for matrix in block.matrices[SCALE:])
    return *grams, block.sum(score**2 * np.exp(eta[SCALE]))


def _outer_products(
    block: Block, view: View, family: Law, theta: Array, inverses: list[Array]
) -> Sums:
    eta = view.predictors(block, theta)
    score = row_derivatives(block, view, family, eta).score
    precision = precisions(block, view, theta)
    leverages = list(map(quadratic_forms, inverses, block.matrices))
    leverages[LOCATION] *= precision
    scores = np.zeros((len(theta), len(block.y)))
    for span, matrix, own, leverage in zip(
        view.spans, block.matrices, score, leverages, strict=True
    ):
        kept = (
            1.0
            if block.clusters is not None
            else np.where(leverage < FULL_LEVERAGE, 1 - leverage, 1)
        )
        scores[span] = matrix * (own / kept)
    is_lone = row_leverages(block, leverages[LOCATION]) >= FULL_LEVERAGE
    scores[view.spans[LOCATION], is_lone] = 0.0
    x = block.matrices[LOCATION][:, is_lone]
    lone = (x * block.counted(precision)[is_lone]) @ x.T
    if block.clusters is None:
        return block.counted(scores) @ scores.T, lone
    return ClusterSums.of(block.clusters, block.counted(scores)), lone
