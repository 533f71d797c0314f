"""From per-row derivatives to the gradient and information of the coefficients."""

import numpy as np

from smoothic._core.progress import Progress
from smoothic._core.types import SCALE, Array
from smoothic._families.law import Law
from smoothic._solver.newton import Expansion
from smoothic._solver.sample import Block, Greatest, Sample, Sums, View


class Likelihood:
    """The log-likelihood as a function of the coefficients in a view."""

    def __init__(
        self, sample: Sample, family: Law, view: View, progress: Progress | None = None
    ) -> None:
        self._sample, self._family, self._view = sample, family, view
        self._progress = progress

    def __call__(self, theta: Array) -> Expansion:
        value, gradient, information, scale_sum, depth = self._sample.total(
            self._view, _expansion, self._family, theta
        )
        if self._progress:
            self._progress.advance()
        dip = scale_sum / self._sample.size + depth.value
        return Expansion(value, gradient, information, scale_dip=dip)

    def value(self, theta: Array) -> float:
        return self._sample.total(self._view, _value, self._family, theta)[0]


def _value(block: Block, view: View, family: Law, theta: Array) -> tuple[float]:
    loglik = family.loglik(block.y, view.predictors(block, theta))
    return (block.sum(loglik),)


def _expansion(block: Block, view: View, family: Law, theta: Array) -> Sums:
    eta = view.predictors(block, theta)
    loglik, score, curvature = family.derivatives(block.y, eta)
    gradient, information = np.empty(len(theta)), np.empty((len(theta), len(theta)))
    for a, span in enumerate(view.spans):
        counted = block.counted(block.matrices[a])
        gradient[span] = counted @ score[a]
        for b, other in enumerate(view.spans[: a + 1]):
            # The later part has the fewer columns to reweight.
            product = (counted * curvature[a][b]) @ block.matrices[b].T
            information[span, other] = product
            if b < a:
                information[other, span] = product.T
    scale = eta[SCALE]
    return (
        block.sum(loglik),
        gradient,
        information,
        block.sum(scale),
        Greatest(-scale.min()),
    )
