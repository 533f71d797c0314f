"""Selecting all the terms of one part within a step of Fisher scoring.

Curves offer hundreds of moves, and a model may need dozens of them. A step of Fisher
scoring is a weighted least-squares regression, in which a stepwise search needs no pass
over the rows. So the search runs there, and only the model that it ends on is refitted.
"""

import math
from collections.abc import Iterator

import numpy as np

from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._families.law import Law
from smoothic._guard.guard import Guard
from smoothic._selection.neighbours import Move, best_first, score_moves
from smoothic._solver.fit import Fit, Model
from smoothic._solver.fitter import Fitter
from smoothic._solver.likelihood import precisions, row_derivatives
from smoothic._solver.linalg import weighted_gram
from smoothic._solver.quadratic import Quadratic
from smoothic._solver.sample import Block, Sums, View

_MOST_COLUMNS = 800  # in a part; with more, their products cost more than the refits
_LEAST_SHARE_LEFT = 1e-8  # of the variance; a quadratic's rounding hides any less
# The share by which each column's information is raised, so that a column in the span
# of the model gets a statistic of zero, and not a ratio of rounding errors.
_RIDGE = 1e-9
_LEAST_GAIN = 1e-2  # in the criterion; a quadratic cannot tell closer models apart


class ScoringStep:
    """The step from a fit in one part: its location or its scale."""

    def __init__(self, fitter: Fitter, guard: Guard, fit: Fit, part: int) -> None:
        self._fitter, self._guard, self._fit, self._part = fitter, guard, fit, part
        self._span = fitter.sample.span(fitter.family.parts[part])

    def proposals(self, movable: Model) -> Iterator[tuple[Model, Array]]:
        """Yield models to refit, each with a start: the search's end, and then models
        ever nearer to the fit, in case the quadratic has led too far."""
        fitter, terms = self._fitter, self._fitter.terms
        movable &= terms.by_part[fitter.family.parts[self._part]] - terms.kept
        if not movable or len(self._span) > _MOST_COLUMNS:
            return
        path = list(self._stepwise(self._quadratic(), movable))
        while path:
            yield path[-1]
            path = path[: len(path) // 2]

    def _quadratic(self) -> Quadratic:
        """The quadratic in all the part's columns, by the expected information.

        Unlike the observed information, that is positive definite far from the maximum.
        """
        fit, span, sample = self._fit, self._span, self._fitter.sample
        view = View(sample, self._fitter.family.parts, np.union1d(fit.columns, span))
        theta = fit.smooth_theta[view.columns]
        gradient, gram, factor = sample.total(
            view, _moments, fit.smooth_family, theta, self._part
        )
        information = gram * (factor / sample.size) * (1 + _RIDGE * np.eye(len(span)))
        used = np.intersect1d(span, fit.columns)
        around = Quadratic(fit.smooth_theta, used, None, span, gradient, information)
        return around.moved_to(used)

    def _stepwise(
        self, quadratic: Quadratic, movable: Model
    ) -> Iterator[tuple[Model, Array]]:
        """Take the best move until none gains, and yield each model with its start."""
        fitter, terms, model = self._fitter, self._fitter.terms, self._fit.model
        intercept = fitter.sample.span("scale")[:1]
        intercept = intercept[fitter.owners[intercept] < 0]  # if the scale has one
        explained, fall = 0.0, 0.0

        def gain(move: Move) -> float:
            further = self._fall(explained + move.sign * move.statistic) - fall
            return further - move.sign * fitter.cost * move.charge

        seen = {model}  # rounding error could otherwise send the search in circles
        while True:
            moves = score_moves(terms, model, movable, quadratic)
            for move in best_first((m for m in moves if gain(m) > _LEAST_GAIN), gain):
                other = model ^ move.changed
                if other not in seen and not self._guard.over_budget(other):
                    break
            else:
                return
            seen.add(model := other)
            quadratic = quadratic.moved_to(
                np.setxor1d(quadratic.used, terms.columns_of(move.changed), True)
            )
            explained += move.sign * move.statistic
            fall, start = self._fall(explained), quadratic.theta.copy()
            if self._part == LOCATION:
                start[intercept] -= fall / fitter.sample.size
            yield model, start

    def _fall(self, explained: float) -> float:
        """The fall in the deviance, given that on the quadratic.

        A better location shrinks the scale too, as it does in least squares.
        """
        if self._part == SCALE:
            return explained
        size = self._fitter.sample.size
        return -size * math.log(max(1 - explained / size, _LEAST_SHARE_LEFT))


def _moments(block: Block, view: View, family: Law, theta: Array, part: int) -> Sums:
    """A part's gradient, its weighted Gram matrix, and the sum over the rows of the
    factor that turns that matrix into the information."""
    rows = row_derivatives(block, view, family, view.predictors(block, theta))
    x, score = block.matrices[part], rows.score[part]
    gradient = x @ block.counted(score)
    if part == SCALE:
        factor = block.sum(rows.curvature[SCALE][SCALE])
        return gradient, weighted_gram(x, block.counts), factor
    # At a cusp the location's curvature means little, but its squared score is sound.
    weights = precisions(block, view, theta)
    gram = weighted_gram(x, block.counted(weights))
    return gradient, gram, block.sum(score**2 / weights)
