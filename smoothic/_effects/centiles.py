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
from smoothic._families.base import taken
from smoothic._formula.response_call import read_call
from smoothic._frames.columns import is_float, level_name, plotted_index
from smoothic._model.record import Record
from smoothic._prediction.prediction import Predictor
from smoothic._prediction.quantities import limits
from smoothic._prediction.residuals import fitted_errors

_MOST_GROUPS = 12
_MOST_POINTS = 6000


class Chart(NamedTuple):
    title: str
    x: Array
    y: Array
    is_drawn: Array  # whether a point is a censored row's, drawn from the fit
    curves: pd.DataFrame  # indexed by x, with a column for each quantile
    bands: dict[float, pd.DataFrame]  # for each quantile, its lower and upper limits
    held: dict[str, Any]  # the model's other variables, to which the points were moved


def centile_charts(
    record: Record,
    x: str,
    quantiles: Sequence[float],
    by: str | None,
    at: Mapping[str, Any] | None,
    back_transform: bool,
    level: float | None,
) -> list[Chart]:
    design, columns = record.design, record.design.rows.columns
    for argument, name in (("x", x), ("by", by or x)):
        check_choice(f"column of the formula for {argument}:", name, columns)
    if level_counts(record, x) is not None or not is_float(columns[x]):
        raise InputError(f"x must be continuous, which {x!r} is not. Pass it as by=.")
    if level is not None:
        check_number("level", level, 0, 1)
    typical, charts = typical_row(record, at), []
    variables = (v for part in record.family.parts for v in record.part(part).variables)
    read = [name for variable in variables for name in variable.expression.columns]
    read += _limit_columns(record)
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
        predictor = Predictor.of(
            record, pd.DataFrame({**typical, **fixed, x: grid}, index)
        )
        curves = predictor.quantiles(quantiles, back_transform).sort_index(axis=1)
        shown = shown_rows(design, _MOST_POINTS, rows)
        y = (original_response(design) if back_transform else design.y)[shown]
        is_drawn = ~is_exact(design.censoring, len(design.y))[shown]
        is_drawn &= bool(held) or not record.is_as_recorded
        with hushed():  # the curves have given any warning
            bands = {
                q: predictor.confidence(level, q, back_transform).set_axis(grid)
                for q in curves.columns.tolist()
                if level is not None
            }
            if (held and len(shown)) or is_drawn.any():
                y = _moved(record, shown, {**typical, **fixed, x: columns[x][shown]})
                y = transform_to_undo(design, back_transform).inverse(y)
        curves = curves.set_axis(grid)
        charts.append(Chart(title, columns[x][shown], y, is_drawn, curves, bands, held))
    if all(chart.curves.isna().all(axis=None) for chart in charts):
        raise InputError(
            f"No curve can be estimated: the rows never have {x!r} with the values at "
            f"which {listing(held)} are held. Pass values that occur together as at=."
        )
    return charts


def _limit_columns(record: Record) -> list[str]:
    """Those on which the recorded response depends."""
    call = read_call(record.design.response.expression)
    if not (record.is_as_recorded and call and call.limits):
        return []
    own = call.values[0].columns  # a limit such as min(y) is one number
    return [name for limit in call.limits for name in limit.columns if name not in own]


def _groups(record: Record, by: str | None) -> dict[str, tuple[dict[str, Any], Array]]:
    """By title, the value that each group has, and whether each row is in it."""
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


def _moved(record: Record, rows: Array, values: dict[str, Any]) -> Array:
    """The responses that put these rows at the same quantiles, given ``values``."""
    old, new = Predictor(record), Predictor.of(record, pd.DataFrame(values))
    errors = (fitted_errors(record) / old.scale)[rows]
    if any(np.ndim(shape) for shape in old.shapes):
        shapes = taken(old.shapes, rows)
        before, after = map(record.family.standard, (shapes, new.shapes))
        # From the nearer tail, where a probability keeps its digits.
        below, above = before.cdf(errors), before.sf(errors)
        tail = np.maximum(np.minimum(below, above), np.finfo(float).tiny)
        errors = np.where(below < above, after.ppf(tail), after.isf(tail))
    moved, ends = new.location + new.scale * errors, limits(new.linear)
    return np.clip(moved, *ends) if ends else moved
