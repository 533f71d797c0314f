"""A fit's plots. They import matplotlib on first use, because that is slow."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from smoothic._design.response import response_name
from smoothic._effects.centiles import centile_charts
from smoothic._effects.densities import effect_curves
from smoothic._effects.plotted_terms import term_effects
from smoothic._effects.worms import worms
from smoothic._inference.paths import paths_and_final
from smoothic._plots.captions import response_caption
from smoothic._plots.term_panels import term_note, term_panels
from smoothic._prediction.composition import fitted
from smoothic._prediction.linear import LinearPredictors
from smoothic._prediction.residuals import plotted_scores
from smoothic._results.by_argument import read_by
from smoothic._results.fit_selection import SelectionMethods

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PlotMethods(SelectionMethods):
    """The part of SmoothicResult that draws."""

    def plot_paths(self, axes: Any = None) -> "Figure":
        """Plot the telescope's paths against epsilon, with dots for the final fit.

        A curve is bent after the telescope, so its bends stay at zero until the dots.

        Parameters
        ----------
        axes : sequence of matplotlib Axes, optional
            One for each component with terms. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on. ``show`` is never called.

        See Also
        --------
        paths : The numbers drawn.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> fit.plot_paths().savefig("paths.png")
        """
        from smoothic._plots.paths import plot_paths

        owners = self._record.design.owners
        return plot_paths(*paths_and_final(self._record), owners, axes)

    def plot_terms(
        self,
        terms: Iterable[str] | None = None,
        components: Iterable[str] | None = None,
        level: float = 0.95,
        axes: Any = None,
    ) -> "Figure":
        """Plot each selected term's effect, with a confidence band, in each component.

        A number gets a curve and a rug, and a factor an interval for each level. Each
        effect is relative to its average over the fitted rows. The location's is on the
        scale of the formula's response, among its partial residuals. The scale's is a
        ratio of spreads: at 2, the errors are twice as wide. A shape's is on its link.
        Each random effect gets a panel too, with the groups in order.

        Parameters
        ----------
        terms : str or list of str, optional
            Selected terms, columns that they read, or the groups' column. By default
            all of them.
        components : str or list of str, optional
            Any of "location", "scale", "shape" and "skew". By default all of them.
        level : float, default 0.95
            Of the bands, which are pointwise and take the selection as known.
        axes : matplotlib Axes or a sequence of them, optional
            One for each panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on. ``show`` is never called.

        See Also
        --------
        marginal_effects : Effects on the mean, the sd or a quantile, as numbers.
        plot_centiles : Quantile curves, also in the units of y.

        Notes
        -----
        Terms of the same columns share a panel, as do ``x + I(x^2)`` and ``s(x) * g``.
        An interaction has a curve for each level, over that level's own rows, or for
        the 10%, 50% and 90% points of a second number. More than six curves, or a third
        variable, take further panels. A variable that interacts with a panel's but is
        not in it stays at its median or commonest level, and the panel says so.

        At most 5,000 rows are shown. A triangle on the edge is a row off the panel.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ s(BMI) + BP + factor(SEX)", load_diabetes(), "normal")
        >>> figure = fit.plot_terms()
        >>> figure = fit.plot_terms("BMI", "location", level=0.9)
        """
        from smoothic._plots.terms import plot_terms

        record = self._record
        effects = term_effects(record, terms, components, level)
        note = term_note(record, effects, level)
        return plot_terms(term_panels(record, effects), note, axes)

    def plot_effects(
        self,
        terms: Iterable[str] | None = None,
        quantiles: Sequence[float] = (0.25, 0.75),
        at: Mapping[str, Any] | None = None,
        axes: Any = None,
    ) -> "Figure":
        """Plot the response's density as one variable moves, with a panel for each.

        Parameters
        ----------
        terms : list of str, optional
            Columns of the data; by default those of the selected terms.
        quantiles : sequence of float, default (0.25, 0.75)
            A numeric variable is set at these quantiles of itself. If they are all one
            value, it is set at that and at the median of the other rows. A factor shows
            its 12 commonest levels.
        at : dict, optional
            Values for the other variables, which otherwise stay at their medians or
            commonest levels.
        axes : sequence of matplotlib Axes, optional
            One for each variable. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on. ``show`` is never called.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> figure = fit.plot_effects(["BMI"], quantiles=(0.1, 0.9), at={"BP": 100})
        """
        from smoothic._plots.effects import plot_effects

        panels = effect_curves(self._record, terms, quantiles, at)
        return plot_effects(panels, response_caption(self._record.design), axes)

    def plot_centiles(
        self,
        x: str,
        quantiles: Sequence[float] = (0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97),
        by: str | None = None,
        at: Mapping[str, Any] | None = None,
        axes: Any = None,
        *,
        back_transform: bool = False,
        level: float | None = None,
    ) -> "Figure":
        """Plot the data against one variable, with fitted quantile curves.

        If the model has other variables, the curves hold them fixed, and each point is
        moved to the response that would put it at the same centile there. A note on the
        figure says so. A panel shows at most 5,000 rows. A censored row is an open
        point at its limit, or midway between its two limits.

        Parameters
        ----------
        x : str
            The column on the horizontal axis. The formula must use it.
        quantiles : sequence of float, default (0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97)
            A curve is drawn for each.
        by : str, optional
            A column of the formula, whose groups each get a panel.
        at : dict, optional
            Values for the other variables, which otherwise stay at their medians or
            commonest levels.
        axes : matplotlib Axes or a sequence of them, optional
            One for each group. By default a new figure is made.
        back_transform : bool, default False
            Answer in the units of y, for a response such as ``log(y)``. See
            ``predict``.
        level : float, optional
            With a level such as 0.95, each curve gets a pointwise confidence band, as
            from ``predict_interval(kind="confidence")``.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on. ``show`` is never called.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> figure = fit.plot_centiles("BMI", quantiles=(0.1, 0.5, 0.9), level=0.95)
        """
        from smoothic._plots.centiles import plot_centiles

        charts = centile_charts(
            self._record,
            x,
            quantiles,
            by,
            at,
            back_transform=back_transform,
            level=level,
        )
        design = self._record.design
        name = response_name(design) if back_transform else response_caption(design)
        return plot_centiles(charts, x, name, level, axes)

    def plot_diagnostics(self, axes: Any = None, by: str | None = None) -> "Figure":
        """Plot five views of the quantile residuals, which should be standard normal.

        They are the density, a Q-Q plot, a worm plot, and the residuals against the
        fitted location and against the fitted scale. A censored row's residual is drawn
        from the fit, so heavy censoring makes any model look better than it is.

        Parameters
        ----------
        axes : sequence of matplotlib Axes, optional
            Five, or with ``by`` one for each panel. By default a new figure is made.
        by : str, optional
            A column. In place of the five views, draw a worm plot for each of its
            levels, or for up to nine ranges of about equal size. It need not be in the
            formula, unless the fit was loaded or made on Dask.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on. ``show`` is never called.

        See Also
        --------
        residuals : The numbers drawn, with ``kind="quantile"``.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> figure = fit.plot_diagnostics()
        >>> figure = fit.plot_diagnostics(by="AGE")
        """
        from smoothic._plots.diagnostics import plot_diagnostics
        from smoothic._plots.worms import plot_worms

        if by is not None:
            record = self._record
            column = read_by(by, record.design, self._given_data)
            has_clusters = bool(record.settings.cluster)
            return plot_worms(worms(record, by, column), by, has_clusters, axes)
        rows, scores, counts = plotted_scores(self._record)
        own = fitted(LinearPredictors(self._record)).take(rows)
        return plot_diagnostics(scores, own.location, own.scale, counts, axes)

    def plot_delta_bic(self, axes: Any = None) -> "Figure":
        """Plot each selected term's importance: the rise in BIC when it leaves.

        Parameters
        ----------
        axes : matplotlib Axes, optional
            By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on. ``show`` is never called.

        See Also
        --------
        delta_bic : The numbers drawn.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> figure = fit.plot_delta_bic()
        """
        from smoothic._plots.delta_bic import plot_delta_bic

        return plot_delta_bic(self.delta_bic(), axes)
