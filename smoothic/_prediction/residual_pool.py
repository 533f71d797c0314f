"""The fitted rows' standardized residuals, from which smearing takes its averages."""

import itertools
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtr, ndtri

from smoothic._core import weighted
from smoothic._core.types import SCALE, Array
from smoothic._families.base import taken
from smoothic._families.law import Derivatives
from smoothic._families.normal_scores import normal_scores
from smoothic._model.record import Record
from smoothic._prediction.censored_values import likely_responses
from smoothic._prediction.composition import with_drawn_effects
from smoothic._prediction.delta_method import central_difference, grouped
from smoothic._prediction.distribution import Distribution
from smoothic._prediction.linear import LinearPredictors

# In log s. The narrowest takes in scales within about a quarter of a row's own.
_BANDWIDTHS = (1.0, 0.5, 0.25, 0.125)
# Where scales are sparse the kernel widens until it holds this share of the rows, or an
# average would rest on one residual. The count is kept within limits: fewer rows show
# no spread, and more would bring in unlike rows for little gain in precision.
_LEAST_SHARE, _LEAST_ROWS = 0.01, (5, 20)
# The kernel stops this far past the fitted scales, so no fitted row is at the corner.
_MARGIN = 0.005
# Residuals are merged into this many points for each unit of their normal scores.
# Either count moves a mean by under 0.1%; the coarser is for a pool split by scale,
# or repeated for each value of a group's effects.
_FINE, _COARSE = 100, 10
_SPREAD = 8  # a censored row has this many residuals, where the fit expects it to lie
_LARGEST_SCORE = 37  # beyond it a normal tail probability underflows
# Had a fit expected more errors beyond the largest, 95% of samples would show one.
_MOST_EXPECTED = 3
_WIDE_ROWS = 5  # a scale that fewer rows reach may be a slope's overshoot
_TAIL = 0.9  # the quantile by which the bulk's width is measured


class Kernel(NamedTuple):
    """Arrays with a line for each point, and a column for each row or one for all."""

    weights: Array  # each point's share of a row's average
    log_slopes: Any  # of its log in the row's log squared scale, up to a constant


