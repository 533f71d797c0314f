"""Improving a model by adding or dropping one term at a time."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from smoothic._core.types import Array
from smoothic._selection.fitter import Fitter
from smoothic._selection.guard import Guard, Refusal
from smoothic._selection.screening import MANY_COLUMNS, shortlist
from smoothic._selection.terms import Terms
from smoothic._solver.fit import Fit, Model
from smoothic._solver.likelihood import Likelihood
from smoothic._solver.newton import Status

_LEAST_GAIN = 1e-4
_FINALISTS = 3
_MOST_FAILURES = 6  # in one round; the less promising moves would fail too


class Improvement(NamedTuple):
    fit: Fit
    # Moves from ``fit`` that would lower the criterion, but that the guard refused.
    refused: dict[int, Refusal]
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
        failures = 0
        for move in _close_calls(fitter, fit, add, drop):
            if failures == _MOST_FAILURES:
                break
            bar = fitter.criterion(best) - _LEAST_GAIN
            if here - move.most > bar:
                continue
            candidate = fitter.fit(move.model, move.start, fit.loglik, beat=bar)
            is_near = fitter.criterion(candidate) < bar + fitter.cost
            if is_near and candidate.is_rounded and not fit.is_rounded:
                # A rounded peak costs likelihood, so compare like with like.
                rough = fitter.fit(move.model, move.start, fit.loglik)
                candidate = fitter.sharpen(rough, beat=bar)
            unfinished |= candidate.status is Status.OUT_OF_STEPS
            is_lost = candidate.status in (Status.FAILED, Status.OUT_OF_STEPS)
            failures += is_lost and fitter.control.shortcuts
            if not fitter.criterion(candidate) < bar:
                continue
            if objection := guard.objection(candidate):
                gain = here - fitter.criterion(candidate)
                refused[move.term] = Refusal(objection, gain)
            if is_lost and fit.is_maximum and fitter.control.guard:
                continue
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
    while rough.is_rounded:
        reach = fitter.criterion(rough) + fitter.cost
        near = [
            fitter.fit(move.model, move.start, rough.loglik, beat=reach)
            for move in _close_calls(fitter, rough, offered, offered)[: 4 * _FINALISTS]
        ]
        near = [n for n in near if n.is_maximum and fitter.criterion(n) < reach]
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


def neighbours(fitter: Fitter, fit: Fit, offered: Model) -> list[tuple[Model, Array]]:
    """The models one move away, likeliest first, each with a start for its fit."""
    moves = _moves(fitter, fit, offered, offered, math.inf)
    return [(move.model, move.start) for move in moves]


def _close_calls(fitter: Fitter, fit: Fit, add: Model, drop: Model) -> list[_Move]:
    return _moves(fitter, fit, add, drop, _slack(fitter, fit))


def _moves(
    fitter: Fitter, fit: Fit, add: Model, drop: Model, slack: float
) -> list[_Move]:
    """Those that a Wald or score statistic cannot rule out, likeliest first."""
    terms, moves = fitter.terms, []
    for term in sorted((fit.model & drop) - terms.kept):
        gone = terms.with_dependents[term] & fit.model
        if gone - {term} <= terms.bends:  # a curve can lose several steps at once
            loss, start = fit.without(terms.columns_of(gone))
            price = fitter.cost * terms.charge(gone)
            if not loss > slack * price:
                moves.append(
                    _Move(
                        price - loss,
                        price - loss / slack,
                        term,
                        fit.model - gone,
                        start,
                    )
                )
    if candidates := add - fit.model:
        # An interaction may pay for main effects that would not enter alone.
        groups = {t: (terms.requires[t] | {t}) - fit.model for t in sorted(candidates)}
        if terms.width(candidates) > MANY_COLUMNS / 2 and fitter.control.shortcuts:
            groups = shortlist(fitter, fit, groups)
        view = fitter.view(fit.model.union(*groups.values()))
        likelihood = Likelihood(fitter.sample, fit.smooth_family, view, fitter.progress)
        around = likelihood(fit.smooth_theta[view.columns])
        for term, added in groups.items():
            gain, start = fit.including(terms.columns_of(added), view.columns, around)
            price = fitter.cost * terms.charge(added)
            if not gain < price / slack:
                start = start if gain < fitter.sample.size / 4 else fit.smooth_theta
                most = gain * slack - price if slack < math.inf else slack
                promise = gain - price if gain < math.inf else 0.0
                moves.append(_Move(promise, most, term, fit.model | added, start))
    moves.sort(key=lambda move: -move.promise)
    return list(_few_for_each_curve(terms, fit.model, moves)) if terms.bends else moves


def _few_for_each_curve(
    terms: Terms, model: Model, moves: list[_Move]
) -> Iterator[_Move]:
    """A curve offers a move to each of its steps. The likeliest are enough."""
    seen: Counter[tuple[Model, bool]] = Counter()
    for move in moves:
        key = (
            (terms.requires[move.term] | {move.term}) - terms.bends,
            move.term in model,
        )
        seen[key] += 1
        if seen[key] <= 2:
            yield move


def _slack(fitter: Fitter, fit: Fit) -> float:
    """The factor by which those statistics may misjudge a likelihood ratio."""
    if not fitter.control.shortcuts or not fit.is_maximum:
        return math.inf
    slack = 2 + 1500 / fitter.sample.size
    return 3 * slack if fitter.family.exact_row_gain(fitter.shapes(fit)) else slack
