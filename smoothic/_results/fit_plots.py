"""A fit's plots. They import matplotlib on first use, because that is slow."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from smoothic._inference.centiles import centile_charts
from smoothic._inference.paths import paths_and_final
from smoothic._inference.prediction import Predictor, residuals
from smoothic._report.densities import effect_curves
from smoothic._results.fit_selection import SelectionMethods

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PlotMethods(SelectionMethods):
    """The part of SmoothicResult that draws."""

    def plot_paths(self, axes: Any = None) -> "Figure":
        """The telescope's paths; ``axes`` needs one for each component with terms."""
        from smoothic._report.plots.paths import plot_paths

        owners = self._record.design.owners
        return plot_paths(*paths_and_final(self._record), owners, axes)

    def plot_effects(
        self,
        terms: Iterable[str] | None = None,
        quantiles: Sequence[float] = (0.25, 0.75),
        at: Mapping[str, Any] | None = None,
        axes: Any = None,
    ) -> "Figure":
        """Conditional densities, as one variable moves between its ``quantiles``.

        The others stay at their medians or commonest levels, or at the values in
        ``at``. ``axes`` needs one for each variable.
        """
        from smoothic._report.plots.effects import plot_effects

        panels = effect_curves(self._record, terms, quantiles, at)
        return plot_effects(panels, self._record.design.response.expression.label, axes)

    def plot_centiles(
        self,
        x: str,
        quantiles: Sequence[float] = (0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97),
        by: str | None = None,
        at: Mapping[str, Any] | None = None,
        axes: Any = None,
        *,
        back_transform: bool = False,
    ) -> "Figure":
        """The data against ``x`` with quantile curves, a panel for each ``by`` group.

        Other variables stay at their medians or commonest levels, or as ``at`` says.
        """
        from smoothic._report.plots.centiles import plot_centiles

        charts = centile_charts(self._record, x, quantiles, by, at, back_transform)
        response = self._record.design.response.expression
        return plot_centiles(
            charts, x, response.columns[0] if back_transform else response.label, axes
        )

    def plot_diagnostics(self, axes: Any = None) -> "Figure":
        """Five views of the quantile residuals, so ``axes`` needs five."""
        from smoothic._report.plots.diagnostics import plot_diagnostics

        fitted, scores = (
            Predictor(self._record),
            residuals(self._record, "quantile").to_numpy(),
        )
        counts = self._record.design.counts
        rows = self._record.design.shares > 0
        counts = None if counts is None else counts[rows]
        return plot_diagnostics(
            scores[rows], fitted.location[rows], fitted.scale[rows], counts, axes
        )

    def plot_delta_bic(self, axes: Any = None) -> "Figure":
        """Each selected term's delta BIC, on one axes."""
        from smoothic._report.plots.delta_bic import plot_delta_bic

        return plot_delta_bic(self.delta_bic(), axes)
