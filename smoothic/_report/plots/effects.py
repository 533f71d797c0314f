"""Conditional densities."""

from typing import Any

from matplotlib.figure import Figure

from smoothic._inference.densities import Panel
from smoothic._report.plots.canvas import line_style, panels, plain


def plot_effects(effects: list[Panel], response: str, axes: Any) -> Figure:
    columns = 2 if len(effects) == 4 else 3 if len(effects) <= 9 else 4
    figure, grid = panels(axes, len(effects), columns, (3.4, 2.7))
    for ax, (variable, x, densities) in zip(grid, effects, strict=True):
        lines = []
        for at, density in enumerate(densities.values()):
            style = line_style(at)
            lines += ax.plot(x, density, linewidth=1.5, **style)
            if len(densities) <= 4:
                ax.fill_between(
                    x, density, color=style["color"], alpha=0.12, linewidth=0
                )
        # Head room keeps the legend clear of the curves.
        legend_rows = (len(densities) + 1) // 2
        tallest = max(density.max() for density in densities.values())
        ax.set_ylim(0, tallest * (1.08 + 0.14 * legend_rows))
        ax.legend(
            lines,
            [plain(label, 18) for label in densities],
            loc="upper center",
            ncols=2,
            fontsize=8,
            frameon=False,
            handlelength=1.4,
            columnspacing=1.0,
            borderaxespad=0.1,
        )
        ax.set_title(plain(variable), fontsize=10)
        ax.set_xlabel(plain(response))
        ax.set_ylabel("Density")
    return figure
