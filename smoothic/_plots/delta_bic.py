"""The importance of each selected term."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from smoothic._core.errors import SmoothicError
from smoothic._plots.canvas import (
    CHARACTER_INCHES,
    COLOURS,
    GREEN,
    LINE_INCHES,
    panels,
    plain,
)


def plot_delta_bic(deltas: pd.DataFrame, axes: Any) -> Figure:
    if deltas.empty:
        raise SmoothicError("No term was selected, so there is no delta BIC to plot.")
    deltas = deltas.sort_values("both", ascending=False)
    # For a term in one component, "both" would only repeat that bar.
    deltas["both"] = deltas["both"].where(deltas.notna().sum(axis=1) > 2)
    is_drawn = deltas.notna().to_numpy()
    sizes = np.maximum(is_drawn.sum(axis=1), 1)
    tops = np.cumsum(sizes + 0.6) - sizes
    heights = tops[:, None] + np.cumsum(is_drawn, axis=1) - 1

    labels = [plain(term, 44) for term in deltas.index]
    width = 5.5 + CHARACTER_INCHES * max(map(len, labels))
    size = (width, 1.3 + LINE_INCHES * (tops[-1] + sizes[-1]))
    figure, (ax,) = panels(axes, 1, 1, size)
    colours = [*COLOURS[:2], *COLOURS[3:]][: deltas.shape[1] - 1]
    for at, colour in enumerate([*colours, GREEN]):
        if (rows := is_drawn[:, at]).any():
            values, name = deltas.iloc[rows, at], deltas.columns[at].capitalize()
            bars = ax.barh(heights[rows, at], values, 0.95, color=colour, label=name)
            ax.bar_label(
                bars, [f"{value:z.1f}" for value in values], padding=2, fontsize=8
            )
    ax.set_yticks(tops + (sizes - 1) / 2, labels)
    ax.set_ylim(tops[-1] + sizes[-1], tops[0] - 1)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.margins(x=0.1)
    ax.set_xlabel("Rise in BIC when the term is dropped")
    if is_drawn.any():
        ax.legend(frameon=False, ncols=5, loc="lower left", bbox_to_anchor=(0, 1))
    return figure
