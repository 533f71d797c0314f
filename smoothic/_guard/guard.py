"""The small-sample guard: which fits the rows can support.

A flexible scale or shape can raise the likelihood, even without limit, by fitting a
few rows exactly. So the guard asks two things of a model: that its likelihood has a
maximum, and that its scale terms and its curves still pay after a small-sample
correction.
"""

import math
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from smoothic._core.types import SCALE
from smoothic._families.law import ON_BOUND, Shape
from smoothic._guard.censored_terms import censored_terms
from smoothic._guard.scale_support import (
    ScaleSupport,
    lone_row_terms,
    scale_support,
)
from smoothic._solver.fit import Fit, Model
from smoothic._solver.fitter import Fitter
from smoothic._solver.newton import Status

# The fewest rows with which each is worth estimating. These and the hurdle below were
# set by the held-out loss on small real data sets (docs/reference/performance.md).
ROWS_FOR_SHAPE = 50
ROWS_PER_SCALE_TERM = 10
ROWS_PER_LOCATION_COLUMN = 2
# The small-sample correction assumes normal errors, and terms named in advance. Terms
# that won a search predict worse than that. So a correction beyond a slight one (1, or
# 1 for every 150 rows) is multiplied by 20, until it has added a decisive 15 to itself.
_ROWS_PER_SLIGHT_CORRECTION, _HURDLE_SLOPE, DECISIVE_MARGIN = 150, 20, 15
# The correction that curves add is multiplied by this instead. Their hurdle has no cap,
# since a curve with enough degrees of freedom can gain any amount by interpolating.
_BENDS_HURDLE_SLOPE = 5
_LARGEST_CORRECTION = 100  # for each coefficient, even if rows have no residual left
_WALD_OVERSTATEMENT = 3  # the most that it is taken to exceed a likelihood ratio by
# Of the typical scale. A smaller one has collapsed, if it rests on ties or on few rows.
_SUSPECT_SCALE = 0.1
_LEAST_SHARE_IN_RANGE = 0.9  # a shape with terms may leave its range in extreme rows


class Objection(Enum):
    COLLAPSE = auto()
    LONE_ROW = auto()
    ALL_CENSORED = auto()
    FEW_ROWS = auto()
    SCALE_BUDGET = auto()
    LOCATION_BUDGET = auto()
    SHAPE_RANGE = auto()


class Refusal(NamedTuple):
    objection: Objection
    gain: float = math.nan  # the fall in the criterion that was refused, if it is known


