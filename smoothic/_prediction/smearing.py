"""Means and standard deviations in the response's own units, by Duan's smearing.

The exponential of a heavy tail has no finite mean, so a row's response is averaged over
the residuals themselves, in place of the family. This is the one way in which
``predict`` departs from ``get_distribution``.

A residual that came from a narrow row would be huge on a wide row. So none is stretched
far beyond the most extreme raw residual, and where the residuals differ with the scale,
those from rows of a like scale count most.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._design.design import Design
from smoothic._design.transform import Transform
from smoothic._model.record import Record
from smoothic._prediction.composition import estimated
from smoothic._prediction.delta_method import (
    STEP,
    Nodes,
    Quantity,
    Total,
    central_difference,
    chained,
    grouped,
    summed_gradient,
)
from smoothic._prediction.distribution import Distribution
from smoothic._prediction.interpolation import Lattice, Sum
from smoothic._prediction.linear import LinearPredictors
from smoothic._prediction.mixing import effect_nodes
from smoothic._prediction.residual_pool import ResidualPool
from smoothic._prediction.widening import FACTORS
from smoothic._solver.linalg import quadratic_forms

_OVERSHOOT = 0.05  # of a bound, the most by which an error may pass it
_FEW_ROWS = 500  # so many are summed exactly, and at a time
_BATCH_CELLS = 2**17  # points times rows at a time, few enough to stay in the cache
_EFFECT_NODES = 7  # they give a lognormal's mean to 0.01%, if its log has an sd of 1.5
_MOST_CELLS = 2**22  # of a lattice, whose derivatives are all kept in memory


def quantity(record: Record, which: str | float, transform: Transform) -> Quantity:
    """Return the estimator of a mean, an sd or a quantile, with this transform undone.

    Smearing needs observed residuals in each tail that the back-transform stretches.
    If such a tail is censored, as with survival times, the family's moments are used.
    """
    if isinstance(which, str) and transform.curve:
        is_stretched = _stretched_tails(record.design, transform)
        if not (record.design.censored_counts[:2] * is_stretched).any():
            return SmearedMoment(record, which, transform)
    return Quantity(record, which)


def _stretched_tails(design: Design, transform: Transform) -> tuple[bool, bool]:
    """Whether the back-transform stretches the lower tail, and whether the upper."""
    y = np.array([design.y.min(), design.y.mean(), design.y.max()])
    low, middle, high = transform.log_slope(transform.inverse(y))
    return low < middle, high < middle


class _Residuals(Nodes):
    """Nodes at the points of the pool, whose errors level off just past ``bounds``.

    With random effects, the points are repeated at each of some values of those.
    """

    def __init__(self, distribution: Distribution, moment: "SmearedMoment") -> None:
        self._pool, self._bounds = moment.pool, moment.error_bounds
        self._kernel = self._pool.kernel(distribution.eta[SCALE])
        weights = self._kernel.weights
        if distribution.variances:
            shares = np.array([share for share, *_ in _effects(distribution)])
            weights = np.kron(shares[:, None], weights)
        super().__init__(distribution, self._stretched, weights, str(moment.which))

    def _stretched(self, distribution: Distribution, shift: float = 0.0) -> Array:
        """Return the pool's residuals, times the factor of any effect in the scale."""
        u = self._pool.residuals(distribution, shift)
        if not distribution.variances:
            return u
        return np.vstack([u * np.exp(w / 2) for *_, w in _effects(distribution)])

    def _shifts(self, distribution: Distribution) -> Array:
        """Return the effect in the location at each node."""
        shifts = np.array([shift for _, shift, _ in _effects(distribution)])
        return shifts.repeat(len(self._pool.points), axis=0)

    def _by_pool(self, by_node: Array) -> Array:
        """Sum over the values of any effects, for each point of the pool."""
        if not self.distribution.variances:
            return by_node
        return by_node.reshape(-1, len(self._pool.points), by_node.shape[1]).sum(axis=0)

    @cached_property
    def errors(self) -> tuple[Array, Any]:
        # A sharp corner would make the standard error of an effect jump.
        errors = self.distribution.scale * self.u
        slopes = np.tile(self.distribution.scale, (len(errors), 1))
        past = np.flatnonzero((errors < self._bounds[0]) | (errors > self._bounds[1]))
        bound = np.clip(errors.take(past), *self._bounds)
        room = _OVERSHOOT * np.abs(bound)
        share = np.tanh((errors.take(past) - bound) / room)
        errors.put(past, bound + room * share)
        slopes.put(past, slopes.take(past) * (1 - share**2))
        if self.distribution.variances:
            errors += self._shifts(self.distribution)
        return errors, slopes

    @cached_property
    def slopes(self) -> Array:
        slopes, own = super().slopes, self.distribution
        if own.variances:
            at = len(own.family.parts)  # the variance of the location's effects
            moves = central_difference(self._shifts, own, at)
            slopes[at] += (self._by_fitted[0] * moves).sum(axis=0)
        return slopes

    @property
    def by_point(self) -> Array:
        """The derivatives of the value in the position of each point."""
        up, down = (self._stretched(self.distribution, s) for s in (STEP, -STEP))
        return self._by_pool(self.by_standard * ((up - down) / (2 * STEP)))

    @property
    def by_point_weight(self) -> Array:
        """The derivatives of the value in the log of each point's weight."""
        return self._by_pool(self.by_weight)

    @property
    def reweighting(self) -> Array:
        """The derivative of the value in the log squared scale, through the weights."""
        return (self.by_point_weight * self._kernel.log_slopes).sum(axis=0)


