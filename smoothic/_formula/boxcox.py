"""Box and Cox's transform of a positive response."""

from typing import Any

from scipy import special

from smoothic._core.checks import check_number
from smoothic._core.types import Array
from smoothic._formula.learnt import State, floats

# Few and readable, from the strongest transform to none.
POWERS = {0.0: "the log", 1 / 3: "the cube root", 0.5: "the square root", 1.0: "none"}


class NotPositiveError(ValueError):
    """Its argument marks the rows that are at fault."""


def boxcox(x: Any, power: float | None = None, *, _state: State) -> Array:
    """Without a power it starts as the log, and the fit then changes its state."""
    if not _state:
        given = 0.0 if power is None else check_number("The power", power, -10, 10)
        _state.update(power=given, is_chosen=power is None)
    if (is_bad := (x := floats(x)) <= 0).any():
        raise NotPositiveError(is_bad)
    return special.boxcox(x, _state["power"])
