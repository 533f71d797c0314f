"""Forecasting the criterion of every model next to a fitted one, from one pass."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from smoothic._core.types import Array
from smoothic._solver.fit import Fit, Model
from smoothic._solver.fitter import Fitter
from smoothic._solver.likelihood import Likelihood


class Forecast(NamedTuple):
    term: int  # the one that enters or leaves; in a swap, the one that enters
    changed: Model  # all that enter or leave with it
    rise: float  # in the criterion


class Forecaster:
    """A neighbour adds a term, drops one, or swaps one for another much like it."""

    def __init__(self, fitter: Fitter, offered: Model) -> None:
        self._fitter, self._terms = fitter, fitter.terms
        self._optional = sorted(offered - fitter.terms.kept)
        self._view = fitter.view(offered | fitter.terms.kept)
        self._owners = fitter.owners[self._view.columns]
        self._positions = [
            self._view.columns.searchsorted(columns).tolist()
            for columns in fitter.terms.columns
        ]

    def __call__(self, fit: Fit) -> list[Forecast]:
        terms, model = self._terms, fit.model
        moves = {
            term: terms.with_dependents[term] & model
            if term in model
            else (terms.requires[term] | {term}) - model
            for term in self._optional
        }
        if fit.covariance is None or not fit.is_maximum or not moves:
            return [Forecast(term, changed, 0.0) for term, changed in moves.items()]
        matrix, vector, is_used = self._swept(fit, fit.covariance)
        swaps = [
            (enters, leaves)
            for enters, leaves in self._likenesses(matrix, is_used)
            if enters in moves
            and leaves in moves
            and terms.requires[enters].isdisjoint(moves[leaves])
        ]
        changes = [*moves.values(), *(moves[a] | moves[b] for a, b in swaps)]
        rises = self._rises(model, changes, matrix, vector, is_used)
        found = dict(zip(moves, map(Forecast, moves, changes, rises), strict=True))
        # Any other swap is as well reached in two moves.
        shortcuts = [
            Forecast(enters, changes[at], rises[at])
            for at, (enters, leaves) in enumerate(swaps, len(moves))
            if rises[at] < min(found[enters].rise, found[leaves].rise)
        ]
        return [*found.values(), *shortcuts]

    def _swept(self, fit: Fit, covariance: Array) -> tuple[Array, Array, Array]:
        """The information and the gradient, swept on the model's own columns.

        If any columns enter or leave, the deviance then falls by about v' inv(M) v,
        taken over those columns alone. For columns that enter it is their score
        statistic, and for columns that leave it is minus their Wald statistic.
        """
        columns = self._view.columns
        theta, used = fit.smooth_theta[columns], columns.searchsorted(fit.columns)
        around = Likelihood(self._fitter.sample, fit.smooth_family, self._view)(theta)
        slopes = covariance @ around.information[used]
        slopes[list(fit.pinned)] = 0.0
        matrix = around.information - around.information[:, used] @ slopes
        matrix[used], matrix[:, used] = slopes, slopes.T
        matrix[used[:, None], used] = -covariance
        vector = around.gradient - around.gradient[used] @ slopes
        vector[used] = theta[used]
        is_used = np.zeros(len(columns), bool)
        is_used[used] = True
        return matrix, vector, is_used

    def _likenesses(self, matrix: Array, is_used: Array) -> Iterator[tuple[int, int]]:
        """Each absent term, with the present one whose variance it inflates most."""
        present = np.flatnonzero(is_used & (self._owners >= 0))
        if len(present):
            inflation = matrix[present] ** 2 / -matrix[present, present][:, None]
            likest = self._owners[present[inflation.argmax(axis=0)]]
            absent = self._owners[~is_used].tolist()
            yield from dict.fromkeys(
                zip(absent, likest[~is_used].tolist(), strict=True)
            )

    def _rises(
        self,
        model: Model,
        changes: list[Model],
        matrix: Array,
        vector: Array,
        is_used: Array,
    ) -> list[float]:
        by_width, charges = defaultdict(list), self._terms.charges
        for at, changed in enumerate(changes):
            positions = [p for term in changed for p in self._positions[term]]
            by_width[len(positions)].append([at, *positions])
        statistics = np.empty(len(changes))
        for rows in map(np.array, by_width.values()):
            which, own = rows[:, 0], rows[:, 1:]
            values, axes = np.linalg.eigh(matrix[own[:, :, None], own[:, None, :]])
            along = (vector[own][:, :, None] * axes).sum(axis=1)
            has_peak = (values > 0).sum(axis=1) == (~is_used[own]).sum(axis=1)
            statistics[which] = np.where(
                has_peak, (along**2 / values).sum(axis=1), np.nan
            )
        # With normal errors this turns a Wald statistic into the likelihood ratio.
        size = self._fitter.sample.size
        falls = np.sign(statistics) * size * np.log1p(np.abs(statistics) / size)
        prices = [
            sum(-charges[term] if term in model else charges[term] for term in changed)
            for changed in changes
        ]
        rises = (self._fitter.cost * np.array(prices) - falls).tolist()
        # A model that cannot be forecast is taken to be as good as this one.
        return [rise if math.isfinite(rise) else 0.0 for rise in rises]
