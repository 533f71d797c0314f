"""One check of a fitted model: a statistic, and the limit that it should not pass."""

import math
from typing import NamedTuple

from smoothic._core.notes import Note, note


class Check(NamedTuple):
    """A check's statistic and limit, with the two sentences to give if it is flagged.

    The value is NaN if the check was not made.
    """

    code: str
    value: float = math.nan
    limit: float = math.nan
    what: str = ""
    cure: str = ""

    @property
    def is_flagged(self) -> bool:
        return bool(self.value > self.limit)

    def as_note(self) -> Note:
        return note(self.code, self.what, self.cure)
