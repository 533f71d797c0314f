"""The small-sample guard: which fits the rows can support.

A flexible scale or shape can raise the likelihood, even without limit, by fitting a
few rows exactly. Each rule asks how many rows really carry a feature of the fit.
"""

from enum import Enum, auto

import numpy as np

from smoothic._core.types import SCALE
from smoothic._families.law import Shape
from smoothic._selection.fitter import Fit, Fitter
from smoothic._selection.leverage import column_peaks, largest_leverage, scale_support
from smoothic._selection.terms import Model
from smoothic._solver.newton import Status

ROWS_FOR_SHAPE = 50
ROWS_PER_SCALE_COEFFICIENT = 10
ROWS_PER_LOCATION_COLUMN = 2
SMALL_SAMPLE = 150
_STRONG_EVIDENCE = 10.0  # a BIC difference that Kass and Raftery call very strong
_OVERWHELMING = 20.0
_MOST_BIAS = 0.45  # just under the 0.5 of a level that has two rows
_SMALLEST_TIED_SCALE = 0.1  # any number of tied rows can be fitted exactly
_CARRYING_ROWS = 5  # for each scale term after the first


class Objection(Enum):
    COLLAPSE = auto()
    LONE_ROW = auto()
    WILD_TAILS = auto()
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
        location, scale = (
            model & terms.by_part[part] for part in ("location", "scale")
        )
        if scale - terms.kept and self._is_too_wide(scale):
            return Objection.SCALE_BUDGET
        needed = terms.width(location) * ROWS_PER_LOCATION_COLUMN
        if location - terms.kept and needed > rows:
            return Objection.LOCATION_BUDGET
        return None

    def barred(self, held: bool) -> dict[int, Objection]:
        """Terms that no search may offer, given whether the guard ``held`` a shape."""
        terms, barred = self._fitter.terms, {}
        if held and self._fitter.family.exact_row_gain([]) > 0:
            barred = dict.fromkeys(terms.by_part["scale"], Objection.WILD_TAILS)
        barred |= dict.fromkeys(self._lone_row_terms(), Objection.LONE_ROW)
        return {term: why for term, why in barred.items() if term not in terms.kept}

    def _lone_row_terms(self) -> Model:
        """Scale terms that give one row a scale of its own, with their dependents."""
        sample, terms = self._fitter.sample, self._fitter.terms
        found: Model = frozenset()
        if not self._is_on:
            return found
        span, peak = sample.span("scale"), column_peaks(sample, "scale")
        constant = np.setdiff1d(span, terms.columns_of(terms.by_part["scale"]))
        for term in terms.by_part["scale"]:
            group = terms.columns_of(terms.requires[term] | {term})
            # The columns are standardized, so a leverage near 1 needs a huge value.
            if peak[group - span[0]].sum() + 1 < 0.4 * sample.size:
                continue
            if largest_leverage(sample, "scale", np.append(constant, group)) > 1 - 1e-6:
                found |= terms.with_dependents[term]
        return found

    def evidence(self, fit: Fit) -> tuple[float, bool]:
        """What a Holding asks: the rows per coefficient, and whether many are tied."""
        sample = self._fitter.sample
        return sample.size / max(fit.view.spans[SCALE].stop, 1), bool(sample.tied_share)

    def holdable(self) -> list[Shape]:
        shapes = self._fitter.family.shapes
        return [shape for shape in shapes if shape.holding and self._is_on]

    def may_estimate_shape(self) -> bool:
        return not self.holdable() or self._fitter.sample.size >= ROWS_FOR_SHAPE

    def unsupported_shape(self, fit: Fit) -> Shape | None:
        for shape in self.holdable():
            assert shape.holding
            low, high = shape.holding.supported(*self.evidence(fit))
            value = self._fitter.family.values(self._fitter.shapes(fit))[shape.name]
            if fit.status is Status.FAILED or not low <= value <= high:
                return shape
        return None

    def is_fragile(self, fit: Fit) -> bool:
        """Whether a scale model that was never judged rests on too few rows."""
        sample, terms = self._fitter.sample, self._fitter.terms
        scale = fit.model & terms.by_part["scale"]
        return bool(scale) and (
            self._is_too_wide(scale)
            or not scale_support(sample, fit.view, fit.theta[fit.columns]).bias
            <= _MOST_BIAS
        )

    def _is_too_wide(self, scale: Model) -> bool:
        coefficients = 1 + self._fitter.terms.width(scale)
        return coefficients * ROWS_PER_SCALE_COEFFICIENT > self._fitter.sample.size

    def _judge(self, fit: Fit) -> Objection | None:
        fitter, terms = self._fitter, self._fitter.terms
        optional = (fit.model & terms.by_part["scale"]) - terms.kept
        if optional and fit.status is Status.FAILED:
            return Objection.COLLAPSE
        if not self._has_budgets:
            return None
        if over := self.over_budget(fit.model):
            return over
        if not optional:
            return None
        support = scale_support(fitter.sample, fit.view, fit.theta[fit.columns])
        if not support.bias <= _MOST_BIAS:
            return Objection.COLLAPSE
        if support.smallest < _SMALLEST_TIED_SCALE and fitter.sample.tied_share >= 0.2:
            return Objection.COLLAPSE
        if fitter.sample.size >= SMALL_SAMPLE:
            return None
        needed = _CARRYING_ROWS * (len(optional) - 1)
        if support.carrying_rows < needed and self._gain(fit, optional) < _OVERWHELMING:
            return Objection.COLLAPSE
        # The terms together, and then each one given the others.
        groups = [optional, *(terms.with_dependents[t] & fit.model for t in optional)]
        if any(self._gain(fit, group) < _STRONG_EVIDENCE for group in groups):
            return Objection.WEAK_EVIDENCE
        return None

    def _gain(self, fit: Fit, group: Model) -> float:
        """How much these terms lower the criterion, for each of their columns."""
        fitter, terms = self._fitter, self._fitter.terms
        simpler = fitter.fit_without(fit, group)
        return (fitter.criterion(simpler) - fitter.criterion(fit)) / terms.width(group)
