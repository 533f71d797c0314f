"""Plain sentences on how the search ended."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from smoothic._core import weighted
from smoothic._core.catalogue import Kind, Seriousness
from smoothic._core.notes import Note
from smoothic._diagnostics.guard_notes import guard_notes
from smoothic._diagnostics.row_notes import influence_notes
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._selection.selection import Selection
from smoothic._solver.newton import Status
from smoothic._solver.regression import median_size

_NEARLY_EXACT = 1e-3  # of the response's spread: what rounding to four digits leaves
_FEW_ROWS_AT_BOUND = 0.01  # a smaller share of the rows hardly moves a coefficient
_CHANCE_TERMS = 1.3  # clearly more than one false term is to be expected


def search_notes(record: Record, problem: Problem, selection: Selection) -> list[Note]:
    return [
        *_convergence(selection, record),
        *_nearly_determined(record, selection),
        *guard_notes(record, problem, selection),
        *_shape_bounds(record, selection),
        *_scale_support(selection),
        *_many_terms(record, selection),
        *_exact_search(selection),
        *influence_notes(record, problem, selection),
    ]


def _convergence(selection: Selection, record: Record) -> Iterator[Note]:
    steps = selection.fitter.control.max_iterations
    cures = [s.rule.cure for s in selection.fitter.family.shapes if s.rule]
    more_steps = "Raise max_iterations in Control."
    if not record.converged:
        cause, cure = {
            Status.OUT_OF_STEPS: (f"it used all {steps} iterations", more_steps),
            Status.AT_BOUND: (
                "a shape ran to the end of its range",
                f"Fix it with {' or '.join(cures) or 'a family without that shape'}.",
            ),
        }.get(
            selection.fit.status,
            (
                "the likelihood has no clear maximum",
                "Offer fewer terms, or use model='spr'.",
            ),
        )
        what = f"The fit did not converge, so do not report its numbers: {cause}."
        yield Note(what, cure, Seriousness.FAILURE, Kind.CONVERGENCE)
    elif selection.is_cut_short:
        yield Note(
            "The search was cut short, so a better model may exist. Its refits made "
            "very slow progress, as they do when the columns determine the response "
            "almost exactly in some of the rows.",
            "Remove any columns that the response is computed from or sums with, or "
            "offer fewer curves, in the scale above all. Control(shortcuts=False) "
            "searches on without a limit, which can take minutes.",
            Seriousness.DOUBT,
            Kind.CONVERGENCE,
        )
    elif selection.unfinished:
        yield Note(
            "Some refits did not converge during the search, so adding or dropping a "
            "term may still improve the model.",
            more_steps,
            Seriousness.DOUBT,
            Kind.CONVERGENCE,
        )


def _nearly_determined(record: Record, selection: Selection) -> Iterator[Note]:
    """Curves can then chase the rounding errors of a few rows at a time."""
    design = record.design
    if not selection.fitter.terms.bends or selection.is_cut_short:
        return
    centres = record.fitted("location"), weighted.median(design.y, design.counts)
    left, spread = (median_size(design.y - at, design.counts) for at in centres)
    if left < _NEARLY_EXACT * spread:
        yield Note(
            "The columns determine the response almost exactly, so the scale and the "
            "shape may describe only its rounding. The search for curves is then "
            "erratic, and gives up on refits that make very slow progress.",
            "Remove any columns that the response is computed from or sums with.",
            kind=Kind.SEARCH,
        )


def _shape_bounds(record: Record, selection: Selection) -> Iterator[Note]:
    family, counts = record.family, record.design.counts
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
            is_harmless = is_answer or share < _FEW_ROWS_AT_BOUND
            yield Note(
                f"In {max(share, 0.001):.1%} of the rows {shape.name} is at the end of "
                f"its range ({shape.from_predictor(low):.3g} to {top})"
                + (f": there {shape.limit}." if is_answer else ".")
                + " A coefficient that rests on those rows alone shows a direction, "
                "not a size.",
                seriousness=Seriousness.REMARK if is_harmless else Seriousness.DOUBT,
            )


def _scale_support(selection: Selection) -> Iterator[Note]:
    if selection.fragile:
        yield Note(
            "The scale model has the terms that you asked for, but too few rows to "
            "support them, so some scales and standard errors may be far too small.",
            "Use fewer scale terms.",
            Seriousness.DOUBT,
            Kind.SEARCH,
        )
    if selection.grown == ("scale",) and not selection.fit.model.isdisjoint(
        selection.fitter.terms.by_part["scale"]
    ):
        yield Note(
            "The rows cannot support all the scale terms at once, so the scale was "
            "grown from a constant, and only the location has paths.",
            kind=Kind.SEARCH,
        )


def _many_terms(record: Record, selection: Selection) -> Iterator[Note]:
    design, settings = record.design, record.settings
    criterion, fitter = settings.criterion_for(design), selection.fitter
    if criterion != settings.criterion:
        yield Note(
            "There are as many columns as rows, where the BIC has no meaning, so the "
            f"extended BIC chose the terms: each coefficient cost {fitter.cost:.1f}.",
            kind=Kind.SEARCH,
        )
    if "location" in selection.grown:
        what = (
            "The full model was too large to start from, so terms were added one at a "
            "time, and there are no paths."
        )
        is_crowded = 2 * len(design.parts["location"].straight_columns) > design.size
        if is_crowded and criterion != "ebic":
            what += " With so many candidates, some may have entered by chance."
            yield Note(what, "Try criterion='ebic'.", Seriousness.DOUBT, Kind.GUARD)
        else:
            yield Note(what, kind=Kind.SEARCH)
    terms = fitter.terms
    sizes = [terms.sizes[t] for t in fitter.available - terms.kept - terms.bends]
    by_chance = special.chdtrc(sizes, np.multiply(sizes, fitter.cost)).sum()
    if criterion == "bic" and settings.search != "none" and by_chance > _CHANCE_TERMS:
        yield Note(
            f"With {len(sizes):,} terms on offer, the BIC would select about "
            f"{by_chance:.0f} even if none mattered.",
            "criterion='ebic' allows for that.",
            kind=Kind.SEARCH,
        )


def _exact_search(selection: Selection) -> Iterator[Note]:
    ranking, fitter = selection.ranking, selection.fitter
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
    if selection.other_families:
        verdict = (
            "ran under the winning family alone, so optimality over all the families "
            "is not proved"
        )
    elif ranking.trusted:
        limits = " that the guard allows" if selection.refused else ""
        verdict = f"proved this the best of all models{limits}"
    else:
        verdict = (
            "found no better model, but optimality is not proved: the likelihood may "
            "have several maxima, as under very heavy tails"
        )
    yield Note(f"The exact search {verdict}.", kind=Kind.SEARCH)
    if not ranking.finished:
        what = f"{stopped}, so some runners-up may be missing."
        yield Note(what, more_time, kind=Kind.SEARCH)
