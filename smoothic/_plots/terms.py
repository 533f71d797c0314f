"""Each term's effect, with its confidence band and the rows behind it."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import TICKRIGHT, TICKUP

from smoothic._core.types import COMPONENTS, Array
from smoothic._effects.term_effects import Curve
from smoothic._plots.canvas import (
    CHARACTER_INCHES,
    COLOURS,
    INK,
    LINE_INCHES,
    plain,
    shortened,
    wrapped,
)
from smoothic._plots.grid import Cell, caption, grid_shape, panel_grid, set_ticks
from smoothic._plots.term_panels import TermPanel

_LOG_AXIS_RATIO = 10  # of a logged variable's ends, above which its axis is logged too
_LEVEL_WIDTH = 0.6  # of the space from one level to the next, its curves' share
_LEAST_QUANTITY = 23  # characters; half of them hold a chosen power
_MOST_MIXED = 6  # with more panels, each component starts a row
_MOST_VECTOR_DOTS = 500  # more go into a PDF or an SVG as an image, to keep it small


class _Labels(NamedTuple):
    """A panel's names of levels and of curves, cut to fit it."""

    levels: list[str]
    is_sideways: bool  # the levels run down the side, as they would collide below
    legend: list[str]
    legend_columns: int
    room: int  # the characters that fit along the axes


