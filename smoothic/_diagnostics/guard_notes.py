"""What the guard did. It is only a remark, unless that overruled the call."""

import math
from collections.abc import Iterator

from smoothic._core.model_check import Check
from smoothic._core.notes import Note, note
from smoothic._core.wording import listing
from smoothic._families.law import Shape
from smoothic._guard import guard
from smoothic._guard.guard import Objection, Refusal
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._selection.selection import Selection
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
    yield from _refused_terms(record, problem, selection)
    yield from _refused_bends(record, problem, selection)
    if selection.fragile:
        yield note(
            "guard",
            "The scale model has the terms that you asked for, but too few rows to "
            "support them, so some scales and standard errors may be far too small.",
            "Use fewer scale terms.",
        )


def refusal_check(selection: Selection) -> Check:
    """Measure the largest fall in the criterion that the guard refused.

    Where the likelihood has no maximum, that fall has no limit.
    """
    gains = [
        math.inf if refusal.objection in _UNBOUNDED else refusal.gain
        for refusal in _refusals(selection).values()
    ]
    gain = max((gain for gain in gains if gain > 0), default=0.0)
    size = f"by {gain:.0f}" if math.isfinite(gain) else "without limit"
    return Check(
        "refused-term",
        gain,
        guard.DECISIVE_MARGIN,
        f"The guard refused a change of terms that would lower the criterion {size}.",
        "The guard's note gives the reason, and how to overrule it.",
    )


def _refusals(selection: Selection) -> dict[int, Refusal]:
    """Leave out bends that have no maximum, as some of a curve's many often do."""
    bends = selection.fitter.terms.bends
    return {
        term: refusal
        for term, refusal in selection.refused.items()
        if term not in bends or refusal.objection is Objection.FEW_ROWS
    }


def _refused_bends(
    record: Record, problem: Problem, selection: Selection
) -> Iterator[Note]:
    bends = selection.fitter.terms.bends - selection.fit.model
    for part, labels in problem.named(bends.intersection(_refusals(selection))).items():
        terms = record.design.part(part).terms
        if curves := dict.fromkeys(t.group for t in terms if t.label in labels):
            yield note(
                "guard",
                f"The guard kept {listing(curves)} smoother in the {part} than the "
                "criterion would, as the gain from more bends does not survive a "
                "small-sample correction.",
                "To overrule this, give ns() the degrees of freedom that you want, and "
                "name it in keep=.",
            )


def _held_shape(record: Record, selection: Selection, shape: Shape) -> Note:
    assert shape.rule
    fitter, value = selection.fitter, selection.held[shape.name]
    reason = f"estimating it needs at least {guard.ROWS_FOR_SHAPE} rows"
    if fitter.informative_size < guard.ROWS_FOR_SHAPE <= fitter.sample.size:
        reason += (
            f", and with the censoring these are worth {int(fitter.informative_size)}"
        )
    if fitter.informative_size >= guard.ROWS_FOR_SHAPE:
        low, high = fitter.supported(shape, selection.fit.view)
        is_tied = fitter.sample.exact_rows > 0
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
    return note(
        "guard-overruled" if lost else "guard",
        f"{shape.name.capitalize()} was held at {value:g}{choice}, because "
        f"{reason}{lost}.",
        f"To overrule this, pass {shape.rule.cure} or {_NO_GUARD}.",
    )


def _refused_terms(
    record: Record, problem: Problem, selection: Selection
) -> Iterator[Note]:
    refusals, model = _refusals(selection), selection.fit.model
    # Without the guard a held shape would be free too, and seldom has a maximum.
    other_cure = "" if selection.held else f", or pass {_NO_GUARD}"
    for objection, reason in _REASONS.items():
        refused = {t for t, each in refusals.items() if each.objection is objection}
        refused -= selection.fitter.terms.bends
        actions = [
            f"{verb} {listing(labels)} {preposition} the {component}"
            for verb, preposition, terms in (
                ("kept", "out of", refused - model),
                ("did not drop", "from", refused & model),
            )
            for component, labels in problem.named(terms).items()
            if labels
        ]
        if not actions:
            continue
        cure = "name the term in keep="
        if objection is Objection.LONE_ROW:
            cure = "merge rare levels or drop that row"
        yield note(
            "guard-overruled" if record.settings.search == "none" else "guard",
            f"The guard {' and '.join(actions)}: {reason}.",
            f"To overrule this, {cure}{other_cure}.",
        )
