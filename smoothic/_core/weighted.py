"""Medians and quantiles over rows that have frequency weights.

Each equals what NumPy gives for the repeated rows. ``counts=None`` means one of each.
"""

from typing import Any

import numpy as np

from smoothic._core.types import Array


def quantile(values: Any, levels: Any, counts: Array | None) -> Any:
    """``values`` may be one number, which then stands for every row."""
    if counts is None or np.ndim(values) == 0:
        return np.quantile(values, levels)
    order = np.argsort(values)
    order = order[counts[order] > 0]
    ordered, ends = np.asarray(values)[order], np.cumsum(counts[order])
    # NumPy interpolates between two neighbouring ranks of the repeated rows.
    position = np.asarray(levels) * max(ends[-1] - 1, 0)
    rank = np.floor(position)
    below, above = (
        ordered[np.minimum(ends.searchsorted(at, "right"), len(ends) - 1)]
        for at in (rank, rank + 1)
    )
    return below + (position - rank) * (above - below)


def median(values: Any, counts: Array | None) -> float:
    return float(quantile(values, 0.5, counts))
