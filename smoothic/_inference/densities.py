"""Conditional densities as one of the user's variables moves."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothic._core.checks import check_number
from smoothic._core.errors import InputError, SmoothicError
from smoothic._core.types import Array
from smoothic._core.wording import suggestion
from smoothic._design.columns import is_float, level_name
from smoothic._inference.prediction import Predictor
from smoothic._model.record import Record

_MOST_LEVELS = 12


class Panel(NamedTuple):
    variable: str
    grid: Array
    densities: dict[str, Array]


def effect_curves(
    record: Record,
    terms: Iterable[str] | None,
    quantiles: Sequence[float],
    at: Mapping[str, Any] | None,
) -> list[Panel]:
    columns = record.design.rows.columns
    if np.ndim(quantiles) != 1 or len(quantiles) == 0:
        raise InputError("quantiles must be a sequence, such as (0.25, 0.75).")
    levels = [check_number("A quantile", q, 0, 1, closed=True) for q in quantiles]
    fixed = {
        str(name): value for name, value in dict(at if at is not None else {}).items()
    }
    for name, value in fixed.items():
        if name not in columns:
            raise InputError(
                f"at names {name!r}, which the model does not use. "
                f"{suggestion(name, columns)}"
            )
        if np.ndim(value) or pd.isna(value):
            raise InputError(f"at must give one value for {name!r}, not {value!r}.")
    typical = {name: _typical(record, name) for name in columns} | fixed

    panels = []
    for name in _variables(record, terms):
        settings = _settings(record, name, levels)
        rows = pd.DataFrame([typical | {name: value} for value in settings.values()])
        distribution = Predictor(record, rows).distribution()
        # Each curve contributes its own grid, so a narrow one keeps its peak.
        grids = np.linspace(distribution.ppf(0.003), distribution.ppf(0.997), 201)
        grid = np.union1d(grids, np.linspace(grids.min(), grids.max(), 201))
        densities = distribution.pdf(grid[:, None]).T
        panels.append(Panel(name, grid, dict(zip(settings, densities, strict=True))))
    return panels


def _variables(record: Record, terms: Iterable[str] | None) -> list[str]:
    parts, selected = record.design.parts.values(), record.estimates.selected
    offered = {term.label: term.columns for part in parts for term in part.terms}
    if terms is None:
        terms = [label for labels in selected.values() for label in labels]
    known = {name: [name] for names in offered.values() for name in names} | offered
    names: dict[str, None] = {}
    for term in map(str, [terms] if isinstance(terms, str) else terms):
        if term not in known:
            raise InputError(
                f"The model has no term {term!r}. {suggestion(term, known)}"
            )
        names |= dict.fromkeys(known[term])
    if not names:
        raise SmoothicError("No term was selected, so there is no effect to plot.")
    return list(names)


def _level_counts(record: Record, name: str) -> pd.Series | None:
    """How often each value occurs, if the variable takes only separate values."""
    design = record.design
    column = design.rows.columns[name]
    is_coded = any(
        variable.levels is not None and variable.expression.columns == (name,)
        for part in design.parts.values()
        for term in part.terms
        for variable in term.variables
    )
    if not is_float(column) or is_coded or len(pd.unique(column)) <= 2:
        counts = np.ones(len(column)) if design.counts is None else design.counts
        return pd.Series(counts).groupby(column, observed=True).sum()
    return None


def _quantiles(record: Record, name: str, levels: Any) -> Any:
    column, counts = record.design.rows.columns[name], record.design.counts
    if counts is None:
        return np.quantile(column, levels)
    return np.quantile(column, levels, weights=counts, method="inverted_cdf")


def _typical(record: Record, name: str) -> Any:
    counts = _level_counts(record, name)
    return _quantiles(record, name, 0.5) if counts is None else counts.idxmax()


def _settings(record: Record, name: str, levels: list[float]) -> dict[str, Any]:
    """A labelled value for each curve."""
    counts = _level_counts(record, name)
    if counts is not None:
        shown = counts[counts.index.isin(counts.nlargest(_MOST_LEVELS).index)]
        return {level_name(level): level for level in shown.index}
    values = _quantiles(record, name, levels)
    return {
        f"{value:.4g} ({100 * level:g}%)": value
        for level, value in zip(levels, values, strict=True)
    }
