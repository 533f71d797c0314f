"""Formatting numbers for tables. NaN is an empty cell."""

import math
import re
from collections.abc import Sequence

_SMALLEST, _LARGEST = 1e-4, 1e9  # a row outside these is in scientific notation


def row_decimals(estimate: float, error: float, digits: int | None) -> int | None:
    """Choose the decimals for an estimate and its error, or None for scientific.

    By default the error gets two significant digits, and the estimate three if that
    takes at most one decimal more. Otherwise the larger of them gets ``digits``.
    """
    sizes = [abs(value) for value in (estimate, error) if 0 < abs(value) < math.inf]
    if not sizes:
        return 0
    if not _SMALLEST <= max(sizes) < _LARGEST:
        return None
    if digits is not None:
        return max(_decimals(max(sizes), digits), _decimals(sizes[-1], 1), 0)
    least = _decimals(sizes[-1], 2)
    return min(max(least, min(_decimals(max(sizes), 3), least + 1), 0), 8)


def number(value: float, decimals: int | None, digits: int | None = None) -> str:
    if math.isnan(value):
        return ""
    return (
        f"{value:.{(digits or 3) - 1}e}"
        if decimals is None
        else f"{value:z.{decimals}f}"
    )


def short(value: float) -> str:
    """Format about four digits for a label, in full wherever that is readable."""
    if value and not 1e-4 <= abs(value) < 1e12:
        return f"{value:.3g}"
    decimals = max(_decimals(value, 4), 0) if value else 0
    text = f"{value:z{',' if abs(value) >= 1e4 else ''}.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def rounded(value: float, decimals: int) -> str:
    """Format a statistic to fixed decimals, and never as a negative zero."""
    if math.isnan(value):
        return ""
    return f"{value:.2e}" if abs(value) >= 1e10 else f"{value:z.{decimals}f}"


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else rounded(value, 3)


def fraction_paddings(cells: Sequence[str]) -> list[int]:
    """Count the characters to leave after each cell to line up the decimal points."""
    tails = [len(re.sub(r"^\(?[^.)]*", "", cell)) for cell in cells]
    # Room for an exponent beside every other number would double a column's width.
    most = max(
        (t for t, c in zip(tails, cells, strict=True) if "e" not in c), default=0
    )
    return [max(most - tail, 0) for tail in tails]


def _decimals(value: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(abs(value)))
