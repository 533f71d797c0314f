"""The result of a fit. Its methods delegate."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from smoothic._core.caller import caller_names, is_called_by
from smoothic._core.checks import check_count, check_flag
from smoothic._core.errors import ConvergenceWarning, SmoothicError, warn
from smoothic._core.limits import MOST_MODEL_COLUMNS
from smoothic._core.parallel import Seed, spawn_seeds
from smoothic._core.progress import Progress
from smoothic._design.frame import is_partitioned
from smoothic._families.base import Family
from smoothic._inference.calibration import calibrated
from smoothic._inference.centiles import centile_charts
from smoothic._inference.delta_bic import failed_refits
from smoothic._inference.effects import marginal_effects
from smoothic._inference.folds import run_folds
from smoothic._inference.paths import paths_and_final
from smoothic._inference.prediction import Predictor, residuals
from smoothic._inference.refitter import Refitter
from smoothic._inference.resampling import resample
from smoothic._inference.scores import score_rows, scored_response
from smoothic._inference.wald import WaldTest, constraint_test, term_tests, wald_table
from smoothic._model.record import Estimates, Record
from smoothic._report.densities import effect_curves
from smoothic._report.document import Summary
from smoothic._report.regression_tables import (
    STAT_LABELS,
    coefficient_table,
    statistics,
)
from smoothic._report.summary import fit_summary
from smoothic._results.bootstrap import BootstrapResult
from smoothic._results.call import Inputs
from smoothic._results.cross_validation import CrossValidationResult
from smoothic._results.folds_argument import read_folds
from smoothic._results.update import run_update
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
    _inputs: Inputs | None

    def __init__(self, refitter: Refitter, inputs: Inputs | None = None) -> None:
        vars(self).update(_record=refitter.record, _refitter=refitter, _inputs=inputs)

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
        if is_called_by("maketables"):
            # It takes anything with params, bse and pvalues for a statsmodels fit, and
            # would then never look for its own protocol, which is below.
            raise AttributeError("pvalues")
        return self._wald(0.05)["p_value"]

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
        return self._record.selected

    @property
    def notes(self) -> list[str]:
        """Whatever the user should know of this fit."""
        return [str(note) for note in self._record.notes]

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
        limits = self._wald(alpha)[["conf_low", "conf_high"]]
        return limits.set_axis(["lower", "upper"], axis="columns")

    def cov_params(self) -> pd.DataFrame:
        """NaN for a dropped term. A fit of over 4,100 columns omits those instead."""
        index, is_estimated = self._record.index, self._estimates.is_estimated
        if len(index) > 2 * MOST_MODEL_COLUMNS + 100:
            index, is_estimated = index[is_estimated], is_estimated[is_estimated]
        matrix = np.full((len(index), len(index)), np.nan)
        matrix[np.ix_(is_estimated, is_estimated)] = self._estimates.covariance
        return pd.DataFrame(matrix, index.copy(), index.copy())

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """One flat table, with a row for each coefficient."""
        table = self._wald(alpha)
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

    def summary(self, digits: int | None = None) -> Summary:
        """Prints as text, shows as HTML in Jupyter, exports to LaTeX and Markdown.

        ``digits`` is the significant digits of an estimate. By default its standard
        error gets two.
        """
        return fit_summary(self._record, self._deltas, digits)

    def predict(
        self, data: Any = None, which: str = "mean", *, back_transform: bool = False
    ) -> pd.Series:
        """One quantity for each row. A row with a missing input gives NaN.

        Args:
            data: New rows; by default the fitted ones.
            which: "mean", "median", "location", "sd", "scale" (s), "kappa", "df" or
                "skew".
            back_transform: Answer in the units of y, for a response such as log(y).
                The mean and the sd are then averages over the residuals (smearing),
                since the exponential of a heavy tail has no finite mean.
        """
        return self._predicted(data, lambda rows: rows.predict(which, back_transform))

    def predict_quantiles(
        self,
        data: Any = None,
        quantiles: Sequence[float] = (0.05, 0.5, 0.95),
        *,
        back_transform: bool = False,
    ) -> pd.DataFrame:
        """A column for each quantile, labelled by its number."""
        return self._predicted(
            data, lambda rows: rows.quantiles(quantiles, back_transform)
        )

    def predict_interval(
        self,
        data: Any = None,
        level: float = 0.95,
        kind: Literal["prediction", "confidence"] = "prediction",
        *,
        back_transform: bool = False,
    ) -> pd.DataFrame:
        """Central intervals for new responses, or "confidence" intervals for the mean.

        Prediction intervals take the estimates as known, unless the fit is calibrated.
        """
        return self._predicted(
            data, lambda rows: rows.interval(level, kind, back_transform)
        )

    def get_distribution(
        self, data: Any = None, *, back_transform: bool = False
    ) -> Any:
        """A frozen SciPy distribution, with its own parameters for each row."""
        return self._predictor(data).distribution(back_transform)

    def marginal_effects(
        self,
        variables: Iterable[str] | None = None,
        which: str | float = "mean",
        at: Mapping[str, Any] | None = None,
        *,
        back_transform: bool = False,
    ) -> pd.DataFrame:
        """Average slopes and level contrasts, through all the terms and all the parts.

        Args:
            variables: Columns of the data; by default those of the selected terms.
            which: "mean", "sd", or a quantile such as 0.9.
            at: Values that some columns take in every row.
        """
        return marginal_effects(self._record, variables, which, at, back_transform)

    def wald_test(self, constraints: str, component: str = "location") -> WaldTest:
        """A joint test of linear constraints, such as ``"a = b, c = 0"``."""
        return constraint_test(self._record, constraints, component)

    def wald_test_terms(self) -> pd.DataFrame:
        """For each selected term, a joint test that its coefficients are zero."""
        tests = term_tests(self._record, self._estimates.covariance)
        index = pd.MultiIndex.from_tuples(list(tests), names=["component", "term"])
        return pd.DataFrame(tests.values(), index, list(WaldTest._fields))

    def update(
        self, formula: str | None = None, data: Any = None, **options: Any
    ) -> "SmoothicResult":
        """The same call with some arguments changed.

        In the formula a dot stands for what was there, as in ``"log(.) ~ . + x"``.
        """
        caller = caller_names()
        return SmoothicResult(
            *run_update(self._record, self._inputs, formula, data, caller, options)
        )

    def cross_validate(
        self,
        folds: Any = 10,
        seed: Seed = 0,
        n_jobs: int | None = None,
        *,
        progress: bool | Literal["auto"] = "auto",
    ) -> CrossValidationResult:
        """Repeat the whole selection in folds, and score the rows held out.

        A calibrated fit is calibrated afresh inside each fold, by the same ``folds``
        and ``seed``, so ten folds then take 110 fits.

        Parameters
        ----------
        folds : int, str, array, Series or splitter, default 10
            A number of random folds, which keep clusters whole and treat weights as
            repeated rows. Or a label for each row of the data as given, or the name of
            a column of labels. Or a scikit-learn splitter, which is given the fitted
            rows, with the clusters as its groups. A loaded fit has only the rows and
            columns that it used, and matches a Series to them by its index.
        seed : int, numpy.random.Generator or None, default 0
            For random folds.
        n_jobs : int, optional
            The number of folds fitted at once, as in joblib.
        progress : bool or "auto", default "auto"
            Whether to show a progress bar.

        Returns
        -------
        CrossValidationResult
            Scores in the response's own units. It warns if a transform of the response
            cannot be undone.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ BMI + BP", load_diabetes(), family="normal")
        >>> round(fit.cross_validate(5).log_loss, 1)
        5.5
        """
        record = self._record
        rule = read_folds(folds, seed, record, self._inputs)
        response = scored_response(record.design)
        finish = calibrated if record.calibration else None
        held_out = run_folds(record, rule, n_jobs, progress, finish)
        return CrossValidationResult(score_rows(record.design, held_out), response)

    def calibrate(
        self,
        folds: Any = 10,
        seed: Seed = 0,
        n_jobs: int | None = None,
        *,
        progress: bool | Literal["auto"] = "auto",
    ) -> "SmoothicResult":
        """The same estimates, with predictions widened by what cross-validation shows.

        Parameters
        ----------
        folds, seed, n_jobs, progress
            As for ``cross_validate``.

        Returns
        -------
        SmoothicResult
            Its intervals, quantiles and distributions allow for estimating and
            selecting. Its means are unchanged, and no central interval is narrower.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ BMI + BP", load_diabetes(), family="normal")
        >>> wider = fit.calibrate(5).predict_interval()
        >>> bool((wider.upper > fit.predict_interval().upper).all())
        True
        """
        rule = read_folds(folds, seed, self._record, self._inputs)
        record = calibrated(self._record, rule, n_jobs, progress)
        return SmoothicResult(self._refitter.with_record(record), self._inputs)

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
        self._record.design.need_all_rows(
            "A residual for each row",
            "Subtract fit.predict(data) from the response, which stays lazy.",
        )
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
        """Refit on resampled rows or clusters; ``reselect`` repeats the selection.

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

    # PyPI's maketables reads a fit through these.

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return coefficient_table(self._record)

    @property
    def __maketables_depvar__(self) -> str:
        return self._record.design.response.expression.label

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return [
            key for key in statistics(self._record) if key == "N" or key in STAT_LABELS
        ]

    @property
    def __maketables_stat_labels__(self) -> dict[str, str]:
        return dict(STAT_LABELS)

    def __maketables_stat__(self, key: str) -> Any:
        return statistics(self._record).get(key)

    def _predictor(self, data: Any) -> Predictor:
        if data is None:
            self._record.design.need_all_rows(
                "Predicting without data", "Pass the frame: the result will be lazy."
            )
        return Predictor.of(self._record, data)

    def _predicted(self, data: Any, ask: Callable[[Predictor], Any]) -> Any:
        if not is_partitioned(data):
            return ask(self._predictor(data))
        from smoothic._partitions.prediction import lazy_prediction

        return lazy_prediction(self._record, data, ask)

    def _wald(self, alpha: float) -> pd.DataFrame:
        return wald_table(self.params, self.bse, alpha, self._record.wald_df)

    @property
    def _estimates(self) -> Estimates:
        return self._record.estimates

    @property
    def _deltas(self) -> pd.DataFrame:
        return self._refitter.deltas
