"""Checks on the quantile residuals, which are standard normal under a right model."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter
from scipy import stats

from smoothic._core import weighted
from smoothic._core.types import Array
from smoothic._effects.shown_rows import MOST_POINTS
from smoothic._plots.canvas import BLUE, GREY, VERMILION, panels

_RESIDUAL = "Quantile residual"


def plot_diagnostics(
    residuals: Array, location: Array, scale: Array, counts: Array | None, axes: Any
) -> Figure:
    figure, (density, qq, worm, by_location, by_scale) = panels(axes, 5, 3, (3.6, 3.1))
    counts = np.ones(len(residuals)) if counts is None else counts
    observed, expected, low, high = order_statistics(residuals, counts)
    _density(density, residuals, counts)

    for ax, trend in ((qq, 0.0), (worm, expected)):
        ax.fill_between(
            expected, low - trend, high - trend, color=GREY, alpha=0.45, lw=0
        )
        ax.plot(expected, expected - trend, color=VERMILION, linewidth=1)
        ax.plot(expected, observed - trend, ".", color=BLUE, markersize=3)
        ax.set_xlabel("Normal quantile")
    qq.set(title="Q-Q, with pointwise 95% band", ylabel=_RESIDUAL)
    worm.set(title="Worm, with pointwise 95% band", ylabel="Deviation")

    # Against a constant the residuals would be one stripe, so show something else.
    others = [
        ("Row order", np.arange(len(residuals), dtype=float)),
        ("Previous residual", np.roll(residuals, 1)),
    ]
    for ax, name, x in (
        (by_location, "Fitted location", location),
        (by_scale, "Fitted scale", scale),
    ):
        is_constant = np.ptp(x) <= 1e-9 * np.abs(x).max()
        label, x = others.pop(0) if is_constant else (name, x)
        _against(ax, x, residuals, counts, label)
    if scale.max() > 20 * scale.min():
        by_scale.set_xscale("log")
        by_scale.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(0, 0)))
    for ax in (density, qq, worm, by_location, by_scale):
        ax.title.set_fontsize(10)
    return figure


def order_statistics(
    residuals: Array, counts: Array
) -> tuple[Array, Array, Array, Array]:
    """Return the sorted residuals, their normal expectations and 95% limits."""
    size = max(round(counts.sum()), 1)
    ranks = np.arange(1, min(size, MOST_POINTS) + 1)
    if size > MOST_POINTS:
        # Even on the normal scale, which keeps every point of the far tails.
        edge = stats.norm.isf(0.5 / size)
        ranks = np.unique(
            np.ceil(size * stats.norm.cdf(np.linspace(-edge, edge, 2000)))
        )
    order = np.argsort(residuals)
    at = np.searchsorted(np.cumsum(counts[order]), ranks - 0.5)
    low, high = (
        stats.norm.ppf(stats.beta.ppf(level, ranks, size + 1 - ranks))
        for level in (0.025, 0.975)
    )
    expected = stats.norm.ppf((ranks - 0.375) / (size + 0.25))
    return residuals[order][np.minimum(at, len(order) - 1)], expected, low, high


def _density(ax: Axes, residuals: Array, counts: Array) -> None:
    reach = np.clip(np.abs(residuals).max(), 3.5, 8)
    grid = np.linspace(-reach, reach, 401)
    binned = np.histogram(residuals, grid, weights=counts)[0] / counts.sum()
    bandwidth = 0.9 * counts.sum() ** -0.2
    kernels = stats.norm.pdf(grid[:, None], (grid[1:] + grid[:-1]) / 2, bandwidth)
    ax.fill_between(grid, kernels @ binned, color=BLUE, alpha=0.15, linewidth=0)
    ax.plot(grid, kernels @ binned, color=BLUE, label="Residuals")
    ax.plot(grid, stats.norm.pdf(grid), "--", color=VERMILION, label="Normal")
    ax.set(title="Density", xlabel=_RESIDUAL, ylabel="Density", ylim=(0, None))
    ax.legend(frameon=False, fontsize=8, handlelength=1.4, loc="upper right")


def _against(ax: Axes, x: Array, residuals: Array, counts: Array, label: str) -> None:
    shown = np.arange(len(x))
    title = f"Against {label.lower()}"
    if len(x) > MOST_POINTS:
        shown = np.random.default_rng(0).choice(len(x), MOST_POINTS, replace=False)
        title += f" ({MOST_POINTS} rows)"
    ax.plot(x[shown], residuals[shown], ".", color=BLUE, markersize=3, alpha=0.5)
    for height in (-1, 0, 1):
        ax.axhline(height, color=GREY, linewidth=0.8, zorder=0)
    ax.set(title=title, xlabel=label, ylabel=_RESIDUAL)
    ax.locator_params(axis="x", nbins=4)

    groups = min(round(counts.sum()) // 30, 8)
    if groups < 2:
        return
    centres, means, spreads = [], [], []
    for rows, shares in _equal_groups(x, counts, groups):
        mean = np.average(residuals[rows], weights=shares)
        centres.append(weighted.median(x[rows], shares))
        means.append(mean)
        spreads.append(np.average((residuals[rows] - mean) ** 2, weights=shares) ** 0.5)
    style: dict[str, Any] = {"color": VERMILION, "markersize": 3, "linewidth": 1.2}
    ax.errorbar(centres, means, spreads, fmt="o-", label="Local mean ± sd", **style)
    ax.legend(frameon=False, fontsize=8, loc="best")


def _equal_groups(
    x: Array, counts: Array, groups: int
) -> Iterator[tuple[Array, Array]]:
    """Yield groups of equal weight in order of x, with each row's weight in its group.

    A row at the edge of two groups is shared, as its repeats would be.
    """
    order = np.argsort(x)
    ends = np.cumsum(counts[order])
    size, larger = divmod(round(ends[-1]), groups)
    edges = [at * size + min(at, larger) for at in range(groups + 1)]
    for low, high in itertools.pairwise(edges):
        shares = np.diff(np.clip(ends, low, high), prepend=low)
        yield order[shares > 0], shares[shares > 0]
