"""Conditional densities."""

from typing import Any

from matplotlib.figure import Figure

from smoothic._effects.densities import Panel
from smoothic._plots.canvas import LINE_INCHES, line_style, panels, plain


def plot_effects(effects: list[Panel], response: str, axes: Any) -> Figure:
    columns = 2 if len(effects) == 4 else 3 if len(effects) <= 9 else 4
    legend_rows = max((len(panel.densities) + 1) // 2 for panel in effects)
    figure, grid = panels(
        axes, len(effects), columns, (3.6, 2.7 + LINE_INCHES * legend_rows)
    )
    for ax, (variable, x, densities) in zip(grid, effects, strict=True):
        lines = []
        for at, density in enumerate(densities.values()):
            style = line_style(at)
            lines += ax.plot(x, density, linewidth=1.5, **style)
            if len(densities) <= 4:
                ax.fill_between(
                    x, density, color=style["color"], alpha=0.12, linewidth=0
                )
        ax.set_ylim(0, None)
        ax.locator_params(axis="x", nbins=4)
        ax.ticklabel_format(axis="x", scilimits=(-5, 9), useOffset=False)
        # A shared multiplier, such as 1e-5, would be printed where the legend is.
        ax.yaxis.set_major_formatter("{x:g}")
        # Above the axes, the legend cannot cover a curve. Its title is the panel's.
        labels = [plain(label, 22) for label in densities]
        ax.legend(
            lines,
            labels,
            title=plain(variable),
            title_fontproperties={"size": 10},
            loc="lower center",
            bbox_to_anchor=(0.5, 1.0),
            ncols=3 if len(labels) > 2 and max(map(len, labels)) < 11 else 2,
            fontsize=8,
            frameon=False,
            handlelength=1.4,
            columnspacing=1.0,
            borderaxespad=0.1,
        )
        ax.set_xlabel(plain(response))
        ax.set_ylabel("Density")
    return figure
