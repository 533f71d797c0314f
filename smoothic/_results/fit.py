"""The result of a fit. Its methods delegate."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from smoothic._core.checks import check_count, check_flag
from smoothic._core.errors import ConvergenceWarning, SmoothicError, warn
from smoothic._core.parallel import Seed, spawn_seeds
from smoothic._core.progress import Progress
from smoothic._families.base import Family
from smoothic._inference.delta_bic import failed_refits
from smoothic._inference.densities import effect_curves
from smoothic._inference.paths import paths_and_final
from smoothic._inference.prediction import Predictor, residuals
from smoothic._inference.refitter import Refitter
from smoothic._inference.resampling import resample
from smoothic._inference.wald import wald_table
from smoothic._model.record import Estimates, Record
from smoothic._report.document import Summary
from smoothic._report.summary import build_summary, describe_fit
from smoothic._results.bootstrap import BootstrapResult
from smoothic._selection.select import RANKED_MODELS
from smoothic._storage.files import save_record
from smoothic._storage.pickles import pickled, unpickled

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SmoothicResult:
    """A fitted model, from ``smoothic()`` or ``load()``.

    It is immutable: every table it hands out is a copy. Coefficients are in the user's
    units and indexed by (component, term).
    """

    __module__ = "smoothic"  # a pickle then names no private module
    _record: Record
    _refitter: Refitter

    def __init__(self, refitter: Refitter) -> None:
        vars(self).update(_record=refitter.record, _refitter=refitter)

    @property
    def formula(self) -> str:
        return self._record.design.formula

    @property
    def family(self) -> Family:
        """As fitted: the guard may have fixed a shape."""
        return self._estimates.family.public

    @property
    def params(self) -> pd.Series:
        """Estimates on the scale of each part's predictor; 0 for a dropped term."""
        return self._record.params

    @property
    def bse(self) -> pd.Series:
        """Standard errors, conditional on the selection; NaN for a dropped term."""
        return self._record.bse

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
        return self._record.bic

    @property
    def aic(self) -> float:
        return self._record.criterion(2)

    @property
    def nobs(self) -> float:
        """The rows used, or the sum of their weights."""
        return self._record.nobs

    @property
    def kappa(self) -> float:
        """The tail index: its median if it varies, 2 for the normal, NaN for the t."""
        return self._record.kappa

    @property
    def converged(self) -> bool:
        return self._estimates.converged

    @property
    def selected(self) -> dict[str, list[str]]:
        """The terms in each part that was offered any, without the intercepts."""
        return {part: list(terms) for part, terms in self._estimates.selected.items()}

    @property
    def notes(self) -> list[str]:
        """Whatever the user should know of this fit."""
        return list(self._record.notes)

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
        return paths_and_final(self._record)[0]

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals, in columns ``lower`` and ``upper``."""
        limits = wald_table(self.params, self.bse, alpha)[["conf_low", "conf_high"]]
        return limits.set_axis(["lower", "upper"], axis="columns")

    def cov_params(self) -> pd.DataFrame:
        index, is_estimated = self._record.index, self._estimates.is_estimated
        matrix = np.full((len(index), len(index)), np.nan)
        matrix[np.ix_(is_estimated, is_estimated)] = self._estimates.covariance
        return pd.DataFrame(matrix, index.copy(), index.copy())

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """One flat table, with a row for each coefficient."""
        table = wald_table(self.params, self.bse, alpha)
        return table.assign(selected=self._estimates.is_estimated).reset_index()

    def delta_bic(self) -> pd.DataFrame:
        """The rise in BIC when a term leaves one part, or ("both") every part.

        Each figure is from a refit, made on first use. Interactions that require a term
        leave with it. NaN marks a component that does not hold the term.
        """
        for failure in failed_refits(self._record, self._deltas):
            warn(failure, ConvergenceWarning)
        return self._deltas.copy()

    def top_models(self, n: int = RANKED_MODELS) -> pd.DataFrame:
        """The ``n`` best models of an exact search; more than ten search again."""
        ranked = self._estimates.ranked
        if not ranked:
            raise SmoothicError("top_models() needs a fit made with search='exact'.")
        if check_count("n", n, 1) > RANKED_MODELS:
            ranked = self._refitter.ranked_models(n)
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

    def top_families(self) -> pd.DataFrame:
        """After ``family="auto"``: a row for each family, the best first."""
        if not (contest := self._estimates.contest):
            raise SmoothicError("top_families() needs a fit made with family='auto'.")
        table = pd.DataFrame(
            [entrant._asdict() | entrant.shapes for entrant in contest]
        )
        table.insert(2, "difference", table["criterion"] - contest[0].criterion)
        return table.drop(columns="shapes").set_index("family")

    def summary(self) -> Summary:
        """Prints as text, shows as HTML in Jupyter, exports to LaTeX and Markdown."""
        return build_summary(describe_fit(self._record, self._deltas))

    def predict(self, data: Any = None, which: str = "mean") -> pd.Series:
        """Each row's "mean", "median", "location", "scale" (s), "sd", "kappa", "df" or
        "skew".

        Without ``data``, of the fitted rows. A row with a missing input gives NaN.
        """
        return Predictor(self._record, data).predict(which)

    def predict_interval(self, data: Any = None, level: float = 0.95) -> pd.DataFrame:
        """Central intervals for new responses, taking the estimates as known."""
        return Predictor(self._record, data).interval(level)

    def get_distribution(self, data: Any = None) -> Any:
        """A frozen SciPy distribution, with one location and scale for each row."""
        return Predictor(self._record, data).distribution()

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
        return residuals(self._record, kind)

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
        with Progress(progress, "resamples", len(seeds)) as bar:
            bar.describe("bootstrap")
            resamples = resample(self._refitter, seeds, reselect, n_jobs, bar)
        return BootstrapResult(self._refitter, resamples)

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

    def plot_diagnostics(self, axes: Any = None) -> "Figure":
        """Five views of the quantile residuals, so ``axes`` needs five."""
        from smoothic._report.plots.diagnostics import plot_diagnostics

        fitted, scores = Predictor(self._record), self.residuals("quantile").to_numpy()
        counts = self._record.design.counts
        return plot_diagnostics(scores, fitted.location, fitted.scale, counts, axes)

    def plot_delta_bic(self, axes: Any = None) -> "Figure":
        """Each selected term's delta BIC, on one axes."""
        from smoothic._report.plots.delta_bic import plot_delta_bic

        return plot_delta_bic(self.delta_bic(), axes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file for ``load``. It holds the columns that the formula used."""
        save_record(self._record, self._deltas, path)

    def __repr__(self) -> str:
        counts = ", ".join(
            f"{len(terms)} {part}" for part, terms in self.selected.items()
        )
        kappa = "" if math.isnan(self.kappa) else f", kappa {self.kappa:.2f}"
        return (
            f"<SmoothicResult{'' if self.converged else ' (NOT CONVERGED)'}: "
            f"{self._estimates.family.name} {self._record.settings.model}, "
            f"{self.nobs} rows, {counts} terms{kappa}, BIC {self.bic:.2f}>"
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A fit is immutable. Call smoothic() again to change it.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __getstate__(self) -> dict[str, Any]:
        return pickled(self._record, self._deltas)

    def __setstate__(self, state: dict[str, Any]) -> None:
        SmoothicResult.__init__(self, Refitter(*unpickled(state)))

    @property
    def _estimates(self) -> Estimates:
        return self._record.estimates

    @property
    def _deltas(self) -> pd.DataFrame:
        return self._refitter.deltas
