"""Medians and quantiles over rows that have frequency weights.

Each equals what NumPy gives for the repeated rows. ``counts=None`` means one of each.
"""

from typing import Any

import numpy as np

from smoothic._core.types import Array


def quantile(values: Any, levels: Any, counts: Array | None) -> Any:
    """Return weighted quantiles. A single number stands for every row."""
    if counts is None or np.ndim(values) == 0:
        if isinstance(levels, float):
            return _one_quantile(np.ravel(values), levels)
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


def _one_quantile(values: Array, level: float) -> Any:
    """Return one quantile, without the overhead that NumPy's has on few rows."""
    position = level * (len(values) - 1)
    rank = int(position)
    parted = np.partition(values, rank)  # any NaN goes last, and so reaches ``above``
    below, above = parted[rank], parted[min(rank + 1, len(values) - 1) :].min()
    return below + (position - rank) * (above - below)


def median(values: Any, counts: Array | None) -> float:
    return float(quantile(values, 0.5, counts))
