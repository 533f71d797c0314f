"""Improving a model by adding or dropping one term at a time."""

from collections.abc import Iterator
from typing import NamedTuple

from smoothic._core.types import Array
from smoothic._selection.fitter import Fit, Fitter
from smoothic._selection.guard import Guard, Objection
from smoothic._selection.terms import Model
from smoothic._solver.newton import Status

_LEAST_GAIN = 1e-4


class Improvement(NamedTuple):
    fit: Fit
    # Moves from ``fit`` that would lower the criterion, but that the guard refused.
    refused: dict[int, Objection]
    unfinished: bool  # whether a neighbour's refit ran out of iterations


def improve(
    fitter: Fitter, guard: Guard, fit: Fit, *, add: Model, drop: Model
) -> Improvement:
    """Take the best permitted move among ``add`` and ``drop`` until none gains."""
    while True:
        tried = [
            (fitter.fit(model, start, fit.loglik, beat=fitter.criterion(fit)), term)
            for term, model, start in _close_calls(fitter, fit, add, drop)
        ]
        tried.sort(key=lambda move: fitter.criterion(move[0]))
        refused: dict[int, Objection] = {}
        better = None
        for candidate, term in tried:
            if not fitter.criterion(candidate) < fitter.criterion(fit) - _LEAST_GAIN:
                break
            if objection := guard.objection(candidate):
                refused[term] = objection
            else:
                better = candidate
                break
        if better is None:
            unfinished = any(move.status is Status.OUT_OF_STEPS for move, _ in tried)
            return Improvement(fit, refused, unfinished)
        fit = better


def _close_calls(
    fitter: Fitter, fit: Fit, add: Model, drop: Model
) -> Iterator[tuple[int, Model, Array]]:
    """The moves that a Wald or score statistic cannot rule out, with their starts."""
    terms, slack = fitter.terms, _slack(fitter, fit)
    for term in sorted((fit.model & drop) - terms.kept):
        if terms.with_dependents[term] & fit.model == {term}:
            loss, start = fit.without(terms.columns[term])
            if not loss > slack * fitter.cost * terms.sizes[term]:
                yield term, fit.model - {term}, start
    if add - fit.model:
        around = fitter.around(fit)
        for term in sorted(add - fit.model):
            # An interaction may pay for main effects that would not enter alone.
            added = (terms.requires[term] | {term}) - fit.model
            gain, start = fit.including(terms.columns_of(added), around)
            if not gain < fitter.cost * terms.width(added) / slack:
                is_near = gain < fitter.sample.size / 4
                yield term, fit.model | added, start if is_near else fit.smooth_theta


def _slack(fitter: Fitter, fit: Fit) -> float:
    """The factor by which those statistics may misjudge a likelihood ratio."""
    if not fitter.control.shortcuts or fit.status is not Status.CONVERGED:
        return float("inf")
    slack = 2 + 1500 / fitter.sample.size
    return slack if fitter.family.is_log_concave(fitter.shapes(fit)) else 3 * slack