class ResidualPool:
    """The residuals, with neighbours merged into points so that its size is bounded.

    Under a family with shapes the points are normal scores, so that the residuals they
    stand for follow each row's shapes.
    """

    def __init__(self, record: Record) -> None:
        design, family = record.design, record.family
        self._record, self._family = record, family
        # A family of the user's may have no distribution.
        self._has_scores = bool(family.shapes) and not family.own_code
        self._counts = design.frequencies
        # What leaving out one observation removes. A sampled row leaves whole.
        single = self._counts if design.is_sampled else np.minimum(self._counts, 1)
        self._known: dict[tuple[float, ...], Array] = {}  # under constant shapes
        self._rows: Any = slice(None)  # the fitted row behind each residual
        self._levels = np.empty(0)
        if design.censoring is not None:
            self._rows, shares, self._levels = design.censoring.spread_out(_SPREAD)
            self._counts = self._counts[self._rows] * shares
            single = single[self._rows] * shares
        self._fitted = with_drawn_effects(record).take(self._rows)
        self.size = float(self._counts.sum())

        is_used = self._counts > 0
        residuals = self._own = self._standardized(self._fitted)
        log_scales = self._fitted.eta[SCALE] / 2
        self._scale_range = log_scales[is_used].min(), log_scales[is_used].max()
        heights = (log_scales - self._scale_range[0])[is_used]
        ranks = _rank_scores(residuals[is_used], self._counts[is_used])
        self.bandwidth = _bandwidth(
            ranks, heights, self._counts[is_used], single[is_used]
        )
        is_whole = self.bandwidth == math.inf and not record.groups
        cells = np.floor(ranks * (_FINE if is_whole else _COARSE))
        bands = np.floor(heights / self.bandwidth)
        cells = cells * (bands.max() + 1) + bands
        point = np.unique(cells, return_inverse=True)[1]
        # Each row's count, in the row of the point that it belongs to.
        self._members = sparse.csr_array(
            (self._counts[is_used], (point, np.flatnonzero(is_used))),
            shape=(point.max() + 1, len(is_used)),
        )
        self.counts = self._members.sum(axis=1)
        self.points = self._members @ residuals / self.counts
        self._log_scales = self._members @ log_scales / self.counts

    def residuals(self, distribution: Distribution, shift: float = 0.0) -> Array:
        """Return the standard errors that the shifted points stand for in each row."""
        shapes, points = distribution.shapes, self.points[:, None] + shift
        if not self._has_scores:
            return points
        varying = filter(np.ndim, shapes)
        first, group = grouped(varying, len(distribution.location))
        if len(first) > 1:
            return self._quantiles(points, taken(shapes, first))[:, group]
        key = (*taken(shapes, 0), shift)
        if key not in self._known:
            self._known[key] = self._quantiles(points, key[:-1])
        return self._known[key]

    def _quantiles(self, scores: Array, shapes: Any) -> Array:
        """Return the family's quantiles at a column of normal scores."""
        standard = self._family.standard(shapes)
        tail = ndtr(-np.minimum(np.abs(scores), _LARGEST_SCORE))
        is_low = scores[:, 0] < 0
        values = np.concatenate(
            [standard.ppf(tail[is_low]), standard.isf(tail[~is_low])]
        )
        return values[np.argsort(np.argsort(~is_low, kind="stable"))]

    def kernel(self, log_variance: Array) -> Kernel:
        """Return the points' weights for rows of these log squared scales."""
        if self.bandwidth == math.inf:
            return Kernel(self.counts[:, None] / self.size, 0.0)
        group, distinct = pd.factorize(log_variance / 2, use_na_sentinel=False)
        low, high = self._scale_range
        own = np.clip(distinct, low - _MARGIN, high + _MARGIN)
        distances = (own - self._log_scales[:, None]) / self.bandwidth
        weights = self.counts[:, None] * np.exp(-(distances**2) / 2)
        log_slopes = -distances
        near = weights.sum(axis=0)  # a row at the kernel's centre counts as one
        least = min(np.clip(_LEAST_SHARE * self.size, *_LEAST_ROWS), self.size / 2)
        if (is_sparse := near < 2 * least).any():
            # This parabola joins ``near`` with no corner, at which slopes would jump.
            wanted = least + near**2 / (4 * least)
            growth = near * (weights * log_slopes).sum(axis=0) / (2 * least)
            weights[:, is_sparse], log_slopes[:, is_sparse] = _flat_topped(
                self.counts, *taken([distances.T, wanted, growth], is_sparse)
            )
        log_slopes *= (own == distinct) / (2 * self.bandwidth)
        weights /= weights.sum(axis=0)
        return Kernel(weights.take(group, axis=1), log_slopes.take(group, axis=1))

    @cached_property
    def gradients(self) -> Array:
        """The derivatives of the points in the coefficients: (coefficients, points)."""
        matrices = [m[:, self._rows] for m in LinearPredictors(self._record).matrices]
        slopes = np.nan_to_num(self._slopes(), posinf=0, neginf=0)
        # A residual given its group's effects does not depend on their variances.
        pairs: Any = itertools.zip_longest(matrices, slopes, fillvalue=0.0)
        sums = [(self._members * slope) @ matrix.T for matrix, slope in pairs]
        return np.hstack(sums).T / self.counts

    def _slopes(self) -> list[Array]:
        """Return the derivatives of each residual in each predictor."""
        design, family, own = self._record.design, self._family, self._fitted
        if design.censoring is not None or not self._has_scores:
            places = range(len(own.eta))
            return [central_difference(self._standardized, own, at) for at in places]
        # A score has the same tail probability as its response, whose derivatives the
        # family knows.
        eta, scores = [*own.eta[:2], *own.shapes], self._own
        with np.errstate(all="ignore"):
            density = Derivatives(*map(np.asarray, family.derivatives(design.y, eta)))
            tail = family.outer_tail(design.y, eta, density)
            ratio = math.sqrt(2 * math.pi) * np.exp(tail.loglik + scores**2 / 2)
            ratio *= np.where(design.y < own.location, 1, -1)
            ratio[np.abs(scores) >= _LARGEST_SCORE] = 0.0
            return [
                ratio * score * (inside == raw)  # a shape may be held at a bound
                for score, inside, raw in zip(tail.score, eta, own.eta, strict=True)
            ]

    def sampling_variances(self, contributions: Array) -> Array:
        """Return the variances of averages, from each point's weighted deviation."""
        each = contributions / self.counts[:, None]
        if self._record.design.clusters is None:
            return self.counts @ each**2
        return np.einsum("ij,ij->j", self._cluster_products @ each, each)

    @cached_property
    def _cluster_products(self) -> Array:
        """For each two points, the pairs of their rows that share a cluster."""
        clusters: Any = self._record.design.clusters
        clusters = clusters[self._rows]
        rows, count = np.arange(len(clusters)), clusters.max() + 1
        sums = self._members @ sparse.csr_array((np.ones(len(rows)), (rows, clusters)))
        return (sums @ sums.T).toarray() * count / (count - 1)

    def error_bound(self, side: int) -> float:
        """Return how far a rescaled residual may go: down for -1, up for 1."""
        errors = side * self._errors(self._fitted)
        return side * upper_bound(errors, self._fitted.scale, self._counts)

    def _errors(self, own: Distribution) -> Array:
        """Return each response less its location, with a censored one imputed."""
        design, rows = self._record.design, self._rows
        censoring = design.censoring and design.censoring.take(rows)
        eta, y = [*own.eta[:2], *own.shapes], design.y[rows]
        y = likely_responses(self._family, eta, y, censoring, self._levels)
        return y - own.location

    def _standardized(self, own: Distribution) -> Array:
        u = self._errors(own) / own.scale
        if not self._has_scores:
            return u
        scores = normal_scores(self._family, own.shapes, u)
        return np.clip(scores, -_LARGEST_SCORE, _LARGEST_SCORE)


