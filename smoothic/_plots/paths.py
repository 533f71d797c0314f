"""The coefficient paths of the telescope."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from smoothic._core.errors import SmoothicError
from smoothic._core.types import COMPONENTS
from smoothic._plots.canvas import (
    CHARACTER_INCHES,
    GREY,
    LINE_INCHES,
    line_style,
    panels,
    plain,
)
from smoothic._plots.labels import label_ends


def plot_paths(
    paths: pd.DataFrame,
    final: pd.Series,
    owners: Mapping[tuple[str, str], str],
    axes: Any,
) -> Figure:
    """Draw each coefficient against the smoothing parameter, with a panel for each
    part.

    ``owners`` gives each column's term, which has one colour in all the panels.
    """
    if paths.empty:
        raise SmoothicError(
            "This fit has no paths. They need a full model to start from, and "
            "search='telescope' or 'exact'."
        )
    chosen = [key for key, value in final.items() if value]
    terms = dict.fromkeys(owners[key] for key in chosen)
    styles = {term: line_style(at) for at, term in enumerate(terms)}
    components = [c for c in COMPONENTS if any(key[0] == c for key in paths.columns)]
    most = max(len({owners[key] for key in chosen if key[0] == c}) for c in components)
    longest = max((len(plain(term)) for term in terms), default=0)
    size = (4.6 + CHARACTER_INCHES * longest, max(4.2, 1.1 + LINE_INCHES * most))
    figure, grid = panels(axes, len(components), 2, size)

    x = np.log10(paths.index.to_numpy())
    end = x[-1] - 0.05 * (x[0] - x[-1])
    for ax, component in zip(grid, components, strict=True):
        labels: dict[str, float] = {}
        for key in (key for key in paths.columns if key[0] == component):
            y, term = paths[key].to_numpy(), owners[key]
            if not final[key]:
                ax.plot(x, y, color=GREY, linewidth=0.9, zorder=1)
                continue
            colour = styles[term]["color"]
            ax.plot(x, y, linewidth=1.5, **styles[term])
            ax.plot([x[-1], end], [y[-1], final[key]], ":", color=colour, linewidth=0.9)
            ax.plot(end, final[key], "o", color=colour, markersize=3.5, clip_on=False)
            labels[term] = max(labels.get(term, 0.0), final[key], key=abs)
        ax.set_xlim(x[0], end)
        ax.set_title(component.capitalize())
        ax.set_xlabel(r"$\log_{10}\,\epsilon$  (dots: the final fit)")
        ax.set_ylabel("Coefficient per standard deviation")
        label_ends(ax, end, labels, {t: styles[t]["color"] for t in labels}, 1.07)
    return figure
