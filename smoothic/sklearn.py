"""A scikit-learn regressor. Install it with the ``sklearn`` extra."""

from typing import Any, Self

import numpy as np
import pandas as pd

from smoothic._api import smoothic
from smoothic._types import Array

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "smoothic.sklearn needs scikit-learn 1.6 or later: pip install -U scikit-learn"
    ) from error

__all__ = ["SmoothicRegressor"]


class SmoothicRegressor(RegressorMixin, BaseEstimator):
    """``smoothic("y ~ .", ...)`` on a numeric matrix; see there for the parameters.

    Attributes:
        result_: The SmoothicResult, with the summary, plots and intervals.
        coef_: The location's coefficients; 0 for a dropped feature.
        intercept_: The location's intercept.
    """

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
        self.result_ = smoothic(
            f"{response} ~ .", frame, progress=False, **self.get_params()
        )
        location = self.result_.params["location"]
        self.intercept_ = float(location.iloc[0])
        self.coef_ = location.reindex(features, fill_value=0.0).to_numpy()
        return self

    def predict(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """The means, and with ``return_std`` each row's standard deviation too."""
        check_is_fitted(self)
        frame = self._frame(validate_data(self, X, reset=False))
        mean = self.result_.predict(frame).to_numpy()
        return (
            (mean, self.result_.predict(frame, "sd").to_numpy()) if return_std else mean
        )

    def _frame(self, X: Array) -> pd.DataFrame:
        default = [f"x{at}" for at in range(X.shape[1])]
        return pd.DataFrame(X, columns=getattr(self, "feature_names_in_", default))
