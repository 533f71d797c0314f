"""Safeguarded Newton ascent: the one solver behind every fit."""

import math
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from smoothic._core.types import Array
from smoothic._solver.indefinite import uphill
from smoothic._solver.linalg import solve_definite

_LONGEST_STEP = 3.0  # in a log variance or a shape, where it is a factor of 20
_MOST_BACKTRACKS = 20  # each at least nearly halves the step
_SUFFICIENT_GAIN = 0.1  # Armijo's rule: the share of the promised gain to insist on
_SHORTEST_CUT = 0.1  # a parabola through a wild value would shrink the step to nothing
# Where a step had to be cut, the next would be too. So it may promise only twice as
# much, and that limit is lifted by a factor for each step that succeeds.
_REACH_AFTER_CUT, _REACH_GROWTH = 2, 4
_STALL = 1e-3  # a step that gains less than this share of its promise has stalled
_MOST_STALLS = 4  # in a row; after one or two, a step off a kink often gains again
_MEASURABLE = 1e-8  # a smaller gain is lost in the rounding of a log-likelihood
_NEGLIGIBLE = 1e-3  # a decrement that leaves the estimates within 0.03 standard errors
_AT_BOUND = 1e-9  # a step that is cut short at a bound misses it by rounding


class Expansion(NamedTuple):
    """An objective to second order at one point."""

    value: float
    gradient: Array
    information: Array
    # A more conservative curvature, for when the information is indefinite.
    fallback: Array | None = None
    # How far the smallest log squared scale lies below the mean, and the largest.
    scale_dip: float = 0.0
    scale_range: float = 0.0
    scale_mean: float = 0.0


class Status(Enum):
    CONVERGED = auto()
    AT_BOUND = auto()  # converged, but with a shape pinned where it is no estimate
    OUT_OF_STEPS = auto()
    FAILED = auto()  # no maximum here: flat, unbounded or not finite
    STOPPED = auto()  # by the caller's own rule


class NewtonResult(NamedTuple):
    theta: Array
    expansion: Expansion
    status: Status
    pinned: tuple[int, ...] = ()  # the coefficients that rest against a bound


Bounds = Sequence[tuple[int, float, float]]
"""For some coefficients: the position, and the lowest and highest value."""
Objective = Callable[[Array], Expansion]
StopRule = Callable[[Array, Expansion, float], bool]


def maximize(
    objective: Objective,
    theta: Array,
    *,
    tolerance: float,
    max_iterations: int,
    curved_from: int,
    stop: StopRule | None = None,
    here: Expansion | None = None,
    bounds: Bounds = (),
    value: Callable[[Array], float] | None = None,
    trusted: float = 0.0,
) -> NewtonResult:
    """Climb until the Newton decrement is below ``tolerance``.

    Coefficients from position ``curved_from`` on act through an exponential, so their
    steps are kept short. ``stop`` sees each iterate, its expansion and its decrement.
    ``here`` is the expansion at ``theta``, if the caller has it. ``value`` gives the
    objective alone. If that is much cheaper, it vets the steps that may well fail.

    Near the maximum a step squares the decrement. So one whose decrement is below
    ``trusted`` is the last, and is taken unseen: the result's expansion precedes it.
    """
    here = objective(theta) if here is None else here
    if not _is_finite(here):
        return NewtonResult(theta, here, Status.FAILED)
    stalls, least, reach = 0, math.inf, math.inf
    for iteration in range(max_iterations + 1):
        step, is_concave, pinned = _bounded_direction(here, theta, bounds)
        decrement = float(here.gradient.dot(step))
        if stop and stop(theta, here, decrement if is_concave else math.inf):
            return NewtonResult(theta, here, Status.STOPPED, pinned)
        if decrement <= tolerance:
            status = Status.CONVERGED if is_concave else Status.FAILED
            return NewtonResult(theta, here, status, pinned)
        if iteration == max_iterations:
            break
        curved = step[curved_from:]
        length = _LONGEST_STEP / max(math.sqrt(curved.dot(curved)), _LONGEST_STEP)
        if not stalls:
            length = min(length, reach / decrement)
        for at, low, high in bounds:
            if not low <= theta[at] + length * step[at] <= high and step[at]:
                length = ((high if step[at] > 0 else low) - theta[at]) / step[at]
        if decrement < trusted and is_concave and length == 1:
            return NewtonResult(theta + step, here, Status.CONVERGED, pinned)
        is_risky = reach < math.inf or not is_concave
        line = _Line(theta, here, step, decrement)
        there, taken = line.search(objective, value if is_risky else None, length)
        gain, theta, here = there.value - here.value, theta + taken * step, there
        if taken < length:
            reach = _REACH_AFTER_CUT * taken * decrement
        else:
            reach = math.inf if taken == 1 else _REACH_GROWTH * reach
        if decrement > _MEASURABLE:
            has_moved = gain >= _STALL * min(decrement, 1)
        else:  # too small a gain to measure, but near a maximum the decrement falls
            has_moved = not is_concave or decrement < least / 2
        stalls = 0 if has_moved else stalls + 1
        least = min(least, decrement) if is_concave else math.inf
        if not taken or stalls == _MOST_STALLS:
            # Rounding or a kink hides any gain. That is a maximum if little is left.
            is_done = is_concave and decrement < _NEGLIGIBLE
            status = Status.CONVERGED if is_done else Status.FAILED
            return NewtonResult(theta, here, status, pinned)
    return NewtonResult(theta, here, Status.OUT_OF_STEPS, pinned)


