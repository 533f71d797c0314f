"""Errors and warnings."""

import warnings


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

    A fit shows at most one warning, with a line for each doubt and the most serious
    first. The same sentences are in its ``notes`` and its summary. Each ends with a
    code in brackets, which stays the same from release to release.

    See Also
    --------
    ConvergenceWarning, GuardWarning, DiagnosticWarning : The narrower categories.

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


class DiagnosticWarning(SmoothicWarning):
    """Some of the model's checks are flagged.

    How well a model fits is a result, which ``checks()`` and the summary report. So
    Python ignores this warning unless a filter of yours asks for it.

    See Also
    --------
    SmoothicResult.checks : The table of checks.

    Examples
    --------
    To be warned of every flagged check:

    >>> import warnings
    >>> from smoothic import DiagnosticWarning, load_boston, smoothic
    >>> with warnings.catch_warnings(action="always", category=DiagnosticWarning):
    ...     fit = smoothic("lcmedv ~ .", load_boston())
    """


# The filter goes last in the list, so that any filter of the user's comes before it.
warnings.filterwarnings("ignore", category=DiagnosticWarning, append=True)
