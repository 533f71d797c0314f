"""Ranking candidates so that rounding never decides between equals."""

import numpy as np
from numpy.typing import ArrayLike

from smoothic._core.types import Array

_DECIMALS = 4  # of the criterion: far above its rounding, and far below any real gain


def best_first(rises: ArrayLike, terms: ArrayLike) -> Array:
    """Positions in order of the rise in the criterion. The earlier term wins a tie.

    Ties are usual in wide data, whose columns are too many to be checked for copies.
    """
    return np.lexsort(
        (np.asarray(terms), np.round(np.asarray(rises, float), _DECIMALS))
    )
