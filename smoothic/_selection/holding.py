"""Holding a shape fixed where the rows cannot support an estimate of it."""

import math
from dataclasses import replace

from smoothic._core.types import LOCATION
from smoothic._families.law import Shape
from smoothic._selection.fitter import Fitter
from smoothic._selection.guard import Guard
from smoothic._selection.moves import improve
from smoothic._selection.searches import Search, SearchResult
from smoothic._selection.terms import Model


def offered_terms(fitter: Fitter, held: bool) -> Model:
    return fitter.available.difference(Guard(fitter).barred(held))


def search_with_holding(fitter: Fitter, run: Search) -> SearchResult:
    guard, offered = Guard(fitter), offered_terms(fitter, held=False)
    result = run(fitter, offered) if guard.may_estimate_shape() else None
    if result and not guard.unsupported_shape(result.fit):
        return result
    held = _hold(fitter, run, guard.holdable()[0])
    may_release = result is None and guard.may_estimate_shape()
    return (_release(fitter, offered, held) if may_release else None) or held


def _hold(fitter: Fitter, run: Search, shape: Shape) -> SearchResult:
    """Start from the usual value, and move outwards for as long as that pays."""
    assert shape.holding

    def attempt(value: float) -> tuple[float, SearchResult]:
        held = replace(fitter, family=fitter.family.held_at(shape.name, value))
        result = run(held, offered_terms(held, held=True))
        assert result is not None
        # At a sharp peak each location coefficient fits a row exactly (two, allowing
        # for rounded data), which gains log-likelihood that no new row would.
        exact_rows = 2 * result.fit.view.spans[LOCATION].stop
        gain = exact_rows * held.family.exact_row_gain(held.shapes(result.fit))
        return result.criterion + 2 * gain, result

    score, middle = attempt(shape.holding.usual)
    # Leaving the middle is a way of estimating the shape, so it costs a parameter.
    best, bar = middle, score - math.log(fitter.sample.size)
    for ladder in shape.holding.ladders(*Guard(fitter).evidence(middle.fit)):
        last = score
        for value in ladder:
            rival_score, rival = attempt(value)
            if rival_score >= last:
                break
            last = rival_score
            if rival_score < bar:
                best, bar = rival, rival_score
        if best is not middle:
            break
    return best


def _release(fitter: Fitter, offered: Model, held: SearchResult) -> SearchResult | None:
    """The selected model may support a shape that the full model could not."""
    guard = Guard(fitter)
    fit = fitter.fit(held.fit.model)
    if guard.unsupported_shape(fit) or guard.objection(fit):
        return None
    fit, refused, unfinished = improve(fitter, guard, fit, add=offered, drop=offered)
    if guard.unsupported_shape(fit):
        return None
    return replace(held, fitter=fitter, fit=fit, refused=refused, unfinished=unfinished)
