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


class NotPositiveError(ValueError):
    """Its argument is all the values that were to be transformed."""


def boxcox(x: Any, power: float | None = None, *, _state: State) -> Array:
    """Without a power it starts as the log, and the fit then changes its state."""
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
    return special.boxcox(x, _state["power"])
