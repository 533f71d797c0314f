"""The result of a fit. Most of its methods are in the ``fit_*`` modules, by job."""

import math
import os
from typing import Any

import pandas as pd

from smoothic._core.caller import Call, caller_names
from smoothic._core.checks import check_flag
from smoothic._core.threads import numerics
from smoothic._diagnostics.checks import checks_table, record_checks
from smoothic._families.base import Family
from smoothic._fitting.update import run_update
from smoothic._inference.refitter import Refitter
from smoothic._report.document import Summary
from smoothic._report.regression_tables import (
    STAT_LABELS,
    coefficient_table,
    statistics,
)
from smoothic._report.summary import fit_summary, selective_summary
from smoothic._results.fit_estimates import EstimateMethods
from smoothic._results.fit_means import MeanMethods
from smoothic._results.fit_plots import PlotMethods
from smoothic._results.fit_predictions import PredictionMethods
from smoothic._results.fit_resampling import ResamplingMethods
from smoothic._results.fit_selection import SelectionMethods
from smoothic._storage.files import save_record
from smoothic._storage.pickles import pickled, unpickled


class SmoothicResult(
    EstimateMethods,
    PredictionMethods,
    MeanMethods,
    ResamplingMethods,
    PlotMethods,
    SelectionMethods,
):
    """A fitted model, from ``smoothic()`` or ``load()``.

    It is immutable: every table it hands out is a copy. It pickles, and the pickle
    opens in later releases and under other versions of pandas. One that holds
    functions or a family of your own needs the same version of Python; ``save`` has no
    such limit.

    Coefficients are in the units of your data, and indexed by (component, term). A
    dropped term has the estimate 0, and NaN for the rest. Each component's coefficients
    act on its own scale:

    - "location": the centre, which for a skewed family is the mode.
    - "scale": log s^2, where s is the family's scale.
    - "shape": log(kappa - 0.2) for the SGND, and log df for the t.
    - "skew": log g, which is positive for a long right tail.

    See Also
    --------
    SmoothicResult.summary : The report to read first.
    SmoothicResult.tidy : The coefficients as one table.
    SmoothicResult.predict : Answers for new rows.
    SmoothicResult.checks, SmoothicResult.plot_diagnostics : Whether the model fits.

    Examples
    --------
    >>> from smoothic import load_diabetes, smoothic
    >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
    >>> fit.selected
    {'location': ['BMI', 'BP'], 'scale': []}
    """

    @property
    def formula(self) -> str:
        """The formula of the fit, as text. ``selected`` has the terms that stayed."""
        return self._record.design.formula

    @property
    def family(self) -> Family:
        """The ``Family`` object as fitted: the guard may have fixed a shape."""
        return self._record.family.public

    @property
    def notes(self) -> list[str]:
        """A list of sentences on whatever you should know of this fit.

        They are its warnings, its flagged ``checks`` and any remarks, and the summary
        shows them too. Each ends with a code in brackets, which the manual explains.
        """
        return [str(note) for note in self._record.notes]

    def checks(self) -> pd.DataFrame:
        """Check how well the model fits.

        Each check has a statistic and a limit. The limit allows for chance, and for a
        least size of effect, so that a harmless departure is not flagged in a large
        sample. The summary and ``notes`` have a line for each flagged check.

        Returns
        -------
        DataFrame
            Indexed by ``code``. A check is ``flagged`` if its ``value`` is over its
            ``limit``, and then has ``advice``. The value is NaN where a check does not
            apply. The checks measure:

            - "mean": the fitted mean's squared error, as an excess over that of least
              squares.
            - "skewness": the skewness of the residuals, under a symmetric family.
            - "ties": the share of rows at one value, or at a floor and a ceiling.
            - "outlier": the drop in log density at the most extreme row.
            - "influence": how many standard errors one row moves a coefficient.
            - "scale-range": the orders of magnitude that the fitted scales span.
            - "sharp-peak": the gain from fitting a row exactly, over a term's cost.
            - "sample-size": the coefficients for each row, or one over the clusters.
            - "oversmoothing": the degrees of freedom that a curve lacks.
            - "refused-term": the largest gain that the guard refused.

        See Also
        --------
        SmoothicResult.plot_diagnostics : The residuals, as plots.
        DiagnosticWarning : How to be warned of a flagged check.

        Examples
        --------
        >>> from smoothic import load_boston, smoothic
        >>> checks = smoothic("crim ~ rad + llstat", load_boston()).checks()
        >>> checks.index[checks.flagged].tolist()
        ['mean', 'skewness', 'sharp-peak']
        """
        checks = self._record.checks
        if checks is None:
            with numerics():
                checks = tuple(record_checks(self._record, self._refitter.problem))
        return checks_table(checks)

    def summary(self, digits: int | None = None, selective: bool = False) -> Summary:
        """Report the coefficients, the measures of fit and the notes.

        A factor is shown as a heading, with its reference level and a joint test. A
        very long one is folded; ``tidy`` always has every coefficient.

        Parameters
        ----------
        digits : int, optional
            The significant digits of an estimate. By default its standard error gets
            two, and the estimate as many decimals.
        selective : bool, default False
            True gives p-values and intervals that allow for the selection, with errors
            that hold in small samples. ``tidy`` says what they mean.

        Returns
        -------
        Summary
            It prints as text, shows as HTML in Jupyter, and exports to LaTeX and
            Markdown.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> text = fit.summary().as_text()
        >>> latex = fit.summary(digits=3).as_latex()
        >>> for_a_referee = fit.summary(selective=True)
        """
        if check_flag("selective", selective):
            found = self._refitter.selective
            return selective_summary(self._record, self._deltas, found, digits)
        return fit_summary(self._record, self._deltas, digits)

    def update(
        self, formula: str | None = None, data: Any = None, **options: Any
    ) -> "SmoothicResult":
        """Repeat the call that made this fit, with some arguments changed.

        Parameters
        ----------
        formula : str, optional
            A new formula, in which a dot stands for what was there, as in
            ``"log(.) ~ . + x"``.
        data : DataFrame or dict of columns, optional
            Other data. A loaded or unpickled fit has only the columns that it used, so
            it needs this to add a variable.
        **options
            Any other arguments of ``smoothic``.

        Returns
        -------
        SmoothicResult
            A new fit, with its terms selected afresh. This one is unchanged.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> fit.update(". ~ . + S5", model="spr").selected["location"]
        ['BMI', 'BP', 'S5']
        """
        call = Call(formula, data, caller_names())
        return SmoothicResult(
            *run_update(self._record, self._given_data, call, options)
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one file, which ``load`` opens in this and later releases.

        The file holds your data: the formula's columns, the weights and the clusters'
        labels, on dropped rows too. It does not hold functions or a family of your own;
        see ``load``.

        Parameters
        ----------
        path : str or path-like
            The file. It is written atomically, so a failure leaves any old file whole.

        Notes
        -----
        The file (format version 4) is a zip archive with no pickle inside. Its
        ``model.json`` has the keys ``format``, ``version``, ``written_by`` and
        ``model``, and refers by number to arrays stored as ``0.npy``, ``1.npy`` and so
        on.

        Examples
        --------
        >>> from smoothic import load, load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> fit.save("diabetes.smoothic")
        >>> load("diabetes.smoothic").params.equals(fit.params)
        True
        """
        save_record(self._record, self._deltas, path)

    def __repr__(self) -> str:
        counts = ", ".join(
            f"{len(terms)} {part}" for part, terms in self.selected.items()
        )
        kappa = "" if math.isnan(self.kappa) else f", kappa {self.kappa:.2f}"
        return (
            f"<SmoothicResult{'' if self.converged else ' (NOT CONVERGED)'}: "
            f"{self._record.family.name} {self._record.settings.model}, "
            f"{self.nobs} rows, {counts} terms{kappa}, BIC {self.bic:.2f}>"
        )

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
