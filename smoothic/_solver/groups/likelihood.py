"""The marginal log-likelihood, with each group's effects integrated out."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from smoothic._core.threads import keep_freed_memory
from smoothic._core.types import SCALE, Array
from smoothic._solver.groups.derivatives import AtNodes
from smoothic._solver.groups.nodes import GroupModel, Placement
from smoothic._solver.groups.rows import Groups, groups_of
from smoothic._solver.groups.rules import (
    Rule,
    affordable_rule,
    densest,
    doubled,
    node_counts,
)
from smoothic._solver.likelihood import Likelihood
from smoothic._solver.newton import Expansion, NewtonResult, Status, StopRule

_Result = TypeVar("_Result")
_BATCH_CELLS = 2**14  # rows times nodes, few enough to stay in the processor's cache
# How far the posteriors may lag behind their nodes, in their own standard deviations. A
# climb is interrupted beyond the first. Its maximum must lie within the second in a
# search, and otherwise the third, since nodes that miss the posterior can fake one.
_FAR, _NEAR, _VERY_NEAR = 0.6, 0.2, 0.03
_MOST_PLACEMENTS = 50
# A reported log-likelihood has its nodes doubled until it moves by about this little.
_ACCURACY, _MOST_DOUBLINGS, _MOST_NODES = 0.01, 4, 2**15
# In scales. A smaller standard deviation of an effect is started afresh, at the second.
_NEGLIGIBLE, _FRESH_START = 0.02, 0.4


class _Batch(NamedTuple):
    """Some groups, whose nodes were placed for the coefficients ``origin``."""

    groups: Groups
    rule: Rule
    origin: Array
    placement: Placement
    drift: Array  # (groups, effects, coefficients)
    moments: Array  # of each group's posterior among the rule's points, at ``origin``

    def nodes(self, theta: Array) -> tuple[Array, Array]:
        centre = self.placement.centre - self.drift @ (theta - self.origin)
        return self.placement._replace(centre=centre).nodes(self.rule)


@dataclass(eq=False)
class GroupLikelihood(Likelihood):
    """The likelihood of a view that has random effects.

    The first call places the nodes. From then on they only drift, so that the value
    is a smooth function whose exact derivatives are the ones given.
    """

    is_coarse: bool = False  # whether few nodes will do, as they do in a search
    _batches: list[_Batch] = field(default_factory=list, init=False)
    _lags: dict[bytes, float] = field(default_factory=dict, init=False)

    def __call__(self, theta: Array) -> Expansion:
        self.passes += 1
        value, gradient, information, scales, weights = zip(
            *self.for_each_batch(theta, _expansion), strict=True
        )
        if self.progress:
            self.progress.advance()
        lags = [
            b.rule.moments(w) - b.moments
            for b, w in zip(self._batches, weights, strict=True)
        ]
        self._lags[theta.tobytes()] = math.sqrt(np.mean(np.vstack(lags) ** 2))
        every = np.concatenate(scales)
        mean = every.mean()
        spread = mean - every.min(), np.ptp(every), mean
        return Expansion(
            sum(value), np.sum(gradient, 0), np.sum(information, 0), None, *spread
        )

    def value(self, theta: Array) -> float:
        def of_placed(batch: _Batch) -> float:
            model = self._model(batch.groups, theta)
            return float(model.integrated(*batch.nodes(theta))[0] @ batch.groups.counts)

        if not self._batches:
            return self.accurate_value(theta, doublings=0)
        return sum(self._map(of_placed, self._batches))

    def for_each_batch(
        self, theta: Array, function: Callable[[Groups, AtNodes, Array], _Result]
    ) -> list[_Result]:
        """Apply a function to each batch's groups, derivatives and drift."""

        def of_placed(batch: _Batch) -> _Result:
            model = self._model(batch.groups, theta)
            found = AtNodes(model, self.view, batch.nodes(theta))
            return function(batch.groups, found, batch.drift)

        def of_new(placed: tuple[Groups, Placement]) -> tuple[_Batch, _Result]:
            groups, placement = placed
            rule = affordable_rule(self._counts, groups.sizes[-1])
            model = self._model(groups, theta)
            found = AtNodes(model, self.view, placement.nodes(rule))
            drift = found.best_drift()
            batch = _Batch(
                groups, rule, theta, placement, drift, rule.moments(found.weights)
            )
            return batch, function(groups, found, drift)

        if self._batches:
            return self._map(of_placed, self._batches)
        pairs = self._map(of_new, list(self._placed(theta)))
        self._batches = [batch for batch, _ in pairs]
        return [result for _, result in pairs]

    def maximize(
        self, theta: Array, here: Expansion | None, stop: StopRule, **options: Any
    ) -> NewtonResult:
        """Climb, and place the nodes anew whenever the fit has moved far from them."""
        if (start := self._off_the_saddle(theta)) is not theta:
            theta, here, self._batches = start, None, []

        def stops_or_strays(at: Array, there: Expansion, decrement: float) -> bool:
            return self._lags[at.tobytes()] > _FAR or stop(at, there, decrement)

        for _ in range(_MOST_PLACEMENTS):
            result = super().maximize(theta, here, stops_or_strays, **options)
            lag = self._lags[result.theta.tobytes()]
            if not lag > (_NEAR if self.is_coarse else _VERY_NEAR):
                return result
            theta, here, self._batches = result.theta, None, []
        return result._replace(status=Status.OUT_OF_STEPS)

    def accurate_value(self, theta: Array, doublings: int = _MOST_DOUBLINGS) -> float:
        """Return the value from fresh nodes, doubled until each group's settles."""
        tolerance = _ACCURACY / math.sqrt(
            min(len(groups_of(self.sample)), _BATCH_CELLS)
        )

        def of_batch(placed: tuple[Groups, Placement]) -> float:
            model, placement, counts = (
                self._model(placed[0], theta),
                placed[1],
                self._counts,
            )
            logliks = np.full(len(model.groups), np.inf)
            left = np.arange(len(logliks))  # the groups that have not yet settled
            for _ in range(1 + doublings):
                rule = affordable_rule(counts, model.groups.sizes.sum())
                found = model.integrated(*placement.nodes(rule))[0]
                is_moving = np.abs(found - logliks[left]) > tolerance
                logliks[left], left = found, left[is_moving]
                counts = doubled(counts, self._in_location)
                if not len(left) or math.prod(counts) > _MOST_NODES:
                    break
                model, placement = model.where(is_moving), placement.take(is_moving)
            return float(logliks @ placed[0].counts)

        return sum(self._map(of_batch, list(self._placed(theta))))

    def accurate_information(self, theta: Array) -> Array:
        """Return the information from as many nodes as one pass can afford.

        Under a sharp peak the curvature needs far more nodes than the value does. Its
        errors average out over many groups, and few groups can afford the nodes.
        """
        dense = replace(self)
        dense._counts = densest(self._counts, self._in_location, self.sample.row_count)
        return dense(theta).information

    def _off_the_saddle(self, theta: Array) -> Array:
        """Move each standard deviation off zero, where its slope always vanishes."""
        size, rows = len(self._counts), self.view.of(self.sample.subsample)
        diagonal = self._diagonal
        scale = np.exp(np.mean(self.view.predictors(rows, theta)[SCALE]) / 2)
        units = np.where(np.arange(size) < self._in_location, scale, 1.0)
        if not (is_zero := np.abs(theta[diagonal]) < _NEGLIGIBLE * units).any():
            return theta
        moved = theta.copy()
        moved[diagonal[is_zero]] = _FRESH_START * units[is_zero]
        return moved

    def _placed(self, theta: Array) -> Iterator[tuple[Groups, Placement]]:
        """Yield the groups in batches, with the placement of their nodes.

        Placing takes few nodes, so it is done for several batches at once.
        """
        for many in groups_of(self.sample).batches(
            _BATCH_CELLS / 2 ** len(self._counts)
        ):
            placement, first = self._model(many, theta).adapted(), 0
            for groups in many.batches(_BATCH_CELLS / math.prod(self._counts)):
                yield groups, placement.take(slice(first, first + len(groups)))
                first += len(groups)

    def _model(self, groups: Groups, theta: Array) -> GroupModel:
        return GroupModel.of(groups.seen_by(self.view), self.view, self.family, theta)

    def _map(
        self, function: Callable[[Any], _Result], batches: list[Any]
    ) -> list[_Result]:
        """Work through the batches. Their steps are too short for threads to pay."""
        keep_freed_memory()
        return [function(batch) for batch in batches]

    @cached_property
    def _diagonal(self) -> Array:
        """The positions of the factor's diagonal among the coefficients."""
        return (
            self.view.effects.start
            - 1
            + np.cumsum(1 + np.arange(self.view.effect_count))
        )

    @cached_property
    def _in_location(self) -> int:
        """The number of the location's effects."""
        assert self.sample.subsample.grouping
        return len(self.sample.subsample.grouping.columns)

    @cached_property
    def _counts(self) -> list[int]:
        is_exact = self.sample.subsample.censoring is None
        return node_counts(
            self._in_location,
            self.view.effect_count,
            is_coarse=self.is_coarse,
            is_normal=self.family.is_normal and is_exact,
        )


def _expansion(groups: Groups, found: AtNodes, drift: Array) -> tuple[Any, ...]:
    gradients, information = found.derivatives(drift)
    value, gradient = found.logliks @ groups.counts, gradients @ groups.counts
    return float(value), gradient, information, found.log_variances(), found.weights
