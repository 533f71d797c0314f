"""A costly, smooth function of many rows' parameters, from its values on a lattice.

The interpolation is cubic along each parameter that varies. It is linear in the values
at the nodes, so it is a sparse matrix, which also carries any of their derivatives.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from smoothic._core.types import Array

# Of a fourth difference, relative to the value. The error is under a twentieth of that.
_TOLERANCE = 1e-4
_MEAN_TOLERANCE = 1e-3  # for an average, in which the errors largely cancel
_PILOT_NODES = 128  # along each parameter, to see how fine the lattice must be
_MARGIN = 0.25  # of the rows' range, by which the lattice reaches past each end of it
_COVERED = 0.98  # the share of the rows for which a parameter's spacing is chosen


class Lattice(NamedTuple):
    """Evenly spaced values of each parameter. A constant parameter has just one."""

    axes: list[Array]

    @classmethod
    def around(
        cls,
        parameters: Sequence[Any],
        function: Callable[[list[Array]], Array],
        most_nodes: int,
    ) -> "Lattice":
        """Return a lattice fine enough for most of these rows, if one can be.

        The function gives an array (values, nodes), whose every line must be smooth.
        """
        axes = [np.atleast_1d(np.median(values)) for values in parameters]
        lines, counts = {}, {}
        for at, values in enumerate(parameters):
            if not np.max(values) > np.min(values):
                continue
            margin = _MARGIN * np.ptp(values)
            line = np.linspace(
                values.min() - margin, values.max() + margin, _PILOT_NODES
            )
            pilot = cls([*axes[:at], line, *axes[at + 1 :]])
            roughness = np.fmin(pilot.roughness(function(pilot.nodes)), 1)
            typical = np.quantile(np.interp(values, line, roughness), _COVERED)
            # Fourth differences fall as the fourth power of the spacing. They need room
            # to spare, as they add up over the axes and differ away from the pilot.
            lines[at] = line
            counts[at] = _PILOT_NODES * (10 * typical / _TOLERANCE) ** (1 / 4)
        # Five nodes are the fewest that have a fourth difference.
        while math.prod(5 + count for count in counts.values()) > max(
            most_nodes, 6 ** len(counts)
        ):
            counts[max(counts, key=counts.__getitem__)] *= 0.9
        for at, line in lines.items():
            axes[at] = np.linspace(line[0], line[-1], 5 + int(counts[at]))
        return cls(axes)

    @property
    def size(self) -> int:
        return math.prod(map(len, self.axes))

    @property
    def nodes(self) -> list[Array]:
        """Each parameter, at every node. The last parameter changes most slowly."""
        grids = np.meshgrid(*self.axes[::-1], indexing="ij")
        return [grid.ravel() for grid in grids[::-1]]

    def roughness(self, values: Array) -> Array:
        """Return the size of the fourth differences at each node, over its value's."""
        table = values.reshape([-1, *map(len, self.axes[::-1])])
        total = np.zeros(table.shape)
        for at, size in enumerate(table.shape[1:], start=1):
            if size > 1:
                nearest = np.clip(np.arange(size) - 2, 0, size - 5)
                total += np.abs(np.diff(table, 4, at)).take(nearest, at)
        return (total.reshape(values.shape) / np.abs(values)).max(axis=0)

    def interpolation(
        self, parameters: Sequence[Any], values: Array, is_averaged: bool
    ) -> tuple[Array, sparse.csr_array]:
        """Return the rows at which it is accurate, and the matrix from nodes to those.

        ``values`` are the function's at the nodes. If the rows will be averaged, the
        tolerance is for their mean error.
        """
        count = len(parameters[0])
        nodes, weights = np.zeros((1, count), np.intp), np.ones((1, count))
        is_inside = np.ones(count, bool)
        for axis, own in zip(self.axes[::-1], parameters[::-1], strict=True):
            is_inside &= (axis[0] <= own) & (own <= axis[-1])
            if len(axis) > 1:
                near, shares = _cubic_weights(axis, np.where(is_inside, own, axis[0]))
                nodes = (nodes[:, None] * len(axis) + near).reshape(-1, count)
                weights = (weights[:, None] * shares).reshape(-1, count)
        errors = (self.roughness(values)[nodes] * np.abs(weights)).sum(axis=0)
        errors[~is_inside] = np.inf
        rough = np.flatnonzero(~(errors <= _TOLERANCE))
        if is_averaged:
            rough = rough[np.argsort(errors[rough])]
            rough = rough[~(np.cumsum(errors[rough]) <= _MEAN_TOLERANCE * count)]
        rows = np.delete(np.arange(count), rough)
        starts = np.arange(len(rows) + 1) * len(nodes)
        entries = weights.T[rows].ravel(), nodes.T[rows].ravel(), starts
        return rows, sparse.csr_array(entries, (len(rows), self.size))


def _cubic_weights(axis: Array, x: Array) -> tuple[Array, Array]:
    """Return the four nodes nearest to each x, and Lagrange's weights for them."""
    position = (x - axis[0]) * ((len(axis) - 1) / (axis[-1] - axis[0]))
    first = np.clip(position.astype(np.intp) - 1, 0, len(axis) - 4)
    steps = np.arange(4)[:, None]
    a, b, c, d = position - first - steps
    ab, cd = a * b, c * d
    return first + steps, np.array([b * cd / -6, a * cd / 2, ab * d / -2, ab * c / 6])
