"""Safeguarded Newton ascent: the one solver behind every fit."""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from smoothic._core.types import Array

_LONGEST_STEP = 3.0
_MOST_BACKTRACKS = 30


class Expansion(NamedTuple):
    """An objective to second order at one point."""

    value: float
    gradient: Array
    information: Array
    # A more conservative curvature, for when the information is indefinite.
    fallback: Array | None = None
    # How far the smallest log squared scale lies below the mean one.
    scale_dip: float = 0.0


class Status(Enum):
    CONVERGED = auto()
    AT_BOUND = auto()  # converged, with a shape pinned at the end of its range
    OUT_OF_STEPS = auto()
    FAILED = auto()  # no maximum here: flat, unbounded or not finite
    STOPPED = auto()  # by the caller's own rule


class NewtonResult(NamedTuple):
    theta: Array
    expansion: Expansion
    status: Status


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
) -> NewtonResult:
    """Climb until the Newton decrement is below ``tolerance``.

    Coefficients from position ``curved_from`` on act through an exponential, so their
    steps are kept short. ``stop`` sees each iterate, its expansion and its decrement.
    ``here`` is the expansion at ``theta``, if the caller has it.
    """
    here = objective(theta) if here is None else here
    if not _is_finite(here):
        return NewtonResult(theta, here, Status.FAILED)
    for iteration in range(max_iterations + 1):
        step, is_concave = _direction(here)
        decrement = float(here.gradient @ step)
        if stop and stop(theta, here, decrement if is_concave else math.inf):
            return NewtonResult(theta, here, Status.STOPPED)
        if decrement <= tolerance:
            return NewtonResult(
                theta, here, Status.CONVERGED if is_concave else Status.FAILED
            )
        if iteration == max_iterations:
            break
        curved = step[curved_from:]
        length = _LONGEST_STEP / max(math.sqrt(curved @ curved), _LONGEST_STEP)
        found = _line_search(objective, theta, here, step, decrement, length)
        if found is None:
            return NewtonResult(theta, here, Status.FAILED)
        theta, here = found
    return NewtonResult(theta, here, Status.OUT_OF_STEPS)


def solve_definite(matrix: Array, right: Array) -> Array | None:
    """Solve by Cholesky's method; None if the matrix is not positive definite."""
    if right.size == 0:
        return right
    _, solution, failure = dposv(matrix, right)
    return None if failure else solution


def _is_finite(expansion: Expansion) -> bool:
    return math.isfinite(expansion.value + expansion.information.sum())


def _direction(here: Expansion) -> tuple[Array, bool]:
    step = solve_definite(here.information, here.gradient)
    if step is not None:
        return step, True
    if here.fallback is not None:
        step = solve_definite(here.fallback, here.gradient)
    if step is not None:
        return step, False
    # Reflecting negative curvature keeps each direction's natural step length.
    values, vectors = np.linalg.eigh(here.information)
    flat = 1e-12 * np.abs(values).max() + 1e-300
    step = vectors @ (here.gradient @ vectors / np.maximum(np.abs(values), flat))
    # A maximum may be flat to second order, where a density's peak is that flat.
    return step, bool(values[0] > -flat)


def _line_search(
    objective: Objective,
    theta: Array,
    here: Expansion,
    step: Array,
    slope: float,
    length: float,
) -> tuple[Array, Expansion] | None:
    rounding = 1e-13 * (abs(here.value) + 100)
    for _ in range(_MOST_BACKTRACKS):
        trial = theta + length * step
        there = objective(trial)
        gain, promised = there.value - here.value, length * slope
        if not _is_finite(there):
            length *= 0.1
        elif gain >= 0.1 * promised - rounding:
            return trial, there
        else:
            # The peak of the parabola through both values and the slope.
            length *= max(0.5 * promised / (promised - gain), 0.1)
    return None
