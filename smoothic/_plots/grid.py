"""Grids of small panels, each with a caption, above a note on the whole figure.

matplotlib's constrained layout measures the labels and sets the margins.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from smoothic._plots.canvas import INK, blank_figure, panels


class Cell(NamedTuple):
    """What a panel asks of the grid."""

    rows: int = 1
    starts_row: bool = False
    has_own_margins: bool = False  # so that its long labels narrow no other panel


def grid_shape(count: int) -> tuple[int, tuple[float, float]]:
    """Return the number of columns for so many panels, and each cell's inches."""
    columns = 2 if count == 4 else min(count, 3) if count <= 12 else 4
    width = 2.6 + 3.4 / columns
    return columns, (width, 0.75 * width)


def panel_grid(
    axes: Any, cells: list[Cell], size: tuple[float, float], note: str
) -> tuple[Figure, list[Axes]]:
    """Return the caller's axes, or a new grid of cells of ``size`` inches."""
    columns = grid_shape(len(cells))[0]
    if axes is not None:
        return panels(axes, len(cells), columns, size)
    # Each panel takes the first free place, in reading order.
    filled, places = np.zeros(columns, int), []
    for cell in cells:
        if cell.starts_row:
            filled[:] = filled.max()
        column = int(filled.argmin())
        places.append((slice(filled[column], filled[column] + cell.rows), column))
        filled[column] += cell.rows
    rows, columns = filled.max(), 1 + max(column for _, column in places)
    figure = blank_figure((size[0] * columns, size[1] * rows + 0.3))
    figure.supxlabel(note, x=0.01, ha="left", size="small", color=INK, wrap=True)
    grid = figure.add_gridspec(rows, columns, hspace=0.06, wspace=0.06)
    for cell, place in zip(cells, places, strict=True):
        spec = grid[place].subgridspec(1, 1)[0] if cell.has_own_margins else grid[place]
        figure.add_subplot(spec).spines[["top", "right"]].set_visible(False)
    return figure, figure.axes


def set_ticks(axis: Axis, most: int, label: str = "") -> None:
    """Give an axis with known limits a few round ticks, in the format ``label``."""
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high / low) if axis.get_scale() == "log" else 0
    if decades < 1:
        axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=3))
    else:
        multiples = (1, 2, 5) if 3 * decades <= most + 1 else (1,)
        axis.set_major_locator(LogLocator(subs=multiples, numticks=most + 1))
    axis.set_minor_locator(NullLocator())
    axis.set_tick_params(labelsize="small", length=2.5, pad=2, color=INK)
    axis.offsetText.set_fontsize("small")
    if label:
        axis.set_major_formatter(label)


def caption(ax: Axes, title: str, remark: str, colour: str = "black") -> None:
    """Stack a remark and then the title above the axes and any legend there."""
    top: Any = ax.get_legend() or ax
    if remark:
        above = ((0, 1), (0, 3), top, "offset points")
        top = ax.annotate(remark, *above, size="small", color=INK, va="bottom")
    points = 72 * (top.get_window_extent().y1 - ax.bbox.y1) / ax.figure.dpi
    ax.set_title(title, x=0, y=1, ha="left", pad=points + 5, size=9.5, color=colour)
