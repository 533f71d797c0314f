"""A scikit-learn regressor. Install it with the ``sklearn`` extra."""

from typing import Any, Self

import numpy as np
import pandas as pd

from smoothic._api import smoothic
from smoothic._core.errors import NoSpreadError, warn
from smoothic._core.types import Array
from smoothic._results.fit import SmoothicResult

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.linear_model import LinearRegression
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "smoothic.sklearn needs scikit-learn 1.6 or later: pip install -U scikit-learn"
    ) from error

__all__ = ["SmoothicRegressor"]


class SmoothicRegressor(RegressorMixin, BaseEstimator):
    """``smoothic("y ~ .", ...)`` on a numeric matrix; see there for the parameters.

    Attributes:
        result_: The SmoothicResult, with the summary, plots and intervals; None
            if the features fit the response exactly.
        coef_: The location's coefficients; 0 for a dropped feature.
        intercept_: The location's intercept.
    """

    result_: SmoothicResult | None

    def __init__(
        self,
        family: Any = "sgnd",
        model: Any = "mpr",
        *,
        criterion: Any = "bic",
        search: Any = "telescope",
        keep: Any = (),
        kappa: float | None = None,
        tau: float | None = None,
        control: Any = None,
    ) -> None:
        self.family = family
        self.model = model
        self.criterion = criterion
        self.search = search
        self.keep = keep
        self.kappa = kappa
        self.tau = tau
        self.control = control

    def fit(self, X: Any, y: Any) -> Self:
        X, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=3)
        frame, response = self._frame(X), "y"
        features = list(frame.columns)
        while response in features:
            response += "_"
        frame[response] = np.asarray(y, dtype=float)
        try:
            result = smoothic(
                f"{response} ~ .", frame, progress=False, **self.get_params()
            )
        except NoSpreadError as error:
            # scikit-learn expects a regressor to fit such data, so give the exact line.
            warn(f"{error} Using least squares instead, so result_ is None.")
            line = LinearRegression().fit(X, y)
            self.result_ = None
            self.coef_, self.intercept_ = line.coef_, float(line.intercept_)
            return self
        location = result.params["location"]
        self.result_, self.intercept_ = result, float(location.iloc[0])
        self.coef_ = location.reindex(features, fill_value=0.0).to_numpy()
        return self

    def predict(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """The means, and with ``return_std`` each row's standard deviation too."""
        check_is_fitted(self)
        X = validate_data(self, X, reset=False)
        mean = X @ self.coef_ + self.intercept_
        if not return_std:
            return mean
        if self.result_ is None:
            return mean, np.zeros(len(mean))
        return mean, self.result_.predict(self._frame(X), "sd").to_numpy()

    def _frame(self, X: Array) -> pd.DataFrame:
        default = [f"x{at}" for at in range(X.shape[1])]
        return pd.DataFrame(X, columns=getattr(self, "feature_names_in_", default))
