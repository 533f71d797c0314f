"""A fit's estimates, their errors and their tests."""

from typing import Literal

import numpy as np
import pandas as pd

from smoothic._core.caller import is_called_by
from smoothic._core.checks import check_flag
from smoothic._core.errors import InputError
from smoothic._core.limits import MOST_MODEL_COLUMNS
from smoothic._inference.random_effects import effects_covariance, predicted_effects
from smoothic._inference.wald import (
    WaldTest,
    coefficient_tests,
    constraint_test,
    term_table,
)
from smoothic._results.fit_base import FitBase


class EstimateMethods(FitBase):
    """The part of SmoothicResult that reports and tests the coefficients."""

    @property
    def params(self) -> pd.Series:
        """The estimates, a Series indexed by (component, term); 0 for a dropped term.

        Each is on the scale of its component's predictor, so those of the scale act on
        log s^2. ``params["location"]`` gives one component.
        """
        return self._record.params

    @property
    def bse(self) -> pd.Series:
        """The standard errors, indexed like ``params``; NaN for a dropped term.

        They follow ``cov_type`` and ``cluster``, and take the selected terms as given.
        ``tidy(selective=True)`` has tests and intervals that allow for the selection.
        """
        return self._record.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided Wald p-values, indexed like ``params``; NaN for a dropped term.

        They take the selected terms as given. They refer to the normal distribution, or
        to Student's t with clusters, sampling weights, ``cov_type="small-sample"`` or
        random effects.
        """
        if is_called_by("maketables"):
            # It takes anything with params, bse and pvalues for a statsmodels fit, and
            # would then never look for its own protocol, which is below.
            raise AttributeError("pvalues")
        return self._wald(0.05)["p_value"]

    @property
    def llf(self) -> float:
        """The maximized log-likelihood, of the response as the formula writes it."""
        return self._record.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, -2 llf + k log(nobs). Lower is better.

        k counts the parameters that were estimated, so not a dropped term or a fixed
        shape. Each variance and correlation of random effects counts, as in lme4, and
        so does a power that ``boxcox(y)`` chose, unless it is 1. To set ``y`` against
        ``log(y)``, or one power against another, use ``compare``.
        """
        return self._record.bic

    @property
    def aic(self) -> float:
        """Akaike's information criterion, -2 llf + 2 k, with k as for ``bic``."""
        return self._record.criterion(2)

    @property
    def nobs(self) -> float:
        """The number of rows used, or the sum of their frequency weights."""
        return self._record.nobs

    @property
    def kappa(self) -> float:
        """The SGND's shape: 2 is near the normal, 1 near Laplace, less is heavier.

        It is the median over the rows if it varies, 2 for the normal family, and NaN
        for the t.
        """
        return self._record.kappa

    @property
    def power(self) -> float:
        """The power of a ``boxcox()`` response: 0 is the log. NaN for any other.

        ``boxcox(y)`` chooses among 0, 1/3, 1/2 and 1. The estimates and ``llf`` are for
        (y^power - 1) / power, and their errors take the power as known.
        """
        return self._record.design.power

    @property
    def converged(self) -> bool:
        """Whether the final fit reached a maximum. If not, do not report it."""
        return self._record.converged

    @property
    def random_effects(self) -> pd.DataFrame:
        """Each group's predicted effects, as lme4's ``ranef`` gives them.

        The frame has a row for each group. Its first columns are those of ``cov_re``,
        and hold the effects' means given the group's rows. The others, such as
        "Intercept std_error", hold their standard deviations given those rows, with the
        estimates taken as known. It is empty if the fit has no random effects.
        """
        return predicted_effects(self._record)

    @property
    def cov_re(self) -> pd.DataFrame:
        """The covariance matrix of the random effects, the location's first.

        They are "Intercept", then any slope under its variable's name, and then
        "Intercept (scale)" if that was selected, which acts on log s^2. The frame is
        empty if the fit has no random effects.
        """
        return effects_covariance(self._record)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give Wald confidence intervals for the coefficients.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have level 1 - alpha.

        Returns
        -------
        DataFrame
            Columns ``lower`` and ``upper``, indexed by (component, term). NaN for a
            dropped term.

        See Also
        --------
        BootstrapResult.conf_int : Intervals from resampling.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> fit.conf_int().loc["location"].round(1)
                   lower  upper
        term
        Intercept -247.1 -160.2
        AGE          NaN    NaN
        BMI          7.1    9.9
        BP           0.9    1.8
        """
        limits = self._wald(alpha)[["conf_low", "conf_high"]]
        return limits.set_axis(["lower", "upper"], axis="columns")

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance matrix of the estimates, under the fit's ``cov_type``.

        Returns
        -------
        DataFrame
            Rows and columns are both indexed by (component, term), with NaN for a
            dropped term. A fit of over 4,100 columns omits those instead.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> bmi = ("location", "BMI")
        >>> print(fit.cov_params().loc[bmi, bmi].round(3))
        0.493
        """
        index, is_estimated = self._record.index, self._record.is_estimated
        if len(index) > 2 * MOST_MODEL_COLUMNS + 100:
            index, is_estimated = index[is_estimated], is_estimated[is_estimated]
        matrix = np.full((len(index), len(index)), np.nan)
        matrix[np.ix_(is_estimated, is_estimated)] = self._record.reportable(
            self._record.covariance
        )
        return pd.DataFrame(matrix, index.copy(), index.copy())

    def tidy(self, alpha: float = 0.05, selective: bool = False) -> pd.DataFrame:
        """Give the coefficients and their tests as one flat table.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have level 1 - alpha.
        selective : bool, default False
            True gives p-values and intervals that allow for the selection, with errors
            that hold in small samples. By default the terms are taken as given.

        Returns
        -------
        DataFrame
            A row for each coefficient, dropped or not. The columns are ``component``,
            ``term``, ``estimate``, ``std_error``, ``statistic`` (their ratio),
            ``p_value``, ``conf_low``, ``conf_high`` and ``selected``. With
            ``selective=True``, ``joint_p_value`` tests the row's whole term, such as a
            factor or a curve. With random effects, ``df`` has Satterthwaite's degrees
            of freedom.

        Raises
        ------
        SmoothicError
            With ``selective=True``, if the fit did not converge, or was made on Dask
            and then loaded without its rows.

        Notes
        -----
        A selective interval is for the coefficient in the best approximation to the
        truth that has the selected terms. Among the samples in which the term is
        selected, it covers that about 1 - alpha of the time. It conditions on the
        term's having beaten the model without it. It does not allow for the choice of
        the other terms or of the family, nor for other formulas that you tried.

        The estimates are not adjusted. A term that was only just selected gets an
        interval around zero, which can exclude its estimate; a strong one gets nearly
        the usual robust interval. A level of a factor is judged given that the whole
        factor was selected. Intercepts, terms in ``keep`` and fits with
        ``search="none"`` have no selection to allow for, and get only the small-sample
        errors.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> fit.tidy().query("selected").iloc[:, :4].round(2)
          component       term  estimate  std_error
        0  location  Intercept   -203.62      22.16
        2  location        BMI      8.52       0.70
        3  location         BP      1.38       0.22
        4     scale  Intercept      8.18       0.07

        The usual test overstates the evidence for a weak term that was selected:

        >>> fit = smoothic("Y ~ BMI + BP + S5 + S3", load_diabetes(), "normal", "spr")
        >>> for selective in (False, True):
        ...     table = fit.tidy(selective=selective).set_index("term")
        ...     print(table.loc["S3", "p_value"].round(3))
        0.002
        0.149
        """
        selected = self._record.is_estimated
        if not check_flag("selective", selective):
            return self._wald(alpha).assign(selected=selected).reset_index()
        found = self._refitter.selective
        table = found.table(alpha).assign(selected=selected)
        return table.assign(joint_p_value=found.joint_column()).reset_index()

    def wald_test(self, constraints: str, component: str = "location") -> WaldTest:
        """Test linear constraints on one component's coefficients, jointly.

        Parameters
        ----------
        constraints : str or list of str
            Equations in the coefficients' names, such as ``"a = 2 * b, c = 0"``.
        component : str, default "location"
            The component that holds them, such as "scale".

        Returns
        -------
        WaldTest
            The chi-square ``statistic``, its ``df`` and the ``pvalue``.

        Raises
        ------
        InputError
            If a name is unknown or was not selected, or the constraints contradict each
            other. To test a dropped term, refit with it in ``keep``.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> test = fit.wald_test("BMI = 5 * BP")
        >>> test.df, round(test.pvalue, 2)
        (1, 0.3)
        """
        return constraint_test(self._record, constraints, component)

    def wald_test_terms(self, typ: Literal[2, 3] = 3) -> pd.DataFrame:
        """Test, for each selected term, that all its coefficients are zero.

        A factor or a curve thus gets one test.

        Parameters
        ----------
        typ : {2, 3}, default 3
            The two differ only for a term that lies within an interaction. Type 3 tests
            it where the interaction's other variables are at zero, or at their
            reference levels. Type 2 tests it as if the interaction were absent, so that
            no coding matters, as R's ``car::Anova`` does. Use 2 for an experiment.

        Returns
        -------
        DataFrame
            Indexed by (component, term), with the columns ``statistic`` (a chi-square),
            ``df`` and ``pvalue``. Where the coefficients have t tests, the p-value is
            that of the F statistic, ``statistic / df``. With random effects,
            ``df_denominator`` has its second degrees of freedom.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> fit.wald_test_terms().loc["location"].round(1)
              statistic  df  pvalue
        term
        BMI       147.2   1     0.0
        BP         38.1   1     0.0
        """
        if typ not in (2, 3):
            raise InputError(f"typ must be 2 or 3, not {typ!r}.")
        return term_table(self._record, typ)

    def _wald(self, alpha: float) -> pd.DataFrame:
        return coefficient_tests(self._record, self.bse, alpha)
