"""Selecting one part's terms on a quadratic, which needs no visit to the rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from smoothic._core.types import Array
from smoothic._selection.nested_moves import RIDGE, NestedMoves
from smoothic._selection.ties import best_first
from smoothic._solver.fit import Model
from smoothic._solver.terms import Terms

_LEAST_GAIN = 1e-2  # in the criterion; a quadratic cannot tell closer models apart
_MOST_MOVES_PER_TERM = 2  # rounding could otherwise send a descent round in circles


class Offer:
    """The moves among the ``optional`` terms, in a part that has these columns."""

    def __init__(self, terms: Terms, optional: Model, columns: Array) -> None:
        self.terms, self.optional = terms, optional
        self.positions = {
            term: columns.searchsorted(terms.columns[term]).tolist()
            for term in optional
        }
        entering = {t: (terms.requires[t] | {t}) & optional for t in optional}
        leaving = {t: terms.with_dependents[t] & optional for t in optional}
        self.additions, self.drops = (
            NestedMoves(moves, self.positions, terms.charges, len(columns))
            for moves in (entering, leaving)
        )


@dataclass(frozen=True, eq=False)
class Peak:
    """A model's maximum on the quadratic.

    The information and the gradient are swept on the model's columns, as in stepwise
    regression. There, they have become minus the covariance and the coefficients. A
    last column of zeros serves ``NestedMoves``.
    """

    model: Model
    matrix: Array
    vector: Array
    is_used: Array
    loss: float = 0.0  # twice the log-likelihood that is lost since the first peak

    @classmethod
    def at(
        cls,
        model: Model,
        used: Array,
        theta: Array,
        gradient: Array,
        information: Array,
    ) -> "Peak":
        matrix, is_used = np.pad(information, (0, 1)), np.zeros(len(theta) + 1, bool)
        peak = cls(model, matrix, np.append(gradient, 0.0), is_used).swept(used, model)
        return replace(peak, vector=peak.vector + np.append(theta, 0.0), loss=0.0)

    @property
    def theta(self) -> Array:
        return (self.vector * self.is_used)[:-1]

    def swept(self, at: Array, model: Model) -> "Peak":
        """The peak of ``model``, once these columns have all entered or all left."""
        sign = -1 if self.is_used[at].any() else 1
        rows = self.matrix[at]
        inverse = np.linalg.inv(rows[:, at] + sign * RIDGE * np.eye(len(at)))
        slopes, step = inverse @ rows, inverse @ self.vector[at]
        matrix, vector = self.matrix - rows.T @ slopes, self.vector - step @ rows
        matrix[at], matrix[:, at] = sign * slopes, sign * slopes.T
        matrix[at[:, None], at], vector[at] = -inverse, sign * step
        is_used = self.is_used.copy()
        is_used[at] = sign > 0
        return Peak(model, matrix, vector, is_used, self.loss - step @ self.vector[at])


@dataclass(frozen=True, eq=False)
class Descent:
    """``deviance`` turns a loss on the quadratic into that of the real likelihood."""

    offer: Offer
    cost: float
    deviance: Callable[..., Array]
    is_barred: Callable[[Model], object]

    def by_moves(self, peak: Peak, banned: Model = frozenset()) -> list[Peak]:
        """The peaks on the way, taking the best move until none gains."""
        trail: list[Peak] = []
        for _ in range(_MOST_MOVES_PER_TERM * len(self.offer.optional)):
            if (term := self._best_move(peak, banned)) is None:
                break
            trail.append(peak := self._moved(peak, term))
        return trail

    def by_swaps(self, peak: Peak) -> list[Peak]:
        """Likewise, dropping each variable in turn to let others take its place."""
        trail, terms = [], self.offer.terms
        for term in sorted((peak.model & self.offer.optional) - terms.bends):
            if term not in peak.model:
                continue
            rivals = self.by_moves(self._moved(peak, term), terms.with_dependents[term])
            for end in (rivals and [*rivals, *self.by_moves(rivals[-1])])[-1:]:
                if self._criterion(end) < self._criterion(peak) - _LEAST_GAIN:
                    trail.append(peak := end)
        return trail

    def _criterion(self, peak: Peak) -> float:
        price = self.cost * self.offer.terms.charge(peak.model)
        return float(self.deviance(peak.loss)) + price

    def _best_move(self, peak: Peak, banned: Model) -> int | None:
        offer, is_absent = self.offer, ~peak.is_used
        is_absent[-1] = False
        entering, gains, paid = offer.additions.statistics(
            peak.matrix, peak.vector, is_absent, 1
        )
        leaving, losses, saved = offer.drops.statistics(
            peak.matrix, peak.vector, peak.is_used, -1
        )
        rises = self.deviance(peak.loss + np.concatenate([-gains, losses]))
        rises += self.cost * np.concatenate([paid, -saved]) - self.deviance(peak.loss)
        is_gain = rises < -_LEAST_GAIN
        gaining = np.concatenate([entering, leaving])[is_gain]
        for term in gaining[best_first(rises[is_gain], gaining)].tolist():
            larger = peak.model | offer.terms.requires[term] | {term}
            if term in peak.model or not (term in banned or self.is_barred(larger)):
                return int(term)
        return None

    def _moved(self, peak: Peak, term: int) -> Peak:
        terms = self.offer.terms
        if term in peak.model:
            changed = terms.with_dependents[term] & peak.model
        else:
            changed = (terms.requires[term] | {term}) - peak.model
        at = [column for each in changed for column in self.offer.positions[each]]
        return peak.swept(np.array(sorted(at)), peak.model ^ changed)
