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
    """The root of every error that smoothic raises.

    It is raised itself when a fit cannot answer a question, such as the selection
    frequencies of a bootstrap that did not reselect.

    See Also
    --------
    InputError : The error for input that cannot be used.
    """


class InputError(SmoothicError, ValueError):
    """A formula, data set, argument or file that cannot be used.

    The message names the cause and a cure. It is also a ``ValueError``.

    Examples
    --------
    >>> from smoothic import InputError, load_boston, smoothic
    >>> try:
    ...     smoothic("lcmedv ~ rm", load_boston(), search="best")
    ... except InputError as error:
    ...     print(type(error).__name__)
    InputError
    """


class NoSpreadError(InputError):
    """A response that is constant, or that the predictors fit exactly."""


class UndefinedTermError(InputError):
    """A term has no value in some rows, as a log has none below zero."""


class SmoothicWarning(UserWarning):
    """The root of every warning that smoothic gives.

    A fit gives at most one warning, with a line for each doubt and the most serious
    first. The same sentences are in its ``notes`` and its summary.

    See Also
    --------
    ConvergenceWarning, GuardWarning : The narrower categories.

    Examples
    --------
    To make any doubt fatal:

    >>> import warnings
    >>> from smoothic import SmoothicWarning, load_boston, smoothic
    >>> with warnings.catch_warnings(action="error", category=SmoothicWarning):
    ...     fit = smoothic("lcmedv ~ .", load_boston())
    """


class GuardWarning(SmoothicWarning):
    """The small-sample guard overruled the call, or refused strong evidence.

    Its routine work, such as holding kappa in a small sample, is only a note in the
    summary. The warning also lists the fit's other doubts.

    See Also
    --------
    Control : ``Control(guard=False)`` turns the guard off.
    """


class ConvergenceWarning(SmoothicWarning):
    """A fit, a refit or a search ended before reaching its optimum.

    If it was the fit itself, its ``converged`` is False and its numbers are not
    estimates. The warning also lists the fit's other doubts.

    See Also
    --------
    Control : Sets ``max_iterations`` and ``time_limit``.
    """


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
