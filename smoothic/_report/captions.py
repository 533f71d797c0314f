"""The user's variables and their values, as a plot's captions give them."""

import math
from collections.abc import Iterable

from smoothic._report.numbers import short


def shown(value: object) -> str:
    if isinstance(value, float) and math.isfinite(value):
        return short(value)
    return str(value).removesuffix(" 00:00:00")


def described(settings: Iterable[tuple[str, object]]) -> str:
    return ", ".join(f"{name} = {shown(value)}" for name, value in settings)
