"""A fit's marginal means, and their comparisons."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from smoothic._effects.means import marginal_means
from smoothic._effects.pairs import compare_levels
from smoothic._results.fit_base import FitBase


class MeanMethods(FitBase):
    """The part of SmoothicResult that answers for the levels of factors."""

    def marginal_means(
        self,
        by: str | Sequence[str],
        which: str | float = "mean",
        at: Mapping[str, Any] | None = None,
        *,
        back_transform: bool = False,
    ) -> pd.DataFrame:
        """Estimate the mean, the sd or a quantile at each level of some factors.

        Every fitted row is given the level in turn, and its predictions are averaged.
        So the levels are compared on the same mix of the other variables.

        Parameters
        ----------
        by : str or list of str
            Columns of the data: factors, or numbers with at most 50 values. Several
            give every combination of their levels.
        which : "mean", "median", "sd" or float, default "mean"
            What to average. A number, such as 0.9, is that quantile.
        at : dict, optional
            Values that some columns take in every row, such as ``{"AGE": 60}``. A list
            gives a table for each value, and a column that shows it. For a column of
            ``by``, it gives the levels to use.
        back_transform : bool, default False
            Answer in the units of y, for a response such as ``log(y)``. See
            ``predict``.

        Returns
        -------
        DataFrame
            The columns of ``by``, then ``estimate``, ``std_error`` (by the delta
            method), and the 95% limits ``conf_low`` and ``conf_high``. If a column of
            ``by`` was not selected where it would act, its levels have equal estimates,
            and a last column, ``note``, says so.

        Raises
        ------
        InputError
            If a column or a level is unknown, or a number has too many values.

        See Also
        --------
        compare_levels : Tests the differences between them.

        Notes
        -----
        For an experiment, fit with ``search="none"`` and ``cov_type="small-sample"``,
        and end the formula with ``| 1`` for a constant scale. With random effects the
        rows count as those of new groups, and a column ``df`` is added.
        In a balanced design under the normal family, the means
        are those of R's emmeans. In an unbalanced one, other factors count by
        their frequencies in the data, where emmeans by default counts levels equally.

        An sd or a quantile is the average of each row's own. It is not that of all the
        rows pooled, which also vary in their means.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> data = load_diabetes()
        >>> fit = smoothic("Y ~ factor(SEX) + BMI + BP", data, "normal", search="none")
        >>> fit.marginal_means("SEX").round(1)
           SEX  estimate  std_error  conf_low  conf_high
        0  1.0     158.1        4.2     150.0      166.3
        1  2.0     145.3        3.9     137.5      153.0
        """
        return marginal_means(self._record, by, which, at, back_transform)

    def compare_levels(
        self,
        by: str | Sequence[str],
        which: str | float = "mean",
        at: Mapping[str, Any] | None = None,
        *,
        ratio: bool = False,
        back_transform: bool = False,
    ) -> pd.DataFrame:
        """Compare each pair of the estimates that ``marginal_means`` gives.

        Parameters
        ----------
        by : str or list of str
            Columns of the data, as in ``marginal_means``.
        which : "mean", "median", "sd" or float, default "mean"
            What to compare. A number, such as 0.9, is that quantile.
        at : dict, optional
            As in ``marginal_means``. A list gives the comparisons at each of its
            values, with the p-values adjusted within each.
        ratio : bool, default False
            Give ratios in place of differences, as is usual for spreads. The test and
            the interval are then those of the ratio's log.
        back_transform : bool, default False
            Answer in the units of y, for a response such as ``log(y)``. See
            ``predict``.

        Returns
        -------
        DataFrame
            A row for each level less, or over, each later one. The columns are those of
            ``marginal_effects``, and ``p_adjusted``, which allows for the number of
            pairs by Holm's method. The 95% limits are not adjusted. Levels that are
            equal because their term was not selected have no test, and a ``note``.

        Raises
        ------
        InputError
            As for ``marginal_means``, or for a ratio of values that are not positive.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> data = load_diabetes()
        >>> fit = smoothic("Y ~ factor(SEX) + BMI + BP", data, "normal", search="none")
        >>> table = fit.compare_levels("SEX", "sd", ratio=True)
        >>> table[["contrast", "estimate", "conf_low", "conf_high"]].round(2)
          contrast  estimate  conf_low  conf_high
        0    1 / 2      1.14      0.99       1.31
        """
        return compare_levels(self._record, by, which, at, ratio, back_transform)
