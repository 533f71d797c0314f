"""The derivatives of a formula's columns in one of the user's variables.

The columns come from the user's own code, so these are finite differences. All that
follows them, from the linear predictors on, is differentiated by the chain rule.
"""

from collections.abc import Callable

import numpy as np

from smoothic._core.types import Array

_FIRST_STEP = 1e-5  # in standard deviations of the variable
_AGREEMENT = 1e-3  # of the slopes over a step and its tenth, whose error is a ninth
_MOST_TENTHS = 9


def column_slopes(
    columns_at: Callable[[Array], Array], x: Array, seen: Array
) -> Array | None:
    """Return the derivatives of the columns at each x, or None if one is infinite.

    Where a shorter step makes a column steeper, the step is shortened until the slope
    settles. One that never does is infinite, as a root's is at zero. No step goes
    further out than x and the values ``seen``, since a term may be undefined there.
    """
    own = columns_at(x)
    least, most = np.minimum(x, seen.min()), np.maximum(x, seen.max())

    def differences(steps: Array) -> tuple[Array, Array]:
        steps = np.maximum(steps, np.spacing(np.abs(x)))
        low, high = np.maximum(x - steps, least), np.minimum(x + steps, most)
        up, down = columns_at(high) - own, own - columns_at(low)
        # Steepness takes the sides apart, or at a turning point only rounding is left.
        return (up + down) / (high - low), (np.abs(up) + np.abs(down)) / (high - low)

    steps = np.full(len(x), _FIRST_STEP * seen.std())
    first, steepness = differences(steps)
    slopes = first
    is_unsettled = steepness > (1 + _AGREEMENT) * differences(10 * steps)[1]
    for _ in range(_MOST_TENTHS):
        if not is_unsettled.any():
            break
        steps, coarse = steps / 10, steepness
        finer, steepness = differences(steps)
        # A column that stops moving was only steeper by its rounding, as in float32.
        slopes = np.where(is_unsettled, np.where(steepness == 0, first, finer), slopes)
        is_unsettled &= (steepness != 0) & ~np.isclose(steepness, coarse, _AGREEMENT, 0)
    return None if is_unsettled.any() else slopes
