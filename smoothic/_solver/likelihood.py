"""From per-row derivatives to the gradient and information of the coefficients."""

import math
from typing import Any

import numpy as np

from smoothic._core.progress import Progress
from smoothic._core.types import SCALE, Array
from smoothic._families.base import Family
from smoothic._solver.newton import Expansion
from smoothic._solver.sample import Sample


class Likelihood:
    """The log-likelihood as a function of the coefficients at ``columns``.

    Those are sorted positions in the full vector (location, scale, shapes), and the
    other coefficients are zero. The shapes are always among them.
    """

    def __init__(
        self,
        sample: Sample,
        family: Family,
        columns: Array,
        progress: Progress | None = None,
    ) -> None:
        self._sample, self._family, self._progress = sample, family, progress
        self._picks = sample.split(columns)
        self._spans, end = [], 0
        for size in [*map(len, self._picks), *[1] * len(family.shape_names)]:
            self._spans.append(slice(end, end + size))
            end += size
        self._blocks = list(sample.blocks())
        self._only = self._matrices(self._blocks[0]) if len(self._blocks) == 1 else None

    def __call__(self, theta: Array) -> Expansion:
        size = len(theta)
        gradient, information = np.zeros(size), np.zeros((size, size))
        value, lowest_scale, scale_sum = 0.0, math.inf, 0.0
        for rows in self._blocks:
            matrices = self._only or self._matrices(rows)
            eta = self._predictors(theta, matrices, rows)
            loglik, score, weights = self._family._derivatives(
                self._sample.y[rows], eta
            )
            counted = self._counted(matrices, rows)
            value += float(loglik @ counted[-1][0])
            for a, span in enumerate(self._spans):
                gradient[span] += counted[a] @ score[a]
                for b in range(a + 1):
                    # The later predictor has the fewer columns to reweight.
                    reweighted = counted[a] * weights[a][b]
                    information[span, self._spans[b]] += reweighted @ matrices[b].T
            lowest_scale = min(lowest_scale, eta[SCALE].min())
            scale_sum += eta[SCALE] @ counted[-1][0]
        for span in self._spans[1:]:
            information[: span.start, span] = information[span, : span.start].T
        if self._progress:
            self._progress.advance()
        dip = scale_sum / self._sample.size - lowest_scale
        return Expansion(value, gradient, information, scale_dip=dip)

    def value(self, theta: Array) -> float:
        total = 0.0
        for rows in self._blocks:
            matrices = self._only or self._matrices(rows)
            eta = self._predictors(theta, matrices, rows)
            loglik = self._family.loglik(self._sample.y[rows], eta)
            total += float(loglik @ self._counted(matrices[-1:], rows)[0][0])
        return total

    def _matrices(self, rows: slice) -> list[Array]:
        """A matrix for each predictor, then a row of ones for plain sums."""
        matrices = [
            matrix[:, rows] if len(picks) == len(matrix) else matrix[picks, rows]
            for matrix, picks in zip(self._sample.matrices, self._picks, strict=True)
        ]
        ones = np.ones((1, matrices[0].shape[1]))
        return matrices + [ones] * (len(self._family.shape_names) + 1)

    def _counted(self, matrices: list[Array], rows: slice) -> list[Array]:
        counts = self._sample.counts
        return matrices if counts is None else [m * counts[rows] for m in matrices]

    def _predictors(
        self, theta: Array, matrices: list[Array], rows: slice
    ) -> list[Any]:
        eta = []
        for at, offset in enumerate(self._sample.offsets):
            linear = theta[self._spans[at]] @ matrices[at]
            eta.append(linear if offset is None else linear + offset[rows])
        return [*eta, *theta[self._spans[len(eta) - 1].stop :]]
