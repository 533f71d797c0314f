"""The user's variables and their values, as a plot's captions give them."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

import pandas as pd

from smoothic._core.numbers import short
from smoothic._design.design import Design
from smoothic._design.spellings import call_arguments
from smoothic._formula.response_call import read_call

_DATE_LENGTHS = (10, 16)  # of a time's text, to the day and to the minute
_MOST_EXTRA_DIGITS = 13  # beyond the usual four, with which any two floats differ


def shown(value: object, extra: int = 0) -> str:
    """Format a value for a label, with ``extra`` digits beyond the usual four."""
    if isinstance(value, float) and math.isfinite(value):
        return f"{value:.{4 + extra}g}" if extra else short(value)
    if isinstance(value, pd.Timestamp) and extra < len(_DATE_LENGTHS):
        return str(value)[: _DATE_LENGTHS[extra]]
    return str(value)


def extra_digits(values: Sequence[object]) -> int:
    """Return the fewest extra digits that tell these different values apart."""
    for extra in range(_MOST_EXTRA_DIGITS):
        if len({shown(value, extra) for value in values}) == len(values):
            return extra
    return _MOST_EXTRA_DIGITS


def described(settings: Iterable[tuple[str, object]]) -> str:
    return ", ".join(f"{name} = {shown(value)}" for name, value in settings)


def response_caption(design: Design) -> str:
    """Name the response. A chosen power comes last, where shortening spares it."""
    label = design.response.expression.label
    if call := read_call(design.response.expression):  # plots are of the value itself
        given = call_arguments(design)
        first = given["y" if call.limits else "time"]
        if not call.is_interval:
            return first
        return f"the value between {first} and {given.get('time2') or given['event']}"
    if not design.chooses_power:
        return label
    power = Fraction(design.power).limit_denominator()
    return f"{label.removesuffix(')')}, power={power})"
