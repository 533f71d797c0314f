"""What the rival methods share: their standardized problem and their result."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError, SmoothicError
from smoothic._core.limits import check_enough_rows
from smoothic._core.notes import issue, note, warn
from smoothic._design.basis import columnwise_basis
from smoothic._design.build import DesignOptions, build_design
from smoothic._design.design import Design
from smoothic._families.law import Law
from smoothic._model.problem import Problem, make_problem
from smoothic._model.record import coefficient_index
from smoothic._report.compare import ComparedFit, design_entries
from smoothic._report.observations import observations
from smoothic._results.compare import as_compared


class Candidate(NamedTuple):
    """A fit at one setting of the tuning parameters, in the solver's units."""

    theta: np.ndarray
    loglik: float
    tuning: dict[str, float]
    converged: bool = True


@dataclass(frozen=True, eq=False, repr=False)
class RivalFit:
    """A rival method's fit at its lowest BIC. ``compare`` accepts it.

    Penalized estimates have no standard errors.

    Attributes
    ----------
    method : str
        The method's name.
    params : Series
        The estimates, indexed by (component, term); 0 for a dropped column.
    selected : dict of lists
        By component, the terms with a coefficient that is not 0.
    llf : float
        The log-likelihood at these estimates.
    bic : float
        It counts the non-zero slopes, the intercepts and the shapes.
    kappa : float
        The SGND's shape; 2 for the normal family, and NaN for the t.
    nobs : int
        The number of rows used.
    converged : bool
        Whether the fit at the chosen tuning converged.
    notes : list of str
        Whatever you should know of this fit.
    tuning : dict
        The chosen tuning parameters.
    trace : DataFrame
        A row for each setting tried: its tuning parameters, the number of
        ``parameters`` and the ``bic``.
    """

    method: str
    params: pd.Series
    selected: dict[str, list[str]]
    llf: float
    bic: float
    kappa: float
    nobs: int
    converged: bool
    notes: list[str]
    tuning: dict[str, float]
    trace: pd.DataFrame
    _design: Design = field(kw_only=True)

    def __repr__(self) -> str:
        terms = sum(map(len, self.selected.values()))
        return f"<RivalFit: {self.method}, {terms} terms, BIC {self.bic:.2f}>"


@as_compared.register
def _(fit: RivalFit, name: str) -> ComparedFit:
    design, is_used = fit._design, fit.params != 0
    selected = {
        name: [t.label for t in part.terms if is_used[name][t.names].any()]
        for name, part in design.parts.items()
    }
    return ComparedFit(
        observations(design),
        design_entries(design, selected, fit.params, None),
        sum(map(len, fit.selected.values())),
        fit.llf,
        fit.bic,
        "",
        {"kappa": fit.kappa},
        [] if fit.converged else [note("not-converged", fit.notes[0])],
    )


def rival_problem(
    formula: str,
    data: Any,
    caller: Mapping[str, Any],
    family: Law,
    *,
    constant_scale: bool,
) -> tuple[Problem, list[str]]:
    """A problem whose columns each have mean 0 and variance 1; the data's notes."""
    built = build_design(formula, data, caller, DesignOptions(constant_scale))
    design = built.design
    parts = design.parts
    if len(parts) > 2 or any(p.offsets or not p.intercept for p in parts.values()):
        raise InputError(
            "The rival methods need an intercept, and take no offsets and no terms "
            "for a shape. Change the formula."
        )
    for name, part in parts.items():
        check_enough_rows(name, len(part.names), design.size, design.incomplete)
    values = design.training_values()
    bases = {
        n: columnwise_basis(p, p.matrix(values, len(design.y)))
        for n, p in parts.items()
    }
    issue(built.notes)
    problem = make_problem(design, built.matrices._replace(bases=bases), family.parts)
    return problem, [str(note) for note in built.notes]


def lowest_bic(
    method: str,
    problem: Problem,
    family: Law,
    candidates: Iterable[Candidate],
    notes: list[str],
) -> RivalFit:
    """The degrees of freedom are the non-zero slopes, the intercepts and the shapes."""
    design, edges = problem.design, problem.sample.edges
    tried = list(candidates)
    is_free = np.isin(np.arange(edges[-1]), edges)
    counts = np.array([(is_free | (c.theta != 0)).sum() for c in tried])
    logliks = np.array([problem.loglik(candidate.loglik) for candidate in tried])
    bics = -2 * logliks + math.log(design.size) * counts
    if not np.isfinite(bics).any():
        raise SmoothicError(
            f"The {method} found no finite fit. Check the data for ties."
        )
    at = int(np.where(np.isfinite(bics), bics, np.inf).argmin())
    best = tried[at]
    if not best.converged:
        notes = [
            f"The {method} did not converge, so do not report its numbers.",
            *notes,
        ]
        warn("not-converged", notes[0])

    index = coefficient_index(design, family)
    params = pd.Series(
        problem.to_user(best.theta, np.arange(edges[-1])), index, name="estimate"
    )
    chosen = dict.fromkeys(
        (key[0], term) for key, term in design.owners.items() if params[key]
    )
    return RivalFit(
        method,
        params,
        {c: [term for part, term in chosen if part == c] for c in design.components},
        float(logliks[at]),
        float(bics[at]),
        family.medians(best.theta[edges[2] :].tolist(), None).get("kappa", math.nan),
        len(design.y),
        best.converged,
        notes,
        dict(best.tuning),
        pd.DataFrame([c.tuning for c in tried]).assign(parameters=counts, bic=bics),
        _design=design,
    )


def check_penalties(argument: str, given: Any) -> list[float]:
    """The user's penalties, largest first, which suits warm starts."""
    values = pd.to_numeric(pd.Series(np.ravel(given)), errors="coerce").to_numpy(float)
    if len(values) == 0 or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"{argument} must be numbers of at least 0, not {given!r}.")
    return sorted(values.tolist(), reverse=True)
