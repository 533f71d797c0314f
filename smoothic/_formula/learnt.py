"""Stateful transforms, which keep the training rows' centre or basis for new rows.

Each takes a dict ``_state``, which is empty at first. Its keys go into saved files.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic import transforms

from smoothic._core.checks import check_flag
from smoothic._core.limits import MOST_MODEL_COLUMNS, check_size
from smoothic._core.types import Array

State = dict[str, Any]


def floats(values: Any) -> Array:
    if getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M"):
        raise TypeError("dates and durations have no natural unit")
    if isinstance(values, dict):  # the columns of a spline
        values = pd.DataFrame(values)
    return np.asarray(values, dtype=float)


class Moments(NamedTuple):
    """The size, mean and sum of squares of some rows. They can be added."""

    size: float
    mean: Any
    squares: Any  # about the mean

    @classmethod
    def of(cls, x: Array, counts: Array | None = None) -> "Moments":
        size = len(x) if counts is None else counts.sum()
        mean = np.average(x, 0, counts)
        return cls(size, mean, size * np.average((x - mean) ** 2, 0, counts))

    def __add__(self, other: Any) -> Any:
        size, shift = self.size + other.size, other.mean - self.mean
        between = shift**2 * self.size * other.size / size
        mean = self.mean + shift * other.size / size
        return Moments(size, mean, self.squares + other.squares + between)


def _moments(x: Array, state: State) -> Moments:
    """Return the moments of x, unless the state has those of a whole Dask frame."""
    return state.pop("moments") if "moments" in state else Moments.of(x)


def scale(
    x: Any, center: Any = True, scale: Any = True, ddof: float = 1, *, _state: State
) -> Array:
    x = floats(x)
    if "center" not in _state:
        size, mean, squares = _moments(x, _state)
        origin = _state["center"] = _chosen(center, mean)
        squares = squares + size * (mean if origin is None else mean - origin) ** 2
        _state["scale"] = _chosen(scale, np.sqrt(squares / (size - ddof)))
    x = x if _state["center"] is None else x - _state["center"]
    return x if _state["scale"] is None else x / _state["scale"]


def _chosen(argument: Any, usual: Any) -> Any:
    if isinstance(argument, bool):
        return usual if argument else None
    return floats(argument)


def center(x: Any, *, _state: State) -> Array:
    return scale(x, scale=False, _state=_state)


def standardize(
    x: Any, center: Any = True, rescale: Any = True, ddof: int = 0, *, _state: State
) -> Array:
    return scale(x, center, rescale, ddof, _state=_state)


def _statistic(function: Callable[[Array, Moments], Any]) -> Callable[..., float]:
    def remembered(x: Any, na_rm: bool = True, *, _state: State) -> float:
        check_flag("The second argument of mean, median and sd", na_rm)
        if "value" not in _state:
            _state["value"] = float(function(floats(x), _moments(floats(x), _state)))
        return float(_state["value"])

    return remembered


mean = _statistic(lambda x, moments: moments.mean)
sd = _statistic(lambda x, moments: np.sqrt(moments.squares / (moments.size - 1)))
median = _statistic(lambda x, moments: np.median(x))
FROM_MOMENTS = (center, mean, scale, sd, standardize)


def poly(x: Any, degree: int = 1, raw: bool = False, *, _state: State) -> Array:
    """R's orthonormal polynomials, which formulaic makes too."""
    x, degree = floats(x), check_width("poly", degree, len(x))
    if not (raw or _state) and len(np.unique(x)) <= degree:
        raise ValueError("its degree must be below the number of distinct values")
    return np.asarray(transforms.poly(x, degree, raw, _state=_state))


def check_width(function: str, width: Any, rows: int, least: int = 1) -> int:
    if np.ndim(width) or width != int(width) or width < least:
        raise ValueError(f"df or degree must be one whole number of at least {least}")
    check_size(
        f"{function} with {int(width):,} columns", width, rows, MOST_MODEL_COLUMNS
    )
    return int(width)
