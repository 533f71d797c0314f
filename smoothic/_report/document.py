"""A finished report."""

from collections.abc import Sequence

from smoothic._report import markup, text
from smoothic._report.pieces import Piece


class Summary:
    """A report that prints as text and shows as HTML in Jupyter."""

    def __init__(self, title: str, blocks: Sequence[Piece]) -> None:
        self._title, self._pieces = title, tuple(blocks)

    def as_text(self) -> str:
        return text.as_text(self._title, self._pieces)

    def as_html(self) -> str:
        return markup.as_html(self._title, self._pieces)

    def as_latex(self) -> str:
        """A fragment for a document's body. It needs no packages."""
        return markup.as_latex(self._title, self._pieces)

    def as_markdown(self) -> str:
        return markup.as_markdown(self._title, self._pieces)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()
