"""Subsets of rows that reveal whether a term's value depends on the other rows."""

from collections.abc import Iterator

import numpy as np

from smoothic._core.types import Array
from smoothic._frames.columns import is_factor
from smoothic._frames.rows import Rows

# This many copies of one row drag every usual quantile or mean to that row's value.
_CROWD = 1000


def trial_rows(rows: Rows, result: Array) -> Iterator[Array]:
    """Yield positions of rows, with repeats. ``result`` is the term on all the rows.

    Each extreme row stands alone, and then in a crowd of its copies beside the other
    extremes. The inputs' extremes are needed as well as the result's: a term that clips
    has ties at its own, and some of the tied rows were never clipped.
    """
    ordered = [c.codes if is_factor(c) else c for c in rows.columns.values()]
    ordered.append(result if result.ndim == 1 else result[0])
    ends = np.unique([at for c in ordered for at in (c.argmin(), c.argmax())])
    for at in ends:
        yield np.array([at, at])
        yield np.append(ends, np.full(_CROWD, at))
    # A term may read other rows only for some that are not extreme, as in one group.
    # Reversed, they also expose a lag.
    others = np.arange(len(rows.index))[:: -1 - len(rows.index) // _CROWD]
    yield others[::2].repeat(2)
    yield np.append(others, np.full(_CROWD, ends[0]))
