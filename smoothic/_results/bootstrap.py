"""The result of a bootstrap."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from smoothic._core.checks import check_choice, check_number
from smoothic._core.errors import SmoothicError
from smoothic._core.public_class import PublicClass
from smoothic._inference.refitter import Refitter
from smoothic._inference.resampling import Resamples
from smoothic._inference.wald import wald_table
from smoothic._report.document import Summary
from smoothic._report.summary import bootstrap_summary
from smoothic._storage.pickles import pickled, unpickled


class BootstrapResult(metaclass=PublicClass):
    """Refits on resampled rows, from ``SmoothicResult.bootstrap``."""

    def __init__(self, refitter: Refitter, resamples: Resamples) -> None:
        self._refitter, self._resamples = refitter, resamples
        self._record = refitter.record

    @property
    def n_resamples(self) -> int:
        return self._resamples.count

    @property
    def n_failed(self) -> int:
        """Resamples without a usable fit. They are left out of every figure."""
        return sum(self._resamples.failures.values())

    @property
    def samples(self) -> pd.DataFrame:
        """The estimates, a row for each usable resample."""
        return pd.DataFrame(
            self._resamples.coefficients.copy(), columns=self._record.index.copy()
        )

    @property
    def bse(self) -> pd.Series:
        """Standard deviations over the resamples; NaN for a term never fitted."""
        return pd.Series(
            self._resamples.errors, self._record.index.copy(), name="std_error"
        )

    @property
    def selection_frequency(self) -> pd.Series:
        """The share of resamples that selected each term."""
        if (shares := self._resamples.frequency) is None:
            raise SmoothicError(
                "This bootstrap kept the selected terms fixed. For selection "
                "frequencies, call bootstrap(..., reselect=True)."
            )
        terms = pd.MultiIndex.from_tuples(list(shares), names=self._record.index.names)
        return pd.Series(shares.values(), terms, dtype=float, name="frequency")

    def conf_int(self, alpha: float = 0.05, method: str = "percentile") -> pd.DataFrame:
        """Percentile intervals, or with "normal" the estimate ± z times ``bse``."""
        alpha = check_number("alpha", alpha, 0, 1)
        check_choice("method", method, ("percentile", "normal"))
        if method == "normal":
            table = wald_table(
                self._record.params, self.bse, alpha, self._record.wald_df
            )
            limits = table[["conf_low", "conf_high"]].to_numpy()
        else:
            limits = self._resamples.percentiles(alpha)
        return pd.DataFrame(limits, self._record.index.copy(), ["lower", "upper"])

    def summary(self, digits: int | None = None) -> Summary:
        """The fit's summary, with bootstrap standard errors and intervals."""
        deltas = self._refitter.deltas
        return bootstrap_summary(self._record, deltas, self._resamples, digits)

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
