"""Formatting numbers for tables. NaN is an empty cell."""

import math
from collections.abc import Iterable

_MOST_DECIMALS = 6


def common_decimals(values: Iterable[float], digits: int) -> int:
    """Decimals enough to give the smallest ordinary value ``digits`` digits."""
    needed = (_decimals(value, digits) for value in values if 0 < abs(value) < math.inf)
    return max([0, *(count for count in needed if count <= _MOST_DECIMALS)])


def number(value: float, decimals: int) -> str:
    """Fixed notation, or scientific where that would hide the value or run long."""
    if math.isnan(value):
        return ""
    if value and (abs(value) < 10.0**-decimals or abs(value) >= 1e8):
        return f"{value:.2e}"
    return f"{value + 0.0:.{decimals}f}"


def rounded(value: float, decimals: int) -> str:
    """For statistics whose small values do not matter; never a negative zero."""
    if math.isnan(value):
        return ""
    return f"{value:.2e}" if abs(value) >= 1e10 else f"{value:z.{decimals}f}"


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else rounded(value, 3)


def _decimals(value: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(abs(value)))