def plot_terms(panels: list[TermPanel], note: str, axes: Any) -> Figure:
    width, height = grid_shape(len(panels))[1]
    inside = width - 0.8  # the usual margins take the rest
    planned = [_labels(panel, inside) for panel in panels]
    height += LINE_INCHES * max(len(p.legend) // p.legend_columns for p in planned)
    cells = []
    for at, (panel, labels) in enumerate(zip(panels, planned, strict=True)):
        lines = len(labels.levels) * max(1, len(panel.curves) / 3) + 3
        rows = math.ceil(LINE_INCHES * lines / height) if labels.is_sideways else 1
        is_first = panel.component != panels[at - 1].component
        starts_row = is_first and len(panels) > _MOST_MIXED
        cells.append(Cell(rows, starts_row, labels.is_sideways))
    figure, grid = panel_grid(axes, cells, (width, height), note)
    for ax, panel in zip(grid, panels, strict=True):
        labels = _labels(panel, inside if axes is None else ax.bbox.width / figure.dpi)
        own = COMPONENTS.index(panel.component)
        colours = [COLOURS[at] for at in (panel.colours if panel.legend else [own])]
        _set_axes(ax, panel, labels)
        for at, colour in enumerate(colours):
            _draw(_Pen(ax, labels.is_sideways), panel, at, colour)
        _set_caption(ax, panel, labels, colours)
    return figure


def _labels(panel: TermPanel, inches: float) -> _Labels:
    """Fit a panel's labels to axes that are so many inches wide."""
    room, levels = int(inches / CHARACTER_INCHES), panel.levels or []
    longest = max(map(len, levels), default=0)
    is_sideways = len(levels) * (1.2 * longest + 0.5) > room
    levels = shortened(levels, room // 2 if is_sideways else longest)
    if is_sideways:  # the usual margin holds about eight characters
        room -= min(max(longest - 8, 0), room // 3)
    names = list(panel.curves) if panel.legend else []
    legend = shortened(names, room // (2 if len(names) > 3 else 1) - 3)
    columns = max(room // (max(map(len, legend), default=0) + 3), 1)
    return _Labels(levels, is_sideways, legend, columns, room)


def _set_caption(
    ax: Axes, panel: TermPanel, labels: _Labels, colours: list[str]
) -> None:
    """Put the title, the values that are held and the legend above the curves."""
    remark = wrapped(panel.remark, labels.room, 3)
    if labels.legend:
        remark.append(f"by {plain(panel.legend, labels.room)}")
        ax.legend(
            [Line2D([], [], color=colour, linewidth=2) for colour in colours],
            labels.legend,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=labels.legend_columns,
            fontsize="small",
            frameon=False,
            handlelength=1.0,
            handletextpad=0.5,
            columnspacing=1.0,
            labelspacing=0.3,
            borderpad=0,
            borderaxespad=0.25,
        )
    title = wrapped(f"{panel.component.capitalize()}: {panel.title}", labels.room, 3)
    colour = COLOURS[COMPONENTS.index(panel.component)]
    caption(ax, "\n".join(title), "\n".join(remark), colour)


def _set_axes(ax: Axes, panel: TermPanel, labels: _Labels) -> None:
    is_sideways, is_ratio = labels.is_sideways, panel.component == "scale"
    along, up = ("y", "x") if is_sideways else ("x", "y")
    axis = {"x": ax.xaxis, "y": ax.yaxis}
    ax.set(**{f"{up}scale": "log" if is_ratio else "linear"})
    ax.set(**{f"{up}lim": panel.limits})
    prefix = "\N{MULTIPLICATION SIGN}" if is_ratio else ""
    set_ticks(axis[up], 3 if is_sideways else 5, prefix + "{x:,.8g}")
    # A long response is cut in the middle, which spares the name of a transform.
    longest = max(2 * labels.room // 3, _LEAST_QUANTITY)
    effect = f"Effect on {plain(panel.quantity, longest)}"
    axis[up].set_label_text("Ratio of spreads" if is_ratio else effect, size="small")
    if panel.levels is None:
        _set_number_axis(ax, panel)
    else:
        ends = (-0.6, len(panel.levels) - 0.4)
        ax.set(**{f"{along}lim": ends[::-1] if is_sideways else ends})
        axis[along].set_ticks(range(len(panel.levels)), labels.levels, size="small")
    if not is_sideways:
        ax.set_xlabel(plain(panel.variable, labels.room - 6), size="small")
    no_effect = ax.axvline if is_sideways else ax.axhline
    no_effect(float(is_ratio), color=INK, lw=0.6, dashes=(4, 3), zorder=1.5)


def _set_number_axis(ax: Axes, panel: TermPanel) -> None:
    low, high = panel.span
    if panel.is_logged and 0 < _LOG_AXIS_RATIO * low < high:
        margin = (high / low) ** 0.03
        ax.set(xscale="log", xlim=(low / margin, high * margin))
        set_ticks(ax.xaxis, 5, "{x:g}")
    else:
        margin = 0.03 * (high - low) or 1.0
        ax.set_xlim(low - margin, high + margin)
        ax.ticklabel_format(axis="x", scilimits=(-4, 6), useOffset=False)
        set_ticks(ax.xaxis, 5)


class _Pen:
    """Draws with the variable first and the effect second, whichever way up they go."""

    def __init__(self, ax: Axes, is_sideways: bool) -> None:
        self.ax, self.is_sideways = ax, is_sideways

    def plot(self, along: Array, up: Array, **style: Any) -> None:
        self.ax.plot(*((up, along) if self.is_sideways else (along, up)), **style)

    def marks(self, along: Array, up: Array, marker: Any, **style: Any) -> None:
        style["rasterized"] = len(along) > _MOST_VECTOR_DOTS
        self.plot(along, up, marker=marker, linestyle="", **style)

    def bars(
        self, along: tuple[Array, Array], up: tuple[Array, Array], **style: Any
    ) -> None:
        """Draw segments as one broken line, which is much quicker than many lines."""
        gaps = np.full(len(along[0]), np.nan)
        lines = (np.column_stack([*ends, gaps]).ravel() for ends in (along, up))
        self.plot(*lines, solid_capstyle="butt", zorder=3, **style)

    def boxes(
        self, along: tuple[Array, Array], up: tuple[Array, Array], **style: Any
    ) -> None:
        corners = np.stack([np.repeat(along, 2, axis=0), [*up, *up[::-1]]]).T
        corners = corners[..., ::-1] if self.is_sideways else corners
        self.ax.add_collection(PolyCollection(list(corners), zorder=2, **style), False)

    def rug(self, along: Array, **style: Any) -> None:
        ax, marker = self.ax, TICKRIGHT if self.is_sideways else TICKUP
        edge = ax.get_yaxis_transform if self.is_sideways else ax.get_xaxis_transform
        self.marks(along, 0 * along, marker, transform=edge(), ms=5, mew=0.6, **style)


def _draw(pen: _Pen, panel: TermPanel, at: int, colour: str) -> None:
    curve, count = list(panel.curves.values())[at], len(panel.curves)
    x, estimate, lower, upper = curve.table.to_numpy().T
    seen = curve.rows["x"].to_numpy(float)
    if panel.levels is not None:
        half = _LEVEL_WIDTH / count / 2
        shift = (2 * at + 1 - count) * half
        jitter = np.random.default_rng(at).uniform(-half, half, len(seen))
        x, seen = x + shift, seen + shift + 0.8 * jitter
    if panel.levels is not None and "partial" in curve.rows:
        # A dot would be lost among the rows, so each level gets a short curve and band.
        pen.boxes((x - half, x + half), (lower, upper), color=colour, alpha=0.35, lw=0)
        sides = (x - half, x + half), (estimate, estimate)
        pen.bars(*sides, color=colour, lw=1.7, gid="estimate")
    elif panel.levels is None and len(x) > 1:
        alpha = 0.25 if count == 1 else 0.16
        pen.ax.fill_between(x, lower, upper, color=colour, alpha=alpha, lw=0, zorder=2)
        pen.plot(x, estimate, color=colour, lw=1.7, zorder=3, gid="estimate")
    else:
        pen.bars((x, x), (lower, upper), color=colour, lw=1.7, gid="limits")
        pen.marks(x, estimate, "o", color=colour, ms=3.8, zorder=4, gid="estimate")
    _rows(pen, panel, curve, seen, colour if panel.legend else INK)


def _rows(pen: _Pen, panel: TermPanel, curve: Curve, x: Array, colour: str) -> None:
    """Draw the rug and any partial residuals, marking on the edge those beyond it."""
    count = max(sum(len(each.rows) for each in panel.curves.values()), 1)
    pale = tuple(0.55 * np.array(to_rgb(colour)) + 0.45)
    alpha = np.clip(14 / count**0.5, 0.3, 0.8)
    if panel.levels is None or "partial" not in curve.rows:
        pen.rug(x, color=pale, alpha=alpha, gid="rug")
    if "partial" not in curve.rows:
        return
    y, size = curve.rows["partial"].to_numpy(), np.clip(15 / count**0.25, 2.2, 4.2)
    pen.marks(
        x, y, "o", color=pale, alpha=alpha, ms=size, mew=0, zorder=1, gid="partial"
    )
    sides = (y < panel.limits[0], y > panel.limits[1])
    markers = "<>" if pen.is_sideways else "v^"
    for is_off, edge, marker in zip(sides, panel.limits, markers, strict=True):
        if is_off.any():
            edges = np.full(is_off.sum(), edge)
            pen.marks(x[is_off], edges, marker, color=pale, ms=4, mew=0, clip_on=False)
