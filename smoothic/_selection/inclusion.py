"""Each term's share of the weight exp(-criterion / 2), over the permitted models.

Models are fitted heaviest first, and each fit forecasts the weights of its neighbours.
The many light models count by those forecasts. Their share of the weight tells how much
may lie further out, where nothing is counted.

If the weight is spread over far more models than can be counted, each term is weighed
given the other selected ones instead.
"""

import heapq
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import entr, expit

from smoothic._core.types import Array
from smoothic._guard.guard import Guard
from smoothic._selection.neighbours import Move, score_moves
from smoothic._solver.fit import Fit, Model
from smoothic._solver.fitter import Fitter
from smoothic._solver.newton import Status, with_known

# On real data a probability errs by about a tenth of the share that is only forecast.
# The first fits are spent on making that share tiny. After them a small one will do.
_TINY_SHARE, _FIRST_FITS, _SMALL_SHARE = 0.002, 500, 0.1
_MOST_FITS, _MOST_FORECASTS = 6000, 500_000  # either takes some tens of seconds
_FITS_PER_TALLY = 50  # or a tenth of those made, as a tally reads every forecast
_FIT_TOLERANCE = 1e-2  # a Newton decrement that leaves a weight within 0.5%
_NEGLIGIBLE = 40.0  # above the best criterion: a weight of 2e-9
# A model's first forecast is from its heaviest neighbour, and stands. But one that is
# lower by this much shows that the quadratic failed, and the model needs a look.
_SURPRISE = 4.0
_RECHECKED = 30  # of the heaviest models are fitted again, from a cold start

_Move = tuple[int, bool] | None
"""A term, and whether it enters. None is any move from a refused model."""


class Inclusion(NamedTuple):
    probabilities: list[float]  # for each group of terms
    forecast_share: float  # of the weight, in models that were not fitted
    fit_count: int
    lead: float  # how far the best criterion lies below that of the selected model
    unsteady_share: float  # of the weight, which depends on where the fits start
    unfinished_share: float  # in refits that ran out of steps, and are not counted
    # For each group, how far its probability would rise if the guard let it join the
    # permitted models. It is 1 for a group that no model may hold.
    withheld: list[float]


class _Waiting(NamedTuple):
    criterion: float  # its forecast
    order: int
    parent: Fit
    changed: Model


