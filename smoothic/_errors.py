"""Errors, warnings and the checks on plain arguments."""

import difflib
import math
import numbers
import os
import sys
import warnings
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep


class SmoothicError(Exception):
    """The root of every error that smoothic raises."""


class InputError(SmoothicError, ValueError):
    """A formula, data set, argument or file that cannot be used."""


class NoSpreadError(InputError):
    """A response that is constant, or that the predictors fit exactly."""


class SmoothicWarning(UserWarning):
    """The root of every warning that smoothic gives."""


class GuardWarning(SmoothicWarning):
    """The small-sample guard held kappa fixed or limited the model."""


class ConvergenceWarning(SmoothicWarning):
    """A fit, a refit or a search ended before reaching its optimum."""


def warn(message: str, category: type[Warning] = SmoothicWarning) -> None:
    """Warn at the first line outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and (
        frame.f_code.co_filename.startswith(_PACKAGE_FOLDER)
        or frame.f_globals.get("__name__", "").startswith(("functools", "formulaic"))
        or frame.f_code.co_filename == "<formula>"
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(names: Iterable[Any], most: int = 12) -> str:
    """Quote names for a message, cutting a long list short."""
    quoted = [repr(name) for name in names]
    if len(quoted) > most:
        return f"{', '.join(quoted[:most])} and {len(quoted) - most} more"
    return ", ".join(quoted)


def suggestion(name: Any, choices: Collection[str]) -> str:
    """A sentence that offers the nearest choice, or else all of them."""
    folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    if nearest:
        return f"Did you mean {folded[nearest[0]]!r}?"
    return f"Choose from {listing(choices)}." if choices else "There are none."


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
