"""Figures, colours and labels that every plot shares."""

import math
import textwrap
from typing import Any

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smoothic._core.errors import InputError

# Okabe and Ito's colour-blind-safe palette, less its yellow, which fades on white.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
COLOURS = (BLUE, VERMILION, GREEN, "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#B5B5B5"
INK = "#555555"  # of notes
_DASHES = ("-", "--", "-.", ":")
# Of small type, for deciding where to wrap or cut text and how tall to make a figure.
CHARACTER_INCHES, LINE_INCHES = 0.07, 0.17
_LONGEST_LABEL = 34


class _ShownOnce(Figure):
    def _repr_html_(self) -> Any:
        # Jupyter is showing this as a cell's value. Were it still open, the inline
        # backend would show it again when the cell ends.
        if "inline" in matplotlib.get_backend():
            plt.close(self)
        return super()._repr_html_()  # type: ignore[misc]


def blank_figure(inches: tuple[float, float]) -> Figure:
    return plt.figure(figsize=inches, layout="constrained", FigureClass=_ShownOnce)


def panels(
    axes: Any, count: int, columns: int, size: tuple[float, float]
) -> tuple[Figure, list[Axes]]:
    """Return the caller's axes, or a new grid whose cells have ``size`` inches."""
    if axes is not None:
        given = list(np.ravel(np.asarray(axes, dtype=object)))
        if len(given) < count or not all(isinstance(ax, Axes) for ax in given):
            raise InputError(
                f"This plot needs {count} matplotlib axes. Pass as many, or none."
            )
        return given[0].get_figure(root=True), given[:count]
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = blank_figure((size[0] * columns, size[1] * rows))
    created = [figure.add_subplot(rows, columns, at + 1) for at in range(count)]
    for ax in created:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, created


def line_style(position: int) -> dict[str, Any]:
    lap, colour = divmod(position, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": _DASHES[lap % len(_DASHES)]}


def plain(text: str, longest: int = _LONGEST_LABEL) -> str:
    """Escape text so that it is not read as mathematics, and cut out its middle if it
    is too long.
    """
    text = " ".join(text.splitlines())
    if len(text) > longest:
        half = (longest - 1) // 2
        text = f"{text[:half]}…{text[-half:]}"
    return text.replace("$", r"\$")


def wrapped(text: str, width: int, most: int | None = None) -> list[str]:
    """Break text into at most ``most`` lines, each escaped as by ``plain``."""
    lines = textwrap.wrap(text, max(width, 12), max_lines=most, placeholder="…")
    return [plain(line, len(line)) for line in lines]


def shortened(names: list[str], longest: int) -> list[str]:
    """Apply ``plain`` to each name, but never cut so far that two become the same."""
    longest = max(longest, 5)
    while True:
        labels = [plain(name, longest) for name in names]
        if len(set(labels)) == len(names) or longest >= max(map(len, names)):
            return labels
        longest += 2