def weigh_models(fitter: Fitter, selected: Fit, groups: Sequence[Model]) -> Inclusion:
    """Find the inclusion probability of each group of terms, such as a curve.

    A model holds a group if it has any of its terms.
    """
    if conditional := _given_the_others(fitter, selected, groups):
        return conditional
    walk, terms = _Walk(fitter), fitter.terms
    walk.visit(selected)
    # The guard may refuse the start, as after search="none", but never the kept terms.
    for model in (
        terms.kept | (selected.model & terms.by_part["location"]),
        terms.kept,
    ):
        if _key(model) not in walk.fitted:
            walk.visit(fitter.refit(model))
    is_open = True
    while is_open and not walk.is_spent() and not walk.has_seen_enough():
        batch = max(_FITS_PER_TALLY, len(walk.fitted) // 10)
        is_open = all(walk.step() for _ in range(batch) if not walk.is_spent())
    return walk.result(selected, groups)


def _given_the_others(
    fitter: Fitter, selected: Fit, groups: Sequence[Model]
) -> Inclusion | None:
    """Weigh each group against the selected model alone, if a walk would be in vain.

    Were the moves independent, the weight would be spread over about exp(entropy)
    models. It returns None unless those are more than the walk could forecast.
    """

    def is_too_spread(rises: Array) -> bool:
        entropy = (entr(expit(rises / 2)) + entr(expit(-rises / 2))).sum()
        return bool(entropy > math.log(_MOST_FORECASTS))

    guard, here = Guard(fitter), fitter.criterion(selected)
    forecasts = _forecasts(fitter, selected, guard.offered)
    if not is_too_spread(np.array([rise for *_, rise in forecasts])):
        return None
    # Forecasts take no account of the guard, which may refuse most of those models.
    fits = [_refit(fitter, selected, changed) for _, changed, _ in forecasts]
    fits = [fit for fit in fits if fit.is_maximum and not guard.objection(fit)]
    rises = np.array([fitter.criterion(fit) - here for fit in fits])
    if not is_too_spread(rises):
        return None
    odds, probabilities = np.exp(np.minimum(-rises, _NEGLIGIBLE) / 2), []
    for group in groups:
        is_held = bool(selected.model & group)
        against = odds[[bool(fit.model & group) != is_held for fit in fits]].sum()
        probabilities.append(float((1 if is_held else against) / (1 + against)))
    allowed = guard.offered | fitter.terms.kept
    return Inclusion(
        probabilities,
        forecast_share=1.0,
        fit_count=len(forecasts),
        lead=-float(rises.min()),
        unsteady_share=0.0,
        unfinished_share=0.0,
        withheld=[float(group.isdisjoint(allowed)) for group in groups],
    )


def _refit(fitter: Fitter, parent: Fit, changed: Model) -> Fit:
    start = parent.smooth_theta
    if dropped := changed & parent.model:
        start = parent.without(fitter.terms.columns_of(dropped))[1]
    model = parent.model ^ changed
    return fitter.refit(model, start, parent.loglik, tolerance=_FIT_TOLERANCE)


def _key(model: Iterable[int]) -> int:
    """Encode a model with a bit for each term, in far less memory than a set."""
    return sum(1 << term for term in model)


def _forecasts(
    fitter: Fitter, fit: Fit, offered: Model
) -> list[tuple[int, Model, float]]:
    """Forecast the neighbours of a fit, which add a term, drop one or swap two.

    For each it returns the term, all the terms that change, and the rise in the
    criterion.
    """
    terms, size, model = fitter.terms, fitter.sample.size, fit.model
    around = fitter.quadratic(fit, offered | model)
    pinned = around.columns.searchsorted(fit.columns[list(fit.pinned)]).tolist()
    around = replace(around, information=with_known(around.information, pinned))

    def rise(*moves: Move) -> float:
        # With normal errors the logarithm turns Wald's statistic into the likelihood
        # ratio. A model that cannot be forecast is taken to be as good as this one.
        total = sum(move.sign * move.statistic for move in moves)
        fall = math.copysign(size * math.log1p(abs(total) / size), total)
        price = fitter.cost * sum(move.sign * move.charge for move in moves)
        return price - fall if math.isfinite(fall) else 0.0

    moves = score_moves(terms, model, sorted(offered - terms.kept), around)
    rises = {move.term: rise(move) for move in moves}
    found = [(move.term, move.changed, rises[move.term]) for move in moves]
    for drop in (m for m in moves if m.sign < 0 and m.term not in terms.bends):
        rivals = (offered & terms.by_part[terms.part[drop.term]]) - model - terms.bends
        without = around.moved_to(
            np.setdiff1d(fit.columns, terms.columns_of(drop.changed), True)
        )
        for add in score_moves(terms, model - drop.changed, sorted(rivals), without):
            # Any other swap is as well reached in two moves.
            is_shortcut = 0 != rise(drop, add) < min(rises[add.term], rises[drop.term])
            if is_shortcut and add.changed.isdisjoint(model):
                found.append((add.term, add.changed | drop.changed, rise(drop, add)))
    return found


class _Walk:
    def __init__(self, fitter: Fitter) -> None:
        self._fitter, self._guard = fitter, Guard(fitter)
        self.fitted: dict[int, float] = {}  # criteria, infinite for a refused model
        self._forecasts: dict[int, tuple[float, _Move]] = {}
        self._refused: dict[int, float] = {}  # criteria, fitted or else forecast
        self._made = 0  # forecasts, kept or not
        self._unfinished: list[float] = []
        self._best = math.inf
        # The guard tends to refuse the same move from every model. So each move has a
        # queue, whose weights are scaled by the share of its fits that were permitted.
        self._queues: dict[_Move, list[_Waiting]] = defaultdict(list)
        self._handicaps: dict[_Move, float] = defaultdict(float)
        self._tried, self._permitted = Counter[_Move](), Counter[_Move]()
        self._order = itertools.count()

    def visit(self, fit: Fit) -> bool:
        """Count a fit and queue its neighbours. It tells whether it was permitted."""
        key, criterion = _key(fit.model), self._fitter.criterion(fit)
        is_permitted = fit.is_maximum and not self._guard.objection(fit)
        self.fitted[key] = criterion if is_permitted else math.inf
        forecast, _ = self._forecasts.pop(key, (math.inf, None))
        if is_permitted:
            self._best = min(self._best, criterion)
        elif self._guard.objection(fit):
            self._refused[key] = criterion if fit.is_maximum else forecast
        if fit.is_maximum and self._best < math.inf:
            # Even a refused model may lie on the way to a permitted one.
            self._queue_neighbours(fit, is_permitted)
        elif fit.status is Status.OUT_OF_STEPS and not self._guard.objection(fit):
            self._unfinished.append(criterion)
        return is_permitted

    def step(self) -> bool:
        """Fit the heaviest model that is waiting, if there is one."""
        while heads := [
            (queue[0].criterion + self._handicaps[move], queue[0].order, move)
            for move, queue in self._queues.items()
            if queue
        ]:
            criterion, _, move = min(heads)
            if criterion > self._best + _NEGLIGIBLE:
                break
            _, _, parent, changed = heapq.heappop(self._queues[move])
            if _key(parent.model ^ changed) not in self.fitted:
                self._permitted[move] += self.visit(
                    _refit(self._fitter, parent, changed)
                )
                self._tried[move] += 1
                share = (1 + self._permitted[move]) / (1 + self._tried[move])
                self._handicaps[move] = -2 * math.log(share)
                return True
        return False

    def is_spent(self) -> bool:
        return len(self.fitted) >= _MOST_FITS or self._made >= _MOST_FORECASTS

    def has_seen_enough(self) -> bool:
        if len(self.fitted) >= _FIRST_FITS:
            return self._share(self._expected().values()) <= _SMALL_SHARE
        # A few fits say little of what the guard permits, so every forecast counts.
        return self._share(c for c, _ in self._forecasts.values()) <= _TINY_SHARE

    def result(self, selected: Fit, groups: Sequence[Model]) -> Inclusion:
        expected = self._expected()
        # A forecast from a refused model is a reason to look, but too vague to count.
        criteria = {k: c for k, c in expected.items() if self._forecasts[k][1]}
        criteria |= self.fitted
        weights, probabilities = self._weights(criteria.values()), []
        for group in map(_key, groups):
            holds = np.array([key & group > 0 for key in criteria])
            inside, outside = weights[holds].sum(), weights[~holds].sum()
            probabilities.append(float(inside / (inside + outside)))
        return Inclusion(
            probabilities,
            self._share(expected.values()),
            len(self.fitted),
            self._fitter.criterion(selected) - self._best,
            self._unsteady_share(),
            self._share(self._unfinished),
            self._withheld(groups, probabilities, weights.sum()),
        )

    def _withheld(
        self, groups: Sequence[Model], probabilities: list[float], total: float
    ) -> list[float]:
        """How far each group's probability would rise if the guard let it in.

        A refused model counts for a group only if it is permitted without that group.
        Any other may owe its weight, or its refusal, to other terms.
        """
        refused = dict(
            zip(self._refused, self._weights(self._refused.values()), strict=True)
        )
        for key, (criterion, move) in self._forecasts.items():
            if move and (handicap := self._handicaps[move]):
                chance = -math.expm1(-handicap / 2)  # of a refusal
                refused[key] = chance * self._weights([criterion])[0]
        allowed, rises = self._guard.offered | self._fitter.terms.kept, []
        for group, probability in zip(groups, probabilities, strict=True):
            bits = _key(group)
            weight = sum(
                each
                for key, each in refused.items()
                if key & bits and self.fitted.get(key & ~bits, math.inf) < math.inf
            )
            rise = (1 - probability) * weight / (total + weight)
            rises.append(float(rise) if group & allowed else 1.0)
        return rises

    def _unsteady_share(self) -> float:
        """The share of the weight that changes when the models are fitted from cold
        starts.

        It is not zero if some models have several maxima.
        """
        fitter, criteria = self._fitter, self.fitted
        permitted = (key for key in criteria if criteria[key] < math.inf)
        heaviest = heapq.nsmallest(_RECHECKED, permitted, key=criteria.__getitem__)
        again = []
        for key in heaviest:
            model = frozenset(t for t in fitter.available if key >> t & 1)
            fit = fitter.refit(model, tolerance=_FIT_TOLERANCE)
            again.append(fitter.criterion(fit) if fit.is_maximum else criteria[key])
        first, second = (
            self._weights(map(criteria.__getitem__, heaviest)),
            self._weights(again),
        )
        return float(np.abs(first - second).sum() / np.maximum(first, second).sum())

    def _queue_neighbours(self, fit: Fit, is_permitted: bool) -> None:
        here, level = _key(fit.model), self._fitter.criterion(fit)
        for term, changed, rise in _forecasts(self._fitter, fit, self._guard.offered):
            self._made += 1
            key, enters = here ^ _key(changed), term not in fit.model
            if key in self.fitted or level + rise > self._best + _NEGLIGIBLE:
                continue
            move = (term, enters) if is_permitted else None
            # A collapse can make a refused model's neighbours seem any amount heavier.
            criterion = level + rise if move else max(level + rise, self._best)
            if not self._is_news(key, criterion, move):
                continue
            if enters and self._guard.over_budget(fit.model ^ changed):
                if is_permitted:
                    self._refused.setdefault(key, criterion)
                continue
            self._forecasts[key] = criterion, move
            waiting = _Waiting(criterion, next(self._order), fit, changed)
            heapq.heappush(self._queues[move], waiting)

    def _is_news(self, key: int, criterion: float, move: _Move) -> bool:
        """Whether a forecast should replace the one that a model already has."""
        if key not in self._forecasts:
            return True
        known, known_move = self._forecasts[key]
        return bool(move) and (not known_move or criterion < known - _SURPRISE)

    def _expected(self) -> dict[int, float]:
        """The forecasts, allowing for the chance of a refusal."""
        return {
            key: criterion + self._handicaps[move]
            for key, (criterion, move) in self._forecasts.items()
        }

    def _weights(self, criteria: Iterable[float]) -> Array:
        gains = self._best - np.fromiter(criteria, float)
        return np.exp(np.minimum(gains, _NEGLIGIBLE) / 2)

    def _share(self, criteria: Iterable[float]) -> float:
        """The weight of these models, as a share of theirs and the fitted ones'."""
        weight = self._weights(criteria).sum()
        return float(weight / (weight + self._weights(self.fitted.values()).sum()))
