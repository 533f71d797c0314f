"""Quantile curves against one of the user's variables."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothic._core.censoring import is_exact
from smoothic._core.checks import check_choice, check_number
from smoothic._core.errors import InputError
from smoothic._core.notes import hushed
from smoothic._core.types import Array
from smoothic._core.wording import listing
from smoothic._design.response import original_response, transform_to_undo
from smoothic._effects.shown_rows import shown_rows
from smoothic._effects.typical import fixed_values, level_counts, typical_row
from smoothic._frames.columns import is_float, level_name, plotted_index
from smoothic._model.record import Record
from smoothic._prediction.composition import estimated, fitted, limit_columns
from smoothic._prediction.confidence import confidence_interval
from smoothic._prediction.linear import LinearPredictors
from smoothic._prediction.prediction import predicted_quantiles

_MOST_GROUPS = 12


class Chart(NamedTuple):
    title: str
    x: Array
    y: Array
    is_censored: Array  # such a point is at its limit, or midway between its two
    curves: pd.DataFrame  # indexed by x, with a column for each quantile
    bands: dict[float, pd.DataFrame]  # for each quantile, its lower and upper limits
    held: dict[str, Any]  # the model's other variables, to which the points were moved


def centile_charts(
    record: Record,
    x: str,
    quantiles: Sequence[float],
    by: str | None,
    at: Mapping[str, Any] | None,
    *,
    back_transform: bool,
    level: float | None,
) -> list[Chart]:
    """Return the curves and the points, for each group of ``by``."""
    design, columns = record.design, record.design.rows.columns
    for argument, name in (("x", x), ("by", by or x)):
        check_choice(f"column of the formula for {argument}:", name, columns)
    if level_counts(record, x) is not None or not is_float(columns[x]):
        raise InputError(f"x must be continuous, which {x!r} is not. Pass it as by=.")
    if level is not None:
        check_number("level", level, 0, 1)
    typical, charts = typical_row(record, at), []
    variables = (
        v for part in record.predicted_parts for v in record.part(part).variables
    )
    read = [name for variable in variables for name in variable.expression.columns]
    read += limit_columns(record)
    read += (
        [design.random.group]
        if design.random and design.random.group in typical
        else []
    )
    # Those that the user set come first, as a long list is cut short.
    names = [*fixed_values(record, at), *read]
    held = {n: typical[n] for n in names if n in read and n not in (x, by)}
    for title, (fixed, rows) in _groups(record, by).items():
        seen = columns[x][rows]
        # Quantiles add points where the rows are dense, as curves bend most there.
        grid = np.union1d(
            np.linspace(seen.min(), seen.max(), 150),
            np.quantile(seen, np.linspace(0, 1, 100)),
        )
        index = plotted_index(x, grid, title)
        new = pd.DataFrame({**typical, **fixed, x: grid}, index)
        along = LinearPredictors.of(record, new)
        curves = predicted_quantiles(along, quantiles, back_transform)
        curves = curves.sort_index(axis=1).set_axis(grid)
        shown = shown_rows(design, rows)
        y = (original_response(design) if back_transform else design.y)[shown]
        is_censored = ~is_exact(design.censoring, len(design.y))[shown]
        with hushed():  # the curves have given any warning
            bands = {
                q: confidence_interval(along, level, q, back_transform).set_axis(grid)
                for q in curves.columns.tolist()
                if level is not None
            }
            if held and len(shown):
                values = {**typical, **fixed, x: columns[x][shown]}
                y = _moved(record, shown, values, back_transform)
        points = columns[x][shown], y, is_censored
        charts.append(Chart(title, *points, curves, bands, held))
    if all(chart.curves.isna().all(axis=None) for chart in charts):
        raise InputError(
            f"No curve can be estimated: the rows never have {x!r} with the values at "
            f"which {listing(held)} are held. Pass values that occur together as at=."
        )
    return charts


def _groups(record: Record, by: str | None) -> dict[str, tuple[dict[str, Any], Array]]:
    """Return by title each group's value, and whether each row is in the group."""
    if by is None:
        return {"": ({}, np.ones(len(record.design.y), bool))}
    column = record.design.rows.columns[by]
    levels = pd.Series(column).drop_duplicates().sort_values()
    if len(levels) > _MOST_GROUPS:
        raise InputError(
            f"{by!r} has {len(levels)} values, and the limit for by= is "
            f"{_MOST_GROUPS}. Chart one of them with at={{{by!r}: ...}}."
        )
    return {
        f"{by} = {level_name(v)}": ({by: v}, np.asarray(column == v, bool))
        for v in levels
    }


def _moved(
    record: Record, rows: Array, values: dict[str, Any], back_transform: bool
) -> Array:
    """Return the responses that keep these rows' centiles, given ``values``."""
    seen, random = LinearPredictors(record), record.design.random
    old = fitted(
        seen if random and random.group in values else seen.in_new_groups()
    ).take(rows)
    transform = transform_to_undo(record.design, back_transform)
    new = estimated(LinearPredictors.of(record, pd.DataFrame(values)), transform)
    errors = old.standardized(record.design.y[rows])
    if any(map(np.ndim, old.error_shapes)):
        # From the nearer tail, where a probability keeps its digits.
        below, above = old.standard.cdf(errors), old.standard.sf(errors)
        tail = np.maximum(np.minimum(below, above), np.finfo(float).tiny)
        errors = np.where(below < above, new.standard.ppf(tail), new.standard.isf(tail))
    return new.response(new.scale * errors)
