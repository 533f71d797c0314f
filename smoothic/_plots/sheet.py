"""Many small panels, placed by their known margins.

matplotlib's own layout measures every label several times, which for forty panels
takes longer than drawing them.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smoothic._plots.canvas import INK, blank_figure, panels, wrapped

FONT = 8.5  # points, of ticks, legends and notes
CHARACTER = 0.07  # inches, a little above the mean width at that size
LINE = 0.16  # inches, from one line of it to the next
_RIGHT = 0.22
_CELL_SIZES = {1: (6.0, 4.2), 2: (4.5, 3.4), 3: (3.7, 2.8), 4: (3.4, 2.5)}


class Cell(NamedTuple):
    """The inches that a panel's labels need, and the rows of the grid that it takes."""

    left: float = 0.72
    top: float = 0.32
    bottom: float = 0.48
    rows: int = 1
    starts_row: bool = False


def grid_shape(count: int) -> tuple[int, tuple[float, float]]:
    """The columns for so many panels, and the inches of each cell."""
    columns = 2 if count == 4 else min(count, 3) if count <= 12 else 4
    return columns, _CELL_SIZES[columns]


def width_with_margins(ax: Axes) -> float:
    """In inches, the cell that the caller's axes would fill."""
    return ax.bbox.width / ax.figure.dpi + Cell().left + _RIGHT


def sheet(
    axes: Any, cells: list[Cell], columns: int, size: tuple[float, float], note: str
) -> tuple[Figure, list[Axes]]:
    """The caller's axes, or a new grid of cells of ``size`` inches above a note."""
    if axes is not None:
        return panels(axes, len(cells), columns, size)
    places = _places(cells, columns)
    pairs = list(zip(cells, places, strict=True))
    # The panels of a row start level, below the tallest of their legends.
    tops = np.zeros(max(row + cell.rows for cell, (row, _) in pairs))
    for cell, (row, _) in pairs:
        tops[row] = max(tops[row], cell.top)
    edges = np.append(0, np.cumsum(size[1] + np.maximum(tops - Cell().top, 0)))
    width = size[0] * (1 + max(column for _, column in places))
    lines = wrapped(note, int((width - 0.3) / CHARACTER * 1.08))
    height = edges[-1] + LINE * len(lines) + 0.1
    figure, grid = blank_figure((width, height)), []
    for cell, (row, column) in pairs:
        top, bottom = edges[row] + tops[row], edges[row + cell.rows] - cell.bottom
        box = (
            (size[0] * column + cell.left) / width,
            1 - bottom / height,
            (size[0] - cell.left - _RIGHT) / width,
            (bottom - top) / height,
        )
        grid.append(ax := figure.add_axes(box))
        for side in ("top", "right"):
            ax.spines[side].set_visible(False)
        # Given their places, the labels need not measure the ticks.
        ax.xaxis.set_label_coords(0.5, -0.25 / (bottom - top))
        ax.yaxis.set_label_coords(-(cell.left - 0.2) / (box[2] * width), 0.5)
    text = "\n".join(lines)
    figure.text(0.15 / width, 0.08 / height, text, size=FONT, color=INK, va="bottom")
    return figure, grid


def _places(cells: list[Cell], columns: int) -> list[tuple[int, int]]:
    """Each cell's row and column: the first that is free, in reading order."""
    filled, places = np.zeros(columns, int), []
    for cell in cells:
        if cell.starts_row:
            filled[:] = filled.max()
        column = int(filled.argmin())
        places.append((int(filled[column]), column))
        filled[column] += cell.rows
    return places
