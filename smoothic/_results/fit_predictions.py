"""A fit's predictions, effects and residuals."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from smoothic._core.checks import check_choice
from smoothic._core.errors import InputError, SmoothicError
from smoothic._core.parallel import Seed, spawn_seeds
from smoothic._effects.effects import marginal_effects
from smoothic._formula.response_call import read_call
from smoothic._frames.frame import is_partitioned
from smoothic._prediction.cautions import warn_of_uncertain_scales
from smoothic._prediction.confidence import confidence_interval
from smoothic._prediction.linear import LinearPredictors
from smoothic._prediction.prediction import (
    predict,
    predicted_quantiles,
    prediction_interval,
    scipy_distribution,
)
from smoothic._prediction.probability import predicted_probability
from smoothic._prediction.residuals import residuals
from smoothic._results.fit_base import FitBase


class PredictionMethods(FitBase):
    """The part of SmoothicResult that answers for rows of data."""

    def predict(
        self, data: Any = None, which: str = "mean", *, back_transform: bool = False
    ) -> pd.Series:
        """Predict one quantity of the response's distribution, for each row.

        With random effects, every prediction for a known group is given that group's
        rows. An unseen or missing label, or no such column, means a new group.

        Parameters
        ----------
        data : DataFrame or dict of columns, optional
            New rows; by default the fitted ones. A Dask frame gives a lazy answer.
        which : str, default "mean"
            "mean", "median", "location", "sd", "scale" (s, which need not be the sd),
            or a shape of the family: "kappa", "df" or "skew".
        back_transform : bool, default False
            Answer in the units of y, for a response such as ``log(y)``. See the Notes.

        Returns
        -------
        Series
            With the index of the rows. A row with a missing input gives NaN.

        Warns
        -----
        SmoothicWarning
            If the tails are too heavy for the mean or the sd to exist. The answer is
            then not finite. Also if a row lies far beyond the data, or if a
            back-transformed mean or sd departs from the row's fitted distribution.

        See Also
        --------
        predict_interval, predict_quantiles, get_distribution

        Notes
        -----
        ``back_transform`` undoes ``log``, ``log2``, ``log10``, ``log1p``,
        ``np.arcsinh``, a linear rescaling, and powers such as ``sqrt(y)``,
        ``np.cbrt(y)``, ``I(y^0.25)`` or ``I(1/y)``. Where the model puts a power of a
        positive response below zero, it counts as zero; under a negative power, y is
        then infinite.

        Quantiles, probabilities and densities are undone exactly. The mean and the sd
        are averages over the residuals (smearing), since the exponential of a heavy
        tail has no finite mean. Only those differ from ``get_distribution``'s.
        Smearing needs observed residuals in that tail. If it is censored, as with
        survival times, the mean and sd come from the predicted distribution instead,
        and may be infinite.

        After ``censored()`` or ``Surv()``, predictions are of the uncensored quantity.
        See ``as_recorded``.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> new = {"AGE": [50, 50], "BMI": [22, 32], "BP": [90, 90]}
        >>> fit.predict(new).round(1).tolist()
        [108.4, 193.6]
        >>> fit.predict(new, "sd").round(1).tolist()
        [59.8, 59.8]
        """
        return self._predicted(data, lambda rows: predict(rows, which, back_transform))

    def predict_quantiles(
        self,
        data: Any = None,
        quantiles: Sequence[float] = (0.05, 0.5, 0.95),
        *,
        back_transform: bool = False,
    ) -> pd.DataFrame:
        """Predict quantiles of the response, for each row.

        Parameters
        ----------
        data : DataFrame or dict of columns, optional
            New rows; by default the fitted ones. A Dask frame gives a lazy answer.
        quantiles : sequence of float, default (0.05, 0.5, 0.95)
            Probabilities between 0 and 1.
        back_transform : bool, default False
            Answer in the units of y, for a response such as ``log(y)``. See
            ``predict``.

        Returns
        -------
        DataFrame
            With the index of the rows, and a column for each quantile, labelled by its
            number.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> new = {"AGE": [50, 50], "BMI": [22, 32], "BP": [90, 90]}
        >>> fit.predict_quantiles(new, [0.1, 0.9]).round(1)
             0.1    0.9
        0   31.7  185.1
        1  116.9  270.3
        """
        warn_of_uncertain_scales(self._record)
        return self._predicted(
            data, lambda rows: predicted_quantiles(rows, quantiles, back_transform)
        )

    def predict_interval(
        self,
        data: Any = None,
        level: float = 0.95,
        kind: Literal["prediction", "confidence"] = "prediction",
        which: str | float = "mean",
        *,
        back_transform: bool = False,
    ) -> pd.DataFrame:
        """Give intervals for new responses, or for their mean, sd or a quantile.

        Parameters
        ----------
        data : DataFrame or dict of columns, optional
            New rows; by default the fitted ones. A Dask frame gives a lazy answer.
        level : float, default 0.95
            The probability that an interval should cover.
        kind : {"prediction", "confidence"}, default "prediction"
            "prediction" is for a new response. It takes the estimates as known, unless
            the fit is calibrated. "confidence" is for ``which``, by the delta method.
        which : "mean", "median", "sd" or float, default "mean"
            What a confidence interval is for. A number, such as 0.97, is that quantile.
            Calibration moves a quantile or an sd, and the interval then stretches to
            cover both the old place and the new.
        back_transform : bool, default False
            Answer in the units of y, for a response such as ``log(y)``. See
            ``predict``.

        Returns
        -------
        DataFrame
            Columns ``lower`` and ``upper``, with the index of the rows.

        See Also
        --------
        calibrate : Widens prediction intervals to allow for estimating and selecting.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> new = {"AGE": [50, 50], "BMI": [22, 32], "BP": [90, 90]}
        >>> fit.predict_interval(new, level=0.9).round(1)
           lower  upper
        0   10.0  206.9
        1   95.2  292.1
        >>> fit.predict_interval(new, kind="confidence", which=0.97).round(1)
           lower  upper
        0  210.2  231.8
        1  293.4  318.9
        """
        check_choice("kind", kind, ("prediction", "confidence"))
        if kind == "confidence":
            return self._predicted(
                data,
                lambda rows: confidence_interval(rows, level, which, back_transform),
            )
        if not isinstance(which, str) or which != "mean":
            raise InputError(
                "A prediction interval is for the response itself. For an interval "
                f"around which={which!r}, pass kind='confidence'."
            )
        return self._predicted(
            data, lambda rows: prediction_interval(rows, level, back_transform)
        )

    def predict_probability(
        self,
        data: Any = None,
        *,
        below: Any = None,
        above: Any = None,
        level: float = 0.95,
        back_transform: bool = False,
    ) -> pd.DataFrame:
        """Predict the chance of a response below a limit, above one, or between two.

        Parameters
        ----------
        data : DataFrame or dict of columns, optional
            New rows; by default the fitted ones. A Dask frame gives a lazy answer.
        below : float or array, optional
            The response is at most this. It may be a number for each row. With one row
            of data, several limits give a curve.
        above : float or array, optional
            The response is greater than this, as in a survival curve. With ``below``
            too, it lies between them.
        level : float, default 0.95
            The probability that the confidence interval should cover.
        back_transform : bool, default False
            The limits are in the units of y, for a response such as ``log(y)``.

        Returns
        -------
        DataFrame
            Columns ``estimate``, ``lower`` and ``upper``, with the index of the rows.
            A curve is indexed by its limits. A missing input gives NaN.

        Raises
        ------
        InputError
            If no limit is given, or ``above`` is greater than ``below``.

        Notes
        -----
        The estimate is that of ``get_distribution``. The interval is by the delta
        method, on the probit scale. It takes the family and the selected terms as
        given, and a probability far in a tail depends heavily on the family.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> new = {"AGE": [50, 50], "BMI": [22, 32], "BP": [90, 90]}
        >>> fit.predict_probability(new, above=200).round(2)
           estimate  lower  upper
        0      0.06   0.04   0.09
        1      0.46   0.39   0.53

        A curve for one row:

        >>> fit.predict_probability({"BMI": 32, "BP": 90}, above=[100, 300]).round(2)
               estimate  lower  upper
        above
        100.0      0.94   0.91   0.96
        300.0      0.04   0.02   0.06
        """
        if is_partitioned(data) and (np.ndim(below) or np.ndim(above)):
            raise InputError("With a Dask DataFrame, each limit must be one number.")
        warn_of_uncertain_scales(self._record)
        return self._predicted(
            data,
            lambda rows: predicted_probability(
                rows, below, above, level, back_transform
            ),
        )

    def get_distribution(
        self, data: Any = None, *, back_transform: bool = False
    ) -> Any:
        """Give the whole predicted distribution of each row.

        Parameters
        ----------
        data : DataFrame or dict of columns, optional
            New rows; by default the fitted ones.
        back_transform : bool, default False
            Answer in the units of y, for a response such as ``log(y)``. See
            ``predict``.

        Returns
        -------
        frozen SciPy distribution
            It has its own parameters for each row, so ``cdf``, ``pdf``, ``ppf`` and the
            like give a value for each.

        Examples
        --------
        The probability of a response above 200:

        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> new = {"AGE": [50, 50], "BMI": [22, 32], "BP": [90, 90]}
        >>> fit.get_distribution(new).sf(200).round(2).tolist()
        [0.06, 0.46]
        """
        warn_of_uncertain_scales(self._record)
        return scipy_distribution(self._rows(data), back_transform)

    def marginal_effects(
        self,
        variables: Iterable[str] | None = None,
        which: str | float = "mean",
        at: Mapping[str, Any] | None = None,
        *,
        back_transform: bool = False,
    ) -> pd.DataFrame:
        """Average each variable's effect, through all its terms and all components.

        Parameters
        ----------
        variables : list of str, optional
            Columns of the data; by default those of the selected terms.
        which : "mean", "median", "sd" or float, default "mean"
            What the effect is on. A number, such as 0.9, is that quantile.
        at : dict, optional
            Values that some columns take in every row, such as ``{"AGE": 60}``. A list,
            as in ``{"AGE": [40, 60]}``, gives a row for each value, and a column that
            shows it. Several lists give every combination.
        back_transform : bool, default False
            Answer in the units of y, for a response such as ``log(y)``. See
            ``predict``.

        Returns
        -------
        DataFrame
            A row for each slope or contrast of levels, averaged over the fitted rows.
            The columns are ``variable``, ``contrast``, ``estimate``, ``std_error`` (by
            the delta method), ``statistic``, ``p_value``, and the 95% limits
            ``conf_low`` and ``conf_high``. If some variable was not selected where it
            would act, a last column, ``note``, says so.

        Warns
        -----
        SmoothicWarning
            If a few rows make up most of an effect, which it names. Also if ``at``
            lies beyond the data, or if a slope holds only for tiny changes.

        Notes
        -----
        A variable that enters through a step, as in ``I(age >= 65)``, gets contrasts
        and not a slope: between its quartiles, and across any step that those do not
        show. So does one whose slope is infinite in some rows. A date or a text
        acts through what the formula takes from it, such as ``t.dt.year``. An
        effect that is zero by the model's form, as for a scale term on a symmetric
        mean, has no test and no interval.

        At a kink, as in ``abs(x)``, a row's slope is the mean of the two sides, or the
        inner one at the end of the variable's range. Effects are estimates, which
        ``calibrate()`` leaves as they are: it widens only predictions.

        With random effects every row is taken to be from a new group. So the effects
        are those in the population, whose sd and quantiles include the groups' spread.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ log(BMI) + BP", load_diabetes(), "normal")
        >>> fit.marginal_effects().iloc[:, :4].round(2)
          variable contrast  estimate  std_error
        0      BMI    slope      8.45       0.77
        1       BP    slope      1.27       0.23
        """
        return marginal_effects(self._record, variables, which, at, back_transform)

    @property
    def fittedvalues(self) -> pd.Series:
        """The mean of each fitted row, as a Series: the same as ``predict()``."""
        return self.predict()

    @property
    def resid(self) -> pd.Series:
        """The response less its mean, as a Series: the same as ``residuals()``."""
        return self.residuals()

    def residuals(
        self,
        kind: Literal["response", "standardized", "quantile"] = "response",
        data: Any = None,
        *,
        seed: Seed = 0,
    ) -> pd.Series:
        """Give a residual or a z-score for each fitted row, or for new rows.

        Parameters
        ----------
        kind : {"response", "standardized", "quantile"}, default "response"
            "response" is the response less its mean. "standardized" divides that by the
            row's fitted sd. "quantile" is the normal score of the response's fitted
            probability, which is standard normal if the model is right: a z-score.
            All are those of the response as fitted, so a decreasing transform, such as
            ``I(1/y)``, reverses their sign.
        data : DataFrame or dict of columns, optional
            New rows, which hold the response in its own units. They are scored under
            any calibration, as their centiles are; the fitted rows are not. Its
            heavier tails can turn a z of 10 into 4. A Dask frame
            gives a lazy answer.
        seed : int, numpy.random.Generator or None, default 0
            For censored rows. Each gets the residual of a response drawn from the fit,
            within its limits. After ``as_recorded``, only "quantile" draws. With
            random effects, the fitted rows' "quantile" residuals draw each group's
            effects given its rows, which makes them independent.

        Returns
        -------
        Series
            With the index of the rows. A row with a missing input gives NaN, and so,
            with a warning, does a response that cannot be transformed.

        Raises
        ------
        SmoothicError
            Without ``data``, if the fit was made on a Dask frame.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> fit.residuals("quantile").head(3).round(2).tolist()
        [-0.98, -0.43, -0.73]
        >>> patient = {"AGE": 50, "BMI": 22, "BP": 90, "Y": 250}
        >>> fit.residuals("quantile", patient).round(2).tolist()
        [2.37]
        """
        if data is None:
            self._record.design.need_all_rows(
                "A residual for each row",
                "Pass the frame as data=, and it will be lazy.",
            )
        root = spawn_seeds(seed, 1)[0]
        return self._predicted(data, lambda rows: residuals(rows, kind, root))

    def as_recorded(self) -> Self:
        """Give the same fit, predicting the response as ``censored()`` records it.

        A censored fit predicts the uncensored quantity, which may lie beyond the
        limits. This one puts such values on the limits, as the data do.

        Returns
        -------
        SmoothicResult
            With the same estimates. Its means, sds, quantiles, intervals, effects and
            centiles are of the recorded response. In its distribution, ``cdf`` at the
            floor is the chance of a row there, and ``pdf`` at a limit is that limit's
            probability. Limits that are columns are read from any new data.

        Raises
        ------
        SmoothicError
            If the response is not ``censored()``. ``Surv()`` does not say where the
            other rows would have been censored.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("censored(Y, left=100) ~ BMI", load_diabetes(), "normal")
        >>> new = {"BMI": [20, 30]}
        >>> fit.predict(new).round().tolist()
        [67.0, 187.0]
        >>> fit.as_recorded().predict(new).round().tolist()
        [116.0, 191.0]
        >>> fit.as_recorded().get_distribution(new).cdf(100).round(2).tolist()
        [0.67, 0.12]
        """
        expression = self._record.design.response.expression
        if not (call := read_call(expression)) or not call.limits:
            why = "gives limits only for its censored rows" if call else "has no limits"
            raise SmoothicError(
                f"as_recorded() needs a floor or a ceiling for every row, but the "
                f"response {expression.label!r} {why}. Fit censored(y, left=, right=)."
            )
        record = replace(self._record, is_as_recorded=True)
        return type(self)(self._refitter.with_record(record), self._given_data)

    def _rows(self, data: Any) -> LinearPredictors:
        if data is None:
            self._record.design.need_all_rows(
                "Predicting without data", "Pass the frame: the result will be lazy."
            )
        return LinearPredictors.of(self._record, data)

    def _predicted(self, data: Any, ask: Callable[[LinearPredictors], Any]) -> Any:
        if not is_partitioned(data):
            return ask(self._rows(data))
        from smoothic._partitions.prediction import lazy_prediction

        return lazy_prediction(self._record, data, ask)
