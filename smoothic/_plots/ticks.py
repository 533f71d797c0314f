"""A few ticks with short labels, on an axis whose limits are known."""

import math

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator, NullLocator

from smoothic._core.types import Array

_LONGEST = 6  # characters; a longer label may be shortened with an exponent
_SUFFIXES = ((1e6, "M"), (1e3, "k"))
_SUFFIXED = (1e4, 1e9)  # the sizes of axis that use them; years never do


def set_ticks(axis: Axis, most: int, prefix: str = "") -> None:
    low, high = sorted(axis.get_view_interval())
    found = ticks(low, high, most, axis.get_scale() == "log")
    axis.set_minor_locator(NullLocator())
    axis.set_ticks(list(found), [prefix + label for label in found.values()])


def ticks(low: float, high: float, most: int, is_log: bool) -> dict[float, str]:
    """Each one's label."""
    values = _log_ticks(low, high, most) if is_log else _even_ticks(low, high, most)
    has_suffix = _SUFFIXED[0] <= np.abs(values).max(initial=0) < _SUFFIXED[1]
    return {value: _label(value, has_suffix) for value in values.tolist()}


def _even_ticks(low: float, high: float, most: int) -> Array:
    locator = MaxNLocator(most, steps=[1, 2, 2.5, 5, 10], min_n_ticks=min(most, 3))
    values = np.asarray(locator.tick_values(low, high))
    values[np.abs(values) < 1e-9 * (high - low)] = 0.0
    return values[(low <= values) & (values <= high)]


def _log_ticks(low: float, high: float, most: int) -> Array:
    if high < 3 * low:
        return _even_ticks(low, high, most)
    powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in ([1, 1.5, 2, 3, 5, 7], [1, 2, 3, 5], [1, 2, 5], [1, 3], [1]):
        values = np.outer(10.0**powers, steps).ravel()
        values = values[(low <= values) & (values <= high)]
        if len(values) <= most + 1:
            return values
    return values[np.log10(values).round() % math.ceil(len(values) / most) == 0]


def _label(value: float, has_suffix: bool) -> str:
    text = f"{value:.12g}"
    fitting = [pair for pair in _SUFFIXES if has_suffix and abs(value) >= pair[0]]
    if fitting:
        text = f"{value / fitting[0][0]:.12g}{fitting[0][1]}"
    elif len(text.lstrip("-")) > _LONGEST or "e" in text:
        digits, exponent = f"{value:.11e}".split("e")
        text = min(text, f"{float(digits):.12g}e{int(exponent)}", key=len)
    return text.replace("-", "\N{MINUS SIGN}")
