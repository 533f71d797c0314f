"""Errors and warnings."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep
_is_hushed = ContextVar("is_hushed", default=False)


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


@contextmanager
def hushed() -> Iterator[None]:
    """Silence this package's warnings in this thread alone.

    ``warnings.catch_warnings`` would change the filters of the whole process.
    """
    token = _is_hushed.set(True)
    try:
        yield
    finally:
        _is_hushed.reset(token)


def is_hushed() -> bool:
    return _is_hushed.get()


def warn(message: str, category: type[Warning] = SmoothicWarning) -> None:
    """Warn at the first line outside this package."""
    if _is_hushed.get():
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and (
        frame.f_code.co_filename.startswith(_PACKAGE_FOLDER)
        or frame.f_globals.get("__name__", "").startswith(("functools", "formulaic"))
        or frame.f_code.co_filename == "<formula>"
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
