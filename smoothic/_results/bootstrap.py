"""The result of a bootstrap."""

from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from smoothic._core.checks import check_choice, check_number
from smoothic._core.errors import SmoothicError
from smoothic._core.public_class import PublicClass
from smoothic._inference.refitter import Refitter
from smoothic._inference.wald import wald_table
from smoothic._report.document import Summary
from smoothic._report.summary import bootstrap_summary
from smoothic._resampling.bootstrap import Resamples, remarks
from smoothic._storage.pickles import pickled, unpickled


class BootstrapResult(metaclass=PublicClass):
    """Refits on resampled rows, from ``SmoothicResult.bootstrap``.

    Examples
    --------
    >>> from smoothic import load_diabetes, smoothic
    >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
    >>> boot = fit.bootstrap(20, seed=0)
    >>> print(boot.bse["location", "BMI"].round(1))
    0.6
    """

    def __init__(self, refitter: Refitter, resamples: Resamples) -> None:
        self._refitter, self._resamples = refitter, resamples
        self._record = refitter.record

    @property
    def n_resamples(self) -> int:
        """The number of resamples drawn, with any that failed."""
        return self._resamples.count

    @property
    def n_failed(self) -> int:
        """The number of resamples without a usable fit. No figure includes them."""
        return sum(self._resamples.failures.values())

    @property
    def samples(self) -> pd.DataFrame:
        """The estimates, as a DataFrame with a row for each usable resample.

        The columns are (component, term). A dropped term is 0.
        """
        return pd.DataFrame(
            self._resamples.coefficients.copy(), columns=self._record.index.copy()
        )

    @property
    def bse(self) -> pd.Series:
        """Standard errors: the sd of each coefficient over the resamples.

        A Series indexed by (component, term). A dropped term counts as 0 with
        ``reselect=True``, and is NaN otherwise.
        """
        return pd.Series(
            self._resamples.errors, self._record.index.copy(), name="std_error"
        )

    @property
    def selection_frequency(self) -> pd.Series:
        """The share of resamples that selected each term, by (component, term).

        Each selects on its distinct rows or clusters, about 63% of them all. After
        ``search="none"`` nothing is selected, so these are no evidence for a term.

        Raises
        ------
        SmoothicError
            If the bootstrap was not run with ``reselect=True``.
        """
        if (shares := self._resamples.frequency) is None:
            raise SmoothicError(
                "This bootstrap kept the selected terms fixed. For selection "
                "frequencies, call bootstrap(..., reselect=True)."
            )
        terms = pd.MultiIndex.from_tuples(list(shares), names=self._record.index.names)
        return pd.Series(shares.values(), terms, dtype=float, name="frequency")

    def conf_int(self, alpha: float = 0.05, method: str = "percentile") -> pd.DataFrame:
        """Give bootstrap confidence intervals for the coefficients.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have level 1 - alpha.
        method : {"percentile", "normal"}, default "percentile"
            "percentile" takes quantiles of the resamples. "normal" is the fit's
            estimate plus or minus z times ``bse``, with Student's t in place of z if
            there are clusters.

        Returns
        -------
        DataFrame
            Columns ``lower`` and ``upper``, indexed by (component, term).

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> boot = fit.bootstrap(20, seed=0)
        >>> boot.conf_int(method="normal").loc["location", "BMI"].round().tolist()
        [7.0, 10.0]
        """
        alpha = check_number("alpha", alpha, 0, 1)
        check_choice("method", method, ("percentile", "normal"))
        if method == "normal":
            errors = self.bse.where(self.bse > 0)  # 0 is of a term in no resample
            table = wald_table(self._record.params, errors, alpha, self._record.wald_df)
            limits = table[["conf_low", "conf_high"]].to_numpy()
        else:
            limits = self._resamples.percentiles(alpha)
        return pd.DataFrame(limits, self._record.index.copy(), ["lower", "upper"])

    def summary(self, digits: int | None = None) -> Summary:
        """Give the fit's summary, with bootstrap standard errors and intervals.

        With ``reselect=True``, a component has no z or p if most resamples disagree
        with the fit on one of its terms.

        Parameters
        ----------
        digits : int, optional
            The significant digits of an estimate. By default its standard error gets
            two, and the estimate as many decimals.

        Returns
        -------
        Summary
            It prints as text, shows as HTML in Jupyter, and exports to LaTeX and
            Markdown.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> boot = fit.bootstrap(20, seed=0)
        >>> text = boot.summary().as_text()
        """
        notes = (*self._record.notes, *remarks(self._record, self._resamples))
        record, deltas = replace(self._record, notes=notes), self._refitter.deltas
        return bootstrap_summary(record, deltas, self._resamples, digits)

    def __repr__(self) -> str:
        return (
            f"<BootstrapResult: {self.n_resamples} resamples, {self.n_failed} failed, "
            f"reselect={self._resamples.frequency is not None}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        fit = pickled(self._record, self._refitter.deltas)
        return {"fit": fit, "resamples": asdict(self._resamples)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        refitter = Refitter(*unpickled(state["fit"]))
        BootstrapResult.__init__(self, refitter, Resamples(**state["resamples"]))
