"""Branch and bound over the terms of both components.

Dropping a term never raises the likelihood. So a model's deviance, plus the cost of
the terms that a branch has promised to keep, bounds every model on that branch.
"""

import bisect
import heapq
import itertools
import math
import time
from typing import NamedTuple

import numpy as np

from smoothic._core.types import Array
from smoothic._guard.guard import Guard, Objection, Refusal
from smoothic._selection.selection import Ranking
from smoothic._selection.stepwise import ranked_moves, start_for
from smoothic._solver.fit import Fit, Model
from smoothic._solver.fitter import Fitter
from smoothic._solver.newton import Status

# Rival maxima of one model differ by far less than this in the criterion.
_SAFE_MARGIN = 10.0
_BOUND_TOLERANCE = 1e-3  # of log-likelihood; each bound is loosened by as much
_MOST_BYTES = 2**28  # of fits that are kept as starts


class _Ceiling(NamedTuple):
    """The nearest converged fit of a larger model, which bounds a branch."""

    deviance: float
    smooth_theta: Array
    fit: Fit | None  # gives a better start, while memory allows keeping it


class _Branch(NamedTuple):
    """The models in ``allowed`` that hold ``promised`` and lack a ``pending`` term."""

    bound: float
    order: int
    allowed: Model
    promised: Model
    pending: tuple[int, ...]
    ceiling: _Ceiling | None


def rank_models(fitter: Fitter, offered: Model, incumbent: Fit, count: int) -> Ranking:
    """Find the ``count`` best models, beginning with a good one, the ``incumbent``."""
    return _Search(fitter, incumbent, count).run(offered)


