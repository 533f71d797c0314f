"""The fitted rows' standardized residuals, from which smearing takes its averages."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import ndtr, ndtri

from smoothic._core.types import Array
from smoothic._families.base import Predictors, taken
from smoothic._families.law import Derivatives
from smoothic._families.normal_scores import normal_scores
from smoothic._model.record import Record
from smoothic._prediction.censored_values import likely_responses
from smoothic._prediction.delta_method import chained, slopes
from smoothic._prediction.error_limit import upper_limit
from smoothic._prediction.linear import LinearPredictors
from smoothic._solver.likelihood import bounded

# In log s. The narrowest takes in scales within about a quarter of a row's own.
_BANDWIDTHS = (1.0, 0.5, 0.25, 0.125)
# Where scales are sparse the kernel widens until it holds this share of the rows, or an
# average would rest on one residual. The count is kept within limits: fewer rows show
# no spread, and more would bring in unlike rows for little gain in precision.
_LEAST_SHARE, _LEAST_ROWS = 0.01, (5, 20)
_BISECTIONS = 50  # down to rounding, as slopes are differences of nearby averages
# Residuals are merged into this many points for each unit of their normal scores.
# Either count moves a mean by under 0.1%; the coarser is for a pool split by scale.
_FINE, _COARSE = 100, 10
_SPREAD = 8  # a censored row has this many residuals, where the fit expects it to lie
_LARGEST_SCORE = 37  # beyond it a normal tail probability underflows


class ResidualPool:
    """Neighbouring residuals are merged into points, so its size is bounded.

    Under a family with shapes the points are normal scores, so that the residuals they
    stand for follow each row's shapes.
    """

    def __init__(self, record: Record) -> None:
        design, family = record.design, record.family
        self._record, self._family = record, family
        # A family of the user's may have no distribution.
        self._has_scores = bool(family.shapes) and not family.own_code
        self._counts = design.frequencies
        self._known: dict[tuple[float, ...], Array] = {}  # under constant shapes
        self._rows: Any = slice(None)  # the fitted row behind each residual
        self._levels = np.empty(0)
        if design.censoring is not None:
            self._rows, shares, self._levels = design.censoring.spread_out(_SPREAD)
            self._counts = self._counts[self._rows] * shares
        eta = [record.fitted("location"), record.fitted("scale"), *record.shapes]
        self._eta = taken(eta, self._rows)
        self.size = float(self._counts.sum())

        is_used = self._counts > 0
        residuals = self._own = self._standardized(self._eta)
        log_scales = self._eta[1] / 2
        self._scale_range = log_scales[is_used].min(), log_scales[is_used].max()
        heights = (log_scales - self._scale_range[0])[is_used]
        ranks = _rank_scores(residuals[is_used], self._counts[is_used])
        self.bandwidth = _bandwidth(ranks, heights, self._counts[is_used])
        cells = np.floor(ranks * (_FINE if self.bandwidth == math.inf else _COARSE))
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

    def residuals(self, shapes: Predictors, shift: float = 0.0) -> Array:
        """(points, rows or 1): what the shifted points stand for under these shapes."""
        if any(np.ndim(shape) for shape in shapes):
            return self._residuals(shapes, shift)
        key = (*map(float, shapes), shift)
        if key not in self._known:
            self._known[key] = self._residuals(shapes, shift)
        return self._known[key]

    def _residuals(self, shapes: Predictors, shift: float) -> Array:
        points = self.points[:, None] + shift
        if not self._has_scores:
            return points
        standard = self._family.standard(shapes)
        tail = ndtr(-np.minimum(np.abs(points), _LARGEST_SCORE))
        is_low = points[:, 0] < 0
        values = np.concatenate(
            [standard.ppf(tail[is_low]), standard.isf(tail[~is_low])]
        )
        return values[np.argsort(np.argsort(~is_low, kind="stable"))]

    def weights(self, log_variance: Array) -> Array:
        """(points, rows or 1): each point's share of a row's average."""
        if self.bandwidth == math.inf:
            return self.counts[:, None] / self.size
        own = np.clip(log_variance / 2, *self._scale_range)
        distances = np.abs(own - self._log_scales[:, None]) / self.bandwidth
        weights = self.counts[:, None] * np.exp(-(distances**2) / 2)
        near = weights.sum(axis=0)  # a row at the kernel's centre counts as one
        least = min(np.clip(_LEAST_SHARE * self.size, *_LEAST_ROWS), self.size / 2)
        if (is_sparse := near < 2 * least).any():
            # This parabola joins ``near`` with no corner, at which slopes would jump.
            wanted = least + near[is_sparse] ** 2 / (4 * least)
            weights[:, is_sparse] = _widened(
                self.counts, distances[:, is_sparse], wanted
            )
        return weights / weights.sum(axis=0)

    @cached_property
    def gradients(self) -> Array:
        """(coefficients, points): how the points move with the estimates."""
        matrices = [m[:, self._rows] for m in LinearPredictors(self._record).matrices]
        by_row = chained(self._slopes(), matrices)
        by_row[~np.isfinite(by_row)] = 0.0
        return (self._members @ by_row.T).T / self.counts

    def _slopes(self) -> list[Array]:
        """Of each residual, in each predictor."""
        design, family, scores = self._record.design, self._family, self._own
        if design.censoring is not None or not self._has_scores:
            return slopes(self._standardized, self._eta, scores)
        # A score has the same tail probability as its response, whose derivatives the
        # family knows.
        eta = bounded(family, self._eta)
        with np.errstate(all="ignore"):
            density = Derivatives(*map(np.asarray, family.derivatives(design.y, eta)))
            tail = family.outer_tail(design.y, eta, density)
            ratio = math.sqrt(2 * math.pi) * np.exp(tail.loglik + scores**2 / 2)
            ratio *= np.where(design.y < eta[0], 1, -1)
            ratio[np.abs(scores) >= _LARGEST_SCORE] = 0.0
            return [
                ratio * score * (inside == own)  # a shape may be held at a bound
                for score, inside, own in zip(tail.score, eta, self._eta, strict=True)
            ]

    def sampling_variances(self, contributions: Array) -> Array:
        """Of an average, from each point's weight times its deviation from it."""
        each = contributions / self.counts[:, None]
        return np.einsum("ij,ij->j", self._paired(each), each)

    def sampling_covariance(self, contributions: Array) -> Array:
        """Between such averages."""
        each = contributions / self.counts[:, None]
        return self._paired(each).T @ each

    def _paired(self, each: Array) -> Array:
        if self._record.design.clusters is None:
            return self.counts[:, None] * each
        return self._cluster_products @ each

    @cached_property
    def _cluster_products(self) -> Array:
        """For each two points, the pairs of their rows that share a cluster."""
        clusters: Any = self._record.design.clusters
        clusters = clusters[self._rows]
        rows, count = np.arange(len(clusters)), clusters.max() + 1
        sums = self._members @ sparse.csr_array((np.ones(len(rows)), (rows, clusters)))
        return (sums @ sums.T).toarray() * count / (count - 1)

    @property
    def raw_residuals(self) -> Array:
        return self._responses(self._eta) - self._eta[0]

    def limit(self, side: int) -> float:
        """The farthest that a rescaled residual may go: down for -1, or up for 1."""
        scales = np.exp(self._eta[1] / 2)
        return side * upper_limit(side * self.raw_residuals, scales, self._counts)

    def _responses(self, eta: Predictors) -> Array:
        design, rows = self._record.design, self._rows
        censoring = design.censoring and design.censoring.take(rows)
        return likely_responses(
            self._family, eta, design.y[rows], censoring, self._levels
        )

    def _standardized(self, eta: Predictors) -> Array:
        location, log_variance, *shapes = eta = bounded(self._family, list(eta))
        u = (self._responses(eta) - location) * np.exp(-log_variance / 2)
        if not self._has_scores:
            return u
        scores = normal_scores(self._family, shapes, u)
        return np.clip(scores, -_LARGEST_SCORE, _LARGEST_SCORE)


