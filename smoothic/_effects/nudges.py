"""Values just below and above each row's own, between which a slope is taken."""

from collections.abc import Callable

import numpy as np

from smoothic._core.types import Array
from smoothic._model.record import Record

Ends = tuple[Array, Array]

_USUAL_STEP, _LONGEST_STEP = 1e-5, 1e-2  # in standard deviations of the variable
_VISIBLE = 1e-12  # of a number: a change of some thousand roundings
_LONGEST_SHARE_OF_X = 1e-3
_SHORTEST_SHARE_OF_STEP = 1e-3  # a row's rounding would otherwise swamp the average
_AGREEMENT = 1e-3  # of the slopes over a step and its tenth, whose error is a ninth
_MOST_SHRINKS = 6


def step_for(record: Record, seen: Array) -> float:
    """It is longer if the variable or the location is made of large numbers, which
    round coarsely."""
    y, size = record.design.y, np.abs(record.design.y).max()
    if record.design.part("location").intercept:
        size = max(size, abs(record.coefficients[0]))
    remoteness = max(size / y.std(), np.abs(seen).max() / seen.std())
    return seen.std() * np.clip(_VISIBLE * remoteness, _USUAL_STEP, _LONGEST_STEP)


def nudged(x: Array, seen: Array, steps: Array) -> Ends:
    """No end lies further out than x and all those ``seen``: a term may stop there."""
    least, most = np.minimum(x, seen.min()), np.maximum(x, seen.max())
    return np.maximum(x - steps, least), np.minimum(x + steps, most)


def row_steps(x: Array, seen: Array, step: float) -> Array:
    """Shorter near zero for a positive variable, where its curve may bend sharply."""
    if min(seen.min(), x.min()) <= 0:
        return np.full(len(x), step)
    return np.clip(_LONGEST_SHARE_OF_X * x, _SHORTEST_SHARE_OF_STEP * step, step)


def shrunk(
    x: Array, seen: Array, first: Array, columns_at: Callable[[Array], Array]
) -> Array | None:
    """Where a shorter step makes a column steeper, it shrinks until the slope settles.

    None if some slope never does: it is then infinite, as a root's is at zero.
    """
    own = columns_at(x)

    def steepness(steps: Array) -> Array:
        # The two sides are taken apart, or at a turning point only rounding is left.
        low, high = nudged(x, seen, steps)
        rise = np.abs(columns_at(high) - own) + np.abs(own - columns_at(low))
        return rise / (high - low)

    steps, fine = first.copy(), steepness(first)
    is_unsettled = fine > (1 + _AGREEMENT) * steepness(10 * first)
    for _ in range(_MOST_SHRINKS):
        if not is_unsettled.any():
            break
        steps[is_unsettled.any(axis=0)] /= 10
        coarse, fine = fine, steepness(steps)
        # A column that stops moving was only steeper by its rounding, as in float32.
        is_rounded = (is_unsettled & (fine == 0)).any(axis=0)
        steps[is_rounded] = first[is_rounded]
        is_unsettled &= ~is_rounded & ~np.isclose(fine, coarse, _AGREEMENT, 0)
    return None if is_unsettled.any() else steps
