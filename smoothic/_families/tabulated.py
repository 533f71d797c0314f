"""A costly, smooth function of |u| on many rows, from its values at a few points.

It is a polynomial in log |u| on each of some panels of equal width.
"""

import math
from collections.abc import Callable

import numpy as np

from smoothic._core.types import Array

PANEL_WIDTH = 0.5  # in log |u|, for a density that bends no more sharply than Laplace's
_NODES = 8  # for each panel; they give a tail's logarithm to about nine digits
_LEAST_LOG = -3.5  # few rows lie nearer to zero, and they are worked out one by one
_ROWS_PER_NODE = 3  # with fewer, a table saves nothing
# Chebyshev's points between 0 and 1, and the way from their values to coefficients.
_PLACES = (1 - np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)) / 2
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_PLACES))


def tabulated(function: Callable[[Array], Array], u: Array, width: float) -> Array:
    """Return the function at each u, interpolated if that saves work.

    ``function`` gives an array (values, rows). ``width`` is that of a panel.
    """
    size = np.abs(u)
    reach = (math.log(size.max() + 1e-300) - _LEAST_LOG) / width
    if not 0 < reach < len(u) / (_ROWS_PER_NODE * _NODES) - 1:
        return function(u)
    place = (np.log(size + 1e-300) - _LEAST_LOG) / width
    near, count = np.flatnonzero(place < 0), int(reach) + 1
    nodes = np.exp(_LEAST_LOG + width * (_PLACES[:, None] + np.arange(count)))
    values = function(np.append(nodes, u[near]))
    table = _TO_COEFFICIENTS @ values[:, : nodes.size].reshape(-1, _NODES, count)
    panel = np.clip(place.astype(np.intp), 0, count - 1)
    place -= panel
    found = table[:, 0].take(panel, axis=1)
    for power in range(1, _NODES):
        found *= place
        found += table[:, power].take(panel, axis=1)
    found[:, near] = values[:, nodes.size :]
    return found
