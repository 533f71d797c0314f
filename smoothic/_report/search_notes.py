"""Plain sentences on how the search ended, and on what the guard did."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from smoothic._core.notes import Kind, Note, Seriousness
from smoothic._core.wording import listing
from smoothic._model.problem import Problem
from smoothic._model.record import Estimates, Record
from smoothic._selection import guard
from smoothic._selection.guard import Objection
from smoothic._selection.select import Selection
from smoothic._solver.newton import Status

_NO_GUARD = "control=Control(guard=False)"
_REASONS = {
    Objection.COLLAPSE: "the scale would rest on a few rows that the location fits "
    "almost exactly, or span over seven orders of magnitude, so the likelihood has "
    "no maximum that can be computed",
    Objection.LONE_ROW: "a single row, such as the only one of its level, would get a "
    "scale of its own, and that has no finite estimate",
    Objection.FEW_ROWS: "so few rows carry the scale that the gain does not survive a "
    "small-sample correction, and such terms predict badly",
    Objection.SCALE_BUDGET: f"each scale term needs {guard.ROWS_PER_SCALE_TERM} rows",
    Objection.SHAPE_RANGE: "the rows cannot support it, as each coefficient needs "
    f"{guard.ROWS_FOR_SHAPE} of them and most must stay within the supported range",
    Objection.LOCATION_BUDGET: "the location may have at most half as many columns as "
    "there are rows",
}


def search_notes(record: Record, problem: Problem, selection: Selection) -> list[Note]:
    return [
        *_convergence(selection, record.estimates),
        *_held_shapes(record, selection),
        *_shape_bounds(record, selection),
        *_limits(problem, selection),
        *_many_terms(record, selection),
        *_exact_search(selection),
        *_heavy_tails(record),
    ]


def _convergence(selection: Selection, estimates: Estimates) -> Iterator[Note]:
    result = selection.result
    steps = result.fitter.control.max_iterations
    cures = [s.holding.cure for s in result.fitter.family.shapes if s.holding]
    more_steps = "Raise max_iterations in Control."
    if not estimates.converged:
        cause, cure = {
            Status.OUT_OF_STEPS: (f"it used all {steps} iterations", more_steps),
            Status.AT_BOUND: (
                "a shape ran to the end of its range",
                f"Fix it with {' or '.join(cures) or 'a family without that shape'}.",
            ),
        }.get(
            result.fit.status,
            (
                "the likelihood has no clear maximum",
                "Offer fewer terms, or use model='spr'.",
            ),
        )
        what = f"The fit did not converge, so do not report its numbers: {cause}."
        yield Note(what, cure, Seriousness.FAILURE, Kind.CONVERGENCE)
    elif result.unfinished:
        yield Note(
            "Some refits did not converge during the search, so adding or dropping a "
            "term may still improve the model.",
            more_steps,
            Seriousness.DOUBT,
            Kind.CONVERGENCE,
        )


def _held_shapes(record: Record, selection: Selection) -> Iterator[Note]:
    fitter, values = (
        selection.result.fitter,
        record.estimates.family.values(record.shapes),
    )
    rows, is_tied = fitter.evidence(selection.result.fit.view)
    for shape in record.requested_family.shapes:
        if shape.name not in selection.held or not shape.holding:
            continue
        reason = f"estimating it needs at least {guard.ROWS_FOR_SHAPE} rows"
        if fitter.sample.size >= guard.ROWS_FOR_SHAPE:
            low, high = shape.holding.supported(rows, is_tied)
            data = "a response with this many ties" if is_tied else "these rows"
            reason = f"its estimate left the range that {data} can support " + (
                f"({low:.2g} to {high:.2g})"
                if high < math.inf
                else f"(above {low:.2g})"
            )
        if record.design.part(shape.part).terms:
            reason += f", so the {shape.part} has no terms"
        yield Note(
            f"{shape.name.capitalize()} was held at {values[shape.name]:g}, because "
            f"{reason}.",
            f"To overrule this, pass {shape.holding.cure} or {_NO_GUARD}.",
            Seriousness.DOUBT,
            Kind.GUARD,
        )


def _shape_bounds(record: Record, selection: Selection) -> Iterator[Note]:
    family, counts = record.estimates.family, record.design.counts
    for shape in family.shapes:
        eta, (low, high) = record.fitted(shape.part), shape.bounds
        top = f"{shape.from_predictor(high):,.6g}"
        if not record.varies(shape.part):
            if shape.limit and eta > high - 1e-6:
                yield Note(
                    f"The {shape.name} reached its limit of {top}: {shape.limit}."
                )
        elif share := np.average((eta < low) | (eta > high), weights=counts):
            is_answer = shape.limit and eta.min() >= low
            yield Note(
                f"In {max(share, 0.001):.1%} of the rows {shape.name} is at the end of "
                f"its range ({shape.from_predictor(low):.3g} to {top})"
                + (f": there {shape.limit}." if is_answer else ".")
                + " A coefficient that rests on those rows alone shows a direction, "
                "not a size.",
                seriousness=Seriousness.REMARK
                if is_answer or share < 0.01
                else Seriousness.DOUBT,
            )


def _limits(problem: Problem, selection: Selection) -> Iterator[Note]:
    result = selection.result
    for objection, reason in _REASONS.items():
        refused = [
            term for term, why in result.refused.items() if why.objection is objection
        ]
        # How far a curve bends is for the search to settle, so is no cause for doubt.
        refused = [term for term in refused if term not in result.fitter.terms.bends]
        present = result.fit.model
        actions = [
            f"{verb} {listing(labels)} {preposition} the {component}"
            for verb, preposition, terms in (
                ("kept", "out of", set(refused) - present),
                ("did not drop", "from", present.intersection(refused)),
            )
            for component, labels in problem.named(terms).items()
            if labels
        ]
        if actions:
            cure = f"name the term in keep=, or pass {_NO_GUARD}"
            if objection is Objection.LONE_ROW:
                cure = f"merge rare levels or drop that row, or pass {_NO_GUARD}"
            yield Note(
                f"The guard {' and '.join(actions)}: {reason}.",
                f"To overrule this, {cure}.",
                Seriousness.DOUBT,
                Kind.GUARD,
            )
    if selection.fragile:
        yield Note(
            "The scale model has the terms that you asked for, but too few rows to "
            "support them, so some scales and standard errors may be far too small.",
            "Use fewer scale terms.",
            Seriousness.DOUBT,
            Kind.SEARCH,
        )
    if result.grown == ("scale",) and not result.fit.model.isdisjoint(
        result.fitter.terms.by_part["scale"]
    ):
        yield Note(
            "The rows cannot support all the scale terms at once, so the scale was "
            "grown from a constant, and only the location has paths."
        )


def _many_terms(record: Record, selection: Selection) -> Iterator[Note]:
    design, settings = record.design, record.settings
    criterion, fitter = settings.criterion_for(design), selection.result.fitter
    if criterion != settings.criterion:
        yield Note(
            "There are as many columns as rows, where the BIC has no meaning, so the "
            f"extended BIC chose the terms: each coefficient cost {fitter.cost:.1f}."
        )
    if "location" in selection.result.grown:
        text = (
            "The full model was too large to start from, so terms were added one at a "
            "time, and there are no paths."
        )
        is_crowded = 2 * len(design.parts["location"].straight_columns) > design.size
        if is_crowded and criterion != "ebic":
            text += " With so many candidates, some may have entered by chance."
        yield Note(
            text,
            "",
            Seriousness.DOUBT
            if is_crowded and criterion != "ebic"
            else Seriousness.REMARK,
            Kind.GUARD,
        )
    terms = fitter.terms
    sizes = [terms.sizes[t] for t in fitter.available - terms.kept - terms.bends]
    by_chance = special.chdtrc(sizes, np.multiply(sizes, fitter.cost)).sum()
    if criterion == "bic" and settings.search != "none" and by_chance > 1.3:
        yield Note(
            f"With {len(sizes):,} terms on offer, the BIC would select about "
            f"{by_chance:.0f} even if none mattered.",
            "criterion='ebic' allows for that.",
        )


def _exact_search(selection: Selection) -> Iterator[Note]:
    ranking, fitter = selection.ranking, selection.result.fitter
    if ranking is None:
        return
    stopped = (
        f"The exact search reached its limit of {fitter.control.time_limit:g} seconds"
    )
    more_time = "Raise time_limit in Control."
    if ranking.gap > 0:
        bound = (
            f"up to {ranking.gap:.1f}" if math.isfinite(ranking.gap) else "any amount"
        )
        yield Note(
            f"{stopped}, so optimality is not proved. The gap: an unseen model may "
            f"have a criterion lower by {bound}.",
            more_time,
            Seriousness.DOUBT,
            Kind.CONVERGENCE,
        )
        return
    if selection.contest[1:]:
        yield Note(
            "The exact search ran under the winning family alone, so optimality over "
            "all the families is not proved."
        )
    elif ranking.trusted:
        limits = " that the guard allows" if selection.result.refused else ""
        yield Note(f"The exact search proved this the best of all models{limits}.")
    else:
        yield Note(
            "The exact search found no better model, but optimality is not proved: the "
            "likelihood may have several maxima, as under very heavy tails."
        )
    if not ranking.finished:
        yield Note(f"{stopped}, so some runners-up may be missing.", more_time)


def _heavy_tails(record: Record) -> Iterator[Note]:
    kappa = record.kappa
    # Fitting one row exactly gains 2 / kappa in deviance, against a BIC cost of log n.
    if kappa < 1 and 2 / kappa > 0.6 * math.log(record.nobs):
        yield Note(
            f"With kappa at {kappa:.2f} the likelihood has many maxima, and a term can "
            "earn its place by fitting one row exactly. Terms with a small delta BIC "
            "may be noise.",
            "Check them with bootstrap(reselect=True).",
            Seriousness.DOUBT,
            Kind.SEARCH,
        )
