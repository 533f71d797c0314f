"""How much the BIC rises when a term is dropped and the model refitted."""

import math

import pandas as pd

from smoothic._core.wording import listing
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._solver.fit import Fit, Model
from smoothic._solver.fitter import Fitter


def delta_bic_table(problem: Problem, fitter: Fitter, fit: Fit) -> pd.DataFrame:
    """NaN marks a component that lacks the term, or a refit that found no maximum."""
    terms, price = fitter.terms, math.log(fitter.sample.size)

    def rise(dropped: list[int]) -> float:
        gone: Model = frozenset().union(*(terms.with_dependents[t] for t in dropped))
        gone &= fit.model
        refit = fitter.sharpen(fitter.fit_without(fit, gone))
        if not (refit.is_maximum and fit.is_maximum):
            return math.nan
        design_effect = terms.charge(gone) / terms.width(gone)
        return 2 * (fit.loglik - refit.loglik) / design_effect - price * terms.width(
            gone
        )

    components = problem.design.components
    places: dict[str, dict[str, int]] = {}
    for term in sorted(fit.model):
        component, label = problem.labels[term]
        # A curve leaves with its straight line.
        places.setdefault(problem.design.first_spelling[label], {}).setdefault(
            component, term
        )
    rows = [
        [
            *(rise([found[c]]) if c in found else math.nan for c in components),
            rise(list(found.values())),
        ]
        for found in places.values()
    ]
    index = pd.Index(list(places), name="term")
    return pd.DataFrame(rows, index=index, columns=[*components, "both"], dtype=float)


def failed_refits(record: Record, deltas: pd.DataFrame) -> list[str]:
    """A note on the selected terms that lack a figure, if there are any."""
    missing, first = deltas.isna().to_dict(), record.design.first_spelling
    failed = {
        term: None
        for part, terms in record.selected.items()
        for term in terms
        if missing[part][first[term]] or missing["both"][first[term]]
    }
    if not failed or not record.converged:
        return []
    return [f"A refit without {listing(failed)} did not converge, so lacks delta BIC."]
