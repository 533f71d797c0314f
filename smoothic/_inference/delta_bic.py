"""How much the BIC rises when a term is dropped and the model refitted."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from smoothic._core.grouping import GROUPS
from smoothic._core.notes import Note, note
from smoothic._core.types import Array
from smoothic._core.wording import listing
from smoothic._design.estimable import all_left_out
from smoothic._design.parts import Part, Term
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._selection.selection import Selection
from smoothic._selection.shapes import ShapeSearch
from smoothic._solver.fit import Fit, Model
from smoothic._solver.fitter import Fitter

_NEGLIGIBLE = 1e-4  # a residual or a slope, between standardized columns


def refit_without(fitter: Fitter, fit: Fit, dropped: Model) -> Selection:
    """Refit a model less some terms, as a call with ``search="none"`` would.

    The guard therefore holds a shape that the smaller model cannot support, unless
    that shape has terms.
    """
    terms = fitter.terms
    shapes = frozenset(
        t
        for t in fit.model - dropped
        if terms.part[t] not in ("location", "scale", GROUPS)
    )
    if shapes - terms.kept:
        fitter = replace(fitter, terms=replace(terms, kept=terms.kept | shapes))
    model = fitter.fit_without(fit, dropped).model  # the fitter remembers this fit
    return ShapeSearch(fitter).repeat(lambda held: Selection(held, held.fit(model)))


def delta_bic_table(problem: Problem, fitter: Fitter, fit: Fit) -> pd.DataFrame:
    """Tabulate the rise in the criterion, less all that extends it beyond the BIC.

    Design effects stay, since without them a clustered BIC would overstate evidence.
    NaN marks a component that lacks the term, or a refit that could not be made.
    """
    terms, aliases = fitter.terms, _aliases(problem, fitter, fit)
    variables = [{v.expression for v in t.variables} for t in _every_term(problem)]
    surplus = math.log(problem.design.nobs) - fitter.cost  # 0 if the BIC selected
    variables.append(set())  # the scale's random effect, if any, is the last term

    def rise(leaving: list[int]) -> float:
        dropped: Model = frozenset()
        for term in leaving:
            group = terms.moving_with(term, fit.model)
            # The others in the group are there only because they lost columns to it.
            own = frozenset(t for t in group if variables[t] >= variables[term])
            rank = partial(_restored_rank, aliases, own)
            restored = frozenset(t for t in own if rank(terms.columns[t]))
            if rank(terms.columns_of(restored)) < terms.width(restored):
                return math.nan
            dropped |= own - restored if restored else group
        if not dropped:  # the other terms would span the same columns
            return 0.0
        refit = refit_without(fitter, fit, dropped)
        if not (refit.fit.is_maximum and fit.is_maximum):
            return math.nan
        saved = len(fit.columns) - len(refit.fit.columns)
        bending = fitter.cost * terms.bending_charge * len(dropped & terms.first_bends)
        return refit.criterion - fitter.criterion(fit) - surplus * saved + bending

    components = problem.design.components
    places: dict[str, dict[str, int]] = {}
    for term in sorted(fit.model):
        component, label = problem.labels[term]
        # A curve leaves with its straight line, which is its first term.
        name = problem.design.first_spelling[label]
        places.setdefault(name, {}).setdefault(component, term)
    rows = [
        [
            *(rise([found[c]]) if c in found else math.nan for c in components),
            rise(list(found.values())),
        ]
        for found in places.values()
    ]
    index = pd.Index(list(places), name="term")
    return pd.DataFrame(rows, index=index, columns=[*components, "both"], dtype=float)


def _every_term(problem: Problem) -> list[Term]:
    return [term for part in problem.design.parts.values() for term in part.terms]


def _aliases(problem: Problem, fitter: Fitter, fit: Fit) -> dict[int, Array]:
    """Express each selected term's left-out columns in the model's own columns.

    A factor loses a column to an earlier term that it determines, as a subject does to
    the subject's sex. A refit without that earlier term would get the column back.
    """
    design, rows, found = problem.design, fit.view.of(problem.rows), {}
    every = _every_term(problem)
    fixed = fit.model - fitter.terms.by_part[GROUPS]
    reduced = [t for t in fixed if len(every[t].picks) < len(every[t].candidates)]
    values = design.training_values() if reduced else {}
    for term in reduced:
        at = fitter.family.parts.index(fitter.terms.part[term])
        x, columns = rows.matrices[at].T, fit.columns[fit.view.spans[at]]
        left_out = all_left_out(Part(False, (every[term],), ())).matrix(values, len(x))
        left_out = left_out[np.ptp(left_out, axis=1) > 0].T
        left_out /= left_out.std(axis=0)
        slopes = np.linalg.lstsq(x, left_out)[0]
        is_spanned = (left_out - x @ slopes).std(axis=0) < _NEGLIGIBLE
        found[term] = np.zeros((fitter.size, is_spanned.sum()))
        found[term][columns] = slopes[:, is_spanned]
    return found


def _restored_rank(aliases: dict[int, Array], group: Model, columns: Array) -> int:
    """Count the dimensions of a group's columns that other terms would take over."""
    slopes = [each[columns] for term, each in aliases.items() if term not in group]
    if not any(each.size for each in slopes):
        return 0
    return int(np.linalg.matrix_rank(np.hstack(slopes), _NEGLIGIBLE))


def delta_bic_notes(record: Record, deltas: pd.DataFrame) -> Iterator[Note]:
    """Explain any figure that is missing, or that a search should have ruled out."""
    settings, first = record.settings, record.design.first_spelling
    figures = [
        (term, deltas.at[first[term], column])
        for part, terms in record.selected.items()
        for term in terms
        for column in (part, "both")
    ]
    if record.converged and (failed := {t: 0 for t, x in figures if math.isnan(x)}):
        yield note(
            "refit-failed",
            f"There is no delta BIC for {listing(failed)}: the refit did not converge, "
            "or other terms would take over some of its columns.",
        )
    is_searched = settings.search != "none" and settings.criterion in ("bic", "ebic")
    worse = {term: 0 for term, x in figures if round(x, 1) < 0}
    if worse and is_searched and not any(settings.keep.values()):
        yield note(
            "search",
            f"The BIC would be lower without {listing(worse)}. The guard refused that "
            "model, or the search missed it, as it can under a sharp peak.",
        )
