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
_PILOT_NODES = 128  # along each parameter, to see how fine the lattice must be
_MARGIN = 0.25  # of the rows' range, by which the lattice reaches past each end of it
_COVERED = 0.9  # the share of the rows for which a parameter's spacing is chosen


class Sum(NamedTuple):
    """A weighted sum over the rows, and how accurate it must be."""

    shares: Array
    tolerance: float  # of the weighted mean of the rows' relative fourth differences


class _Axis(NamedTuple):
    """Nodes for one parameter, which are closest where most rows lie.

    Their ``places`` are the arcsinh of their z-scores, and are evenly spaced.
    """

    centre: float
    spread: float = 1.0
    places: Array = np.zeros(1)

    @property
    def nodes(self) -> Array:
        return self.centre + self.spread * np.sinh(self.places)

    def place(self, x: Any) -> Array:
        return np.where(
            x == self.centre, 0, np.arcsinh((x - self.centre) / self.spread)
        )

    def with_count(self, count: float) -> "_Axis":
        """Return the same range with so many nodes."""
        return self._replace(
            places=np.linspace(self.places[0], self.places[-1], int(count))
        )


class Lattice(NamedTuple):
    """Every combination of the axes' nodes. A constant parameter has just one."""

    axes: list[_Axis]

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
        centres = [_Axis(np.median(values)) for values in parameters]
        axes, counts = list(centres), {}
        for at, values in enumerate(parameters):
            if not np.max(values) > np.min(values):
                continue
            axis = centres[at]._replace(spread=np.std(values))
            margin = _MARGIN * np.ptp(values)
            ends = axis.place(np.array([values.min() - margin, values.max() + margin]))
            axes[at] = axis = axis._replace(places=ends).with_count(_PILOT_NODES)
            pilot = cls([*centres[:at], axis, *centres[at + 1 :]])
            roughness = np.fmin(pilot.roughness(function(pilot.nodes)), 1)
            typical = np.quantile(np.interp(values, axis.nodes, roughness), _COVERED)
            # Fourth differences fall as the fourth power of the spacing. They need room
            # to spare, as they add up over the axes and differ away from the pilot.
            counts[at] = _PILOT_NODES * (100 * typical / _TOLERANCE) ** (1 / 4)
        # Five nodes are the fewest that have a fourth difference.
        most_nodes = max(most_nodes, 6 ** len(counts))
        while math.prod(5 + count for count in counts.values()) > most_nodes:
            counts = {at: 0.95 * count for at, count in counts.items()}
        for at, count in counts.items():
            axes[at] = axes[at].with_count(5 + count)
        return cls(axes)

    @property
    def shape(self) -> list[int]:
        """That of a table of the nodes, in which the last parameter comes first."""
        return [len(axis.places) for axis in self.axes[::-1]]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nodes(self) -> list[Array]:
        """Each parameter, at every node. The last parameter changes most slowly."""
        grids = np.meshgrid(*(axis.nodes for axis in self.axes[::-1]), indexing="ij")
        return [grid.ravel() for grid in grids[::-1]]

    def roughness(self, values: Array) -> Array:
        """Return the size of the fourth differences at each node, over its value's."""
        table = values.reshape([-1, *self.shape])
        total = np.zeros(table.shape)
        for at, size in enumerate(table.shape[1:], start=1):
            if size > 1:
                nearest = np.clip(np.arange(size) - 2, 0, size - 5)
                total += np.abs(np.diff(table, 4, at)).take(nearest, at)
        return (total.reshape(values.shape) / np.abs(values)).max(axis=0)

    def interpolation(
        self, parameters: Sequence[Any], values: Array, summed: Sum | None
    ) -> tuple[Array, sparse.csr_array]:
        """Return the rows at which it is accurate, and the matrix from nodes to those.

        ``values`` are the function's at the nodes. If the rows will be ``summed``,
        only the error of their sum counts.
        """
        count = len(parameters[0])
        nodes, weights = np.zeros((1, count), np.intp), np.ones((1, count))
        is_inside = np.ones(count, bool)
        for each, parameter in zip(self.axes[::-1], parameters[::-1], strict=True):
            axis, own = each.places, each.place(parameter)
            is_inside &= (axis[0] <= own) & (own <= axis[-1])
            if len(axis) > 1:
                near, lagrange = _cubic_weights(axis, np.where(is_inside, own, axis[0]))
                nodes = (nodes[:, None] * len(axis) + near).reshape(-1, count)
                weights = (weights[:, None] * lagrange).reshape(-1, count)
        errors = (self.roughness(values)[nodes] * np.abs(weights)).sum(axis=0)
        errors[~is_inside] = np.inf
        rough = np.flatnonzero(~(errors <= _TOLERANCE))
        if summed is not None:
            sizes = np.abs(summed.shares * (values[0][nodes] * weights).sum(axis=0))
            allowed = summed.tolerance * sizes[np.isfinite(errors)].sum()
            rough = rough[np.argsort(errors[rough] * sizes[rough])]
            rough = rough[~(np.cumsum(errors[rough] * sizes[rough]) <= allowed)]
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
