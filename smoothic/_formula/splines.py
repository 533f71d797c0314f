"""Spline bases. The knots are placed by R's rules, and kept in ``_state``."""

from typing import Any

import numpy as np
from formulaic.transforms import (
    basis_spline,
    cyclic_cubic_spline,
    natural_cubic_spline,
)

from smoothic._core.checks import check_choice
from smoothic._core.errors import InputError
from smoothic._core.notes import warn
from smoothic._core.types import Array
from smoothic._formula.learnt import State, check_width, floats


def bs(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    include_intercept: bool = False,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    extrapolation: str | None = None,
    *,
    intercept: bool = False,
    Boundary_knots: Any = None,
    _state: State,
) -> Any:
    """B-splines that, as in R, extrapolate with a warning."""
    x, intercept = floats(x), intercept or include_intercept
    degree = check_width("bs", degree, len(x), least=0)
    if not _state:
        low, high = _boundary(x, Boundary_knots, lower_bound, upper_bound)
        least = degree + intercept
        count = 0 if df is None else check_width("bs", df, len(x), least) - least
        inner = _inner_knots(x, knots, count, low, high)
        _state["knots"] = [*[low] * (degree + 1), *inner, *[high] * (degree + 1)]
    low, *inner, high = _state["knots"][degree : len(_state["knots"]) - degree]
    is_outside = ((x < low) | (x > high)).any()
    if is_outside and extrapolation is None:
        warn(
            "extrapolation",
            f"Some values lie outside the range of a spline ({low:g} to {high:g}). "
            "Their predictions extrapolate a polynomial and may be far off.",
        )
    rule = extrapolation or "extend"
    return dict(basis_spline(x, None, inner, degree, intercept, low, high, rule))


def ns(
    x: Any,
    df: int = 3,
    knots: Any = None,
    intercept: bool = False,
    Boundary_knots: Any = None,
    *,
    _state: State,
) -> dict[int, Array]:
    """R's natural cubic splines: straight beyond the ends, and 0 at the lower one."""
    from scipy.interpolate import BSpline

    x = floats(x)
    if not _state:
        low, high = _boundary(x, Boundary_knots)
        count = check_width("ns", df, len(x), 1 + intercept) - 1 - intercept
        inner = [k for k in _inner_knots(x, knots, count, low, high) if k < high]
        _state["knots"] = [low, *inner, high]
    low, *inner, high = _state["knots"]
    every = np.eye(len(inner) + 4)[:, 0 if intercept else 1 :]
    splines = BSpline([*[low] * 4, *inner, *[high] * 4], every, 3)
    # The combinations of B-splines whose second derivative is zero at both ends.
    natural = np.linalg.qr(splines([low, high], 2).T, mode="complete")[0][:, 2:]
    inside = np.clip(x, low, high)
    values = splines(inside) + (x - inside)[:, None] * splines(inside, 1)
    return dict(enumerate((values @ natural).T, start=1))


def _mgcv_spline(basis: Any, is_cyclic: bool) -> Any:
    def spline(
        x: Any,
        df: int | None = None,
        knots: Any = None,
        lower_bound: float | None = None,
        upper_bound: float | None = None,
        constraints: Any = None,
        extrapolation: str = "extend",
        *,
        _state: State,
    ) -> Any:
        x = floats(x)

        def columns(constraints: Any) -> dict[int, Array]:
            low, *inner, high = _state["knots"]
            options = {"constraints": constraints, "extrapolation": extrapolation}
            return dict(basis(x, None, inner, low, high, **options))

        if not _state and df is None and knots is None:
            name, easy = ("cc", "s(x, period=24)") if is_cyclic else ("cr", "s(x)")
            raise InputError(
                f"{name}() needs df or knots, as in {name}(x, df=6). To let the rows "
                f"choose the degrees of freedom, write {easy}."
            )
        if not _state:
            low, high = _boundary(x, None, lower_bound, upper_bound)
            fixed = 0 if constraints is None else len(np.atleast_2d(constraints))
            least = max(2 - is_cyclic - fixed, 1)
            width = 0 if knots is not None else check_width("cr", df, len(x), least)
            count = width - 2 + is_cyclic + fixed
            inner = _inner_knots(np.unique(x), knots, count, low, high)
            _state["knots"] = [low, *inner, high]
            if isinstance(constraints, str):
                check_choice("constraints", constraints, ["center"])
                constraints = floats(columns(None)).mean(axis=0, keepdims=True)
            _state["constraints"] = constraints
        return columns(_state["constraints"])

    return spline


cr = _mgcv_spline(natural_cubic_spline, is_cyclic=False)
cc = _mgcv_spline(cyclic_cubic_spline, is_cyclic=True)


def _boundary(x: Array, both: Any, low: Any = None, high: Any = None) -> list[float]:
    low, high = (low, high) if both is None else both
    ends = sorted([x.min() if low is None else low, x.max() if high is None else high])
    if not ends[0] < ends[1]:
        raise ValueError("a spline needs a variable that varies")
    return [float(end) for end in ends]


def _inner_knots(
    x: Array, given: Any, count: int, low: float, high: float
) -> list[float]:
    if given is not None:
        knots = np.sort(floats(given).ravel())
        if ((knots < low) | (knots > high)).any():
            raise ValueError(f"its knots must lie between {low:g} and {high:g}")
        return knots.tolist()
    levels = np.linspace(0, 1, count + 2)[1:-1]
    return np.quantile(x[(low <= x) & (x <= high)], levels).tolist()
