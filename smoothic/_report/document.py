"""A finished report."""

from collections.abc import Sequence

from smoothic._report import markup, text
from smoothic._report.pieces import Piece


class Summary:
    """A report that prints as text and shows as HTML in Jupyter.

    ``compare`` and the ``summary`` methods return one.

    Examples
    --------
    >>> from smoothic import load_diabetes, smoothic
    >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
    >>> markdown = fit.summary().as_markdown()
    """

    def __init__(self, title: str, blocks: Sequence[Piece]) -> None:
        self._title, self._pieces = title, tuple(blocks)

    def as_text(self) -> str:
        """Give the report as plain text, as ``print`` shows it.

        Returns
        -------
        str
            Its columns line up in a fixed-width font.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> "BMI" in fit.summary().as_text()
        True
        """
        return text.as_text(self._title, self._pieces)

    def as_html(self) -> str:
        """Give the report as HTML, as Jupyter shows it.

        Returns
        -------
        str
            A fragment for a page's body, with your names escaped.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> "<table" in fit.summary().as_html()
        True
        """
        return markup.as_html(self._title, self._pieces)

    def as_latex(self) -> str:
        """Give the report as LaTeX, without any advice on code.

        Returns
        -------
        str
            A fragment for a document's body. It needs no packages, but names outside
            the Latin and Greek alphabets need XeLaTeX or LuaLaTeX.

        Examples
        --------
        >>> from pathlib import Path
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> _ = Path("fit.tex").write_text(fit.summary().as_latex(), encoding="utf-8")
        """
        return markup.as_latex(self._title, self._pieces)

    def as_markdown(self) -> str:
        """Give the report as Markdown, without any advice on code.

        Returns
        -------
        str
            With pipe tables, as GitHub and Quarto read them.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> "| BMI" in fit.summary().as_markdown()
        True
        """
        return markup.as_markdown(self._title, self._pieces)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()
