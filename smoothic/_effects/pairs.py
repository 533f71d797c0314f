"""Comparisons of marginal means, two at a time."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.checks import check_flag
from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._design.response import response_transform
from smoothic._design.transform import Transform
from smoothic._effects.effects import (
    Effect,
    effects_table,
    issue_notes,
    with_at_columns,
)
from smoothic._effects.means import Means, level_means
from smoothic._frames.columns import level_name
from smoothic._model.record import Record


def compare_levels(
    record: Record, by: Any, which: str | float, at: Any, ratio: bool, back: bool
) -> pd.DataFrame:
    """Return the table of differences or ratios, for each combination in ``at``."""
    transform = response_transform(record.design) or Transform()
    if check_flag("ratio", ratio) and transform.curve and not back and which != "sd":
        raise InputError(
            f"A ratio of values of {record.design.response.expression.label} would "
            "mislead. Pass back_transform=True, for the ratio in the original units."
        )
    found = list(level_means(record, by, which, at, back))
    table = pd.concat([_table(means, ratio) for means in found], ignore_index=True)
    issue_notes([each for means in found for each in means.notes], table)
    return table


def _table(means: Means, is_ratio: bool) -> pd.DataFrame:
    """Compare each level with every later one. A ratio is tested by its log."""
    estimates, gradients, names = means.estimates, means.gradients, list(means.levels)
    if len(estimates) < 2:
        raise InputError("There is only one level to compare. Give at= two or more.")
    if is_ratio and (estimates <= 0).any():
        raise InputError(
            f"A ratio needs positive values, but one is {np.nanmin(estimates):.3g}. "
            "Compare the differences, with ratio=False."
        )
    cells = list(means.levels.itertuples(index=False, name=None))
    labels = [":".join(map(level_name, cell)) for cell in cells]
    with np.errstate(all="ignore"):  # a moment may be infinite
        if is_ratio:
            estimates, gradients = np.log(estimates), gradients / estimates
        effects = (
            Effect(
                ":".join(names),
                f"{labels[i]} {'/' if is_ratio else '-'} {labels[j]}",
                estimates[i] - estimates[j],
                gradients[:, i] - gradients[:, j],
                {
                    n
                    for n, a, b in zip(names, cells[i], cells[j], strict=True)
                    if a != b
                },
            )
            for i, j in itertools.combinations(range(len(cells)), 2)
        )
        table = effects_table(means.rows, effects)
    if is_ratio:
        logs = ["estimate", "conf_low", "conf_high"]
        table[logs] = np.exp(table[logs])
        table["std_error"] *= table["estimate"]
    after_limits = list(table).index("conf_high") + 1
    table.insert(after_limits, "p_adjusted", holm(table["p_value"].to_numpy()))
    return with_at_columns(table, means.at)


def holm(p_values: Array) -> Array:
    """Adjust p-values by Holm's step-down method. NaN is not counted as a test."""
    order = np.argsort(p_values)[: np.isfinite(p_values).sum()]
    adjusted = np.full(len(p_values), np.nan)
    stepped = p_values[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(stepped), 1)
    return adjusted
