"""The words around a term's panel, cut and wrapped to fit it."""

import math
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from smoothic._plots.canvas import INK, plain, shortened, wrapped
from smoothic._plots.sheet import CHARACTER, FONT, LINE, Cell
from smoothic._plots.term_panels import TermPanel
from smoothic._plots.ticks import ticks

EFFECT_TICKS = 5  # the most, up the side
_LEVEL_HEIGHT, _BAR_HEIGHT = 0.135, 0.055  # inches, for a name and for an interval
_CAPITAL_EXTRA = 0.2  # of the mean width of a character
_LEGEND_KEY = 0.32  # inches, with the space around it


class Labels(NamedTuple):
    title: list[str]
    subtitle: list[str]
    legend: list[str]
    legend_columns: int
    levels: list[str]
    is_sideways: bool  # the levels' names would collide along the bottom
    left: float  # inches beside the axes

    @property
    def legend_lines(self) -> int:
        return math.ceil(len(self.legend) / self.legend_columns)


def term_labels(panel: TermPanel, width: float) -> Labels:
    """For a cell that is ``width`` inches wide, margins included."""
    room = int((width - Cell().left - 0.1) / CHARACTER)
    names = panel.levels or []
    longest = max(map(len, names), default=0)
    widest = max(map(_width, names), default=0)
    is_sideways = len(names) * (widest + 0.7) > room - 2
    if is_sideways:
        names = shortened(names, int(0.45 * width / CHARACTER))
        left = 0.2 + CHARACTER * max(map(len, names))
    else:
        names = shortened(names, longest)
        found = ticks(*panel.limits, EFFECT_TICKS, panel.component == "scale")
        left = 0.38 + CHARACTER * max(map(len, found.values()), default=0)

    legend, columns = list(panel.curves) if panel.legend else [], 1
    if legend:
        inches = room * CHARACTER / (2 if len(legend) > 3 else 1)
        legend = shortened(legend, int((inches - _LEGEND_KEY) / CHARACTER) + 1)
        each = CHARACTER * (max(map(len, legend)) - 1) + _LEGEND_KEY
        columns = min(max(int(room * CHARACTER / each), 1), len(legend))
    title = f"{panel.component.capitalize()}: {panel.title}"
    by = [f"by {plain(panel.legend, room)}"] if legend else []
    return Labels(
        wrapped(title, int(0.95 * room), 3),
        wrapped(panel.remark, room + 2, 3) + by,
        legend,
        columns,
        names,
        is_sideways,
        max(left, Cell().left),
    )


def _width(name: str) -> float:
    """In characters of the mean width."""
    return len(name) + _CAPITAL_EXTRA * sum(map(str.isupper, name))


def cell_for(labels: Labels, height: float, curves: int) -> Cell:
    lines = len(labels.title) - 1 + len(labels.subtitle) + labels.legend_lines
    cell = Cell(labels.left, Cell().top + LINE * lines)
    if not labels.is_sideways:
        return cell
    needed = len(labels.levels) * max(_LEVEL_HEIGHT, _BAR_HEIGHT * curves)
    return cell._replace(rows=math.ceil((needed + Cell().top + cell.bottom) / height))


def caption(ax: Axes, labels: Labels, colour: str, curve_colours: list[str]) -> None:
    """The title, then what is set, then the legend, all clear of the curves."""
    # Beside long names of levels the axes are narrow, so the words start above those.
    indent = labels.left - Cell().left
    start = -indent * ax.figure.dpi / ax.bbox.width
    above_legend = 5 + 72 * LINE * labels.legend_lines
    pad = above_legend + 72 * LINE * len(labels.subtitle)
    title = "\n".join(labels.title)
    ax.set_title(title, x=start, y=1, pad=pad, size=FONT + 1, color=colour, ha="left")
    if labels.subtitle:
        place = ((start, 1), (0, above_legend), "axes fraction", "offset points")
        text = "\n".join(labels.subtitle)
        ax.annotate(text, *place, size=FONT, color=INK, linespacing=1.3)
    if labels.legend:
        ax.legend(
            [Line2D([], [], color=each, linewidth=2) for each in curve_colours],
            labels.legend,
            loc="lower left",
            bbox_to_anchor=(start, 1),
            ncols=labels.legend_columns,
            fontsize=FONT,
            frameon=False,
            handlelength=1.0,
            handletextpad=0.5,
            columnspacing=1.0,
            labelspacing=0.3,
            borderpad=0,
            borderaxespad=0.25,
        )