def _flat_topped(
    counts: Array, distances: Array, wanted: Array, growth: Array
) -> Kernel:
    """Return the kernel with a flat top, just wide enough for each row's total weight.

    That adds the nearest rows alone, where a larger bandwidth would reach them all.
    ``distances`` are signed, with a line for each row. ``growth`` is the derivative of
    the ``wanted`` total as they grow.
    """
    from scipy.optimize.elementwise import find_root

    sizes, rows = np.abs(distances), np.arange(len(wanted))

    def excess(top: Array, rows: Array) -> Array:
        beyond = np.maximum(sizes[rows] - top[:, None], 0)
        return np.exp(-(beyond**2) / 2) @ counts - wanted[rows]

    root = find_root(excess, (0 * wanted, sizes.max(axis=1)), args=(rows,))
    beyond = np.maximum(sizes - np.nan_to_num(root.x)[:, None], 0).T
    weights, signs = counts[:, None] * np.exp(-(beyond**2) / 2), np.sign(distances).T
    # The top widens as fast as keeps the total at what is wanted.
    pulls = weights * beyond
    widening = (growth + (pulls * signs).sum(axis=0)) / pulls.sum(axis=0)
    return Kernel(weights, beyond * (widening - signs))


def _rank_scores(values: Array, counts: Array) -> Array:
    """Return the normal scores of the ranks. Values that differ by rounding tie."""
    where = np.unique(values.round(9), return_inverse=True)[1]
    tied = np.bincount(where, counts)
    return ndtri((np.cumsum(tied) - tied / 2) / tied.sum())[where]


def _bandwidth(scores: Array, heights: Array, counts: Array, single: Array) -> float:
    """Return the kernel's bandwidth in log s, by leave-one-out cross-validation.

    It is infinite unless rows of unlike scale are shown to have unlike residuals.
    ``heights`` are the log scales above the least. Each score is predicted from the
    other rows' weighted mean and variance, which lack the ``single`` weight of its own.
    """
    levels, where = np.unique(
        np.floor(heights / (_BANDWIDTHS[-1] / 4)), return_inverse=True
    )
    distances = np.subtract.outer(levels, levels) * (_BANDWIDTHS[-1] / 4)
    powers = scores ** np.arange(3)[:, None]
    sums = np.array([np.bincount(where, counts * power) for power in powers])

    def deviance(bandwidth: float) -> float:
        near = sums @ np.exp(-((distances / bandwidth) ** 2) / 2)
        # The row's own place is taken by one of mean 0 and variance 1.
        size, total, squares = near[:, where] - single * powers + [[1], [0], [1]]
        mean = total / size
        variance = squares / size - mean**2
        return counts @ (np.log(variance) + (scores - mean) ** 2 / variance)

    # Each halving of the bandwidth must earn its place, as a coefficient must.
    cost = math.log(counts.sum())
    criteria = {math.inf: deviance(math.inf)} | {
        bandwidth: deviance(bandwidth) + cost * halvings
        for halvings, bandwidth in enumerate(_BANDWIDTHS, start=1)
    }
    return min(criteria, key=criteria.__getitem__)


def upper_bound(errors: Array, scales: Array, counts: Array) -> float:
    """Return the largest raw error, or more if wide rows may lack a larger by chance.

    A few wide rows seldom show their own tail, so that bound would bias their means.
    They then get room for a normal tail, but never for a narrow row's outlier.
    """
    largest, size = errors.max(), counts.sum()
    order = np.argsort(u := errors / scales)
    shares_above = 1 - np.append(0, np.cumsum(counts[order])) / size
    chances = shares_above[np.searchsorted(u[order], largest / scales, "right")]
    if counts @ chances > _MOST_EXPECTED:
        return largest
    middle, high = weighted.quantile(u, [0.5, _TAIL], counts)
    normal_end = middle + (high - middle) * ndtri(1 - 0.5 / size) / ndtri(_TAIL)
    widest = np.argsort(-scales)
    wide = widest[np.searchsorted(np.cumsum(counts[widest]), min(_WIDE_ROWS, size / 2))]
    return max(largest, scales[wide] * min(normal_end, u.max()))
