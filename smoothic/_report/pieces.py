"""The pieces of a report. All text in them is plain; each format escapes it."""

from collections.abc import Sequence
from typing import NamedTuple

from smoothic._core.catalogue import Kind, Seriousness
from smoothic._core.notes import Note, doubts
from smoothic._core.numbers import fraction_paddings

PAGE_ROWS = 40  # fill about a page; a longer factor or list of terms is abridged


class Facts(NamedTuple):
    pairs: Sequence[tuple[str, str | Note]]


class Table(NamedTuple):
    """A column of labels, then columns of formatted numbers.

    Each two spaces before a label indent it.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    is_read_across: bool = False  # then decimal points are not lined up down a column

    @property
    def alignment(self) -> list[str]:
        return ["left", *["right"] * (len(self.header) - 1)]

    @property
    def paddings(self) -> list[tuple[int, ...]]:
        """For each cell, the characters to leave after it."""
        columns = zip(*self.rows, strict=True)
        paddings = (
            [0] * len(self.rows)
            if at == 0 or self.is_read_across
            else fraction_paddings(cells)
            for at, cells in enumerate(columns)
        )
        return list(zip(*paddings, strict=True))


class Heading(list[str]):
    """A row that names the rows below it. Its label may run into its empty cells."""


def label_cell(row: Sequence[str]) -> tuple[str, int, int]:
    """Return a row's label, its depth, and the number of columns that it may span."""
    label = " ".join(row[0].splitlines())
    filled = (at for at, cell in enumerate(row) if at and cell)
    span = next(filled, len(row)) if isinstance(row, Heading) else 1
    depth = (len(label) - len(label.lstrip(" "))) // 2
    return label.lstrip(" "), depth, span


class Paragraph(NamedTuple):
    text: str | Note
    is_strong: bool = False


class Bullets(NamedTuple):
    title: str
    items: Sequence[str | Note]


Piece = Facts | Table | Paragraph | Bullets


def note_lists(notes: Sequence[Note]) -> list[Piece]:
    """Set out the warnings, the flagged checks and the remarks as three lists."""
    lists = {
        "Warnings": [note for note in doubts(notes) if note.kind is not Kind.CHECK],
        "Flagged checks": [note for note in notes if note.kind is Kind.CHECK],
        "Notes": [note for note in notes if note.seriousness is Seriousness.REMARK],
    }
    return [Bullets(title, items) for title, items in lists.items() if items]
