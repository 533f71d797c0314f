"""Holding a shape fixed where the rows cannot support an estimate of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smoothic._core.types import LOCATION, Array
from smoothic._families.law import Shape
from smoothic._guard.guard import Guard, Objection, Refusal
from smoothic._selection.searches import telescope_search
from smoothic._selection.selection import Selection
from smoothic._selection.stepwise import improve, sharpen_finalists
from smoothic._solver.censored_rows import completed_rows, redrawn
from smoothic._solver.fit import Fit, Model
from smoothic._solver.fitter import Fitter
from smoothic._solver.groups.residuals import predictors_given_effects
from smoothic._solver.newton import Status

_ROUNDS = 3  # of choosing shapes and terms by turns, which could otherwise alternate
_EXACT_ROWS_PER_COLUMN = 2  # one at a sharp peak, and another where data are rounded


class _Candidate(NamedTuple):
    """One way to hold the shapes, or none, and its fit. A lower score is better."""

    score: float
    fitter: Fitter
    fit: Fit


class ShapeSearch:
    """Searches under one family, and under that family with some shapes held."""

    def __init__(self, fitter: Fitter) -> None:
        self._free = fitter

    def run(self, magnifications: Sequence[float]) -> Selection:
        """Run the telescope search, and go on from there if a shape must be held."""
        return self._improved(telescope_search(self._first_fitter(), magnifications))

    def resume(self, found: Selection) -> Selection:
        """Go on from terms that were fitted under this family."""
        rounded = found.fitter.fit(found.fit.model)
        return self._improved(_local_search(found.fitter, rounded))

    def repeat(self, search: Callable[[Fitter], Selection]) -> Selection:
        """Run a search, and run it afresh if a shape must be held."""
        first = search(self._first_fitter())
        found = self._alternate(first, lambda fitter, _: search(fitter))
        return _sharpened(found, frozenset())

    def fit_terms_of(self, other: Selection) -> tuple[Selection, float]:
        """Fit the terms that another family selected, choosing only the shapes.

        It also returns the criterion before the guard took out any terms, which shows
        what a search might reach. That is infinite if there was no maximum.
        """
        _, fitter, fit = self._choose(self._free, other.fitter, other.fit)
        criteria = [fitter.criterion(fit)] if fit.is_maximum else []
        if (permitted := _permitted(fitter, fit)).model != fit.model:
            _, fitter, permitted = self._choose(self._free, fitter, permitted)
            permitted = _permitted(fitter, permitted)
        permitted = fitter.sharpen(permitted)
        criteria += [fitter.criterion(permitted)] if permitted.is_maximum else []
        found = Selection(fitter, permitted, is_searched=False)
        return found, min(criteria, default=math.inf)

    def _first_fitter(self) -> Fitter:
        """With too few rows to estimate the shapes, hold them at their usual values."""
        fitter, guard = self._free, Guard(self._free)
        for shape in () if guard.may_estimate_shapes() else guard.holdable():
            assert shape.rule
            fitter = fitter.held_at(shape.name, shape.rule.usual)
        return fitter

    def _improved(self, first: Selection) -> Selection:
        found = self._alternate(first, _local_search)
        found = _sharpened(found, Guard(found.fitter).offered)
        return replace(found, path=first.path, grown=first.grown)

    def _alternate(
        self, found: Selection, search: Callable[[Fitter, Fit], Selection]
    ) -> Selection:
        """By turns, choose the shapes for the terms and the terms for the shapes."""
        for rounds_left in reversed(range(_ROUNDS)):
            _, fitter, fit = self._choose(self._free, found.fitter, found.fit)
            if fitter is found.fitter:
                break
            fit = _permitted(fitter, fit)
            # In the last round only a fit with a shape held may move, as any other
            # could leave the supported range with no round left to notice.
            if not rounds_left and Guard(fitter).holdable():
                return replace(found, fitter=fitter, fit=fit)
            found = search(fitter, fit)
        return found

    def _choose(
        self, fitter: Fitter, old: Fitter, last: Fit, beat: float = math.inf
    ) -> _Candidate:
        """Fit the terms of ``last`` with ``fitter``, holding any shape that needs it.

        ``old`` is the fitter that made ``last``. A candidate that cannot ``beat`` a
        score may get an infinite one.
        """
        guard = Guard(fitter)
        shape, estimate = next(iter(guard.holdable()), None), math.nan
        if shape is None or guard.may_estimate_shapes():
            fit = last
            if fitter is not old:
                model = last.model & (guard.offered | fitter.terms.kept)
                fit = fit_as_under(fitter, model, old, last)
            if not shape or not (shape := guard.unsupported_shape(fitter.sharpen(fit))):
                return _Candidate(self._score(fitter, fit, beat), fitter, fit)
            if fit.is_maximum:
                old, last = fitter, fit
                estimate = fitter.typical_shapes(fit)[shape.name]
        assert shape.rule
        usual = self._choose(fitter.held_at(shape.name, shape.rule.usual), old, last)
        return self._outwards(fitter, shape, usual, estimate)

    def _outwards(
        self, fitter: Fitter, shape: Shape, usual: _Candidate, estimate: float
    ) -> _Candidate:
        """Move a held shape away from its usual value for as long as that pays."""
        assert shape.rule
        if shape.is_odd and usual.score == math.inf:
            return usual  # a skew cannot stop a scale from collapsing
        # Leaving that value is a way of estimating the shape, so it costs a parameter.
        best, bar = usual, usual.score - math.log(fitter.sample.size)
        evidence = fitter.evidence(usual.fit.view, with_effects=not shape.is_odd)
        for ladder in shape.rule.ladders(*evidence):
            if (ladder[0] - shape.rule.usual) * (estimate - shape.rule.usual) < 0:
                continue  # the likelihood leans the other way
            last = usual
            for value in ladder:
                held = fitter.held_at(shape.name, value)
                here = self._choose(held, last.fitter, last.fit, last.score)
                if last.score < math.inf and not here.score < last.score:
                    break  # past the best; but a value with no maximum shows nothing
                last = here
                if last.score < bar:
                    best, bar = last, last.score
            if best is not usual:
                break
        return best

    def _score(self, fitter: Fitter, fit: Fit, beat: float) -> float:
        """The criterion by which held values are compared; infinite with no maximum."""
        if fitter is self._free:  # nothing is held, so no other candidate is tried
            return fitter.criterion(fit)
        # At a sharp peak the location fits some rows exactly. That gains log-likelihood
        # which no new row would, so it is taken back.
        exact_rows = _EXACT_ROWS_PER_COLUMN * fit.view.spans[LOCATION].stop
        gain = exact_rows * fitter.family.exact_row_gain(fitter.shapes(fit))
        if fitter.criterion(fit) + gain >= beat:
            return math.inf  # sharpening wins about that gain, so cannot close the gap
        sharp = fitter.sharpen(fit)
        return fitter.criterion(sharp) + 2 * gain if sharp.is_maximum else math.inf


def _permitted(fitter: Fitter, fit: Fit) -> Fit:
    """Return the fit, less any terms that the guard objects to."""
    location = fitter.terms.kept | (fit.model & fitter.terms.by_part["location"])
    return Guard(fitter).trimmed(fit) or fitter.fit(location)


def _local_search(fitter: Fitter, fit: Fit) -> Selection:
    guard = Guard(fitter)
    return improve(fitter, guard, fit, add=guard.offered, drop=guard.offered)


def _sharpened(found: Selection, movable: Model) -> Selection:
    """Replace a fit on a rounded cusp by the exact maximum, or a neighbour's."""
    fitter, refused = found.fitter, found.refused
    fit = sharpen_finalists(fitter, Guard(fitter), found.fit, movable)
    optional = (fit.model & fitter.terms.by_part["scale"]) - fitter.terms.kept
    if optional and fit.status is Status.FAILED and fitter.control.guard:
        # The rounded peak hid that these scale terms leave no maximum.
        refused = refused | dict.fromkeys(optional, Refusal(Objection.COLLAPSE))
        fit = fitter.sharpen(fitter.fit(fit.model - optional))
    return replace(found, fit=fit, refused=refused)


