"""Improving a model by adding or dropping one term at a time."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from smoothic._core.types import Array
from smoothic._guard.guard import Guard, Refusal
from smoothic._selection.leaps import leap
from smoothic._selection.screening import MOST_UNSCREENED, shortlist
from smoothic._selection.selection import Selection
from smoothic._selection.ties import best_first
from smoothic._solver.fit import Fit, Model
from smoothic._solver.fitter import LEAST_GAIN, Fitter
from smoothic._solver.likelihood import Likelihood
from smoothic._solver.newton import Status
from smoothic._solver.terms import Terms

# At a cusp, this many neighbours are fitted, and the best few of them are sharpened.
# Sharpening takes six more maximizations, and seldom changes their order.
_CONTENDERS, _FINALISTS = 12, 3
_MOST_FAILURES = 6  # in one round; the less promising moves would fail too
_MOVES_PER_CURVE = 2  # each way; its other moves differ from these by a bend or two
# Bends that explain over half the variance have no score statistic to rank them by. Of
# such moves that add many bends, one is tried each time their number grows by a factor.
_MANY_BENDS, _BENDS_FACTOR = 20, 1.25
# A Wald or score statistic may misjudge a likelihood ratio by a factor of
# 2 + 1500 / n, which is 3 at 1,500 rows and 17 at 100. The tests check that this rules
# out no move that a refit would take. Where rows can be fitted exactly it is tripled.
_LEAST_SLACK, _SLACK_ROWS, _SHARP_PEAK_SLACK = 2, 1500, 3
# A score statistic of this much a row is far beyond the reach of the quadratic, whose
# step is then a worse start than none.
_LARGEST_TRUSTED_SCORE = 0.25


class _Move(NamedTuple):
    promise: float  # the fall in the criterion that a Wald or score statistic predicts
    most: float  # the most that it could really be
    term: int
    model: Model
    start: Array


def improve(
    fitter: Fitter,
    guard: Guard,
    fit: Fit,
    *,
    add: Model,
    drop: Model,
    is_quick: bool = False,
    with_swaps: bool = False,
) -> Selection:
    """Take the best permitted move among ``add`` and ``drop`` until none gains.

    If it ``is_quick``, it takes the first that gains, and tries only the likeliest.
    Leaps come first if it is hurried, or if it is to try them ``with_swaps``.
    """
    likely = add
    while True:
        if add == drop and (fitter.is_hurried or with_swaps):
            fit = leap(fitter, guard, fit, add, with_swaps=with_swaps)
        if fitter.must_wrap_up():
            return Selection(fitter, fit)
        here, best, unfinished = fitter.criterion(fit), fit, False
        refused: dict[int, Refusal] = {}
        # The less the statistics can be trusted, the more moves a quick round tries.
        failures, misses, patience = 0, 0, _slack(fitter, fit)
        moves = _close_calls(fitter, fit, likely, drop)
        for move in moves:
            if fitter.must_wrap_up():
                return Selection(fitter, best, refused, unfinished)
            is_settled = is_quick and (best is not fit or misses > patience)
            if is_settled or failures == _MOST_FAILURES:
                break
            bar = fitter.criterion(best) - LEAST_GAIN
            if here - move.most > bar:
                continue
            candidate = fitter.fit(move.model, move.start, fit.loglik, beat=bar)
            is_near = fitter.criterion(candidate) < bar + fitter.cost
            if is_near and candidate.is_rounded and not fit.is_rounded:
                # A rounded peak costs likelihood, so compare like with like.
                rounded = fitter.fit(move.model, move.start, fit.loglik)
                candidate = fitter.sharpen(rounded, beat=bar)
            unfinished |= candidate.status is Status.OUT_OF_STEPS
            is_lost = candidate.status in (Status.FAILED, Status.OUT_OF_STEPS)
            failures += is_lost and fitter.control.shortcuts
            if not fitter.criterion(candidate) < bar:
                misses += 1
                continue
            if objection := guard.objection(candidate):
                gain = here - fitter.criterion(candidate)
                refused[move.term] = Refusal(objection, gain)
            if is_lost and fit.is_maximum and fitter.control.guard:
                continue
            # The move may still pay if the scale terms that it weakens leave.
            trimmed = guard.trimmed(candidate)
            if trimmed and fitter.criterion(trimmed) < bar:
                best = trimmed
        if best is fit and likely == add:
            return Selection(fitter, fit, refused, unfinished)
        # Screening all the additions is slow, so those that promise are used up first.
        is_screened = is_quick and fitter.terms.width(add) > MOST_UNSCREENED
        promising = add.intersection(move.term for move in moves if move.promise > 0)
        likely = promising if is_screened and best is not fit else add
        fit = best


def sharpen_finalists(
    fitter: Fitter, guard: Guard, rounded: Fit, offered: Model
) -> Fit:
    """At a cusp the moves compared rounded fits. Redo the closest on real ones."""
    fit = fitter.sharpen(rounded)
    while rounded.is_rounded and offered and not fitter.must_wrap_up():
        reach = fitter.criterion(rounded) + fitter.cost
        near = [
            fitter.fit(move.model, move.start, rounded.loglik, beat=reach)
            for move in _close_calls(fitter, rounded, offered, offered)[:_CONTENDERS]
        ]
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
    moves = [*_drops(fitter, fit, drop, slack), *_additions(fitter, fit, add, slack)]
    order = best_first([-move.promise for move in moves], [move.term for move in moves])
    moves = [moves[at] for at in order]
    terms = fitter.terms
    return list(_few_for_each_curve(terms, fit.model, moves)) if terms.bends else moves


def _drops(fitter: Fitter, fit: Fit, drop: Model, slack: float) -> Iterator[_Move]:
    terms = fitter.terms
    for term in sorted((fit.model & drop) - terms.kept):
        gone = terms.with_dependents[term] & fit.model
        if gone - {term} <= terms.bends:  # a curve can lose several bends at once
            loss, start = fit.without(terms.columns_of(gone))
            price, rest = fitter.cost * terms.charge(gone), fit.model - gone
            if not loss > slack * price:
                yield _Move(price - loss, price - loss / slack, term, rest, start)


def _additions(fitter: Fitter, fit: Fit, add: Model, slack: float) -> Iterator[_Move]:
    terms, candidates = fitter.terms, add - fit.model
    if not candidates:
        return
    # An interaction may pay for main effects that would not enter alone.
    groups = {t: (terms.requires[t] | {t}) - fit.model for t in sorted(candidates)}
    if terms.width(candidates) > MOST_UNSCREENED and fitter.control.shortcuts:
        groups = shortlist(fitter, fit, groups)
    view = fitter.view(fit.model.union(*groups.values()))
    likelihood = Likelihood(fitter.sample, fit.smooth_family, view, fitter.progress)
    around = likelihood(fit.smooth_theta[view.columns])
    for term, added in groups.items():
        gain, start = fit.including(terms.columns_of(added), view.columns, around)
        price = fitter.cost * terms.charge(added)
        if not gain < price / slack:
            is_trusted = gain < _LARGEST_TRUSTED_SCORE * fitter.sample.size
            start = start if is_trusted else fit.smooth_theta
            most = gain * slack - price if slack < math.inf else slack
            promise = gain - price if gain < math.inf else 0.0
            yield _Move(promise, most, term, fit.model | added, start)


def _few_for_each_curve(
    terms: Terms, model: Model, moves: list[_Move]
) -> Iterator[_Move]:
    """A curve offers a move to each of its bends. The likeliest are enough."""
    seen: Counter[tuple[Model, int, bool]] = Counter()
    rungs = set()
    for move in moves:
        curve = (terms.requires[move.term] | {move.term}) - terms.bends
        # Groups with bends of their own share a line. Their first bends differ.
        chain = terms.requires[move.term] | terms.with_dependents[move.term]
        key = curve, min(chain & terms.bends, default=-1), move.term in model
        seen[key] += 1
        if seen[key] <= _MOVES_PER_CURVE:
            yield move
        elif move.most == math.inf:
            added = len((move.model - model) & terms.bends)
            rung = key, int(math.log(max(added, 1), _BENDS_FACTOR))
            if added > _MANY_BENDS and rung not in rungs:
                rungs.add(rung)
                yield move


def _slack(fitter: Fitter, fit: Fit) -> float:
    """The factor by which those statistics may misjudge a likelihood ratio."""
    if not fitter.control.shortcuts or not fit.is_maximum:
        return math.inf
    slack = _LEAST_SLACK + _SLACK_ROWS / fitter.sample.size
    is_sharp = fitter.family.exact_row_gain(fitter.shapes(fit))
    return _SHARP_PEAK_SLACK * slack if is_sharp else slack
