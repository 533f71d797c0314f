"""The bends of a curve: ever rougher natural cubic splines.

A line and any first few of them make a smooth curve, so the criterion need only choose
how many. They are the Demmler-Reinsch basis: orthonormal over the rows, and to the
lines, in order of roughness.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from smoothic._core.types import Array
from smoothic._formula.learnt import State

# Beyond each outer knot, so that no curve hangs on its last row.
_ROWS_BEYOND, _LARGEST_SHARE_BEYOND = 3, 0.02
_LEAST_SPACING = 1e-4  # of the knots' median spacing; closer ones differ by rounding
_WIDEST_RATIO = 1e12  # of two distances; beyond it the smaller has hardly any digits
_SPANS_PER_NEIGHBOUR = 10  # a tenth of the rows on each side steadies their spacing
# The knots in the middle of the rows lie this many times their mean spacing apart.
MIDDLE_SPACING = (1 + np.pi) / 3
_MOST_VALUES = 20_000  # for making the bends orthonormal, which need not be exact


class Tally(NamedTuple):
    """A variable's distinct values in order, and how many rows have each."""

    values: Array
    counts: Array

    @classmethod
    def of(cls, x: Array, counts: Array | None = None) -> "Tally":
        if counts is None:  # several times quicker
            values, totals = np.unique(x, return_counts=True)
            return cls(values, totals.astype(float))
        values, where = np.unique(x, return_inverse=True)
        totals = np.bincount(where, counts).astype(float)
        return cls(values[totals > 0], totals[totals > 0])

    def ranks(self, spans: int) -> Array:
        """Each value's place among the rows, from 0 to 1.

        No tie counts for more than one of the ``spans`` into which these will be cut.
        So a value that most rows share leaves the other spans to the other values.
        """
        counts = np.ones(len(self.values))
        if len(counts) > spans:
            largest = np.sort(self.counts)[::-1][:spans]
            rest = self.counts.sum() - largest.cumsum() + largest
            counts = np.minimum(self.counts, (rest / np.arange(spans, 0, -1)).min())
        middles = counts.cumsum() - counts / 2
        return (middles - middles[0]) / (middles[-1] - middles[0])


def bends(x: Array, state: State, derivative: int = 0) -> Array:
    """Evaluate the bends as an array (bends, rows), straight beyond the outer knots."""
    from scipy.interpolate import CubicSpline

    if len(knots := state["knots"]) < 3:
        return np.zeros((0, len(x)))
    splines = CubicSpline(knots, state["values"], bc_type="natural")
    inside = np.clip(x, knots[0], knots[-1])
    result = splines(inside, derivative)
    if not derivative:
        beyond = np.flatnonzero(x != inside)
        result[beyond] += (x - inside)[beyond, None] * splines(inside[beyond], 1)
    return result.T


def learn_bends(tally: Tally, df: int) -> State:
    """Return the ``knots``, and the ``values`` there of at most ``df - 1`` bends."""
    knots = _knots(tally, df)
    if len(knots) < 3:
        return {"knots": np.zeros(0)}
    starts = np.arange(0, len(tally.values), 1 + len(tally.values) // _MOST_VALUES)
    x, counts = tally.values[starts], np.add.reduceat(tally.counts, starts)
    x = np.clip(
        x, *(knots[[0, -1]] + _WIDEST_RATIO * np.ptp(knots) * np.array([-1, 1]))
    )
    # At the knots: the two lines, then for each inner knot a spline that is 1 there.
    line = (knots - np.median(knots)) / np.ptp(knots)
    inner = np.eye(len(knots))[:, 1:-1]
    simple = np.column_stack([np.ones(len(knots)), line, inner])
    columns = np.vstack(
        [
            np.ones(len(x)),
            (x - np.median(knots)) / np.ptp(knots),
            bends(x, {"knots": knots, "values": inner}),
        ]
    )
    # Triangular factors keep the digits that squares would lose to a far value of x.
    size = _triangular_factor((columns * np.sqrt(counts / counts.sum())).T)
    roughness = _roughness_factor(line, inner)
    size_per_roughness = solve_triangular(roughness, size[2:, 2:].T, trans="T").T
    smoothest_first = np.linalg.svd(size_per_roughness)[0]
    values = simple @ solve_triangular(size, np.pad(smoothest_first, [(2, 0), (0, 0)]))
    return {"knots": knots, "values": values * np.where(values[-1] < 0, -1, 1)}


def _knots(tally: Tally, df: int) -> Array:
    if len(tally.values) < 3 or not np.isfinite(tally.values).all():
        return np.zeros(0)
    size = tally.counts.sum()
    beyond = min(_ROWS_BEYOND, round(_LARGEST_SHARE_BEYOND * (size - 1)))
    up_to, down_to = tally.counts.cumsum(), tally.counts[::-1].cumsum()[::-1]
    is_inside = (up_to > beyond) & (down_to > beyond)
    knots = tally.values[is_inside]
    if len(knots) > df + 1:
        # Evenly spaced quantiles would leave the long tails with no knot to bend at.
        even = np.linspace(-1, 1, df + 1)
        levels = 0.5 + (even + 2 * np.sin(even * np.pi / 2)) / 6
        ranks = Tally(knots, tally.counts[is_inside]).ranks(df)
        nearest = np.interp(levels, ranks, np.arange(len(knots))).round(6).round()
        knots = knots[np.unique(nearest).astype(int)]
    if len(knots) < 3:
        return np.zeros(0)
    spacings = np.diff(knots)
    least = max(_LEAST_SPACING * np.median(spacings), spacings.sum() / _WIDEST_RATIO)
    return knots[np.append(True, spacings > least)]


def _roughness_factor(knots: Array, values: Array) -> Array:
    """The triangular root of the splines' integrated squared second derivatives.

    Those are linear between knots. Weighting each span by the spacing of the rows there
    lets a curve bend as readily where they are dense as where they are sparse.
    """
    second = bends(knots, {"knots": knots, "values": values}, derivative=2).T
    # Short spans vary in length by chance, so the spacing is that of their neighbours.
    spans = np.arange(len(knots) - 1)
    reach = spans[-1] // _SPANS_PER_NEIGHBOUR
    first, last = (
        np.maximum(spans - reach, 0),
        np.minimum(spans + 1 + reach, len(spans)),
    )
    spacings = (knots[last] - knots[first]) / (last - first)
    weights = (np.sqrt(np.diff(knots)) * spacings)[:, None]
    left, right = weights * second[:-1], weights * second[1:]
    return _triangular_factor(np.vstack([left, right, left + right]))


def _triangular_factor(matrix: Array) -> Array:
    return np.asarray(np.linalg.qr(matrix, mode="r"))
