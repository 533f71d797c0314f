"""The result of a fit. Its methods delegate."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from smoothic._core.checks import check_count, check_flag
from smoothic._core.errors import ConvergenceWarning, SmoothicError, warn
from smoothic._core.parallel import Seed, run_tasks, spawn_seeds
from smoothic._core.progress import Progress
from smoothic._core.threads import numerics
from smoothic._core.types import INTERCEPT
from smoothic._core.wording import listing
from smoothic._design.design import Design
from smoothic._inference.delta_bic import delta_bic_table
from smoothic._inference.estimates import Estimates, describe_ranking
from smoothic._inference.prediction import Predictor
from smoothic._inference.resampling import Resampler
from smoothic._inference.wald import wald_table
from smoothic._model.problem import Problem, coefficient_index, make_problem
from smoothic._model.settings import Settings
from smoothic._report.document import Summary
from smoothic._report.summary import Content, build_summary, describe_fit
from smoothic._results.bootstrap import BootstrapResult
from smoothic._selection.exact import rank_models
from smoothic._selection.fitter import Fit
from smoothic._selection.select import RANKED_MODELS, offered_terms

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SmoothicResult:
    """A fitted model, from ``smoothic()`` or ``load()``.

    It is immutable: every table it hands out is a copy. Coefficients are in the user's
    units and indexed by (component, term).
    """

    _design: Design
    _settings: Settings
    _estimates: Estimates
    _notes: tuple[str, ...]
    _solution: Fit | None

    def __init__(
        self,
        design: Design,
        settings: Settings,
        estimates: Estimates,
        notes: tuple[str, ...],
        solution: Fit | None,
        problem: Problem | None = None,
        deltas: pd.DataFrame | None = None,
    ) -> None:
        vars(self).update(
            _design=design,
            _settings=settings,
            _estimates=estimates,
            _notes=notes,
            _solution=solution,
        )
        known = {"_problem": problem, "_deltas": deltas}
        vars(self).update({k: value for k, value in known.items() if value is not None})

    @property
    def params(self) -> pd.Series:
        """Estimates; exactly 0 for a dropped term. The shape's is log(kappa - 0.2)."""
        return pd.Series(
            self._estimates.coefficients.copy(), self._index, name="estimate"
        )

    @property
    def bse(self) -> pd.Series:
        """Standard errors, conditional on the selection; NaN for a dropped term."""
        errors = np.sqrt(self._estimates.covariance.diagonal())
        return pd.Series(errors, self._index, name="std_error")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided Wald p-values."""
        return wald_table(self.params, self.bse, 0.05)["p_value"]

    @property
    def llf(self) -> float:
        """The maximized log-likelihood."""
        return self._estimates.loglik

    @property
    def bic(self) -> float:
        """It counts the parameters that were estimated, so not a fixed kappa."""
        return -2 * self.llf + math.log(self.nobs) * self._parameter_count

    @property
    def aic(self) -> float:
        return -2 * self.llf + 2 * self._parameter_count

    @property
    def nobs(self) -> float:
        """The rows used, or the sum of their weights."""
        size = self._design.size
        return int(size) if size.is_integer() else size

    @property
    def kappa(self) -> float:
        """The tail index: 2 for the normal family, NaN for a family without one."""
        return float(self._estimates.family._kappa(list(self._predictor.shapes)))

    @property
    def converged(self) -> bool:
        return self._estimates.converged

    @property
    def selected(self) -> dict[str, list[str]]:
        """The terms in the location and in the scale, without the intercepts."""
        return {part: list(terms) for part, terms in self._estimates.selected.items()}

    @property
    def notes(self) -> list[str]:
        """Whatever the user should know of this fit."""
        return list(self._notes)

    @property
    def proved_optimal(self) -> bool:
        """Whether ``search="exact"`` proved that no model has a lower criterion."""
        return self._estimates.proved

    @property
    def optimality_gap(self) -> float:
        """How much lower an unseen model's criterion may be; NaN for other searches."""
        return self._estimates.gap

    @property
    def paths(self) -> pd.DataFrame:
        """Coefficients per standard deviation of their column, at each epsilon.

        They precede the closing add-or-drop moves. A search without a telescope has
        no rows here.
        """
        return self._paths_and_final()[0]

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals, in columns ``lower`` and ``upper``."""
        limits = wald_table(self.params, self.bse, alpha)[["conf_low", "conf_high"]]
        return limits.set_axis(["lower", "upper"], axis="columns")

    def cov_params(self) -> pd.DataFrame:
        return pd.DataFrame(self._estimates.covariance.copy(), self._index, self._index)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """One flat table, with a row for each coefficient."""
        table = wald_table(self.params, self.bse, alpha)
        return table.assign(selected=self._estimates.is_estimated).reset_index()

    def delta_bic(self) -> pd.DataFrame:
        """The rise in BIC when a term leaves the location, the scale or both.

        Each figure is from a refit, made on first use. Interactions that require a term
        leave with it. NaN marks a component that does not hold the term.
        """
        if failure := self._failed_refits():
            warn(failure, ConvergenceWarning)
        return self._deltas.copy()

    def top_models(self, n: int = RANKED_MODELS) -> pd.DataFrame:
        """The ``n`` best models of an exact search; more than ten search again."""
        ranked = self._estimates.ranked
        if not ranked:
            raise SmoothicError("top_models() needs a fit made with search='exact'.")
        if check_count("n", n, 1) > RANKED_MODELS:
            with Progress(self._settings.progress) as bar, numerics():
                fitter = self._settings.fitter(
                    self._problem, self._estimates.family, bar
                )
                best = fitter.refit(self._problem.model(self.selected), self._start)
                ranking = rank_models(
                    fitter,
                    offered_terms(fitter, self._estimates.held),
                    fitter.finish(best),
                    n,
                )
            if not ranking.finished:
                warn(
                    "The time limit came first: models may be missing.",
                    ConvergenceWarning,
                )
            ranked = describe_ranking(self._problem, fitter, ranking)
        rows = [
            {
                "criterion": model.criterion,
                "difference": model.criterion - ranked[0].criterion,
                "kappa": model.kappa,
                **{part: tuple(terms) for part, terms in model.terms.items()},
            }
            for model in ranked[:n]
        ]
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="rank"))

    def summary(self) -> Summary:
        """Prints as text, shows as HTML in Jupyter, exports to LaTeX and Markdown."""
        return build_summary(self._content())

    def predict(
        self, data: Any = None, which: Literal["mean", "scale", "sd"] = "mean"
    ) -> pd.Series:
        """The mean, the scale s or the standard deviation of each row.

        Without ``data``, of the fitted rows. A row with a missing input gives NaN.
        """
        return self._predictor.predict(data, which)

    def predict_interval(self, data: Any = None, level: float = 0.95) -> pd.DataFrame:
        """Central intervals for new responses, taking the estimates as known."""
        return self._predictor.interval(data, level)

    def get_distribution(self, data: Any = None) -> Any:
        """A frozen SciPy distribution, with one location and scale for each row."""
        return self._predictor.distribution(data)

    @property
    def fittedvalues(self) -> pd.Series:
        return self.predict()

    @property
    def resid(self) -> pd.Series:
        return self.residuals()

    def residuals(
        self, kind: Literal["response", "standardized", "quantile"] = "response"
    ) -> pd.Series:
        """y less its mean; that over its standard deviation; or its normal score."""
        return self._predictor.residuals(kind)

    def bootstrap(
        self,
        n_resamples: int = 1000,
        reselect: bool = False,
        seed: Seed = None,
        n_jobs: int | None = None,
        *,
        progress: bool | Literal["auto"] = "auto",
    ) -> BootstrapResult:
        """Refit on resampled rows; with ``reselect``, repeat the selection each time.

        It runs through joblib, and a seed gives the same numbers for any ``n_jobs``.
        """
        seeds = spawn_seeds(seed, check_count("n_resamples", n_resamples, 2))
        reselect = check_flag("reselect", reselect)
        problem, settings = self._problem, self._settings
        resampler = Resampler(
            settings.fitter(
                problem, (settings if reselect else self._estimates).family
            ),
            problem.model(self.selected),
            self._start,
            settings.search if reselect else None,
        )
        with Progress(progress, "resamples", len(seeds)) as bar:
            bar.describe("bootstrap")
            outcomes = run_tasks(resampler, seeds, n_jobs, bar)
        return BootstrapResult(self, problem, outcomes, reselect)

    def plot_paths(self, axes: Any = None) -> "Figure":
        """The telescope's paths; ``axes`` needs one for each component with terms."""
        from smoothic._report.plots.paths import plot_paths

        owners = self._design.owners
        return plot_paths(*self._paths_and_final(), owners, axes)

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
        from smoothic._inference.densities import effect_curves
        from smoothic._report.plots.effects import plot_effects

        panels = effect_curves(self._predictor, terms, quantiles, at)
        return plot_effects(panels, self._design.response.expression.label, axes)

    def plot_diagnostics(self, axes: Any = None) -> "Figure":
        """Five views of the quantile residuals, so ``axes`` needs five."""
        from smoothic._report.plots.diagnostics import plot_diagnostics

        series = self.residuals("quantile"), self.predict(), self.predict(which="scale")
        residuals, location, scale = (values.to_numpy() for values in series)
        return plot_diagnostics(residuals, location, scale, self._design.counts, axes)

    def plot_delta_bic(self, axes: Any = None) -> "Figure":
        """Each selected term's delta BIC, on one axes."""
        from smoothic._report.plots.delta_bic import plot_delta_bic

        return plot_delta_bic(self.delta_bic(), axes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file for ``load``. It holds the columns that the formula used."""
        from smoothic._storage.model import save

        save(self, path)

    def __repr__(self) -> str:
        counts = ", ".join(
            f"{len(terms)} {part}" for part, terms in self.selected.items()
        )
        kappa = "" if math.isnan(self.kappa) else f", kappa {self.kappa:.2f}"
        return (
            f"<SmoothicResult{'' if self.converged else ' (NOT CONVERGED)'}: "
            f"{self._estimates.family.name} {self._settings.model}, {self.nobs} rows, "
            f"{counts} terms{kappa}, BIC {self.bic:.2f}>"
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A fit is immutable. Call smoothic() again to change it.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __getstate__(self) -> dict[str, Any]:
        # The matrices are large, and quick to rebuild.
        return {name: value for name, value in vars(self).items() if name != "_problem"}

    @property
    def _index(self) -> pd.MultiIndex:
        return self._shared_index.copy()

    @cached_property
    def _shared_index(self) -> pd.MultiIndex:
        return coefficient_index(self._design, self._estimates.family.shape_names)

    @property
    def _parameter_count(self) -> int:
        return int(self._estimates.is_estimated.sum())

    @property
    def _predictor(self) -> Predictor:
        return Predictor(self._design, self._estimates)

    @property
    def _start(self) -> np.ndarray:
        return self._problem.from_user(self._estimates.coefficients)

    @cached_property
    def _problem(self) -> Problem:
        design = self._design
        with numerics():
            values = design.training_values()
            offsets = [part.offset(values) for part in design.parts]
            return make_problem(design, design.bases(values), offsets)

    @cached_property
    def _deltas(self) -> pd.DataFrame:
        assert self._solution is not None  # a loaded fit comes with its table
        with Progress(self._settings.progress) as bar, numerics():
            bar.describe("delta BIC")
            fitter = self._settings.fitter(self._problem, self._estimates.family, bar)
            return delta_bic_table(self._problem, fitter, self._solution)

    def _failed_refits(self) -> str:
        missing = self._deltas.isna().to_dict()
        failed = {
            term: None
            for part, terms in self.selected.items()
            for term in map(self._design.first_spelling.__getitem__, terms)
            if missing[part][term] or missing["both"][term]
        }
        if not failed or not self.converged:
            return ""
        return (
            f"A refit without {listing(failed)} did not converge, so lacks delta BIC."
        )

    def _paths_and_final(self) -> tuple[pd.DataFrame, pd.Series]:
        path, index = self._estimates.path, self._index
        is_slope = np.array(
            [part != "shape" and term != INTERCEPT for part, term in index]
        )
        epsilons = self._settings.control._epsilons
        if path is None:
            path, epsilons = np.zeros((1, len(index))), epsilons[:0]
        slopes, columns = path[:, np.flatnonzero(is_slope)], index[is_slope]
        paths = pd.DataFrame(slopes[:-1], pd.Index(epsilons, name="epsilon"), columns)
        return paths, pd.Series(slopes[-1], columns)

    def _content(self) -> Content:
        notes = self.notes + ([failure] if (failure := self._failed_refits()) else [])
        return describe_fit(self, self._deltas, notes)
