"""A fit's way from a formula and its rows to a record."""

import math
from dataclasses import replace

import numpy as np

from smoothic._core.errors import InputError, SmoothicError, warn_once
from smoothic._core.progress import Progress
from smoothic._core.wording import listing
from smoothic._design.build import Built
from smoothic._design.design import Design
from smoothic._families.law import Law
from smoothic._inference.estimates import estimate
from smoothic._inference.refitter import Refitter
from smoothic._model.problem import make_problem
from smoothic._model.record import Record
from smoothic._model.settings import Settings
from smoothic._report.data_notes import data_notes
from smoothic._report.search_notes import search_notes
from smoothic._selection.fit import Fit
from smoothic._selection.select import select
from smoothic._solver.newton import Status


def fit_model(built: Built, settings: Settings, progress: Progress) -> Refitter:
    families = _able_families(built.design, settings)
    problem = make_problem(built.design, built.matrices, settings.parts)
    selection = select(settings.fitters(problem, families, progress), settings.search)
    _check_maximum(settings, selection.result.fit)
    record = Record(built.design, settings, estimate(problem, selection))
    if record.estimates.converged:
        record.estimates.family.check_at([np.median(shape) for shape in record.shapes])
    notes = [
        *search_notes(record, problem, selection),
        *data_notes(record, problem),
        *built.notes,
    ]
    warn_once(notes)
    record = replace(record, notes=tuple(note.text for note in notes))
    return Refitter(record, None, problem, selection.result.fit)


def _able_families(design: Design, settings: Settings) -> list[Law]:
    """Those that have every part that the fit cannot do without."""
    needed = [
        name
        for name, part in design.parts.items()
        if name not in settings.parts
        or part.offsets
        or settings.keep.get(name)
        or settings.search == "none"
    ]
    able = [f for f in settings.families if set(needed) <= set(f.parts)]
    if not able:
        family = settings.families[0]
        lacking = next(name for name in needed if name not in family.parts)
        others = "'skew-t'" if lacking == "skew" else "'t', with no fixed kappa or df"
        raise InputError(
            f"The formula has terms for the {lacking}, but this {family.name} family "
            f"has no {lacking} to estimate. Write 1 for that part, or use a family "
            f"such as {others}."
        )
    return able


def _check_maximum(settings: Settings, fit: Fit) -> None:
    if not math.isfinite(fit.loglik):
        raise SmoothicError(
            "The likelihood could not be evaluated at any starting point. Check the "
            "offsets and the family, and look for extreme values in the data."
        )
    kept = settings.keep["scale"]
    if kept and settings.control.guard and fit.status is Status.FAILED:
        raise InputError(
            f"With {listing(kept)} kept in the scale, the likelihood has no maximum: "
            "some rows are fitted exactly, and their scale falls to zero. Merge rare "
            "levels, or keep the terms in the location: keep={'location': [...]}."
        )
