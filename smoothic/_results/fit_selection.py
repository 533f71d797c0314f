"""What a fit's search chose, and what it passed over."""

import pandas as pd

from smoothic._core.checks import check_count
from smoothic._core.errors import SmoothicError
from smoothic._core.notes import issue
from smoothic._inference.delta_bic import delta_bic_notes
from smoothic._inference.inclusion import inclusion_table
from smoothic._inference.paths import paths_and_final
from smoothic._results.fit_base import FitBase
from smoothic._selection.select import RANKED_MODELS


class SelectionMethods(FitBase):
    """The part of SmoothicResult that reports on the search."""

    @property
    def selected(self) -> dict[str, list[str]]:
        """The terms that stayed, as a dict of lists by component, without intercepts.

        It has "location" and "scale", and "shape" or "skew" if they were offered terms.
        """
        return self._record.selected

    @property
    def proved_optimal(self) -> bool:
        """Whether ``search="exact"`` proved that no model has a lower criterion."""
        return self._record.proved

    @property
    def optimality_gap(self) -> float:
        """How much lower the criterion may be for a model that an exact search missed.

        It is NaN for the other searches.
        """
        return self._record.optimality_gap

    @property
    def paths(self) -> pd.DataFrame:
        """The telescope's slopes, per standard deviation of their column.

        A DataFrame with a row for each epsilon and a column for each (component, term).
        The slopes precede the closing add-or-drop moves, so the last row may differ
        from the final fit. Those moves are also what bends a curve, so only its
        straight line has a path. A search without a telescope has no rows here.
        """
        return paths_and_final(self._record)[0]

    def delta_bic(self) -> pd.DataFrame:
        """Measure each selected term's importance, as the rise in BIC when it leaves.

        Each figure is from a refit under the fit's own family and guard, made on first
        use. Interactions that require a term leave with it. A term that another one
        determines, as a subject does its sex, has 0. With ``cluster=`` each term's cost
        is multiplied by its design effect, as it is in the search. The refit adds no
        term, and the other curves keep their degrees of freedom. So a term that others
        could replace may have a large figure.

        Returns
        -------
        DataFrame
            Indexed by term. There is a column for leaving each component, with NaN
            where it does not hold the term, and ``both`` for leaving them all.

        Warns
        -----
        ConvergenceWarning
            If a refit fails.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> fit.delta_bic().round(1)
              location  scale   both
        term
        BMI      120.9    NaN  120.9
        BP        30.5    NaN   30.5
        """
        issue(delta_bic_notes(self._record, self._deltas))
        return self._deltas.copy()

    def inclusion_probabilities(self) -> pd.DataFrame:
        """Weigh the evidence for every term offered, whether or not it was selected.

        Each model that the hierarchy and the guard allow has the weight exp(-BIC / 2),
        or that of the fit's own criterion. A term's figure is the share of the weight
        in the models that hold it. Two nearly collinear columns share one weight.

        Returns
        -------
        DataFrame
            Indexed by term, in the formula's order. There is a column for each
            component, with NaN where it is not offered the term. A term in ``keep`` has
            1, and one that the guard always refuses has 0. A curve is one term.

        Raises
        ------
        SmoothicError
            If the fit did not converge, was made on a Dask DataFrame, or was offered
            over 500 columns or as many as it has rows.

        Warns
        -----
        SmoothicWarning
            If the figures may be off by over 0.03, as when too many models are
            plausible, or if a far better model than the selected one turns up.
        GuardWarning
            If the guard's refusals cost a term over 0.1 of its probability, or all
            chance of one. A low figure is then no evidence against the term.

        Notes
        -----
        Every model has this fit's ``family`` and ``power``, even where those were
        chosen. A shape that the guard held stays at that value, so its terms have 0.
        Any other shape is estimated in each model.

        Under the BIC these approximate posterior probabilities, with all models equally
        likely beforehand. With clusters the criterion charges more for each term, but
        the likelihood still counts every row, so the figures lie too near 0 and 1:
        prefer ``bootstrap(reselect=True)``.

        The heaviest models are refitted, up to 6,000 of them, and their neighbours are
        approximated. Nothing is random.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> fit.inclusion_probabilities().round(2)
              location  scale
        term
        AGE       0.05   0.05
        BMI       1.00   0.39
        BP        1.00   0.06
        """
        return inclusion_table(self._refitter)

    def top_models(self, n: int = RANKED_MODELS) -> pd.DataFrame:
        """List the best models of an exact search.

        Parameters
        ----------
        n : int, default 10
            How many. More than ten run the search again.

        Returns
        -------
        DataFrame
            Indexed by ``rank``, from 1. The columns are ``criterion``, its
            ``difference`` from the best, ``kappa``, and a tuple of terms for each
            component.

        Raises
        ------
        SmoothicError
            If the fit was not made with ``search="exact"``.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ BMI + BP", load_diabetes(), "normal", search="exact")
        >>> fit.top_models(2)[["difference", "location", "scale"]].round(1)
              difference   location   scale
        rank
        1            0.0  (BMI, BP)      ()
        2            0.9  (BMI, BP)  (BMI,)
        """
        ranked = self._record.ranked_models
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
        """List the families that ``family="auto"`` tried, the best first.

        Returns
        -------
        DataFrame
            Indexed by ``family``. The columns are ``criterion``, its ``difference``
            from the best, the number of ``parameters``, ``converged``, ``searched``,
            and the shapes ``kappa``, ``skew`` and ``df``, with NaN where a family lacks
            one. A family that is not ``searched`` was too far behind with the terms of
            another, which it keeps. A fit under that family alone may do better.

        Raises
        ------
        SmoothicError
            If the fit was not made with ``family="auto"``.

        Examples
        --------
        >>> from smoothic import load_boston, smoothic
        >>> fit = smoothic("lcmedv ~ llstat", load_boston(), "auto", "spr")
        >>> fit.top_families()["difference"].round().head(3).to_dict()
        {'t': 0.0, 'sgnd': 5.0, 'skew-t': 6.0}
        """
        if not (families := self._record.ranked_families):
            raise SmoothicError("top_families() needs a fit made with family='auto'.")
        table = pd.DataFrame([ranked._asdict() | ranked.shapes for ranked in families])
        table.insert(2, "difference", table["criterion"] - families[0].criterion)
        return table.drop(columns="shapes").set_index("family")
