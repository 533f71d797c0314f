"""The basis of ``s(x)``: a straight line, then ever rougher natural cubic splines.

Any first few columns make a smooth curve, so the criterion need only choose how many.
They are the Demmler-Reinsch basis: orthonormal over the rows, in order of roughness.
"""

from typing import Any

import numpy as np

from smoothic._core.types import Array
from smoothic._formula.learnt import State, floats

_MOST_COLUMNS = 10
_ROWS_PER_COLUMN = 8
_ROWS_BEYOND = 3  # each outer knot, so that no curve hangs on its last row


def curve(x: Any, *, _state: State) -> dict[int, Array]:
    x = floats(x)
    if not _state:
        _state.update(_learn(x))
    columns = [x - _state["center"]]
    if len(knots := _state["knots"]) > 2:
        columns += list((_cardinal(x, knots) @ _state["values"]).T)
    return dict(enumerate(columns, start=1))


def _cardinal(x: Array, knots: Array) -> Array:
    """For each knot, the natural spline that is 1 there and 0 at the others."""
    from scipy.interpolate import CubicSpline

    splines = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    inside = np.clip(x, knots[0], knots[-1])
    return splines(inside) + (x - inside)[:, None] * splines(inside, 1)


def _learn(x: Array) -> State:
    from scipy.interpolate import CubicSpline
    from scipy.linalg import eigh

    state: State = {"center": float(x.mean()), "knots": np.zeros(0)}
    count = min(_MOST_COLUMNS, max(len(x) // _ROWS_PER_COLUMN, 2))
    ends = min(_ROWS_BEYOND / len(x), 0.02)
    # Evenly spaced quantiles would leave the long tails of x with no knot to bend at.
    even = np.linspace(-1, 1, count + 1)
    levels = 0.5 + (0.5 - ends) * (even + 2 * np.sin(even * np.pi / 2)) / 3
    knots = np.quantile(x, levels, method="nearest")
    # Knots that nearly coincide would make the basis too ill-conditioned to use.
    knots = knots[np.append(True, np.diff(knots) > 1e-4 * np.ptp(knots))]
    if len(knots) < 3 or not np.isfinite(x).all():
        return state
    # The second derivative is linear between knots. Weighting each span by its length
    # lets a curve bend as readily where the rows are dense as where they are sparse.
    spacings = np.diff(knots) / np.ptp(knots)
    bends = CubicSpline(
        np.append(0, spacings.cumsum()), np.eye(len(knots)), bc_type="natural"
    ).derivative(2)
    ends = bends(bends.x)
    left = ends[:-1]
    right = ends[1:]
    weights = spacings[:, None] ** 3
    roughness = sum(side.T @ (weights * side) for side in (left, right, left + right))
    basis = _cardinal(np.sort(x)[:: 1 + len(x) // 100_000], knots)
    values = eigh(roughness, basis.T @ basis / len(basis))[1][:, 2:]  # less the lines
    return state | {"knots": knots, "values": values * np.sign(values[-1] + 1e-300)}
