"""Holding a shape fixed where the rows cannot support an estimate of it."""

import math
from dataclasses import replace

import numpy as np

from smoothic._core import weighted
from smoothic._core.types import LOCATION, Array
from smoothic._families.law import Shape
from smoothic._selection.fitter import Fitter
from smoothic._selection.guard import Guard, Objection, Refusal
from smoothic._selection.moves import improve, sharpen_finalists
from smoothic._selection.searches import Search, SearchResult
from smoothic._solver.fit import Fit
from smoothic._solver.newton import Status

_ROUNDS = 3


class Holder:
    """Searches under one family, and under that family with some shapes held."""

    def __init__(self, fitter: Fitter, search: Search) -> None:
        self._free = replace(fitter, is_guarded=fitter.control.guard)
        self._search = search
        self._held: dict[tuple[Fitter, str, float], Fitter] = {}

    def search(self) -> SearchResult:
        fitter = self._free
        if not Guard(fitter).may_estimate_shapes():
            for shape in Guard(fitter).holdable():
                assert shape.holding
                fitter = self._holding(fitter, shape, shape.holding.usual)
        return self._settle(self._search.run(fitter, Guard(fitter).offered))

    def search_from(self, result: SearchResult) -> SearchResult:
        """Go on from what another family selected."""
        if not self._search.may_resume:
            return self.search()
        return self._settle(result)

    def _settle(self, result: SearchResult) -> SearchResult:
        """By turns, choose the shapes for the terms and the terms for the shapes."""
        for rounds_left in reversed(range(_ROUNDS)):
            _, fitter, fit = self._choose(self._free, result.fitter, result.fit)
            if fitter is result.fitter:
                break
            guard = Guard(fitter)
            location = fitter.terms.kept | (
                fit.model & fitter.terms.by_part["location"]
            )
            fit = guard.trimmed(fit) or fitter.fit(location)
            # In the last round only a fit with a shape held may move, as any other
            # could leave the supported range with no round left to notice.
            if not rounds_left and guard.holdable():
                result = replace(result, fitter=fitter, fit=fit)
            elif self._search.may_resume:
                moved = improve(
                    fitter, guard, fit, add=guard.offered, drop=guard.offered
                )
                result = replace(result, fitter=fitter, **moved._asdict())
            else:
                result = self._search.run(fitter, guard.offered)
        guard = Guard(result.fitter)
        movable = guard.offered if self._search.may_resume else frozenset()
        fit = sharpen_finalists(result.fitter, guard, result.fit, movable)
        terms = result.fitter.terms
        optional = (fit.model & terms.by_part["scale"]) - terms.kept
        if optional and fit.status is Status.FAILED and self._free.control.guard:
            # The rounded peak hid that these scale terms leave no maximum.
            refused = result.refused | dict.fromkeys(
                optional, Refusal(Objection.COLLAPSE)
            )
            simpler = result.fitter.fit(fit.model - optional)
            fit = sharpen_finalists(result.fitter, guard, simpler, frozenset())
            result = replace(result, refused=refused)
        return replace(result, fit=fit)

    def _choose(
        self, fitter: Fitter, old: Fitter, last: Fit, beat: float = math.inf
    ) -> tuple[float, Fitter, Fit]:
        """For the terms of ``last``: a score, the family to use, and its fit."""
        guard = Guard(fitter)
        shape, estimate = next(iter(guard.holdable()), None), math.nan
        if shape is None or guard.may_estimate_shapes():
            fit = last
            if fitter is not old:
                model = last.model & (guard.offered | fitter.terms.kept)
                fit = fitter.fit(model, _translated(old, last, fitter))
            if not shape or not (shape := guard.unsupported_shape(fitter.sharpen(fit))):
                return self._score(fitter, fit, beat), fitter, fit
            if fit.is_maximum:
                old, last = fitter, fit
                estimate = weighted.median(
                    fitter.family.values(fitter.shapes(fit))[shape.name],
                    fitter.sample.subsample.counts,
                )

        # Start from the usual value, and move outwards for as long as that pays.
        assert shape.holding
        middle = best = self._choose(
            self._holding(fitter, shape, shape.holding.usual), old, last
        )
        # Leaving the middle is a way of estimating the shape, so it costs a parameter.
        bar = middle[0] - math.log(fitter.sample.size)
        for ladder in shape.holding.ladders(*fitter.evidence(middle[2].view)):
            if (ladder[0] - shape.holding.usual) * (estimate - shape.holding.usual) < 0:
                continue  # the likelihood leans the other way
            rung = middle
            for value in ladder:
                step = self._choose(
                    self._holding(fitter, shape, value), rung[1], rung[2], rung[0]
                )
                if rung[0] < math.inf and not step[0] < rung[0]:
                    break  # past the best; but a value with no maximum shows nothing
                rung = step
                if rung[0] < bar:
                    best, bar = rung, rung[0]
            if best is not middle:
                break
        return best

    def _score(self, fitter: Fitter, fit: Fit, beat: float) -> float:
        if fitter is self._free:
            return fitter.criterion(fit)  # it has no rival
        # At a sharp peak each location coefficient fits a row exactly (two, allowing
        # for rounded data), which gains log-likelihood that no new row would.
        exact_rows = 2 * fit.view.spans[LOCATION].stop
        gain = exact_rows * fitter.family.exact_row_gain(fitter.shapes(fit))
        if fitter.criterion(fit) + gain >= beat:
            return math.inf  # sharpening wins about that gain, so cannot close the gap
        sharp = fitter.sharpen(fit)
        return fitter.criterion(sharp) + 2 * gain if sharp.is_maximum else math.inf

    def _holding(self, fitter: Fitter, shape: Shape, value: float) -> Fitter:
        key = fitter, shape.name, value
        if key not in self._held:
            family = fitter.family.held_at(shape.name, value)
            self._held[key] = replace(fitter, family=family)
        return self._held[key]


def _translated(old: Fitter, fit: Fit, new: Fitter) -> Array | None:
    """A start for another family: the same slopes, with its own scale and shapes."""
    sample, theta = new.sample, fit.smooth_theta.copy()
    scale = sample.span("scale")
    if not fit.is_maximum or not len(scale) or new.owners[scale[0]] >= 0:
        return None
    rows = fit.view.of(sample.subsample)
    location, log_variance, *_ = fit.view.predictors(rows, theta[fit.columns])
    u = (rows.y - location) * np.exp(-log_variance / 2)
    level, *starts = new.family.start(u + 1e-12, rows.counts)
    theta[scale[0]] += level
    known = old.family.values(old.shapes(fit))
    for shape, start in zip(new.family.shapes, starts, strict=True):
        if shape.name not in (other.name for other in old.family.shapes):
            span = sample.span(shape.part)
            theta[span] = 0.0
            theta[span[0]] = known.get(shape.name, start) if shape.is_odd else start
    return theta
