"""Which of a fit's rows a plot shows as points."""

from typing import Any

import numpy as np

from smoothic._core.types import Array
from smoothic._design.design import Design


def shown_rows(design: Design, most: int, among: Any = True) -> Array:
    """Return the positions of the rows marked True, or of a weighted draw of them."""
    counts = design.frequencies * among
    if np.count_nonzero(counts) <= most:
        return np.flatnonzero(counts)
    rng = np.random.default_rng(0)
    return np.sort(rng.choice(len(counts), most, False, counts / counts.sum()))