def with_known(information: Array, pinned: Sequence[int]) -> Array:
    """The information as if the ``pinned`` coefficients were known exactly."""
    if not pinned:
        return information
    at, result = list(pinned), information.copy()
    result[at], result[:, at] = 0.0, 0.0
    result[at, at] = 1e6 * (1 + np.abs(information).max())  # as good as infinite
    return result


def _is_finite(expansion: Expansion) -> bool:
    return math.isfinite(expansion.value + expansion.information.sum())


def _bounded_direction(
    here: Expansion, theta: Array, bounds: Bounds
) -> tuple[Array, bool, tuple[int, ...]]:
    """Return Newton's step, whether the objective is concave, and what is pinned.

    A coefficient at a bound stays there if the gradient or the step points outwards.
    """
    for at, low, high in bounds:
        if not low + _AT_BOUND <= theta[at] <= high - _AT_BOUND:
            break
    else:
        return *_direction(here), ()

    def pushed_out(direction: Array) -> set[int]:
        return {
            at
            for at, low, high in bounds
            if (theta[at] - low if direction[at] < 0 else high - theta[at]) < _AT_BOUND
            and direction[at]
        }

    pinned = pushed_out(here.gradient)
    while True:
        if pinned:
            free = np.array([at for at in range(len(theta)) if at not in pinned], int)
            both = free[:, None], free
            fallback = None if here.fallback is None else here.fallback[both]
            rest = Expansion(0.0, here.gradient[free], here.information[both], fallback)
            step = np.zeros(len(theta))
            step[free], is_concave = _direction(rest)
        else:
            step, is_concave = _direction(here)
        if not (more := pushed_out(step)):
            return step, is_concave, tuple(pinned)
        pinned |= more


def _direction(here: Expansion) -> tuple[Array, bool]:
    step = solve_definite(here.information, here.gradient)
    if step is not None:
        return step, True
    if here.fallback is not None:
        step = solve_definite(here.fallback, here.gradient)
    if step is not None:
        return step, False
    return uphill(here.information, here.gradient)


class _Line(NamedTuple):
    """A direction of ascent from a point."""

    theta: Array
    here: Expansion
    step: Array
    slope: float  # of the objective along the step

    def search(
        self,
        objective: Objective,
        value: Callable[[Array], float] | None,
        length: float,
    ) -> tuple[Expansion, float]:
        """Backtrack from ``length`` until the objective gains enough.

        It returns the expansion there, and the length, which is 0 if none gains.
        """
        theta, here, step, slope = self
        rounding = 1e-13 * (abs(here.value) + 100)  # of a sum of many log densities
        for _ in range(_MOST_BACKTRACKS):
            trial = theta + length * step
            promised = length * slope
            enough = _SUFFICIENT_GAIN * promised - rounding
            gain = value(trial) - here.value if value else math.inf
            if gain >= enough:
                there = objective(trial)
                gain = there.value - here.value if _is_finite(there) else math.nan
                if gain >= enough:
                    return there, length
            if not math.isfinite(gain):
                length *= _SHORTEST_CUT
            else:
                # The peak of the parabola through both values and the slope.
                length *= max(0.5 * promised / (promised - gain), _SHORTEST_CUT)
        return here, 0.0
