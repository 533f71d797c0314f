"""Quantile curves over the data."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smoothic._inference.centiles import Chart
from smoothic._report.plots.canvas import BLUE, GREY, VERMILION, panels, plain
from smoothic._report.plots.labels import label_ends
from smoothic._solver.sample import random_rows

_MOST_POINTS = 6000


def plot_centiles(charts: list[Chart], x: str, response: str, axes: Any) -> Figure:
    size = (6.4, 4.6) if len(charts) == 1 else (4.6, 4.0)
    figure, grid = panels(axes, len(charts), 2 if len(charts) == 4 else 3, size)
    low, high = _limits(charts)
    for ax, chart in zip(grid, charts, strict=True):
        ax.set_ylim(low, high)
        _draw(ax, chart)
        is_cut = ((chart.y < low) | (chart.y > high)).sum()
        ax.set_xlabel(
            plain(x, 60) + (f"  (rows off the chart: {is_cut})" if is_cut else "")
        )
        ax.set(ylabel=plain(response, 60), title=plain(chart.title, 44))
    return figure


def _limits(charts: list[Chart]) -> tuple[float, float]:
    """The same for every panel. A few far rows must not flatten the curves."""
    y = np.concatenate([chart.y for chart in charts])
    curves = np.concatenate([chart.curves.to_numpy().ravel() for chart in charts])
    low, high = np.nanmin(curves), np.nanmax(curves)
    core = np.quantile(y, [0.005, 0.995])
    low, high = min(low, core[0]), max(high, core[1])
    reach = (high - low) / 3
    low, high = (
        min(low, max(y.min(), low - reach)),
        max(high, min(y.max(), high + reach)),
    )
    return low - 0.03 * (high - low), high + 0.03 * (high - low)


def _draw(ax: Axes, chart: Chart) -> None:
    shown = random_rows(len(chart.x), _MOST_POINTS)
    count = len(chart.x[shown])
    style: dict[str, Any] = {
        "markersize": 6 if count < 1000 else 3.5,
        "alpha": 0.7 if count < 2000 else 0.45,
    }
    ax.plot(
        chart.x[shown], chart.y[shown], ".", color="#666666", markeredgewidth=0, **style
    )
    curves, grid = chart.curves, chart.curves.index.to_numpy()
    levels = curves.columns.tolist()
    for lower, upper in zip(levels[: len(levels) // 2], levels[::-1], strict=False):
        ax.fill_between(
            grid, curves[lower], curves[upper], color=BLUE, alpha=0.07, linewidth=0
        )
    for level in levels:
        is_median = level == 0.5
        colour, width = (VERMILION, 1.8) if is_median else (BLUE, 1.0)
        ax.plot(grid, curves[level], color=colour, linewidth=width, zorder=3)
    ax.grid(color=GREY, linewidth=0.4, alpha=0.6)
    ax.set_axisbelow(True)
    ax.set_xlim(grid[0], grid[-1])
    label_ends(
        ax,
        grid[-1],
        {f"{100 * level:g}%": curves[level].dropna().iloc[-1] for level in levels},
        {f"{100 * level:g}%": VERMILION if level == 0.5 else BLUE for level in levels},
        1.03,
    )
