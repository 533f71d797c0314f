"""The small-sample guard: which fits the rows can support.

A flexible scale or shape can raise the likelihood, even without limit, by fitting a
few rows exactly. Each rule asks how many rows really carry a feature of the fit.
"""

from collections.abc import Iterator
from enum import Enum, auto

import numpy as np

from smoothic._fitting.fitter import Fit, Fitter
from smoothic._fitting.newton import Status
from smoothic._fitting.terms import Model
from smoothic._types import LOCATION, SCALE, Array

ROWS_FOR_SHAPE = 50
ROWS_PER_SCALE_COLUMN = 15
ROWS_PER_LOCATION_COLUMN = 2
SMALL_SAMPLE = 100
_STRONG_EVIDENCE = 6.0
_MOST_LEVERAGE = 0.45


class Objection(Enum):
    COLLAPSE = auto()
    LONE_ROW = auto()
    SCALE_BUDGET = auto()
    WEAK_EVIDENCE = auto()
    LOCATION_BUDGET = auto()


class Guard:
    def __init__(self, fitter: Fitter, enforce_budgets: bool = True) -> None:
        self._fitter = fitter
        self._is_on = fitter.control.guard
        self._has_budgets = self._is_on and enforce_budgets
        self._verdicts: dict[Model, Objection | None] = {}

    def objection(self, fit: Fit) -> Objection | None:
        """Why this fit must not be selected, if there is a reason."""
        if fit.model not in self._verdicts:
            self._verdicts[fit.model] = self._judge(fit) if self._is_on else None
        return self._verdicts[fit.model]

    def over_budget(self, model: Model) -> Objection | None:
        """An objection that needs no fit, and holds for every larger model too."""
        if not self._has_budgets:
            return None
        terms, rows = self._fitter.terms, self._fitter.sample.size
        location, scale = (model & part for part in terms.by_component)
        if scale - terms.kept and terms.width(scale) * ROWS_PER_SCALE_COLUMN > rows:
            return Objection.SCALE_BUDGET
        needed = terms.width(location) * ROWS_PER_LOCATION_COLUMN
        if location - terms.kept and needed > rows:
            return Objection.LOCATION_BUDGET
        return None

    def lone_row_terms(self) -> Model:
        """Scale terms that give one row a scale of its own, with their dependents."""
        sample, terms = self._fitter.sample, self._fitter.terms
        found: Model = frozenset()
        if not self._is_on:
            return found
        matrix, first = sample.matrices[SCALE], sample.edges[SCALE]
        constant = sample.split(self._fitter.columns(found))[SCALE]
        peak = np.maximum(matrix.max(axis=1), -matrix.min(axis=1)) ** 2
        for term in terms.by_component[SCALE]:
            group = terms.columns_of(terms.requires[term] | {term}) - first
            # The columns are standardized, so a leverage near 1 needs a huge value.
            if peak[group].sum() + 1 < 0.4 * sample.size:
                continue
            z = matrix[np.concatenate([constant, group])]
            gram = (z if sample.counts is None else z * sample.counts) @ z.T
            leverage = np.einsum(
                "ij,ij->j", np.linalg.pinv(gram, hermitian=True) @ z, z
            )
            if leverage.max() > 1 - 1e-6:
                found |= terms.with_dependents[term]
        return found

    def kappa_range(self, fit: Fit) -> tuple[float, float]:
        """The tail indices that this many rows per coefficient can tell apart.

        Light tails rest on the extreme rows, about 2 / kappa of them all, and heavy
        tails on the few nearest the peak. Ties fake both.
        """
        sample = self._fitter.sample
        if sample.tied_share:
            return 1.0, 2.5
        coefficients = int(np.searchsorted(fit.columns, sample.edges[-1]))
        rows = sample.size / max(coefficients, 1)
        return float(np.clip(10 / rows, 0.25, 1)), float(np.clip(rows / 5, 2.5, 40))

    def may_estimate_shape(self) -> bool:
        return not self._can_hold() or self._fitter.sample.size >= ROWS_FOR_SHAPE

    def supports_shape(self, fit: Fit) -> bool:
        if not self._can_hold():
            return True
        low, high = self.kappa_range(fit)
        kappa = self._fitter.family._kappa(self._fitter.shapes(fit))
        return fit.status is not Status.FAILED and low <= kappa <= high

    def rests_on_few_rows(self, fit: Fit) -> bool:
        """Whether some row's scale is set mostly by rows that the location absorbs.

        A row of leverage h keeps a share 1 - h of its variance in its residual. The
        leverages, smoothed by the scale model, so estimate the bias of each log
        variance; it is the correction that restricted likelihood would make.
        """
        sample = self._fitter.sample
        picks = sample.split(fit.columns)
        alpha = fit.theta[sample.edges[SCALE] + picks[SCALE]]

        def blocks() -> Iterator[tuple[Array, Array, Array, Array | float]]:
            for rows in sample.blocks():
                x, z = (
                    sample.matrices[at][picks[at], rows] for at in (LOCATION, SCALE)
                )
                offset = sample.offsets[SCALE]
                log_variance = alpha @ z + (0 if offset is None else offset[rows])
                counts = 1.0 if sample.counts is None else sample.counts[rows]
                yield x, z, counts * np.exp(-log_variance), counts

        # Sums of outer products are all that the leverages need.
        gram_x, gram_z = (np.zeros((len(p), len(p))) for p in picks)
        for x, z, precision, counts in blocks():
            gram_x += (x * precision) @ x.T
            gram_z += (z * counts) @ z.T
        if not np.isfinite(gram_x).all():
            return True
        inverse_x, inverse_z = (
            np.linalg.pinv(g, hermitian=True) for g in (gram_x, gram_z)
        )
        pull = np.zeros(len(gram_z))
        for x, z, precision, _ in blocks():
            pull += z @ (np.einsum("ij,ij->j", inverse_x @ x, x) * precision)
        bias = np.zeros(len(sample.matrices[SCALE]))
        bias[picks[SCALE]] = inverse_z @ pull
        return bool((bias @ sample.matrices[SCALE]).max() > _MOST_LEVERAGE)

    def _can_hold(self) -> bool:
        return self._is_on and self._fitter.family._held_at(2.0) is not None

    def _judge(self, fit: Fit) -> Objection | None:
        fitter, terms = self._fitter, self._fitter.terms
        optional = (fit.model & terms.by_component[SCALE]) - terms.kept
        if optional and fit.status is Status.FAILED:
            return Objection.COLLAPSE
        if not self._has_budgets:
            return None
        if over := self.over_budget(fit.model):
            return over
        if optional and self.rests_on_few_rows(fit):
            return Objection.COLLAPSE
        if fitter.sample.size < SMALL_SAMPLE:
            for term in optional:
                columns = terms.columns_of(terms.with_dependents[term] & fit.model)
                bar = fitter.cost * len(columns) + _STRONG_EVIDENCE
                if fit.without(columns)[0] < bar:
                    return Objection.WEAK_EVIDENCE
        return None
