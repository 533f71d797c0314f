"""An order of the rows that does not depend on the one in which they came."""

import numpy as np

from smoothic._core.types import Array
from smoothic._design.parts import Values

_MOST_SORTED_ROWS = 2**15  # a copy of more would cost too much time and memory


def sorted_order(
    y: Array, values: Values, counts: Array | None, clusters: Array | None
) -> Array | None:
    """Sort by the response and then by each variable. A large frame gives None."""
    if len(y) > _MOST_SORTED_ROWS:
        return None
    order = np.argsort(y)
    if np.diff(y[order]).all():
        return order
    keys = [each for each in (clusters, counts) if each is not None]
    for expression, value in values.items():
        # A curve's first column, or a cyclic one's first two, determine the rest.
        keys.extend(value[:2] if expression.is_curve else np.atleast_2d(value))
    return np.lexsort([*keys, y])
