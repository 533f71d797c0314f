"""Branch and bound over the terms of both components.

Dropping a term never raises the likelihood. So a model's deviance, plus the cost of
the terms that a branch has promised to keep, bounds every model on that branch.
"""

import bisect
import heapq
import itertools
import math
import time
from dataclasses import dataclass
from typing import NamedTuple

from smoothic._fitting.fitter import Fit, Fitter
from smoothic._fitting.guard import SMALL_SAMPLE, Guard, Objection
from smoothic._fitting.newton import Status
from smoothic._fitting.terms import Model
from smoothic._types import SCALE, Array

# Rival maxima of one model differ by far less than this in the criterion.
_SAFE_MARGIN = 10.0
_BOUND_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Ranking:
    """The best models found, best first."""

    fits: tuple[Fit, ...]
    finished: bool  # whether no unseen model can enter the list
    gap: float  # how much lower than the first's an unseen model's criterion may be
    trusted: bool  # whether every refit that mattered had a single maximum
    refused: dict[int, Objection]  # terms of a better model that the guard refused
    refits: int


class _Branch(NamedTuple):
    bound: float
    order: int
    allowed: Model
    promised: Model
    deviance: float  # of the nearest trusted fit above
    parent: Fit | None


def rank_models(fitter: Fitter, offered: Model, incumbent: Fit, count: int) -> Ranking:
    return _Search(fitter, incumbent, count).run(offered)


class _Search:
    def __init__(self, fitter: Fitter, incumbent: Fit, count: int) -> None:
        self._fitter, self._guard, self._count = fitter, Guard(fitter), count
        self._best = [incumbent]
        self._queue: list[_Branch] = []
        self._order = itertools.count()
        self._lowest_doubt = math.inf
        self._refusal: tuple[float, Model, Objection] | None = None
        self._refits = 0

    def run(self, offered: Model) -> Ranking:
        fitter = self._fitter
        deadline = time.monotonic() + fitter.control.time_limit
        self._push(offered, fitter.terms.kept, -math.inf, None)
        # Lowest bound first: the best model is proved before the rest of the list.
        while self._is_open() and time.monotonic() < deadline:
            if self._refits % 100 == 0:
                fitter.describe(f"exact search, gap {self._gap():.1f}")
            self._explore(heapq.heappop(self._queue))

        best = fitter.criterion(self._best[0])
        refused = {}
        if self._refusal and self._refusal[0] < best:
            _, model, objection = self._refusal
            refused = dict.fromkeys(model - self._best[0].model, objection)
        trusted = self._lowest_doubt > best + _SAFE_MARGIN
        return Ranking(
            tuple(self._best),
            not self._is_open(),
            self._gap(),
            trusted,
            refused,
            self._refits,
        )

    def _is_open(self) -> bool:
        return bool(self._queue) and self._queue[0].bound < self._cutoff()

    def _gap(self) -> float:
        lowest = self._queue[0].bound if self._queue else math.inf
        return max(self._fitter.criterion(self._best[0]) - lowest, 0.0)

    def _cutoff(self) -> float:
        is_full = len(self._best) == self._count
        return self._fitter.criterion(self._best[-1]) if is_full else math.inf

    def _push(
        self, allowed: Model, promised: Model, deviance: float, parent: Fit | None
    ) -> bool:
        bound = deviance + self._fitter.price(promised)
        if bound >= self._cutoff() or self._guard.over_budget(promised):
            return False
        branch = _Branch(bound, -next(self._order), allowed, promised, deviance, parent)
        heapq.heappush(self._queue, branch)
        return True

    def _explore(self, branch: _Branch) -> None:
        fitter, terms = self._fitter, self._fitter.terms
        _, _, allowed, promised, deviance, parent = branch
        free = sorted(allowed - promised)
        if fitter.sample.size < SMALL_SAMPLE and self._guard.over_budget(allowed):
            # Such a fit is likely to collapse and bound nothing, so split it unfitted.
            free.sort(key=lambda term: terms.component[term] != SCALE)
        else:
            fit = self._refit(branch)
            if not fitter.family._is_log_concave(fitter.shapes(fit)):
                self._doubt(-2 * fit.loglik + self._fitter.price(promised))
            if fit.status is Status.STOPPED:
                return
            if fit.is_maximum:
                deviance, parent = -2 * fit.loglik - 2 * _BOUND_TOLERANCE, fit
                self._consider(fit)
                free.sort(key=_importance(fitter, fit).__getitem__, reverse=True)
            else:
                self._doubt(branch.bound)

        # The weightiest term goes first: its branch is the largest, and soonest cut.
        for term in free:
            if term not in promised:
                rest = allowed - terms.with_dependents[term]
                if not self._push(rest, promised, deviance, parent):
                    break
                promised = promised | terms.requires[term] | {term}

    def _refit(self, branch: _Branch) -> Fit:
        fitter, parent = self._fitter, branch.parent
        self._refits += 1
        if parent is None:
            return fitter.refit(branch.allowed)
        dropped = fitter.terms.columns_of(parent.model - branch.allowed)
        return fitter.refit(
            branch.allowed,
            parent.without(dropped)[1],
            parent.loglik,
            target=fitter.target(branch.promised, self._cutoff()),
            tolerance=_BOUND_TOLERANCE,
        )

    def _doubt(self, bound: float) -> None:
        self._lowest_doubt = min(self._lowest_doubt, bound)

    def _consider(self, fit: Fit) -> None:
        fitter = self._fitter
        if fitter.criterion(fit) - 2 * _BOUND_TOLERANCE >= self._cutoff():
            return
        fit = fitter.finish(fit)
        criterion = fitter.criterion(fit)
        if objection := self._guard.objection(fit):
            if self._refusal is None or criterion < self._refusal[0]:
                self._refusal = criterion, fit.model, objection
            return
        if not self._guard.supports_shape(fit):
            self._doubt(criterion)
            return
        twin = next((known for known in self._best if known.model == fit.model), None)
        if twin:
            if fitter.criterion(twin) <= criterion:
                return
            self._best.remove(twin)
        bisect.insort(self._best, fit, key=fitter.criterion)
        del self._best[self._count :]


def _importance(fitter: Fitter, fit: Fit) -> dict[int, float]:
    """Each term's squared z values, averaged over its columns."""
    squares: Array = fit.centre * 0.0
    if fit.covariance is not None:
        squares[fit.columns] = fit.centre[fit.columns] ** 2 / fit.covariance.diagonal()
    values, terms = squares.tolist(), fitter.terms
    return {
        term: sum(values[at] for at in terms.columns[term].tolist()) / terms.sizes[term]
        for term in fit.model
    }