class Guard:
    """Judges the fits of one fitter, and remembers its verdicts.

    Unless it ``is_selecting``, it objects only to a fit with no maximum.
    """

    def __init__(self, fitter: Fitter, is_selecting: bool = True) -> None:
        self._fitter, self._terms = fitter, fitter.terms
        self._is_on = fitter.control.guard
        self._is_selecting = self._is_on and is_selecting
        self._verdicts: dict[Model, Objection | None] = {}
        self._simpler: dict[Model, Fit] = {}  # a weak model, less its weakest terms
        self._supports: dict[Model, ScaleSupport] = {}

    def objection(self, fit: Fit) -> Objection | None:
        """Why this fit must not be selected, if there is a reason."""
        if fit.model not in self._verdicts:
            self._verdicts[fit.model] = self._judge(fit) if self._is_on else None
        return self._verdicts[fit.model]

    def trimmed(self, fit: Fit) -> Fit | None:
        """The fit less any weak scale terms or bends, or None if that is no cure."""
        while (objection := self.objection(fit)) is Objection.FEW_ROWS:
            fit = self._simpler[fit.model]
        return None if objection else fit

    def over_budget(self, model: Model) -> Objection | None:
        """Object to a model that has too many terms for its rows.

        This needs no fit, and holds for every larger model too.
        """
        if not self._is_selecting:
            return None
        terms, rows = self._terms, self._fitter.informative_size
        location, scale = (
            model & terms.by_part[part] for part in ("location", "scale")
        )
        if scale - terms.kept and (1 + len(scale)) * ROWS_PER_SCALE_TERM > rows:
            return Objection.SCALE_BUDGET
        needed = terms.width(location) * ROWS_PER_LOCATION_COLUMN
        if location - terms.kept and needed > self._fitter.separating_size:
            return Objection.LOCATION_BUDGET
        return None

    @cached_property
    def barred(self) -> dict[int, Objection]:
        """Terms that no search may offer."""
        fitter, terms, barred = self._fitter, self._terms, {}
        if not self._is_on:
            return {}
        family = fitter.family
        if fitter.sample.exact_share:
            # A scale term could only tell the exact rows from the rest.
            barred = dict.fromkeys(terms.by_part["scale"], Objection.COLLAPSE)
        for part in family.parts[SCALE:]:
            lone = lone_row_terms(fitter.sample, terms, part)
            barred |= dict.fromkeys(lone, Objection.LONE_ROW)
            for term in censored_terms(fitter.sample, terms, part):
                barred |= dict.fromkeys(
                    terms.with_dependents[term], Objection.ALL_CENSORED
                )
        return {term: why for term, why in barred.items() if term not in terms.kept}

    @cached_property
    def offered(self) -> Model:
        return self._fitter.available.difference(self.barred)

    def holdable(self) -> list[Shape]:
        """List the shapes that the guard may hold at a fixed value.

        A shape with an offset, or with terms that the user has kept, is never held.
        """
        sample, terms = self._fitter.sample, self._terms
        offsets = dict(zip(sample.parts, sample.subsample.offsets, strict=True))
        return [
            shape
            for shape in self._fitter.family.shapes
            if self._is_on
            and shape.rule
            and terms.kept.isdisjoint(terms.by_part[shape.part])
            and offsets[shape.part] is None
        ]

    def may_estimate_shapes(self) -> bool:
        return self._fitter.informative_size >= ROWS_FOR_SHAPE

    def unsupported_shape(self, fit: Fit) -> Shape | None:
        """Find a shape whose estimate lies outside the range that the rows support."""
        for shape in self.holdable():
            if fit.status is Status.FAILED or not self._is_in_range(fit, shape):
                return shape
        return None

    def is_fragile(self, fit: Fit) -> bool:
        """Whether a scale model that was never judged rests on too few rows."""
        return (
            bool(fit.model & self._terms.by_part["scale"])
            and self._support(fit).smallest_thin < math.inf
        )

    def scale_hurdles(self, fit: Fit) -> dict[Model, float]:
        """How far groups of a fit's scale terms had to lower the criterion."""
        terms, hurdles = self._terms, dict[Model, float]()
        optional = (fit.model - terms.kept) & terms.by_part["scale"]
        if not (self._is_selecting and optional):
            return hurdles
        correction = self._support(fit).correction
        each = (terms.with_dependents[t] & fit.model for t in optional - terms.bends)
        for group in {*each, optional} if self._hurdle(correction) > 0 else ():
            rest = self._support(self._fitter.fit_without(fit, group)).correction
            hurdles[group] = self._hurdle(correction - rest)
        return {group: hurdle for group, hurdle in hurdles.items() if hurdle > 0}

    def _is_in_range(self, fit: Fit, shape: Shape) -> bool:
        low, high = self._fitter.supported(shape, fit.view)
        values = self._fitter.family.values(self._fitter.shapes(fit))[shape.name]
        is_inside = (low + ON_BOUND < values) & (values < high - ON_BOUND)
        return self._fitter.sample.subsample.mean(is_inside) > _LEAST_SHARE_IN_RANGE

    def _judge(self, fit: Fit) -> Objection | None:
        fitter, terms = self._fitter, self._terms
        optional = fit.model - terms.kept - terms.by_part["location"]
        for shape in fitter.family.shapes:
            varying = fit.model & terms.by_part[shape.part]
            if varying & optional and (
                fit.status is Status.FAILED
                or (1 + terms.width(varying)) * ROWS_FOR_SHAPE > fitter.informative_size
                or (shape.rule and not self._is_in_range(fit, shape))
            ):
                return Objection.SHAPE_RANGE
        optional &= terms.by_part["scale"]
        if optional and fit.status is Status.FAILED:
            return Objection.COLLAPSE
        if not self._is_selecting:
            return None
        return (
            self.over_budget(fit.model)
            or self._judge_scale(fit, optional)
            or self._judge_bends(fit)
        )

    def _judge_scale(self, fit: Fit, optional: Model) -> Objection | None:
        """Object to scale terms that have collapsed, or fail the small-sample
        correction.
        """
        fitter, terms = self._fitter, self._terms
        if not optional:
            return None
        is_tied = fitter.sample.is_heavily_tied
        if self._has_ample_rows(fit) and not is_tied:
            return None
        support = self._support(fit)
        if support.smallest < _SUSPECT_SCALE and is_tied:
            return Objection.COLLAPSE
        if self._hurdle(support.correction) <= 0:
            return None
        # Each term is judged given the others, weakest first, and then all together. A
        # curve counts as one term.
        each = (terms.with_dependents[t] & fit.model for t in optional - terms.bends)
        gains = {group: self._likely_gain(fit, group) for group in each}
        for group in dict.fromkeys([*sorted(gains, key=gains.__getitem__), optional]):
            if self._is_weak(fit, group):
                self._simpler[fit.model] = fitter.fit_without(fit, group)
                return Objection.FEW_ROWS
        return None

    def _judge_bends(self, fit: Fit) -> Objection | None:
        """Object to a curved scale that has closed in on a few rows, and to curves
        that gain too little for their small-sample correction.
        """
        fitter, bends = self._fitter, (fit.model & self._terms.bends) - self._terms.kept
        if not bends or self._has_ample_rows(fit):
            return None
        support = self._support(fit)
        is_curved = not bends.isdisjoint(self._terms.by_part["scale"])
        if is_curved and support.smallest_thin < _SUSPECT_SCALE:
            return Objection.COLLAPSE
        if (excess := support.correction - self._slight) <= 0:
            return None
        straight = fitter.fit_without(fit, bends)
        gain = max(fitter.criterion(straight) - fitter.criterion(fit), 0.0)
        if gain >= _BENDS_HURDLE_SLOPE * (excess - self._support(straight).correction):
            return None
        self._simpler[fit.model] = straight
        return Objection.FEW_ROWS

    def _has_ample_rows(self, fit: Fit) -> bool:
        """Whether any correction must be slight, so that it need not be computed."""
        return _LARGEST_CORRECTION * len(fit.columns) <= self._slight

    @property
    def _slight(self) -> float:
        """The largest correction that asks nothing of a term."""
        return max(1, self._fitter.informative_size / _ROWS_PER_SLIGHT_CORRECTION)

    def _likely_gain(self, fit: Fit, group: Model) -> float:
        """A cautious guess at how much these terms lower the criterion."""
        wald = fit.without(self._terms.columns_of(group))[0]
        return wald / _WALD_OVERSTATEMENT - self._fitter.cost * self._terms.charge(
            group
        )

    def _is_weak(self, fit: Fit, group: Model) -> bool:
        """Whether these scale terms lower the criterion by less than their hurdle."""
        fitter, correction = self._fitter, self._support(fit).correction
        if self._likely_gain(fit, group) > self._hurdle(correction):
            return False
        # The leverages hardly change on refitting, so most terms need no refit.
        view = fitter.view(fit.model - group)
        start = fit.without(self._terms.columns_of(group))[1]
        rest = scale_support(fitter.sample, view, start[view.columns]).correction
        if self._hurdle(correction - rest) <= 0:
            return False
        simpler = fitter.fit_without(fit, group)
        # A term that does not even lower the plain criterion will leave by itself.
        gain = max(fitter.criterion(simpler) - fitter.criterion(fit), 0.0)
        return gain < self._hurdle(correction - self._support(simpler).correction)

    def _hurdle(self, correction: float) -> float:
        """How far scale terms must lower the criterion, given their correction."""
        steep = _HURDLE_SLOPE * (correction - self._slight)
        return min(steep, correction + DECISIVE_MARGIN)

    def _support(self, fit: Fit) -> ScaleSupport:
        if fit.model not in self._supports:
            theta = fit.theta[fit.columns]
            self._supports[fit.model] = scale_support(
                self._fitter.sample, fit.view, theta
            )
        return self._supports[fit.model]
