"""A worm plot for each range or level of a variable."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from smoothic._core.numbers import short
from smoothic._effects.worms import Worm
from smoothic._plots.canvas import (
    BLUE,
    CHARACTER_INCHES,
    GREY,
    VERMILION,
    plain,
    shortened,
)
from smoothic._plots.captions import extra_digits, shown
from smoothic._plots.diagnostics import order_statistics
from smoothic._plots.grid import Cell, caption, grid_shape, panel_grid, set_ticks

_NOTE = (
    "Under a right model a worm lies flat, with about 95% of its points in the band. A "
    "shift is a wrong location, a slope a wrong scale, a U skewness, and an S wrong "
    "tails."
)
_CLUSTER_NOTE = " The bands take the rows as independent, which clustered rows are not."
_LEAST_HEIGHT = 1.0  # on either side of zero, which holds the band of a large group


def plot_worms(worms: list[Worm], name: str, has_clusters: bool, axes: Any) -> Figure:
    size = grid_shape(len(worms))[1]
    note = _NOTE + _CLUSTER_NOTE * has_clusters
    figure, grid = panel_grid(axes, [Cell()] * len(worms), size, note)

    statistics = [order_statistics(worm.scores, worm.counts) for worm in worms]
    # The same limits for every panel, so that a fault's size can be compared.
    reach = max(2.0, *(expected[-1] for _, expected, _, _ in statistics)) + 0.2
    deviations = [np.abs(seen - expected) for seen, expected, _, _ in statistics]
    # A few far rows must not flatten the worms, so they become marks on the edge.
    bulk = max(np.quantile(each, 0.9, method="lower") for each in deviations)
    width = np.median([np.max(high - low) / 2 for _, _, low, high in statistics])
    height = max(_LEAST_HEIGHT, 1.1 * width, 1.4 * bulk) * 1.1
    is_weighted = any((worm.counts != 1).any() for worm in worms)
    titles = _titles(worms, name, int(0.7 * size[0] / CHARACTER_INCHES))
    for ax, worm, title, (observed, expected, low, high) in zip(
        grid, worms, titles, statistics, strict=True
    ):
        ax.set(xlim=(-reach, reach), ylim=(-height, height))
        band = (expected, low - expected, high - expected)
        if len(expected) > 1:
            ax.fill_between(*band, color=GREY, alpha=0.45, lw=0)
        else:
            ax.vlines(*band, color=GREY, alpha=0.45, lw=4)
        ax.axhline(0, color=VERMILION, linewidth=1)
        deviation = observed - expected
        ax.plot(expected, deviation, ".", color=BLUE, markersize=3.5, gid="worm")
        for sign, marker in ((1, "^"), (-1, "v")):
            if (is_off := sign * deviation > height).any():
                edge = np.full(is_off.sum(), sign * height)
                ax.plot(expected[is_off], edge, marker, color=BLUE, ms=4, clip_on=False)
        set_ticks(ax.xaxis, 7)
        set_ticks(ax.yaxis, 5)
        ax.set_xlabel("Normal quantile", size="small")
        ax.set_ylabel("Deviation", size="small")
        caption(ax, title, _moments(worm, is_weighted))
    return figure


def _titles(worms: list[Worm], name: str, room: int) -> list[str]:
    # One range may seem to end where the next begins, as the classes of a table do.
    extra = extra_digits([worm.ends[0] for worm in worms if worm.ends])
    extra = max(extra, *(extra_digits(worm.ends) for worm in worms))
    texts = [
        " to ".join(shown(end, extra) for end in worm.ends) or "missing"
        for worm in worms
    ]
    if all(len(worm.ends) < 2 for worm in worms):
        texts = shortened(texts, room - min(len(name) + 2, room // 3))
    name = plain(name, max(room - max(map(len, texts)) - 2, 9))
    return [f"{name}: {text}" for text in texts]


def _moments(worm: Worm, is_weighted: bool) -> str:
    size, mean = worm.counts.sum(), np.average(worm.scores, weights=worm.counts)
    rows = f"{len(worm.counts):,} row{'s' * (len(worm.counts) > 1)}"
    if is_weighted:
        rows += f" (weight {short(size)})"
    if size <= 1:
        return rows
    sd = math.sqrt(worm.counts @ (worm.scores - mean) ** 2 / (size - 1))
    return f"{rows}, mean {mean:z.2f}, sd {sd:.2f}"
