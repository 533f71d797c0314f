"""The result of a fit. Most of its methods are in the ``fit_*`` modules, by job."""

import math
import os
from typing import Any

import pandas as pd

from smoothic._core.caller import caller_names
from smoothic._families.base import Family
from smoothic._inference.refitter import Refitter
from smoothic._report.document import Summary
from smoothic._report.regression_tables import (
    STAT_LABELS,
    coefficient_table,
    statistics,
)
from smoothic._report.summary import fit_summary
from smoothic._results.fit_estimates import EstimateMethods
from smoothic._results.fit_plots import PlotMethods
from smoothic._results.fit_predictions import PredictionMethods
from smoothic._results.fit_resampling import ResamplingMethods
from smoothic._results.fit_selection import SelectionMethods
from smoothic._results.update import run_update
from smoothic._storage.files import save_record
from smoothic._storage.pickles import pickled, unpickled


class SmoothicResult(
    EstimateMethods, PredictionMethods, ResamplingMethods, PlotMethods, SelectionMethods
):
    """A fitted model, from ``smoothic()`` or ``load()``.

    It is immutable: every table it hands out is a copy. Coefficients are in the user's
    units and indexed by (component, term).
    """

    @property
    def formula(self) -> str:
        return self._record.design.formula

    @property
    def family(self) -> Family:
        """As fitted: the guard may have fixed a shape."""
        return self._estimates.family.public

    @property
    def notes(self) -> list[str]:
        """Whatever the user should know of this fit."""
        return [str(note) for note in self._record.notes]

    def summary(self, digits: int | None = None) -> Summary:
        """Prints as text, shows as HTML in Jupyter, exports to LaTeX and Markdown.

        ``digits`` is the significant digits of an estimate. By default its standard
        error gets two.
        """
        return fit_summary(self._record, self._deltas, digits)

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