def _widened(counts: Array, distances: Array, wanted: Array) -> Array:
    """The kernel's weights, with a flat top just wide enough for each row's total.

    That adds the nearest rows alone, where a larger bandwidth would reach them all.
    """
    low, high = np.zeros(len(wanted)), distances.max(axis=0)
    for _ in range(_BISECTIONS):
        top = (low + high) / 2
        kernel = np.exp(-(np.maximum(distances - top, 0) ** 2) / 2)
        is_short = counts @ kernel < wanted
        low, high = np.where(is_short, top, low), np.where(is_short, high, top)
    return counts[:, None] * kernel


def _rank_scores(values: Array, counts: Array) -> Array:
    """The normal scores of their ranks. Values that differ by rounding are tied."""
    where = np.unique(values.round(9), return_inverse=True)[1]
    tied = np.bincount(where, counts)
    return ndtri((np.cumsum(tied) - tied / 2) / tied.sum())[where]


def _bandwidth(scores: Array, heights: Array, counts: Array) -> float:
    """Infinite, unless rows of unlike scale are shown to have unlike residuals.

    ``heights`` are the log scales above the least. Each score is predicted from the
    other rows' weighted mean and variance.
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
        size, total, squares = (
            near[:, where] - np.minimum(counts, 1) * powers + [[1], [0], [1]]
        )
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
