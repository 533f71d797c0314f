"""What a fit has to tell its user, as data from which each report chooses."""

from collections.abc import Iterable
from enum import Enum, IntEnum, auto
from typing import NamedTuple

from smoothic._core.errors import (
    ConvergenceWarning,
    GuardWarning,
    SmoothicWarning,
    warn,
)


class Kind(Enum):
    """What a note is about. Saved files hold these names."""

    DATA = auto()  # the rows, the formula, and how well the family suits them
    SEARCH = auto()
    GUARD = auto()
    CONVERGENCE = auto()
    ERRORS = auto()  # the standard errors, however they are computed
    WALD_ERRORS = auto()  # only those that a bootstrap replaces


class Seriousness(IntEnum):
    """All but a remark give a warning. Saved files hold these names."""

    REMARK = auto()  # worth knowing, but there is nothing to do
    DOUBT = auto()  # some of the numbers may mislead
    MISTAKE = auto()  # a likely slip in the input, which may cause the other doubts
    FAILURE = auto()  # the numbers are not estimates


class Note(NamedTuple):
    """``what`` must suit the reader of a paper, so advice on code is in ``cure``."""

    what: str
    cure: str = ""
    seriousness: Seriousness = Seriousness.REMARK
    kind: Kind = Kind.DATA

    def __str__(self) -> str:
        return f"{self.what} {self.cure}" if self.cure else self.what


def doubts(notes: Iterable[Note]) -> list[Note]:
    """The notes that warn, the most serious first.

    Convergence leads, as it gives the warning its category.
    """
    serious = (note for note in notes if note.seriousness > Seriousness.REMARK)
    return sorted(
        serious, key=lambda n: (n.kind is not Kind.CONVERGENCE, -n.seriousness)
    )


def warn_once(notes: Iterable[Note]) -> None:
    """One warning with a line for each doubt, in the narrowest category among them."""
    if found := doubts(notes):
        categories = {
            Kind.CONVERGENCE: ConvergenceWarning,
            Kind.GUARD: GuardWarning,
        }
        kinds = {note.kind for note in found}
        fitting = (category for kind, category in categories.items() if kind in kinds)
        warn("\n".join(map(str, found)), next(fitting, SmoothicWarning))
