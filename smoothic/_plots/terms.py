"""Each term's effect, with its confidence band and the rows behind it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.markers import TICKRIGHT, TICKUP

from smoothic._core.types import COMPONENTS, Array
from smoothic._effects.term_effects import Curve
from smoothic._plots.canvas import COLOURS, INK, plain
from smoothic._plots.sheet import FONT, grid_shape, sheet, width_with_margins
from smoothic._plots.term_labels import (
    EFFECT_TICKS,
    Labels,
    caption,
    cell_for,
    term_labels,
)
from smoothic._plots.term_panels import TermPanel
from smoothic._plots.ticks import set_ticks, ticks

_LOG_AXIS_RATIO = 10  # of a logged variable's ends, above which its axis is logged too
_LEVEL_WIDTH = 0.6  # of the space from one level to the next, its curves' share
_CORNERS = ((0, 0), (1, 0), (1, 1), (0, 1))
_LONG_TICK = 7  # characters, from which fewer labels fit along an axis
_LEAST_QUANTITY = 23  # characters; half of them hold a chosen power
_MOST_MIXED = 6  # with more panels, each component starts a row
_MOST_VECTOR_DOTS = 500  # more go into a PDF or an SVG as an image, to keep it small


def plot_terms(panels: list[TermPanel], note: str, axes: Any) -> Figure:
    columns, size = grid_shape(len(panels))
    cells = []
    for at, panel in enumerate(panels):
        cell = cell_for(term_labels(panel, size[0]), size[1], len(panel.curves))
        is_first = panel.component != panels[at - 1].component
        cells.append(cell._replace(starts_row=is_first and len(panels) > _MOST_MIXED))
    figure, grid = sheet(axes, cells, columns, size, note)
    for ax, panel in zip(grid, panels, strict=True):
        width = size[0] if axes is None else width_with_margins(ax)
        labels, own = term_labels(panel, width), COMPONENTS.index(panel.component)
        colours = [COLOURS[at] for at in (panel.colours if panel.legend else [own])]
        _frame(ax, panel, labels, width)
        for at, colour in enumerate(colours):
            _draw(_Pen(ax, labels.is_sideways), panel, at, colour)
        caption(ax, labels, COLOURS[own], colours)
    return figure


def _frame(ax: Axes, panel: TermPanel, labels: Labels, width: float) -> None:
    is_sideways, is_ratio = labels.is_sideways, panel.component == "scale"
    along, up = ("y", "x") if is_sideways else ("x", "y")
    axis = {"x": ax.xaxis, "y": ax.yaxis}
    ax.tick_params(labelsize=FONT, length=2.5, pad=2, color=INK)
    if is_ratio:
        ax.set(**{f"{up}scale": "log"})
    ax.set(**{f"{up}lim": panel.limits})
    prefix = "\N{MULTIPLICATION SIGN}" if is_ratio else ""
    set_ticks(axis[up], int(width) if is_sideways else EFFECT_TICKS, prefix)
    axis[up].set_label_text(_quantity(panel, width), size=FONT)
    if panel.levels is None:
        _number_axis(ax, panel)
    else:
        ends = (-0.6, len(panel.levels) - 0.4)
        ax.set(**{f"{along}lim": ends[::-1] if is_sideways else ends})
        axis[along].set_ticks(range(len(panel.levels)), labels.levels)
    if not is_sideways:
        ax.set_xlabel(plain(panel.variable, int(11 * width)), size=FONT + 0.5)
    no_effect = ax.axvline if is_sideways else ax.axhline
    no_effect(float(is_ratio), color=INK, lw=0.6, dashes=(4, 3), zorder=1.5)


def _quantity(panel: TermPanel, width: float) -> str:
    """A long response is cut in the middle, where the name of a transform is not."""
    if panel.component == "scale":
        return "Ratio of spreads"
    return f"Effect on {plain(panel.quantity, max(int(7 * width), _LEAST_QUANTITY))}"


def _number_axis(ax: Axes, panel: TermPanel) -> None:
    low, high = panel.span
    if panel.is_logged and 0 < _LOG_AXIS_RATIO * low < high:
        ax.set_xscale("log")
        margin = (high / low) ** 0.03
        ax.set_xlim(low / margin, high * margin)
    else:
        margin = 0.03 * (high - low) or 1.0
        ax.set_xlim(low - margin, high + margin)
    usual = ticks(low, high, 5, False).values() if low < high else ()
    set_ticks(ax.xaxis, 2 if max(map(len, usual), default=0) >= _LONG_TICK else 5)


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
        """As one broken line, which is much quicker to draw than a line for each."""
        gaps = np.full(len(along[0]), np.nan)
        lines = (np.column_stack([*ends, gaps]).ravel() for ends in (along, up))
        self.plot(*lines, solid_capstyle="butt", zorder=3, **style)

    def boxes(
        self, along: tuple[Array, Array], up: tuple[Array, Array], **style: Any
    ) -> None:
        corners = np.array([(along[a], up[u]) for a, u in _CORNERS]).transpose(2, 0, 1)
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
    """The rug, and any partial residuals. Those off the panel are marks on its edge."""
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
