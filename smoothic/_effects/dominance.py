"""Finding the few rows, if any, that make up most of an average."""

import numpy as np
import pandas as pd

from smoothic._core.types import Array
from smoothic._frames.columns import row_name

_FEW_ROWS, _FEW_SHARE = 5, 0.01  # "a few" is whichever is more
# Times the mean of the rest. At this ratio a hundredth of the rows outweighs them all,
# and in a small sample one row does not reach it by chance.
_WILD = 100
_MOST_NAMED = 3


def dominant_rows(values: Array, counts: Array) -> Array:
    """Return the positions of a few rows that outweigh the rest, the largest first.

    Zeros are left out: an effect that only a few rows have is rightly theirs alone.
    """
    sizes = np.abs(values)
    rows = np.flatnonzero((sizes > 0) & (counts > 0))
    total = counts[rows].sum()
    few = min(max(_FEW_ROWS, _FEW_SHARE * total), total / 2)
    most_wild = few + total / _WILD
    if not len(rows) or 2 * most_wild * sizes[rows].max() < sizes[rows] @ counts[rows]:
        return rows[:0]  # the usual case, which needs no sorting
    rows = rows[np.argsort(-sizes[rows])]
    sizes, counts = sizes[rows], counts[rows]
    rest = np.clip(np.cumsum(counts) - few, 0, counts)  # each row's copies past the few
    is_rest = rest > 0
    is_wild = sizes > _WILD * np.average(sizes[is_rest], weights=rest[is_rest])
    parts = sizes * counts
    return rows[is_wild & (parts[is_wild].sum() > parts[~is_wild].sum())]


def named_rows(index: pd.Index, rows: Array) -> str:
    """Name the first few of these rows. A label that several share is given once."""
    rows = pd.unique(rows)
    names = list(dict.fromkeys(row_name(index, row) for row in rows[:_MOST_NAMED]))
    if len(rows) > len(names):
        names.append(f"{len(rows) - len(names)} more")
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
