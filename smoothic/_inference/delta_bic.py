"""How much the BIC rises when a term is dropped and the model refitted."""

import math

import pandas as pd

from smoothic._core.types import COMPONENTS
from smoothic._model.problem import Problem
from smoothic._selection.fitter import Fit, Fitter
from smoothic._selection.terms import Model


def delta_bic_table(problem: Problem, fitter: Fitter, fit: Fit) -> pd.DataFrame:
    """NaN marks a component that lacks the term, or a refit that found no maximum."""
    terms, price = fitter.terms, math.log(fitter.sample.size)

    def rise(dropped: list[int]) -> float:
        gone: Model = frozenset().union(*(terms.with_dependents[t] for t in dropped))
        gone &= fit.model
        refit = fitter.fit_without(fit, gone)
        if not (refit.is_maximum and fit.is_maximum):
            return math.nan
        return 2 * (fit.loglik - refit.loglik) - price * terms.width(gone)

    places: dict[str, dict[str, int]] = {}
    for term in sorted(fit.model):
        component, label = problem.labels[term]
        places.setdefault(problem.design.first_spelling[label], {})[component] = term
    rows = [
        [
            *(rise([found[c]]) if c in found else math.nan for c in COMPONENTS),
            rise(list(found.values())),
        ]
        for found in places.values()
    ]
    index = pd.Index(list(places), name="term")
    return pd.DataFrame(rows, index=index, columns=[*COMPONENTS, "both"], dtype=float)
