"""Which of a fit's rows a plot shows as points."""

from typing import Any

import numpy as np

from smoothic._core.types import Array
from smoothic._design.design import Design

MOST_POINTS = 5000  # more would only darken a panel


def shown_rows(design: Design, among: Any = True) -> Array:
    """Return the positions of the rows marked True, or of a weighted draw of them."""
    counts = design.frequencies * among
    if np.count_nonzero(counts) <= MOST_POINTS:
        return np.flatnonzero(counts)
    rng = np.random.default_rng(0)
    return np.sort(rng.choice(len(counts), MOST_POINTS, False, counts / counts.sum()))
