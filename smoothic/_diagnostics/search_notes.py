"""Notes on how the search went, and whether it ended properly."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from smoothic._core.notes import Note, note
from smoothic._model.record import Record
from smoothic._selection.selection import Selection
from smoothic._solver.newton import Status

_CHANCE_TERMS = 1.3  # clearly more than one false term is to be expected


def search_notes(record: Record, selection: Selection) -> Iterator[Note]:
    yield from _convergence(selection, record)
    yield from _many_terms(record, selection)
    yield from _exact_search(selection)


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
        yield note("not-converged", what, cure)
    elif selection.is_cut_short:
        yield note(
            "search-incomplete",
            "The search was cut short, so a better model may exist. Its refits made "
            "very slow progress, as they do when the columns determine the response "
            "almost exactly in some of the rows.",
            "Remove any columns that the response is computed from or sums with, or "
            "offer fewer curves, in the scale above all. Control(shortcuts=False) "
            "searches on without a limit, which can take minutes.",
        )
    elif selection.unfinished:
        yield note(
            "search-incomplete",
            "Some refits did not converge during the search, so adding or dropping a "
            "term may still improve the model.",
            more_steps,
        )


def _many_terms(record: Record, selection: Selection) -> Iterator[Note]:
    design, settings = record.design, record.settings
    criterion, fitter = settings.criterion_for(design), selection.fitter
    if criterion != settings.criterion:
        yield note(
            "search",
            "There are as many columns as rows, where the BIC has no meaning, so the "
            f"extended BIC chose the terms: each coefficient cost {fitter.cost:.1f}.",
        )
    for part in selection.grown:
        if not selection.fit.model.isdisjoint(fitter.terms.by_part[part]):
            yield note(
                "search",
                f"The rows cannot support all the terms of the {part} at once, so they "
                "were added one at a time, and have no paths.",
            )
    terms = fitter.terms
    sizes = [terms.sizes[t] for t in fitter.available - terms.kept - terms.bends]
    by_chance = special.chdtrc(sizes, np.multiply(sizes, fitter.cost)).sum()
    if criterion == "bic" and settings.search != "none" and by_chance > _CHANCE_TERMS:
        yield note(
            "search",
            f"With {len(sizes):,} terms on offer, the BIC would select about "
            f"{by_chance:.0f} even if none mattered.",
            "criterion='ebic' allows for that.",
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
        yield note(
            "search-incomplete",
            f"{stopped}, so optimality is not proved. The gap: an unseen model may "
            f"have a criterion lower by {bound}.",
            more_time,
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
    yield note("search", f"The exact search {verdict}.")
    if not ranking.finished:
        what = f"{stopped}, so some runners-up may be missing."
        yield note("search", what, more_time)
