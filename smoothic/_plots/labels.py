"""Labels at the ends of curves, kept from overlapping."""

import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import isotonic_regression

from smoothic._core.types import Array
from smoothic._plots.canvas import LINE_INCHES, plain


def label_ends(
    ax: Axes, x: float, ends: dict[str, float], colours: dict[str, str], offset: float
) -> None:
    """Name curves beside their right ends. ``offset`` is in widths of the axes."""
    if not ends:
        return
    terms = sorted(ends, key=ends.__getitem__)
    low, high = ax.get_ylim()
    inches = ax.get_window_extent().height / ax.figure.dpi
    wanted = (np.array([ends[term] for term in terms]) - low) / (high - low)
    heights = _spread(wanted, min(LINE_INCHES / inches, 1 / len(terms)))
    for term, height in zip(terms, heights, strict=True):
        colour = colours[term]
        leader = {
            "arrowstyle": "-",
            "color": colour,
            "linewidth": 0.5,
            "relpos": (0, 0.5),
        }
        ax.annotate(
            plain(term),
            (x, ends[term]),
            (offset, height),
            textcoords="axes fraction",
            color=colour,
            fontsize=9,
            va="center",
            arrowprops=leader | {"patchA": None},
            annotation_clip=False,
        )


def _spread(heights: Array, spacing: float) -> Array:
    """Return the nearest heights in (0, 1) that keep their order and lie ``spacing``
    apart.
    """
    steps = spacing * np.arange(len(heights))
    base = isotonic_regression(heights - steps).x
    return np.clip(base, spacing / 2, 1 - spacing / 2 - steps[-1]) + steps
