"""Quantile curves against one of the user's variables."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothic._core.checks import check_choice
from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._design.columns import is_float, level_name
from smoothic._design.response import original_response
from smoothic._inference.prediction import Predictor
from smoothic._inference.typical import level_counts, typical_row
from smoothic._model.record import Record

_MOST_GROUPS = 12


class Chart(NamedTuple):
    title: str
    x: Array
    y: Array
    curves: pd.DataFrame  # indexed by x, with a column for each quantile


def centile_charts(
    record: Record,
    x: str,
    quantiles: Sequence[float],
    by: str | None,
    at: Mapping[str, Any] | None,
    back_transform: bool,
) -> list[Chart]:
    design, columns = record.design, record.design.rows.columns
    for argument, name in (("x", x), ("by", by or x)):
        check_choice(f"column of the formula for {argument}:", name, columns)
    if level_counts(record, x) is not None or not is_float(columns[x]):
        raise InputError(f"x must be continuous, which {x!r} is not. Pass it as by=.")
    groups: dict[str, tuple[dict[str, Any], Any]] = {"": ({}, slice(None))}
    if by is not None:
        levels = pd.Series(columns[by]).drop_duplicates().sort_values()
        if len(levels) > _MOST_GROUPS:
            raise InputError(
                f"{by!r} has {len(levels)} values, and the limit for by= is "
                f"{_MOST_GROUPS}. Chart one of them with at={{{by!r}: ...}}."
            )
        groups = {
            f"{by} = {level_name(v)}": ({by: v}, np.asarray(columns[by] == v))
            for v in levels
        }
    typical, charts = typical_row(record, at), []
    for title, (fixed, rows) in groups.items():
        seen = columns[x][rows]
        # Quantiles add points where the rows are dense, as curves bend most there.
        grid = np.union1d(
            np.linspace(seen.min(), seen.max(), 150),
            np.quantile(seen, np.linspace(0, 1, 100)),
        )
        data = pd.DataFrame({**typical, **fixed, x: grid}, index=grid)
        curves = Predictor.of(record, data).quantiles(quantiles, back_transform)
        y = original_response(design) if back_transform else design.y
        charts.append(Chart(title, seen, y[rows], curves.sort_index(axis=1)))
    return charts
