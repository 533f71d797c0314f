"""What is known of responses that were not all observed exactly."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from smoothic._core.types import Array

LEFT, RIGHT = -1, 1


@dataclass(frozen=True, eq=False)
class Censoring:
    """Which rows of a response ``y`` are censored, and how.

    It describes the limits relative to ``y``, so it holds when ``y`` is shifted.

    A row's y is its exact response, its only limit, or the middle of its two limits.
    Where no row is censored, None stands in its place.
    """

    side: Array  # LEFT: the response is at most y; RIGHT: at least y; otherwise 0
    half_width: Array  # positive for a row with two limits, and otherwise 0

    @cached_property
    def one_sided(self) -> Array:
        """The positions of the rows that have only one limit."""
        return np.flatnonzero(self.side)

    @cached_property
    def two_sided(self) -> Array:
        return np.flatnonzero(self.half_width)

    @cached_property
    def is_exact(self) -> Array:
        return (self.side == 0) & (self.half_width == 0)

    def take(self, rows: Any) -> "Censoring":
        return Censoring(self.side[rows], self.half_width[rows])

    def in_units(self, unit: Any) -> "Censoring":
        """Return the censoring that goes with ``y / unit``."""
        return Censoring(self.side, self.half_width / unit)

    def limits(self, y: Array) -> tuple[Array, Array]:
        """Return the least and the greatest that each response can be."""
        return (
            np.where(self.side == LEFT, -np.inf, y - self.half_width),
            np.where(self.side == RIGHT, np.inf, y + self.half_width),
        )

    def transformed(
        self, y: Array, function: Callable[[Array], Array], is_increasing: bool
    ) -> tuple[Array, "Censoring"]:
        """Return y and its censoring after a monotone transform."""
        low, high = function(y - self.half_width), function(y + self.half_width)
        side = self.side if is_increasing else -self.side
        return (low + high) / 2, Censoring(side, np.abs(high - low) / 2)

    def spread_out(self, points: int) -> tuple[Array, Array, Array]:
        """Split each censored row into ``points`` equal shares, and keep exact ones.

        For each new row it gives the position of the old, its share of that, and the
        middle of that share as a probability.
        """
        repeats = np.where(self.is_exact, 1, points)
        rows = np.arange(len(repeats)).repeat(repeats)
        rank = np.arange(len(rows)) - (repeats.cumsum() - repeats)[rows]
        return rows, 1 / repeats[rows], (rank + 0.5) / repeats[rows]


def split_response(value: Array) -> tuple[Array, Censoring | None]:
    """Split a formula's response into y and its censoring, if it has any."""
    y, *rest = value
    return y, Censoring(*rest) if rest and np.any(value[1:]) else None


def is_exact(censoring: Censoring | None, rows: int) -> Array:
    return np.ones(rows, bool) if censoring is None else censoring.is_exact


def censored_counts(censoring: Censoring | None, counts: Array | None) -> Array:
    """Count the observations censored on the left, on the right, and on both."""
    if censoring is None:
        return np.zeros(3)
    side = censoring.side
    kinds = np.array([side == LEFT, side == RIGHT, censoring.half_width > 0], float)
    return kinds.sum(axis=1) if counts is None else kinds @ counts