def _effects(distribution: Distribution) -> list[tuple[float, Any, Any]]:
    return effect_nodes(distribution.variances, _EFFECT_NODES)


class _Table:
    """A smeared moment and its derivatives, summed exactly for each row."""

    def __init__(self, moment: "SmearedMoment", distribution: Distribution) -> None:
        self._moment, self._distribution = moment, distribution

    def _batches(self) -> Iterator[_Residuals]:
        repeats = len(_effects(own)) if (own := self._distribution).variances else 1
        size = max(_BATCH_CELLS // (repeats * len(self._moment.pool.points)), 1)
        for _, some in self._distribution.batches(size):
            yield _Residuals(some, self._moment)

    @cached_property
    def values(self) -> Array:
        return np.concatenate([nodes.values for nodes in self._batches()])

    @cached_property
    def band(self) -> Array:
        """The values, and those plus their errors from sampling the residuals."""
        variances = self._moment.pool.sampling_variances
        batches = self._batches()
        found = [[n.values, np.sqrt(variances(n.by_point_weight))] for n in batches]
        return np.hstack(found).cumsum(axis=0)

    @cached_property
    def derivatives(self) -> list[Array]:
        """The values, reweighting and slopes; the derivatives by point; by weight."""
        found = [
            (
                np.vstack([n.values, n.reweighting, n.slopes]),
                n.by_point,
                n.by_point_weight,
            )
            for n in self._batches()
        ]
        by_row, *in_pool = (np.hstack(each) for each in zip(*found, strict=True))
        # An infinite node of a lattice must not spoil the rows that do not use it.
        return [by_row, *(np.where(np.isfinite(each), each, 0.0) for each in in_pool)]


class _Piece(NamedTuple):
    """Some rows, whose answers are ``spread`` times those in a table."""

    rows: Array
    spread: sparse.csr_array
    table: _Table


@dataclass(frozen=True)
class SmearedMoment(Quantity):
    """A smeared mean or sd.

    Its gradients are in the coefficients, then in the position of each point of the
    pool, then in the log weight of each.
    """

    transform: Transform

    @cached_property
    def pool(self) -> ResidualPool:
        return ResidualPool(self.record)

    @cached_property
    def error_bounds(self) -> tuple[float, float]:
        """The bounds of an error, on each side that the back-transform stretches."""
        low, high = _stretched_tails(self.record.design, self.transform)
        return (
            self.pool.error_bound(-1) if low else -np.inf,
            self.pool.error_bound(1) if high else np.inf,
        )

    @np.errstate(all="ignore")
    def values(self, distribution: Distribution) -> Array:
        values = np.empty(len(distribution.location))
        for rows, spread, table in self._pieces(distribution):
            values[rows] = spread @ table.values
        return values + self._origin

    @np.errstate(all="ignore")
    def predicted(self, plain: Distribution, widened: Distribution) -> Array:
        """Return the smeared moment. The sd grows as the fitted response's does."""
        values = self.values(plain)
        if self.which == "mean" or not widened.widening:
            return values
        growth = np.sqrt(widened.error_law.weights @ FACTORS**2)
        values *= growth * widened.scale / plain.scale
        return np.clip(values, *self.bounds(plain))

    def in_the_family(self, distribution: Distribution) -> Distribution:
        """Return the clipped family, with its tails bounded as the residuals are."""
        centre = np.clip(distribution.location, *distribution.limits)
        ends = [np.clip(centre + e, *distribution.limits) for e in self.error_bounds]
        return distribution.clipped(ends)

    @np.errstate(all="ignore")
    def total(
        self, distribution: Distribution, matrices: Sequence[Array], summed: Sum
    ) -> Total:
        shares = summed.shares
        found = np.empty((2 + len(distribution.parameters), len(shares)))
        in_pool = np.zeros((2, len(self.pool.points)))
        for rows, spread, table in self._pieces(distribution, summed):
            by_row, by_point, by_weight = table.derivatives
            found[:, rows], own = by_row @ spread.T, shares[rows] @ spread
            in_pool += by_point @ own, by_weight @ own
        values, reweighting, slopes = found[0], found[1], found[2:]
        gradient = np.append(summed_gradient(slopes * shares, matrices), in_pool)
        return Total(values + self._origin, slopes, gradient, reweighting)

    def variances(self, gradients: Array) -> Array:
        pool, count = self.pool, len(self.record.usable_covariance)
        direct, by_point, by_weight = np.split(
            gradients, [count, count + len(pool.points)]
        )
        return self._total_variances(
            direct, pool.gradients @ by_point, pool.sampling_variances(by_weight)
        )

    @np.errstate(all="ignore")
    def errors(self, distribution: Distribution, matrices: Sequence[Array]) -> Array:
        pool, variances = self.pool, np.empty(len(distribution.location))
        for rows, spread, table in self._pieces(distribution):
            by_row, by_point, _ = table.derivatives
            variances[rows] = self._total_variances(
                chained(by_row[2:] @ spread.T, [m[:, rows] for m in matrices]),
                pool.gradients @ by_point @ spread.T,
                (spread @ (table.band[1] - table.band[0])) ** 2,
            )
        return np.sqrt(variances)

    def _total_variances(
        self, direct: Array, through_residuals: Array, sampled: Array
    ) -> Array:
        """Add the variances from the estimates and from the residuals' own sampling."""
        covariance, total = self.record.usable_covariance, direct + through_residuals
        estimated = quadratic_forms(covariance, total)
        # An average over residuals covaries with the estimates as minus its slope in
        # them, times their covariance (Pierce, 1982). That assumes the right family,
        # so it is kept within the limits of any covariance.
        shared = -np.einsum("ij,ij->j", covariance @ total, through_residuals)
        limit = np.sqrt(np.abs(estimated * sampled))
        return estimated + sampled + 2 * np.clip(shared, -limit, limit)

    @property
    def _origin(self) -> float:
        """The constant that the pieces leave out of the value, as in log(y + 1)."""
        slope, intercept = self.transform.inner
        return -intercept / slope if self.which == "mean" else 0.0

    def _reduced(self, distribution: Distribution) -> tuple[Distribution, Array]:
        """Return a distribution with fewer parameters, and each row's factor."""
        transform, parameters = self.transform, distribution.parameters
        transform = transform._replace(inner=(transform.inner[0], 0.0))
        factors = np.ones(len(distribution.location))
        if transform.curve == "log" and not distribution.limits:
            slope, intercept = transform.outer  # the location only multiplies y
            factors = np.exp((distribution.location - intercept) / slope)
            parameters[LOCATION] = np.full(len(factors), intercept)
        return distribution.at(parameters).back_transformed(transform), factors

    @cached_property
    def _lattice(self) -> tuple[Lattice, _Table]:
        """A lattice around the fitted rows, and the table of its nodes."""
        rows = LinearPredictors(self.record).in_new_groups()
        own = self._reduced(estimated(rows, self.transform))[0]

        def values(parameters: list[Array]) -> Array:
            return _Table(self, own.at(parameters)).band

        most_nodes = _MOST_CELLS // len(self.pool.points)
        lattice = Lattice.around(own.parameters, values, most_nodes)
        return lattice, _Table(self, own.at(lattice.nodes))

    def _pieces(
        self, distribution: Distribution, summed: Sum | None = None
    ) -> Iterator[_Piece]:
        """Yield every row once: interpolated where that is accurate, or else exact."""
        own, factors = self._reduced(distribution)
        is_left = np.ones(count := len(factors), bool)
        # An average is asked for many times, so even a large lattice pays for itself.
        if count > _FEW_ROWS and (summed or self._lattice[0].size < count):
            lattice, table = self._lattice
            for batch, some in own.batches(_BATCH_CELLS):
                part = summed and summed._replace(
                    shares=(summed.shares * factors)[batch]
                )
                rows, spread = lattice.interpolation(some.parameters, table.band, part)
                rows += batch.start
                spread.data *= factors[rows].repeat(np.diff(spread.indptr))
                is_left[rows] = False
                yield _Piece(rows, spread, table)
        if not len(left := np.flatnonzero(is_left)):
            return
        # Rows with the same parameters are summed once.
        first, group = grouped(filter(np.ndim, own.take(left).parameters), len(left))
        merged = sparse.csc_array((factors[left], (np.arange(len(left)), group)))
        for batch, some in own.take(left[first]).batches(_FEW_ROWS):
            rows = merged[:, batch].indices
            yield _Piece(left[rows], merged[:, batch].tocsr()[rows], _Table(self, some))
