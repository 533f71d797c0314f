"""Box and Cox's transform of a positive response."""

from typing import Any

import numpy as np
from scipy import special

from smoothic._core.checks import check_number
from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._formula.learnt import State, floats

# Few and readable, from the strongest transform to none.
POWERS = {0.0: "the log", 1 / 3: "the cube root", 0.5: "the square root", 1.0: "none"}

# If y^p is below this in every row, subtracting 1 leaves it fewer than six digits.
_SMALLEST_BESIDE_ONE = 1e-10


class NotPositiveError(ValueError):
    """Some values are not positive. Its argument is all the values."""


def boxcox(x: Any, power: float | None = None, *, _state: State) -> Array:
    """Transform x. Without a power it starts as the log, until the fit chooses one."""
    if power is not None and np.ndim(power):
        raise InputError(
            "The second argument of boxcox() is its power, which must be one number, "
            "as in boxcox(y, 0.5), and not a column."
        )
    if not _state:
        given = 0.0 if power is None else check_number("The power", power, -10, 10)
        _state.update(power=given, is_chosen=power is None)
    if ((x := floats(x)) <= 0).any():
        raise NotPositiveError(x)
    power = _state["power"]
    return special.boxcox(x, power) if subtracts_one(_state) else x**power / power


def boxcox_of_bound(x: Any, power: float | None = None, *, _state: State) -> Array:
    """Transform an interval's bound, where 0 sets no limit on a positive response."""
    is_zero = floats(x) == 0
    return np.where(
        is_zero, -np.inf, boxcox(np.where(is_zero, 1, x), power, _state=_state)
    )


def subtracts_one(state: State) -> bool:
    """Whether the transform is (y^p - 1) / p, and not y^p / p.

    The second keeps digits that the first would round away. A state has the ``range``
    of y only where some power needs that.
    """
    largest = np.max(state.get("range", 1.0) ** state["power"])
    return bool(largest >= _SMALLEST_BESIDE_ONE)


def powers_without_one(state: State) -> list[float]:
    """Return the powers that it may take at which 1 is not subtracted."""
    powers = POWERS if state["is_chosen"] else [state["power"]]
    return [p for p in powers if not subtracts_one(state | {"power": p})]


def with_range(state: State, y: Array) -> State:
    """Return the state with the range of y, if some power needs that."""
    ranged = state | {"range": np.array([y.min(), y.max()])}
    return ranged if powers_without_one(ranged) else state
