"""Values just below and above each row's own, between which a slope is taken."""

from collections.abc import Callable

import numpy as np

from smoothic._core.types import Array

Ends = tuple[Array, Array]

_STEP = 1e-5  # in standard deviations of the variable
_STEEPER = 1.001  # over a tenth of the step; the slope's own error is a ninth of this
_MOST_SHRINKS = 6  # any more, and rounding would swamp the difference


def nudged(x: Array, seen: Array, factors: Array | float = 1.0) -> Ends:
    """The ends stay inside the values ``seen``: beyond, a term may be undefined."""
    least, most = seen.min(), seen.max()
    steps = np.full(len(x), _STEP * seen.std())
    if min(least, x.min()) > 0:  # a log bends sharply near zero
        steps = np.minimum(steps, 100 * _STEP * x)
    steps *= factors
    low = np.where(x >= least, np.maximum(x - steps, least), x - steps)
    high = np.where(x <= most, np.minimum(x + steps, most), x + steps)
    return low, high


def finely_nudged(
    x: Array, seen: Array, columns_at: Callable[[Array], Array]
) -> Ends | None:
    """Each row's step shrinks for as long as that makes some column steeper.

    None if there is no end to it: the slope is then infinite, as a root's is at zero.
    """
    own = columns_at(x)

    def steepness(low: Array, high: Array) -> Array:
        # The two sides are taken apart, or at a turning point only rounding is left.
        rise = np.abs(columns_at(high) - own) + np.abs(own - columns_at(low))
        return rise / (high - low)

    factors = np.ones(len(x))
    coarse = steepness(*nudged(x, seen, 10.0))
    for _ in range(_MOST_SHRINKS + 1):
        low, high = nudged(x, seen, factors)
        if (low == high).any():
            break
        fine = steepness(low, high)
        is_steeper = (fine > _STEEPER * coarse).any(axis=0)
        if not is_steeper.any():
            return low, high
        factors[is_steeper] /= 10
        coarse = fine
    return None
