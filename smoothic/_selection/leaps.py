"""Making many moves for the price of one refit.

Curves offer hundreds of moves, and a model may need dozens of them. A leap selects all
the terms of one part on a quadratic, as Fisher scoring would, and refits only the end.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._families.law import Law
from smoothic._guard.guard import Guard
from smoothic._selection.quadratic import Descent, Offer, Peak
from smoothic._solver.fit import Fit, Model
from smoothic._solver.fitter import LEAST_GAIN, Fitter
from smoothic._solver.likelihood import precisions, row_derivatives
from smoothic._solver.linalg import weighted_gram
from smoothic._solver.sample import Block, Sums, View

_MOST_COLUMNS = 800  # in a part; with more, their products cost more than the refits
_LEAST_SHARE_LEFT = 1e-8  # of the variance; a quadratic's rounding hides any less


def leap(
    fitter: Fitter, guard: Guard, fit: Fit, offered: Model, *, with_swaps: bool
) -> Fit:
    """In the location and the scale by turns, until neither gains.

    Even a search that must wrap up makes one in each, as that finds most of the gain.
    """
    idle, parts = 0, (LOCATION, SCALE)
    for turn, part in enumerate(itertools.cycle(parts)):
        if idle == len(parts) or (turn >= len(parts) and fitter.must_wrap_up()):
            break
        bar, idle = fitter.criterion(fit) - LEAST_GAIN, idle + 1
        for model, start in _proposals(fitter, guard, fit, offered, part, with_swaps):
            candidate = fitter.fit(model, start, fit.loglik, beat=bar)
            if candidate.is_maximum and fitter.criterion(candidate) < bar:
                trimmed = guard.trimmed(candidate)
                if trimmed and fitter.criterion(trimmed) < bar:
                    fit, idle = trimmed, 0
                    break
            if fitter.must_wrap_up():
                break
    return fit


def _proposals(
    fitter: Fitter, guard: Guard, fit: Fit, offered: Model, part: int, with_swaps: bool
) -> Iterator[tuple[Model, Array]]:
    """Models, each with a start: the quadratic's best, and then ever nearer ones."""
    sample, terms, name = fitter.sample, fitter.terms, fitter.family.parts[part]
    optional, span = (offered & terms.by_part[name]) - terms.kept, sample.span(name)
    if not optional or len(span) > _MOST_COLUMNS or not math.isfinite(fit.loglik):
        return
    if (key := (terms, optional)) not in sample.cache:
        sample.cache[key] = Offer(terms, optional, span)

    def deviance(loss: Any) -> Any:
        """A better location shrinks the scale too, as in least squares."""
        if part != LOCATION:
            return loss
        share_left = np.maximum(1 + loss / sample.size, _LEAST_SHARE_LEFT)
        return sample.size * np.log(share_left)

    gradient, information = _expected_expansion(fitter, fit, part)
    if not (np.isfinite(information).all() and information.diagonal().min() > 0):
        return
    units = information.diagonal() ** -0.5
    descent, trail = (
        Descent(sample.cache[key], fitter.cost, deviance, guard.over_budget),
        [],
    )
    with suppress(np.linalg.LinAlgError):  # the weights span too many magnitudes
        peak = Peak.at(
            fit.model,
            np.flatnonzero(np.isin(span, fit.columns)),
            fit.smooth_theta[span] / units,
            gradient * units,
            information * np.outer(units, units),
        )
        trail = descent.by_moves(peak)
        if with_swaps and not trail:
            trail = descent.by_swaps(peak)
    level = sample.span("scale")[:1]
    level = level[fitter.owners[level] < 0]  # the scale's intercept, if it has one
    while trail:
        start = fit.smooth_theta.copy()
        start[span] = trail[-1].theta * units
        if part == LOCATION:
            start[level] += deviance(trail[-1].loss) / sample.size
        yield trail[-1].model, start
        trail = trail[: len(trail) // 2]


def _expected_expansion(fitter: Fitter, fit: Fit, part: int) -> tuple[Array, Array]:
    """The gradient and the expected information of all a part's columns.

    Unlike the observed information, that is positive definite far from the maximum too.
    """
    sample, parts = fitter.sample, fitter.family.parts
    view = View(sample, parts, np.union1d(fit.columns, sample.span(parts[part])))
    theta = fit.smooth_theta[view.columns]
    gradient, gram, factor = sample.total(
        view, _moments, fit.smooth_family, theta, part
    )
    if part == SCALE:  # its rows have equal weights, so its Gram matrix never changes
        if "scale gram" not in sample.cache:
            sample.cache["scale gram"] = sample.total(view, _scale_gram)[0]
        gram = sample.cache["scale gram"]
    return gradient, gram * (factor / sample.size)


def _moments(block: Block, view: View, family: Law, theta: Array, part: int) -> Sums:
    rows = row_derivatives(block, view, family, view.predictors(block, theta))
    x, score = block.matrices[part], rows.score[part]
    gradient = x @ block.counted(score)
    if part == SCALE:
        return gradient, 0.0, block.sum(rows.curvature[SCALE][SCALE])
    # At a cusp the location's curvature means little, but its squared score is sound.
    weights = precisions(block, view, theta)
    gram = weighted_gram(x, block.counted(weights))
    return gradient, gram, block.sum(score**2 / weights)


def _scale_gram(block: Block, view: View) -> Sums:
    return (weighted_gram(block.matrices[SCALE], block.counts),)