class _Search:
    def __init__(self, fitter: Fitter, incumbent: Fit, count: int) -> None:
        self._fitter, self._guard, self._count = fitter, Guard(fitter), count
        self._best = [incumbent]
        self._queue: list[_Branch] = []
        self._order = itertools.count()
        self._lowest_doubt = math.inf
        self._refusal: tuple[float, Model, Objection] | None = None
        self._bytes_kept = 0

    def run(self, offered: Model) -> Ranking:
        fitter = self._fitter
        deadline = time.monotonic() + fitter.control.time_limit
        if time.monotonic() >= deadline:
            return Ranking(tuple(self._best), False, math.inf, False, {})
        # Good models early on make the list hard to enter, which spares most work.
        incumbent = self._best[0]
        for move in ranked_moves(fitter, incumbent, offered, math.inf)[
            : 2 * self._count
        ]:
            model, start = (
                incumbent.model ^ move.changed,
                start_for(fitter, incumbent, move),
            )
            if time.monotonic() < deadline and not self._guard.over_budget(model):
                self._try(model, start, incumbent.loglik)
        self._visit(offered, fitter.terms.kept, None)
        # Lowest bound first: the best model is proved before the rest of the list.
        while self._is_open() and time.monotonic() < deadline:
            fitter.describe(f"Exact search: up to {self._gap():.1f} left to gain")
            branch = heapq.heappop(self._queue)
            *_, allowed, promised, (term, *pending), ceiling = branch
            with_term = promised | fitter.terms.requires[term] | {term}
            self._push(allowed, with_term, pending, ceiling)
            self._visit(allowed - fitter.terms.with_dependents[term], promised, ceiling)

        best = fitter.criterion(self._best[0])
        refused = {}
        if self._refusal and self._refusal[0] < best:
            criterion, model, objection = self._refusal
            extra = model - self._best[0].model
            location = fitter.terms.by_part["location"]
            is_location = objection is Objection.LOCATION_BUDGET
            culprits = extra & location if is_location else extra - location
            refused = dict.fromkeys(
                culprits or extra or self._best[0].model - model,
                Refusal(objection, best - criterion),
            )
        trusted = self._lowest_doubt > best + _SAFE_MARGIN
        finished = not self._is_open()
        fits = sorted(map(fitter.finish, self._best), key=fitter.criterion)
        return Ranking(tuple(fits), finished, self._gap(), trusted, refused)

    def _is_open(self) -> bool:
        return bool(self._queue) and self._queue[0].bound < self._cutoff()

    def _gap(self) -> float:
        lowest = self._queue[0].bound if self._queue else math.inf
        return max(self._fitter.criterion(self._best[0]) - lowest, 0.0)

    def _cutoff(self) -> float:
        is_full = len(self._best) == self._count
        return self._fitter.criterion(self._best[-1]) if is_full else math.inf

    def _bound(self, promised: Model, ceiling: _Ceiling | None) -> float:
        return ceiling.deviance + self._fitter.price(promised) if ceiling else -math.inf

    def _push(
        self, allowed: Model, promised: Model, free: list[int], ceiling: _Ceiling | None
    ) -> None:
        pending = tuple(term for term in free if term not in promised)
        bound = self._bound(promised, ceiling)
        if pending and bound < self._cutoff() and not self._guard.over_budget(promised):
            branch = _Branch(
                bound, -next(self._order), allowed, promised, pending, ceiling
            )
            heapq.heappush(self._queue, branch)

    def _visit(self, allowed: Model, promised: Model, ceiling: _Ceiling | None) -> None:
        """Fit ``allowed``, and queue the smaller models that hold ``promised``."""
        fitter, terms = self._fitter, self._fitter.terms
        free = sorted(allowed - promised)
        if self._guard.over_budget(allowed):
            # Such a fit is likely to collapse and bound nothing, so split it unfitted.
            free.sort(key=lambda term: terms.part[term] != "scale")
        else:
            fit = self._refit(allowed, promised, ceiling)
            if not fitter.family.is_log_concave(fitter.shapes(fit)):
                self._doubt(-2 * fit.loglik + fitter.price(promised))
            if fit.status is Status.STOPPED:
                return
            if fit.is_maximum:
                self._consider(fit)
                self._bytes_kept += 2 * fit.information.nbytes
                kept = fit if self._bytes_kept < _MOST_BYTES else None
                ceiling = _Ceiling(
                    -2 * (fit.loglik + _BOUND_TOLERANCE), fit.smooth_theta, kept
                )
                # The first term's branch is the largest. Giving it to the term that the
                # fit most needs raises that branch's bound the most.
                free.sort(key=_importance(fitter, fit).__getitem__, reverse=True)
            else:
                self._doubt(self._bound(promised, ceiling))
        self._push(allowed, promised, free, ceiling)

    def _refit(self, allowed: Model, promised: Model, ceiling: _Ceiling | None) -> Fit:
        fitter, start = self._fitter, None
        if ceiling and ceiling.fit:
            dropped = fitter.terms.columns_of(ceiling.fit.model - allowed)
            start = ceiling.fit.without(dropped)[1]
        elif ceiling:
            start = ceiling.smooth_theta
        return fitter.refit(
            allowed,
            start,
            -ceiling.deviance / 2 if ceiling else -math.inf,
            target=fitter.target(promised, self._cutoff()),
            tolerance=_BOUND_TOLERANCE,
        )

    def _try(self, model: Model, start: Array, expected: float) -> None:
        target = self._fitter.target(model, self._cutoff())
        fit = self._fitter.refit(
            model, start, expected, target=target, tolerance=_BOUND_TOLERANCE
        )
        if fit.is_maximum:
            self._consider(fit)

    def _doubt(self, bound: float) -> None:
        """Record that a model whose criterion may be this low was not ruled out."""
        self._lowest_doubt = min(self._lowest_doubt, bound)

    def _consider(self, fit: Fit) -> None:
        """Put a fit on the list of the best, if it belongs there."""
        fitter = self._fitter
        if fitter.criterion(fit) - 2 * _BOUND_TOLERANCE >= self._cutoff():
            return
        criterion = fitter.criterion(fit)
        if objection := self._guard.objection(fit):
            if objection is Objection.COLLAPSE:
                self._doubt(criterion)
            if self._refusal is None or criterion < self._refusal[0]:
                self._refusal = criterion, fit.model, objection
            return
        if self._guard.unsupported_shape(fit):
            self._doubt(criterion)
            return
        twin = next((known for known in self._best if known.model == fit.model), None)
        if twin:
            if fitter.criterion(twin) <= criterion + 2 * _BOUND_TOLERANCE:
                return
            self._best.remove(twin)
        bisect.insort(self._best, fit, key=fitter.criterion)
        del self._best[self._count :]


def _importance(fitter: Fitter, fit: Fit) -> list[float]:
    """Return each term's squared z values, averaged over its columns."""
    sizes = fitter.terms.sizes
    if fit.covariance is None:
        return [0.0] * len(sizes)
    squares = fit.smooth_theta[fit.columns] ** 2 / fit.covariance.diagonal()
    sums = np.bincount(fitter.owners[fit.columns] + 1, squares, len(sizes) + 1)
    return (sums[1:] / sizes).tolist()
