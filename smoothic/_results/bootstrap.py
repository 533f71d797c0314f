"""The result of a bootstrap."""

from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from smoothic._core.checks import check_choice, check_number
from smoothic._core.errors import ConvergenceWarning, SmoothicError, warn
from smoothic._inference.resampling import Draw
from smoothic._inference.wald import wald_table
from smoothic._model.problem import Problem
from smoothic._report.document import Summary
from smoothic._report.notes import KERNEL_ERRORS, NARROW_INTERVALS
from smoothic._report.summary import build_summary

if TYPE_CHECKING:
    from smoothic._results.fit import SmoothicResult


class BootstrapResult:
    """Refits on resampled rows, from ``SmoothicResult.bootstrap``."""

    def __init__(
        self,
        fit: "SmoothicResult",
        problem: Problem,
        outcomes: list[Draw | str],
        reselect: bool,
    ) -> None:
        self._fit, self._reselect, self._count = fit, reselect, len(outcomes)
        self._failures = Counter(o for o in outcomes if isinstance(o, str))
        draws = [outcome for outcome in outcomes if isinstance(outcome, Draw)]
        if len(draws) < 2:
            raise SmoothicError(
                f"{self._failure_note()} Simplify the model, or add rows."
            )
        index = fit.params.index
        values = problem.to_user(np.array([draw.theta for draw in draws]))
        # A resample may estimate a shape that the fit itself had to hold.
        self._samples = pd.DataFrame(values[:, : len(index)], columns=index)
        terms = pd.MultiIndex.from_tuples(problem.labels, names=index.names)
        chosen = Counter(term for draw in draws for term in draw.model)
        shares = [chosen[term] / len(draws) for term in range(len(terms))]
        self._frequency = pd.Series(shares, terms, dtype=float, name="frequency")
        if self._failures:
            warn(self._failure_note(), ConvergenceWarning)

    @property
    def n_resamples(self) -> int:
        return self._count

    @property
    def n_failed(self) -> int:
        """Resamples without a usable fit. They are left out of every figure."""
        return self._failures.total()

    @property
    def samples(self) -> pd.DataFrame:
        """The estimates, a row for each usable resample."""
        return self._samples.copy()

    @property
    def bse(self) -> pd.Series:
        """Standard deviations over the resamples; NaN for a term never fitted."""
        return self._samples.std().where(self._samples.any()).rename("std_error")

    @property
    def selection_frequency(self) -> pd.Series:
        """The share of resamples that selected each term."""
        if not self._reselect:
            raise SmoothicError(
                "This bootstrap kept the selected terms fixed. For selection "
                "frequencies, call bootstrap(..., reselect=True)."
            )
        return self._frequency.copy()

    def conf_int(self, alpha: float = 0.05, method: str = "percentile") -> pd.DataFrame:
        """Percentile intervals, or with "normal" the estimate ± z times ``bse``."""
        alpha = check_number("alpha", alpha, 0, 1)
        check_choice("method", method, ("percentile", "normal"))
        levels = [alpha / 2, 1 - alpha / 2]
        if method == "normal":
            limits = self._fit.params.to_numpy() + np.outer(ndtri(levels), self.bse)
        else:
            # This rule puts the k-th of B values at k / (B + 1), as its coverage is.
            limits = np.quantile(self._samples, levels, axis=0, method="weibull")
        limits[:, self.bse.isna().to_numpy()] = np.nan
        return pd.DataFrame(limits.T, self._samples.columns, ["lower", "upper"])

    def summary(self) -> Summary:
        """The fit's summary, with bootstrap standard errors and intervals."""
        content = self._fit._content()
        table = wald_table(self._fit.params, self.bse, 0.05)
        table[["conf_low", "conf_high"]] = self.conf_int().to_numpy()
        notes = [n for n in content.notes if n not in (NARROW_INTERVALS, KERNEL_ERRORS)]
        if self._failures:
            notes.append(self._failure_note())
        source = (
            f"Standard errors and percentile intervals are from {len(self._samples)} "
            "bootstrap resamples of the rows"
        )
        if self._reselect:
            closing = (
                f"{source}, each with its own selection (a dropped term counts as 0)."
            )
        else:
            closing = f"{source}. {content.closing}"
        return build_summary(
            replace(
                content,
                table=table,
                notes=notes,
                closing=closing,
                frequency=self._frequency if self._reselect else None,
            )
        )

    def _failure_note(self) -> str:
        reasons = "; ".join(f"in {n} {why}" for why, n in self._failures.most_common())
        return (
            f"{self.n_failed} of {self._count} resamples failed and are left out, "
            f"which can make the intervals too narrow: {reasons}."
        )

    def __repr__(self) -> str:
        return (
            f"<BootstrapResult: {self._count} resamples, {self.n_failed} failed, "
            f"reselect={self._reselect}>"
        )
