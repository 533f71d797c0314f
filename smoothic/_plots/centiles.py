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
_CURVE_REACH = 1  # in ranges of the points, how far the axis follows a curve past them
_DOTS = "#666666"


def plot_centiles(
    charts: list[Chart], x: str, response: str, level: float | None, axes: Any
) -> Figure:
    size = (6.4, 4.6) if len(charts) == 1 else (4.6, 4.0)
    figure, grid = panels(axes, len(charts), 2 if len(charts) == 4 else 3, size)
    low, high = _limits(charts)
    for ax, chart in zip(grid, charts, strict=True):
        ax.set_ylim(low, high)
        _draw(ax, _within(chart, low, high))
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
    if any(chart.is_censored.any() for chart in charts):
        sentences.append(
            "Open points are censored rows, at their limit or midway between two."
        )
    if level is not None:
        sentences.append(f"Bands are pointwise {100 * level:g}% confidence limits.")
    return " ".join(sentences)


def _wrapped(text: str, inches: float) -> str:
    return "\n".join(wrapped(text, int(_CHARACTERS_PER_INCH * inches)))


def _limits(charts: list[Chart]) -> tuple[float, float]:
    """Return the range of the y axis, which is the same for every panel.

    A few far rows must not flatten the curves, nor a runaway curve the rows.
    """
    y = _finite([chart.y for chart in charts])
    curves = _finite([chart.curves for chart in charts])
    every = _finite([y, curves, *(band for c in charts for band in c.bands.values())])
    low, high = np.quantile(y if len(y) else every, [0.005, 0.995])
    if room := _CURVE_REACH * (high - low):
        curves = curves.clip(low - room, high + room)
    low, high = curves.min(initial=low), curves.max(initial=high)
    reach = (high - low) / 3
    low, high = max(every.min(), low - reach), min(every.max(), high + reach)
    return low - 0.03 * (high - low), high + 0.03 * (high - low)


def _finite(tables: list[Any]) -> Any:
    values = np.concatenate([np.ravel(table) for table in tables])
    return values[np.abs(values) < np.sqrt(np.finfo(float).max)]


def _within(chart: Chart, low: float, high: float) -> Chart:
    """Return the chart with far values brought near, as matplotlib would overflow."""
    room = _CURVE_REACH * (high - low)
    ends = low - room, high + room
    bands = {level: band.clip(*ends) for level, band in chart.bands.items()}
    curves = chart.curves.clip(*ends)
    return chart._replace(y=chart.y.clip(*ends), curves=curves, bands=bands)


def _draw(ax: Axes, chart: Chart) -> None:
    count = len(chart.x)
    style: dict[str, Any] = {
        "markersize": 6 if count < 1000 else 3.5,
        "alpha": (0.7 if count < 2000 else 0.45) * (0.8 if chart.bands else 1),
    }
    x, y, is_censored = chart.x, chart.y, chart.is_censored
    ax.plot(
        x[~is_censored], y[~is_censored], ".", color=_DOTS, markeredgewidth=0, **style
    )
    if is_censored.any():
        style |= {"markerfacecolor": "none", "markeredgewidth": 0.5}
        ax.plot(x[is_censored], y[is_censored], ".", color=_DOTS, **style)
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
    ends = curves.dropna().iloc[-1].clip(*ax.get_ylim())
    label_ends(
        ax,
        grid[-1],
        {f"{100 * level:g}%": ends[level] for level in levels},
        {f"{100 * level:g}%": VERMILION if level == 0.5 else BLUE for level in levels},
        1.03,
    )