def refit_with_shapes(fitter: Fitter, found: Selection) -> tuple[Fitter, Fit]:
    """Fit the terms that were ``found`` to other rows, and return the fitter and the
    fit.

    A constant shape that these rows cannot support is held at the value that was found.
    """
    fitter = replace(fitter, is_guarded=fitter.control.guard)
    model, values = found.fit.model, found.fitter.typical_shapes(found.fit)
    while True:
        start = _translated(found.fitter, found.fit, fitter)
        fit = fitter.finish(fitter.refit(model, start))
        shape = Guard(fitter).unsupported_shape(fit)
        if not shape or model & fitter.terms.by_part[shape.part]:
            return fitter, fit
        family = fitter.family.held_at(shape.name, values[shape.name])
        fitter = replace(fitter, family=family)


def fit_as_under(fitter: Fitter, model: Model, old: Fitter, last: Fit) -> Fit:
    """Fit a model, starting from the fit ``last`` that the fitter ``old`` made."""
    start = None if fitter.has_fitted(model) else _translated(old, last, fitter)
    return fitter.fit(model, start)


def _translated(old: Fitter, fit: Fit, new: Fitter) -> Array | None:
    """Turn a fit into a start for another family, or None if it cannot be one.

    The start keeps the slopes, and takes that family's own scale and shapes.
    """
    sample, theta = new.sample, fit.smooth_theta.copy()
    scale = sample.span("scale")
    if not fit.is_maximum or not len(scale) or new.owners[scale[0]] >= 0:
        return None
    rows = fit.view.of(completed_rows(sample))
    location, log_variance, *_ = predictors_given_effects(fit, rows)
    y = redrawn(sample, rows.y, location, log_variance)
    u = (y - location) * np.exp(-log_variance / 2)
    level, *starts = new.family.start(u + 1e-12, rows.counts)  # never all zero
    theta[scale[0]] += level
    known = old.family.values(old.shapes(fit))
    for shape, start in zip(new.family.shapes, starts, strict=True):
        if shape.name not in (other.name for other in old.family.shapes):
            span = sample.span(shape.part)
            theta[span] = 0.0
            theta[span[0]] = known.get(shape.name, start) if shape.is_odd else start
    return theta
