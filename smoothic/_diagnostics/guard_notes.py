"""What the guard did. It warns if it overruled the call, or refused strong evidence."""

import math
from collections.abc import Iterator

from smoothic._core.catalogue import Kind, Seriousness
from smoothic._core.notes import Note
from smoothic._core.wording import listing
from smoothic._families.law import Shape
from smoothic._guard import guard
from smoothic._guard.guard import Objection
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._selection.selection import Selection
from smoothic._selection.shapes import fit_as_under
from smoothic._solver.maximizer import MOST_SCALE_ORDERS

_NO_GUARD = "control=Control(guard=False)"
_UNBOUNDED = (Objection.COLLAPSE, Objection.LONE_ROW, Objection.ALL_CENSORED)
_REASONS = {
    Objection.COLLAPSE: "the scale would rest on a few rows that the location fits "
    f"almost exactly, or span over {MOST_SCALE_ORDERS} orders of magnitude, so the "
    "likelihood has no maximum that can be computed",
    Objection.LONE_ROW: "a single row, such as the only one of its level, would get a "
    "scale of its own, and that has no finite estimate",
    Objection.ALL_CENSORED: "it would rest on rows that are all censored on the same "
    "side, such as those of one level, which show no spread",
    Objection.FEW_ROWS: "so few rows carry the scale that the gain does not survive a "
    "small-sample correction, and such terms predict badly",
    Objection.SCALE_BUDGET: f"each scale term needs {guard.ROWS_PER_SCALE_TERM} rows",
    Objection.SHAPE_RANGE: "the rows cannot support it, as each coefficient needs "
    f"{guard.ROWS_FOR_SHAPE} of them and most must stay within the supported range",
    Objection.LOCATION_BUDGET: "the location may have at most half as many columns as "
    "there are rows",
}


def guard_notes(
    record: Record, problem: Problem, selection: Selection
) -> Iterator[Note]:
    for shape in record.requested_family.shapes:
        if shape.name in selection.held:
            yield _held_shape(record, selection, shape)
    yield from _refused_terms(problem, selection)


def _note(what: str, cure: str, gain: float, is_doubt: bool) -> Note:
    if gain > guard.DECISIVE_MARGIN:
        what += f" That gives up a gain of {gain:.0f} in the criterion."
        is_doubt = True
    seriousness = Seriousness.DOUBT if is_doubt else Seriousness.REMARK
    return Note(what, f"To overrule this, {cure}.", seriousness, Kind.GUARD)


def _held_shape(record: Record, selection: Selection, shape: Shape) -> Note:
    assert shape.rule
    fitter, value = selection.fitter, selection.held[shape.name]
    reason = f"estimating it needs at least {guard.ROWS_FOR_SHAPE} rows"
    if fitter.informative_size < guard.ROWS_FOR_SHAPE <= fitter.sample.size:
        reason += (
            f", and with the censoring these are worth {int(fitter.informative_size)}"
        )
    if fitter.informative_size >= guard.ROWS_FOR_SHAPE:
        rows, is_tied = fitter.evidence(selection.fit.view)
        low, high = shape.rule.supported(rows, is_tied)
        data = "a response with this many ties" if is_tied else "these rows"
        limits = f"from {low:.2g} to {high:.2g}"
        if high == math.inf:
            limits = f"above {low:.2g}"
        reason = f"{data} can support an estimate only {limits}, and it fell outside"
    choice = "" if value == shape.rule.usual else ", the best of a few set values"
    lost = ""
    if record.design.part(shape.part).terms:
        lost = f", so the {shape.part} has no terms"
    elif shape.is_odd and value == 0 and not record.ranked_families:
        lost = ", so the fit is symmetric"
    return _note(
        f"{shape.name.capitalize()} was held at {value:g}{choice}, because "
        f"{reason}{lost}.",
        f"pass {shape.rule.cure} or {_NO_GUARD}",
        _gain_from_estimating(selection, shape),
        is_doubt=bool(lost),
    )


def _gain_from_estimating(selection: Selection, shape: Shape) -> float:
    """The fall in the criterion if a held shape is free in its supported range.

    A gain beyond that range is no evidence: a few extreme rows can make it any size.
    """
    fitter, fit = selection.requested, selection.fit
    assert fitter
    for name, value in selection.held.items():
        if name != shape.name:
            fitter = fitter.held_at(name, value)
    fit = fit_as_under(fitter, fit.model, selection.fitter, fit)
    return selection.criterion - fitter.criterion(fit) if fit.is_maximum else math.nan


def _refused_terms(problem: Problem, selection: Selection) -> Iterator[Note]:
    for objection, reason in _REASONS.items():
        # How far a curve bends is for the search to settle, so needs no note.
        gains = {
            term: refusal.gain
            for term, refusal in selection.refused.items()
            if refusal.objection is objection
            and term not in selection.fitter.terms.bends
        }
        actions = [
            f"{verb} {listing(labels)} {preposition} the {component}"
            for verb, preposition, terms in (
                ("kept", "out of", gains.keys() - selection.fit.model),
                ("did not drop", "from", gains.keys() & selection.fit.model),
            )
            for component, labels in problem.named(terms).items()
            if labels
        ]
        if not actions:
            continue
        cure = "name the term in keep="
        if objection is Objection.LONE_ROW:
            cure = "merge rare levels or drop that row"
        # Without a maximum the gain has no limit, so it cannot be called slight.
        is_unbounded = objection in _UNBOUNDED
        yield _note(
            f"The guard {' and '.join(actions)}: {reason}.",
            f"{cure}, or pass {_NO_GUARD}",
            math.nan if is_unbounded else max(gains.values()),
            is_doubt=is_unbounded,
        )
