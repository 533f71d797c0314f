"""The local search: adding and dropping terms until no move lowers the criterion."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import TypeVar

from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._guard.guard import Guard, Refusal
from smoothic._selection.neighbours import (
    COLUMNS_PER_PASS,
    Move,
    best_first,
    moves_from,
)
from smoothic._selection.scoring import ScoringStep
from smoothic._selection.selection import Selection
from smoothic._solver.fit import Fit, Model
from smoothic._solver.fitter import LEAST_GAIN, Fitter
from smoothic._solver.newton import Status
from smoothic._solver.terms import Terms

# At a cusp, this many neighbours are fitted, and the best few of them are sharpened.
# Sharpening takes six more maximizations, and seldom changes their order.
_CONTENDERS, _FINALISTS = 12, 3
_MOST_FAILURES = 6  # in one round; the less promising moves would fail too
# A Wald or score statistic may misjudge a likelihood ratio by a factor of
# 2 + 1500 / n, which is 3 at 1,500 rows and 17 at 100. The tests check that this rules
# out no move that a refit would take. Where rows can be fitted exactly it is tripled.
_LEAST_SLACK, _SLACK_ROWS, _SHARP_PEAK_SLACK = 2, 1500, 3
# A score statistic of this much a row is far beyond the reach of the quadratic, whose
# step is then a worse start than none.
_LARGEST_TRUSTED_SCORE = 0.25

_Candidate = TypeVar("_Candidate")


def improve(
    fitter: Fitter, guard: Guard, fit: Fit, *, add: Model, drop: Model
) -> Selection:
    """Take the best permitted move among ``add`` and ``drop`` until none gains.

    Where curves may bend either way, steps of Fisher scoring come before each move.
    Those take the rows as independent, so a model with random effects has none.
    """
    while True:
        if not (fitter.terms.bends.isdisjoint(add & drop) or fit.view.has_effects):
            fit = _after_scoring_steps(fitter, guard, fit, add & drop)
        found = _best_move(fitter, guard, fit, (add - fit.model) | (drop & fit.model))
        if found.fit is fit:
            return found
        fit = found.fit


def _within_budget(
    fitter: Fitter, candidates: Iterable[_Candidate]
) -> Iterator[_Candidate]:
    """Yield the candidates for a refit, until the search has reached its work limit."""
    return itertools.takewhile(lambda _: not fitter.is_out_of_budget, candidates)


def _after_scoring_steps(fitter: Fitter, guard: Guard, fit: Fit, movable: Model) -> Fit:
    """Select within Fisher scoring, in the location and the scale by turns."""
    settled, parts = set[int](), itertools.cycle((LOCATION, SCALE))
    while settled != {LOCATION, SCALE}:
        settled.add(part := next(parts))
        bar = fitter.criterion(fit) - LEAST_GAIN
        proposals = ScoringStep(fitter, guard, fit, part).proposals(movable)
        for model, start in _within_budget(fitter, proposals):
            candidate = fitter.fit(model, start, fit.loglik, beat=bar)
            if candidate.is_maximum and (
                better := _if_below(bar, fitter, guard, candidate)
            ):
                fit, settled = better, set()
                break
    return fit


def _if_below(bar: float, fitter: Fitter, guard: Guard, fit: Fit) -> Fit | None:
    """Return the fit less any weak scale terms, if its criterion is below the bar."""
    trimmed = guard.trimmed(fit) if fitter.criterion(fit) < bar else None
    return trimmed if trimmed and fitter.criterion(trimmed) < bar else None


def _best_move(fitter: Fitter, guard: Guard, fit: Fit, movable: Model) -> Selection:
    """Refit the moves that may gain. It returns ``fit`` itself if none does."""
    here, best, slack = fitter.criterion(fit), fit, _slack(fitter, fit)
    refused, failures, unfinished = dict[int, Refusal](), 0, False
    for move in _within_budget(fitter, ranked_moves(fitter, fit, movable, slack)):
        bar = fitter.criterion(best) - LEAST_GAIN
        if failures == _MOST_FAILURES and fitter.control.shortcuts:
            break
        if here - _gain(fitter, move, slack) > bar:
            continue
        candidate = _refit(fitter, fit, move, beat=bar)
        is_near = fitter.criterion(candidate) < bar + fitter.cost
        if is_near and candidate.is_rounded and not fit.is_rounded:
            # A rounded peak costs likelihood, so compare two exact maxima.
            candidate = fitter.sharpen(_refit(fitter, fit, move), beat=bar)
        unfinished |= candidate.status is Status.OUT_OF_STEPS
        has_failed = candidate.status in (Status.FAILED, Status.OUT_OF_STEPS)
        failures += has_failed
        if fitter.criterion(candidate) < bar and (why := guard.objection(candidate)):
            refused[move.term] = Refusal(why, here - fitter.criterion(candidate))
        if not (has_failed and fit.is_maximum and fitter.control.guard):
            best = _if_below(bar, fitter, guard, candidate) or best
    return Selection(fitter, best, refused, unfinished)


def sharpen_finalists(
    fitter: Fitter, guard: Guard, rounded: Fit, movable: Model
) -> Fit:
    """Find the exact maximum at a cusp, where the search compared rounded fits.

    The closest moves are compared again on their exact maxima.
    """
    fit = fitter.sharpen(rounded)
    while rounded.is_rounded:
        reach = fitter.criterion(rounded) + fitter.cost
        moves = ranked_moves(fitter, rounded, movable, _slack(fitter, rounded))
        contenders = _within_budget(fitter, moves[:_CONTENDERS])
        near = [_refit(fitter, rounded, move, beat=reach) for move in contenders]
        near = [n for n in near if n.is_maximum and fitter.criterion(n) < reach]
        bar = fitter.criterion(fit) - LEAST_GAIN
        for rounded in sorted(near, key=fitter.criterion)[:_FINALISTS]:
            sharp = fitter.sharpen(rounded, beat=bar)
            is_better = (
                sharp.status is Status.CONVERGED and fitter.criterion(sharp) < bar
            )
            if is_better and not guard.objection(rounded):
                fit = sharp
                break
        else:
            break
    return fit


def ranked_moves(fitter: Fitter, fit: Fit, movable: Model, slack: float) -> list[Move]:
    """List the moves that could gain if their statistics erred by the factor ``slack``.

    The likeliest come first.
    """
    terms = fitter.terms
    moves = best_first(
        (
            move
            for move in moves_from(fitter, fit, movable)
            if _gain(fitter, move, slack) >= 0
        ),
        lambda move: _gain(fitter, move),
    )
    if terms.width(movable - fit.model) > COLUMNS_PER_PASS and fitter.control.shortcuts:
        # Among so many candidates, chance alone leaves hundreds within the slack.
        additions = [move.term for move in moves if move.sign > 0]
        unlikely = set(additions[_CONTENDERS:])
        moves = [move for move in moves if move.term not in unlikely]
    return list(_few_for_each_curve(terms, moves)) if terms.bends else moves


def _gain(fitter: Fitter, move: Move, slack: float = 1.0) -> float:
    """The fall in the criterion that a move's statistic predicts.

    With a ``slack`` above 1 it is the most that the fall could be.
    """
    price = fitter.cost * move.charge
    if move.sign < 0:
        return price - (move.statistic / slack if move.statistic >= 0 else 0.0)
    if math.isnan(move.statistic) or slack == math.inf:
        return 0.0 if slack == 1 else math.inf
    return move.statistic * slack - price


def _few_for_each_curve(terms: Terms, moves: list[Move]) -> Iterator[Move]:
    """Thin out the moves that a curve offers, one to each of its bends.

    Each way, the likeliest is kept. A statistic is less reliable the longer the move,
    so the likeliest of those at most half as long is kept too, and so on.
    """
    lengths: dict[tuple[Model, int, int], int] = {}
    for move in moves:
        curve = (terms.requires[move.term] | {move.term}) - terms.bends
        # Groups with bends of their own share a line. Their first bends differ.
        chain = terms.requires[move.term] | terms.with_dependents[move.term]
        key = curve, min(chain & terms.bends, default=-1), move.sign
        if 2 * len(move.changed) <= lengths.get(key, math.inf):
            lengths[key] = len(move.changed)
            yield move


def start_for(fitter: Fitter, fit: Fit, move: Move) -> Array:
    """The coefficients from which to refit after a move."""
    if move.sign < 0 or move.statistic < _LARGEST_TRUSTED_SCORE * fitter.sample.size:
        return move.start(fitter.terms)
    return fit.smooth_theta


def _refit(fitter: Fitter, fit: Fit, move: Move, beat: float = math.inf) -> Fit:
    start = start_for(fitter, fit, move)
    return fitter.fit(fit.model ^ move.changed, start, fit.loglik, beat=beat)


def _slack(fitter: Fitter, fit: Fit) -> float:
    """The factor by which a Wald or score statistic may misjudge a likelihood ratio."""
    if not fitter.control.shortcuts or not fit.is_maximum:
        return math.inf
    slack = _LEAST_SLACK + _SLACK_ROWS / fitter.sample.size
    is_sharp = fitter.family.exact_row_gain(fitter.shapes(fit))
    return _SHARP_PEAK_SLACK * slack if is_sharp else slack
