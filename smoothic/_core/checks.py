"""Checks on plain arguments."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from smoothic._core.errors import InputError
from smoothic._core.wording import suggestion


def check_choice(argument: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {argument} {value!r}. {suggestion(value, choices)}")


def check_number(
    argument: str,
    value: Any,
    low: float,
    high: float = math.inf,
    *,
    closed: bool = False,
) -> float:
    """Return a finite number between the limits; ``closed`` admits the limits."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and math.isfinite(value):
        number = float(value)
        if low < number < high or (closed and number in (low, high)):
            return number
    if high < math.inf:
        wanted = f"between {low:g} and {high:g}"
    else:
        wanted = f"of at least {low:g}" if closed else f"above {low:g}"
    raise InputError(f"{argument} must be a finite number {wanted}, not {value!r}.")


def check_count(argument: str, value: Any, least: int) -> int:
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or value < least:
        raise InputError(
            f"{argument} must be a whole number of at least {least}, not {value!r}."
        )
    return int(value)


def check_flag(argument: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{argument} must be True or False, not {value!r}.")
    return bool(value)
