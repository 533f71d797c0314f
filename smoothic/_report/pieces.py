"""The pieces of a report. All text in them is plain; each format escapes it."""

from collections.abc import Sequence
from typing import NamedTuple


class Facts(NamedTuple):
    pairs: Sequence[tuple[str, str]]


class Table(NamedTuple):
    """A column of labels, then columns of formatted numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    is_read_across: bool = False  # each row has its own decimals, so columns need none

    @property
    def alignment(self) -> list[str]:
        return ["left", *["right"] * (len(self.header) - 1)]


class Paragraph(NamedTuple):
    text: str
    is_strong: bool = False


class Bullets(NamedTuple):
    title: str
    items: Sequence[str]


Piece = Facts | Table | Paragraph | Bullets
