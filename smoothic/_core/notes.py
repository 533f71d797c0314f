"""The one route by which a message reaches the user.

A message is made by ``note`` from a code in the catalogue. During a fit it is collected
for ``fit.notes`` and the summary, and at any other time it is issued at once.
"""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from smoothic._core.catalogue import CATALOGUE, Kind, Seriousness
from smoothic._core.errors import (
    ConvergenceWarning,
    DiagnosticWarning,
    GuardWarning,
    SmoothicWarning,
)

_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep
_CATEGORIES = {
    Kind.CONVERGENCE: ConvergenceWarning,
    Kind.GUARD: GuardWarning,
    Kind.CHECK: DiagnosticWarning,
}


class Note(NamedTuple):
    """One message: what happened, and what the user can do about it.

    Exports for a paper show only ``what``, so advice on code belongs in ``cure``.

    A note has no code if it is a caption, or was saved before codes existed.
    """

    what: str
    cure: str = ""
    seriousness: Seriousness = Seriousness.REMARK
    kind: Kind = Kind.DATA
    code: str = ""

    def __str__(self) -> str:
        code = self.code and f"[{self.code}]"
        return " ".join(filter(None, (self.what, self.cure, code)))


_is_hushed = ContextVar("is_hushed", default=False)
_collected: ContextVar[list[Note] | None] = ContextVar("collected", default=None)


def note(code: str, what: str, cure: str = "") -> Note:
    """Make the message that has this code in the catalogue."""
    entry = CATALOGUE[code]
    return Note(what, cure, entry.seriousness, entry.kind, code)


def warn(code: str, what: str, cure: str = "") -> None:
    """Make one message and issue it."""
    issue([note(code, what, cure)])


def issue(notes: Iterable[Note]) -> None:
    """Give one warning for the flagged checks, and one for all other doubts.

    Each has a line for each note, and the narrowest category that fits one of them.
    """
    if _is_hushed.get():
        return
    if (collection := _collected.get()) is not None:
        collection.extend(notes)
        return
    serious = doubts(notes)
    checks = [each for each in serious if each.kind is Kind.CHECK]
    for group in filter(None, ([n for n in serious if n not in checks], checks)):
        kinds = {each.kind for each in group}
        fitting = (category for kind, category in _CATEGORIES.items() if kind in kinds)
        text = "\n".join(map(str, group))
        warnings.warn(text, next(fitting, SmoothicWarning), stacklevel=_user_level())


def doubts(notes: Iterable[Note]) -> list[Note]:
    """Return the notes that warn, the most serious first.

    Convergence leads, as it gives the warning its category.
    """
    serious = (each for each in notes if each.seriousness > Seriousness.REMARK)
    return sorted(
        serious, key=lambda n: (n.kind is not Kind.CONVERGENCE, -n.seriousness)
    )


@contextmanager
def collecting() -> Iterator[list[Note]]:
    """Gather into a list the messages that would have been issued."""
    notes: list[Note] = []
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)


@contextmanager
def hushed() -> Iterator[None]:
    """Discard this package's messages, in this thread alone.

    ``warnings.catch_warnings`` would change the filters of the whole process.
    """
    token = _is_hushed.set(True)
    try:
        yield
    finally:
        _is_hushed.reset(token)


def is_hushed() -> bool:
    """Whether messages are being discarded, so that finding them would be wasted."""
    return _is_hushed.get()


def _user_level() -> int:
    """Return the ``stacklevel``, for the caller, of the first line outside smoothic."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and (
        frame.f_code.co_filename.startswith(_PACKAGE_FOLDER)
        or frame.f_globals.get("__name__", "").startswith(("functools", "formulaic"))
        or frame.f_code.co_filename == "<formula>"
    ):
        frame, level = frame.f_back, level + 1
    return level
