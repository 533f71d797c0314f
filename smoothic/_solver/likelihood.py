"""From per-row derivatives to the gradient and information of the coefficients."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from smoothic._core.progress import Progress
from smoothic._core.threads import scratch
from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._families.censored import row_likelihood, row_loglik
from smoothic._families.law import Derivatives, Law, Shape
from smoothic._solver.censored_rows import information_shares
from smoothic._solver.linalg import WIDE, row_products, weighted_gram
from smoothic._solver.newton import Expansion, NewtonResult, StopRule, maximize
from smoothic._solver.sample import Block, Greatest, Sample, Sums, View

# Given to rows beyond a shape's bound, so that a whole group of them leaves the
# information invertible. A row inside has a curvature near 1.
_TRACE_OF_CURVATURE = 1e-6


@dataclass(eq=False)
class Likelihood:
    """The log-likelihood as a function of the coefficients in a view."""

    sample: Sample
    family: Law
    view: View
    progress: Progress | None = None
    passes: int = field(default=0, init=False)  # so far, not counting those of value()

    def __call__(self, theta: Array) -> Expansion:
        self.passes += 1
        value, gradient, information, scale_sum, ends = self.sample.total(
            self.view, _expansion, self.family, theta
        )
        if self.progress:
            self.progress.advance()
        below, above = ends.value.tolist()
        mean = scale_sum / self.sample.size
        scales = mean + below, below + above, mean
        return Expansion(value, gradient, information, None, *scales)

    def value(self, theta: Array) -> float:
        return self.sample.total(self.view, _value, self.family, theta)[0]

    def maximize(
        self, theta: Array, here: Expansion | None, stop: StopRule, **options: Any
    ) -> NewtonResult:
        """Climb from ``theta`` by Newton's method, which takes the same arguments."""
        return maximize(self, theta, here=here, stop=stop, **options)


def bounded(family: Law, eta: list[Any]) -> list[Any]:
    """The predictors, with each row's shapes kept within their bounds."""
    return [*eta[:2], *map(Shape.clipped, family.shapes, eta[2:])]


def row_derivatives(
    block: Block, view: View, family: Law, eta: list[Any]
) -> Derivatives:
    if all(view.is_constant[2:]):
        return row_likelihood(family, block.y, block.censoring, eta)
    inside = bounded(family, eta)
    loglik, score, curvature = row_likelihood(family, block.y, block.censoring, inside)
    # A row beyond a bound does not feel that predictor.
    moves = [1.0, 1.0, *(a == b for a, b in zip(eta[2:], inside[2:], strict=True))]
    traces = [_TRACE_OF_CURVATURE * (1 - move) for move in moves]
    return Derivatives(
        loglik,
        [row * moves[a] for a, row in enumerate(score)],
        [
            [
                c * (moves[a] * moves[b]) + (a == b) * traces[a]
                for b, c in enumerate(row)
            ]
            for a, row in enumerate(curvature)
        ],
    )


def row_scores(block: Block, view: View, family: Law, theta: Array) -> Array:
    """Return each row's score in the coefficients, as a column."""
    score = row_derivatives(block, view, family, view.predictors(block, theta)).score
    return np.vstack([x * own for x, own in zip(block.matrices, score, strict=True)])


def precisions(block: Block, view: View, theta: Array) -> Array:
    """1 / s^2, or for a censored row the share of that which it carries."""
    location, log_variance, *_ = view.predictors(block, theta)
    if block.censoring is None:
        return np.exp(-log_variance)
    shares = information_shares(block.y, block.censoring, location, log_variance)
    return shares * np.exp(-log_variance)


def location_gram(block: Block, view: View, theta: Array) -> Sums:
    """X' diag(1 / s^2) X: the location's expected information, but for a factor."""
    weights = block.counted(precisions(block, view, theta))
    return (weighted_gram(block.matrices[LOCATION], weights),)


def _value(block: Block, view: View, family: Law, theta: Array) -> tuple[float]:
    eta = bounded(family, view.predictors(block, theta))
    return (block.sum(row_loglik(family, block.y, block.censoring, eta)),)


def _expansion(block: Block, view: View, family: Law, theta: Array) -> Sums:
    eta = view.predictors(block, theta)
    loglik, score, curvature = row_derivatives(block, view, family, eta)
    spans, matrices, size = view.spans, block.matrices, len(theta)
    # One product gives a part's columns of the information, from the diagonal down,
    # and in a last row its gradient. The rest follows by symmetry.
    sums, weighted = np.empty((size + 1, size)), scratch((size + 1, len(block.y)))
    for b, span in enumerate(spans):
        first, start = b, span.start
        if len(matrices[b]) >= WIDE:
            sums[span, span] = weighted_gram(
                matrices[b], block.counted(curvature[b][b])
            )
            first, start = b + 1, span.stop
        for a in range(first, len(spans)):
            np.multiply(matrices[a], curvature[a][b], out=weighted[spans[a]])
        weighted[size] = score[b]
        sums[start:, span] = row_products(weighted[start:], block.counted(matrices[b]))
        sums[span, span.stop :] = sums[span.stop : size, span].T
    scale = eta[SCALE]
    return (
        block.sum(loglik),
        sums[size],
        sums[:size],
        block.sum(scale),
        Greatest(np.array([-scale.min(), scale.max()])),
    )
