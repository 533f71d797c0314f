"""Improving a model by adding or dropping one term at a time."""

import math
from typing import NamedTuple

from smoothic._core.types import Array
from smoothic._selection.fit import Fit
from smoothic._selection.fitter import Fitter
from smoothic._selection.guard import Guard, Objection
from smoothic._selection.terms import Model
from smoothic._solver.likelihood import Likelihood
from smoothic._solver.newton import Status

_LEAST_GAIN = 1e-4
_FINALISTS = 3


class Improvement(NamedTuple):
    fit: Fit
    # Moves from ``fit`` that would lower the criterion, but that the guard refused.
    refused: dict[int, Objection]
    unfinished: bool  # whether a neighbour's refit ran out of iterations


class _Move(NamedTuple):
    promise: float  # the fall in the criterion that a Wald or score statistic predicts
    most: float  # the most that it could really be
    term: int
    model: Model
    start: Array


def improve(
    fitter: Fitter, guard: Guard, fit: Fit, *, add: Model, drop: Model
) -> Improvement:
    """Take the best permitted move among ``add`` and ``drop`` until none gains."""
    while True:
        here, best, refused, unfinished = fitter.criterion(fit), fit, {}, False
        for move in _close_calls(fitter, fit, add, drop):
            bar = fitter.criterion(best) - _LEAST_GAIN
            if here - move.most > bar:
                continue
            candidate = fitter.fit(move.model, move.start, fit.loglik, beat=bar)
            unfinished |= candidate.status is Status.OUT_OF_STEPS
            if not fitter.criterion(candidate) < bar:
                continue
            if objection := guard.objection(candidate):
                refused[move.term] = objection
            # The move may still pay if the scale terms that it weakens leave.
            if (trimmed := guard.trimmed(candidate)) and fitter.criterion(
                trimmed
            ) < bar:
                best = trimmed
        if best is fit:
            return Improvement(fit, refused, unfinished)
        fit = best


def sharpen_finalists(fitter: Fitter, guard: Guard, rough: Fit, offered: Model) -> Fit:
    """At a cusp the moves compared rough fits. Settle the closest on the real ones."""
    fit = fitter.sharpen(rough)
    while rough.is_rough:
        near = [
            fitter.fit(move.model, move.start, rough.loglik)
            for move in _close_calls(fitter, rough, offered, offered)
        ]
        near = [
            n
            for n in near
            if fitter.criterion(n) < fitter.criterion(rough) + fitter.cost
        ]
        bar = fitter.criterion(fit) - _LEAST_GAIN
        for rough in sorted(near, key=fitter.criterion)[:_FINALISTS]:
            sharp = fitter.sharpen(rough, beat=bar)
            is_better = (
                sharp.status is Status.CONVERGED and fitter.criterion(sharp) < bar
            )
            if is_better and not guard.objection(rough):
                fit = sharp
                break
        else:
            break
    return fit


def _close_calls(fitter: Fitter, fit: Fit, add: Model, drop: Model) -> list[_Move]:
    """The moves that a Wald or score statistic cannot rule out, likeliest first."""
    terms, slack, moves = fitter.terms, _slack(fitter, fit), []
    for term in sorted((fit.model & drop) - terms.kept):
        if terms.with_dependents[term] & fit.model == {term}:
            loss, start = fit.without(terms.columns[term])
            price = fitter.cost * terms.charges[term]
            if not loss > slack * price:
                moves.append(
                    _Move(
                        price - loss,
                        price - loss / slack,
                        term,
                        fit.model - {term},
                        start,
                    )
                )
    if candidates := add - fit.model:
        # An interaction may pay for main effects that would not enter alone.
        groups = {t: (terms.requires[t] | {t}) - fit.model for t in sorted(candidates)}
        view = fitter.view(fit.model.union(*groups.values()))
        likelihood = Likelihood(fitter.sample, fit.surface, view, fitter.progress)
        around = likelihood(fit.smooth_theta[view.columns])
        for term, added in groups.items():
            gain, start = fit.including(terms.columns_of(added), view.columns, around)
            price = fitter.cost * terms.charge(added)
            if not gain < price / slack:
                start = start if gain < fitter.sample.size / 4 else fit.smooth_theta
                most = gain * slack - price if slack < math.inf else slack
                promise = gain - price if gain < math.inf else 0.0
                moves.append(_Move(promise, most, term, fit.model | added, start))
    return sorted(moves, key=lambda move: -move.promise)


def _slack(fitter: Fitter, fit: Fit) -> float:
    """The factor by which those statistics may misjudge a likelihood ratio."""
    if not fitter.control.shortcuts or not fit.is_maximum:
        return math.inf
    slack = 2 + 1500 / fitter.sample.size
    return 3 * slack if fitter.family.exact_row_gain(fitter.shapes(fit)) else slack
