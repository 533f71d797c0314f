"""Quantile curves over the data."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smoothic._effects.centiles import Chart
from smoothic._plots.canvas import (
    BLUE,
    GREY,
    INK,
    VERMILION,
    panels,
    plain,
    wrapped,
)
from smoothic._plots.captions import described
from smoothic._plots.labels import label_ends

_MOST_NAMED = 4  # of the variables that are held
_CHARACTERS_PER_INCH = 15
_LABEL_PER_INCH, _LEAST_LABEL = 13, 23  # characters, in the larger type of an axis
_MARGINS = 0.9  # inches of a panel, beside its axes
_DOTS = "#666666"


def plot_centiles(
    charts: list[Chart], x: str, response: str, level: float | None, axes: Any
) -> Figure:
    size = (6.4, 4.6) if len(charts) == 1 else (4.6, 4.0)
    figure, grid = panels(axes, len(charts), 2 if len(charts) == 4 else 3, size)
    low, high = _limits(charts)
    for ax, chart in zip(grid, charts, strict=True):
        ax.set_ylim(low, high)
        _draw(ax, chart)
        inches = (
            size if axes is None else np.divide(ax.bbox.size, figure.dpi) + _MARGINS
        )
        across, up = (int(_LABEL_PER_INCH * (each - _MARGINS)) for each in inches)
        label = plain(x, max(across, _LEAST_LABEL))
        if cut := ((chart.y < low) | (chart.y > high)).sum():
            label += f"\n(rows off the chart: {cut})"
        ax.set(xlabel=label, ylabel=plain(response, max(up, _LEAST_LABEL)))
        ax.set_title(plain(chart.title, 44))
    if note := _note(charts, level):
        style: dict[str, Any] = {"size": 8.5, "color": INK}
        if axes is None:
            figure.supxlabel(_wrapped(note, figure.get_figwidth()), **style)
        for ax in grid if axes is not None else ():
            text = _wrapped(note, ax.bbox.width / figure.dpi)
            below = ((0.5, 0), (0, -3), ax.xaxis.label, "offset points")
            ax.annotate(text, *below, ha="center", va="top", **style)
    return figure


def _note(charts: list[Chart], level: float | None) -> str:
    sentences, held = [], charts[0].held
    if held:
        values = described(list(held.items())[:_MOST_NAMED])
        if len(held) > _MOST_NAMED:
            values += f" and {len(held) - _MOST_NAMED} more held fixed"
        sentences.append(
            f"The curves are for {values}. Each point is moved there, keeping its "
            "centile."
        )
    if any(chart.is_drawn.any() for chart in charts):
        sentences.append(
            "Open points are censored rows, drawn from the fit within their limits."
        )
    if level is not None:
        sentences.append(f"Bands are pointwise {100 * level:g}% confidence limits.")
    return " ".join(sentences)


def _wrapped(text: str, inches: float) -> str:
    return "\n".join(wrapped(text, int(_CHARACTERS_PER_INCH * inches)))


def _limits(charts: list[Chart]) -> tuple[float, float]:
    """The same for every panel. A few far rows must not flatten the curves."""
    y = np.concatenate([chart.y for chart in charts])
    y = y[np.isfinite(y)]
    bands = [band.to_numpy().ravel() for c in charts for band in c.bands.values()]
    curves = np.concatenate([chart.curves.to_numpy().ravel() for chart in charts])
    every = np.concatenate([y, curves, *bands])
    low, high = np.nanmin(curves), np.nanmax(curves)
    core = np.quantile(y, [0.005, 0.995]) if len(y) else (low, high)
    low, high = min(low, core[0]), max(high, core[1])
    reach = (high - low) / 3
    low, high = (
        min(low, max(np.nanmin(every), low - reach)),
        max(high, min(np.nanmax(every), high + reach)),
    )
    return low - 0.03 * (high - low), high + 0.03 * (high - low)


def _draw(ax: Axes, chart: Chart) -> None:
    count = len(chart.x)
    style: dict[str, Any] = {
        "markersize": 6 if count < 1000 else 3.5,
        "alpha": (0.7 if count < 2000 else 0.45) * (0.8 if chart.bands else 1),
    }
    x, y, is_drawn = chart.x, chart.y, chart.is_drawn
    ax.plot(x[~is_drawn], y[~is_drawn], ".", color=_DOTS, markeredgewidth=0, **style)
    if is_drawn.any():
        style |= {"markerfacecolor": "none", "markeredgewidth": 0.5}
        ax.plot(x[is_drawn], y[is_drawn], ".", color=_DOTS, **style)
    curves, grid = chart.curves, chart.curves.index.to_numpy()
    levels = curves.columns.tolist()
    # Shading between the curves would be taken for their bands.
    shaded = [] if chart.bands else levels[: len(levels) // 2]
    for lower, upper in zip(shaded, levels[::-1], strict=False):
        ax.fill_between(
            grid, curves[lower], curves[upper], color=BLUE, alpha=0.07, linewidth=0
        )
    for level in levels:
        is_median = level == 0.5
        colour, width = (VERMILION, 1.8) if is_median else (BLUE, 1.0)
        ax.plot(grid, curves[level], color=colour, linewidth=width, zorder=3)
        if chart.bands:
            limits = chart.bands[level].to_numpy().T
            ax.fill_between(grid, *limits, color=colour, alpha=0.2, lw=0, zorder=2.5)
    ax.grid(color=GREY, linewidth=0.4, alpha=0.6)
    ax.set_axisbelow(True)
    ax.set_xlim(grid[0], grid[-1])
    if curves.dropna().empty:  # no row of this group has the values that are held
        return
    label_ends(
        ax,
        grid[-1],
        {f"{100 * level:g}%": curves[level].dropna().iloc[-1] for level in levels},
        {f"{100 * level:g}%": VERMILION if level == 0.5 else BLUE for level in levels},
        1.03,
    )
