"""What a fit's search chose, and what it passed over."""

import pandas as pd

from smoothic._core.checks import check_count
from smoothic._core.errors import ConvergenceWarning, SmoothicError, warn
from smoothic._inference.delta_bic import failed_refits
from smoothic._inference.paths import paths_and_final
from smoothic._results.fit_base import FitBase
from smoothic._selection.select import RANKED_MODELS


class SelectionMethods(FitBase):
    """The part of SmoothicResult that reports on the search."""

    @property
    def selected(self) -> dict[str, list[str]]:
        """The terms in each part that was offered any, without the intercepts."""
        return self._record.selected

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
