"""A fit's predictions, effects and residuals."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal

import pandas as pd

from smoothic._design.frame import is_partitioned
from smoothic._inference.effects import marginal_effects
from smoothic._inference.prediction import Predictor, residuals
from smoothic._results.fit_base import FitBase


class PredictionMethods(FitBase):
    """The part of SmoothicResult that answers for rows of data."""

    def predict(
        self, data: Any = None, which: str = "mean", *, back_transform: bool = False
    ) -> pd.Series:
        """One quantity for each row. A row with a missing input gives NaN.

        Args:
            data: New rows; by default the fitted ones.
            which: "mean", "median", "location", "sd", "scale" (s), "kappa", "df" or
                "skew".
            back_transform: Answer in the units of y, for a response such as log(y).
                The mean and the sd are then averages over the residuals (smearing),
                since the exponential of a heavy tail has no finite mean.
        """
        return self._predicted(data, lambda rows: rows.predict(which, back_transform))

    def predict_quantiles(
        self,
        data: Any = None,
        quantiles: Sequence[float] = (0.05, 0.5, 0.95),
        *,
        back_transform: bool = False,
    ) -> pd.DataFrame:
        """A column for each quantile, labelled by its number."""
        return self._predicted(
            data, lambda rows: rows.quantiles(quantiles, back_transform)
        )

    def predict_interval(
        self,
        data: Any = None,
        level: float = 0.95,
        kind: Literal["prediction", "confidence"] = "prediction",
        *,
        back_transform: bool = False,
    ) -> pd.DataFrame:
        """Central intervals for new responses, or "confidence" intervals for the mean.

        Prediction intervals take the estimates as known, unless the fit is calibrated.
        """
        return self._predicted(
            data, lambda rows: rows.interval(level, kind, back_transform)
        )

    def get_distribution(
        self, data: Any = None, *, back_transform: bool = False
    ) -> Any:
        """A frozen SciPy distribution, with its own parameters for each row."""
        return self._predictor(data).distribution(back_transform)

    def marginal_effects(
        self,
        variables: Iterable[str] | None = None,
        which: str | float = "mean",
        at: Mapping[str, Any] | None = None,
        *,
        back_transform: bool = False,
    ) -> pd.DataFrame:
        """Average slopes and level contrasts, through all the terms and all the parts.

        Args:
            variables: Columns of the data; by default those of the selected terms.
            which: "mean", "sd", or a quantile such as 0.9.
            at: Values that some columns take in every row.
        """
        return marginal_effects(self._record, variables, which, at, back_transform)

    @property
    def fittedvalues(self) -> pd.Series:
        return self.predict()

    @property
    def resid(self) -> pd.Series:
        return self.residuals()

    def residuals(
        self, kind: Literal["response", "standardized", "quantile"] = "response"
    ) -> pd.Series:
        """y less its mean; that over its standard deviation; or its normal score."""
        self._record.design.need_all_rows(
            "A residual for each row",
            "Subtract fit.predict(data) from the response, which stays lazy.",
        )
        return residuals(self._record, kind)

    def _predictor(self, data: Any) -> Predictor:
        if data is None:
            self._record.design.need_all_rows(
                "Predicting without data", "Pass the frame: the result will be lazy."
            )
        return Predictor.of(self._record, data)

    def _predicted(self, data: Any, ask: Callable[[Predictor], Any]) -> Any:
        if not is_partitioned(data):
            return ask(self._predictor(data))
        from smoothic._partitions.prediction import lazy_prediction

        return lazy_prediction(self._record, data, ask)
