"""Conditional densities as one of the user's variables moves."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothic._core.checks import check_number
from smoothic._core.errors import InputError, SmoothicError
from smoothic._core.numbers import short
from smoothic._core.types import Array
from smoothic._effects.accessors import with_accessors_as_columns
from smoothic._effects.typical import (
    column_quantiles,
    distinct_quantiles,
    fixed_values,
    level_counts,
    typical_row,
    variable_names,
)
from smoothic._frames.columns import is_float, level_name, plotted_index
from smoothic._model.record import Record
from smoothic._prediction.composition import fitted, widened
from smoothic._prediction.extrapolation import warn_of_far_rows
from smoothic._prediction.linear import LinearPredictors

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
    """Return for each variable the densities at some of its values."""
    if np.ndim(quantiles) != 1 or len(quantiles) == 0:
        raise InputError("quantiles must be a sequence, such as (0.25, 0.75).")
    levels = [check_number("A quantile", q, 0, 1, closed=True) for q in quantiles]
    record, names, fixed = with_accessors_as_columns(
        record, variable_names(record, terms), fixed_values(record, at)
    )
    typical = typical_row(record, fixed)
    if not names:
        raise SmoothicError("No term was selected, so there is no effect to plot.")

    panels = []
    for name in names:
        settings = _settings(record, name, levels)
        rows = pd.DataFrame(
            [typical | {name: value} for value in settings.values()],
            plotted_index(name, settings.values()),
        )
        predictors = LinearPredictors.of(record, rows)
        warn_of_far_rows(predictors, plain := fitted(predictors))
        # Any limits are left out, as the probability on a limit has no density.
        own = widened(plain, predictors)
        # Each curve contributes its own grid, so a narrow one keeps its peak.
        low, high = own.quantile(0.003), own.quantile(0.997)
        grids = np.linspace(low, high, 201)
        grid = np.union1d(grids, np.linspace(grids.min(), grids.max(), 201))
        densities = np.exp(own.log_density(grid[:, None])).T
        panels.append(Panel(name, grid, dict(zip(settings, densities, strict=True))))
    return panels


def _settings(record: Record, name: str, levels: list[float]) -> dict[str, Any]:
    """Return a labelled value for each curve."""
    counts = level_counts(record, name)
    if counts is not None:
        shown = counts[counts.index.isin(counts.nlargest(_MOST_LEVELS).index)]
        return {level_name(level): level for level in shown.index}
    values = column_quantiles(record, name, levels)
    show = short if is_float(values) else str
    distinct = distinct_quantiles(record, name, levels)
    if len(set(distinct)) > len(set(values)):
        return {
            f"{show(value)} ({'usual' if value == values[0] else 'otherwise'})": value
            for value in distinct
        }
    return {
        f"{show(value)} ({100 * level:g}%)": value
        for level, value in zip(levels, values, strict=True)
    }
