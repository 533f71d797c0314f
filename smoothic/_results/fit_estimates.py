"""A fit's estimates, their errors and their tests."""

import numpy as np
import pandas as pd

from smoothic._core.caller import is_called_by
from smoothic._core.limits import MOST_MODEL_COLUMNS
from smoothic._inference.wald import WaldTest, constraint_test, term_tests, wald_table
from smoothic._results.fit_base import FitBase


class EstimateMethods(FitBase):
    """The part of SmoothicResult that reports and tests the coefficients."""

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

    def wald_test(self, constraints: str, component: str = "location") -> WaldTest:
        """A joint test of linear constraints, such as ``"a = b, c = 0"``."""
        return constraint_test(self._record, constraints, component)

    def wald_test_terms(self) -> pd.DataFrame:
        """For each selected term, a joint test that its coefficients are zero."""
        tests = term_tests(self._record, self._estimates.covariance)
        index = pd.MultiIndex.from_tuples(list(tests), names=["component", "term"])
        return pd.DataFrame(tests.values(), index, list(WaldTest._fields))

    def _wald(self, alpha: float) -> pd.DataFrame:
        return wald_table(self.params, self.bse, alpha, self._record.wald_df)
