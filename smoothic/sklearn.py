"""A scikit-learn regressor. Install it with the ``sklearn`` extra."""

from typing import Any, Self

import numpy as np
import pandas as pd

from smoothic._api import smoothic
from smoothic._core.errors import InputError, NoSpreadError, warn
from smoothic._core.types import Array
from smoothic._design.columns import is_factor
from smoothic._design.frame import Frame
from smoothic._results.fit import SmoothicResult

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.linear_model import LinearRegression
    from sklearn.utils.validation import (
        check_array,
        check_consistent_length,
        check_is_fitted,
        column_or_1d,
        validate_data,
    )
except ImportError as error:
    raise ImportError(
        "smoothic.sklearn needs scikit-learn 1.6 or later: pip install -U scikit-learn"
    ) from error

__all__ = ["SmoothicRegressor"]


class SmoothicRegressor(RegressorMixin, BaseEstimator):
    """``smoothic("y ~ .", ...)`` on a matrix, or on a frame that may hold factors.

    See ``smoothic`` for the parameters. ``curves=True`` fits ``y ~ s(.)``.

    Attributes:
        result_: The SmoothicResult, with the summary, plots and intervals; None
            if the features fit the response exactly.
        coef_: The location's coefficients; 0 for a dropped feature. With factors or
            curves there is one for each name in ``coef_names_``.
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
        cov_type: Any = "model",
        curves: bool = False,
    ) -> None:
        self.family = family
        self.model = model
        self.criterion = criterion
        self.search = search
        self.keep = keep
        self.kappa = kappa
        self.tau = tau
        self.control = control
        self.cov_type = cov_type
        self.curves = curves

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, cluster: Any = None
    ) -> Self:
        """``sample_weight`` counts repeated rows. ``cluster`` labels each row."""
        self._has_labels = _has_labels(X)
        if self._has_labels:
            validate_data(self, X, y, skip_check_array=True)
            check_consistent_length(X, y)
            y = check_array(column_or_1d(y, warn=True), ensure_2d=False, input_name="y")
        else:
            X, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=3)
        frame, response = self._frame(X), "y"
        features = list(frame.columns)
        while response in features:
            response += "_"
        options = self.get_params()
        formula = f"{response} ~ {'s(.)' if options.pop('curves') else '.'}"
        weights, cluster = (
            v if v is None else np.asarray(v) for v in (sample_weight, cluster)
        )
        if weights is not None and weights.ndim == 0:
            weights = np.full(len(frame), weights)
        if weights is not None and not weights.any():
            raise InputError(
                "Every sample_weight is zero. Give some rows a positive one."
            )
        data = frame.assign(**{response: np.asarray(y, dtype=float)})
        try:
            result = smoothic(
                formula,
                data,
                weights=weights,
                cluster=cluster,
                missing="raise",
                progress=False,
                **options,
            )
        except NoSpreadError as error:
            if self._has_labels:
                raise
            # scikit-learn expects a regressor to fit such data, so give the exact line.
            warn(f"{error} Using least squares instead, so result_ is None.")
            line = LinearRegression().fit(X, y, weights)
            self.result_, self.coef_names_ = None, features
            self.coef_, self.intercept_ = line.coef_, float(line.intercept_)
            return self
        location = result.params["location"]
        self.result_, self.intercept_ = result, float(location.iloc[0])
        self.coef_names_ = (
            location.index[1:].tolist() if self._has_labels or self.curves else features
        )
        self.coef_ = location.reindex(self.coef_names_, fill_value=0.0).to_numpy()
        return self

    def predict(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """The means, and with ``return_std`` each row's standard deviation too."""
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, skip_check_array=self._has_labels)
        if self.result_ is None:
            mean = X @ self.coef_ + self.intercept_
            return (mean, np.zeros(len(mean))) if return_std else mean
        frame = self._frame(X)
        mean = self.result_.predict(frame).to_numpy(copy=True)
        return (
            (mean, self.result_.predict(frame, "sd").to_numpy(copy=True))
            if return_std
            else mean
        )

    def _frame(self, X: Any) -> pd.DataFrame:
        if self._has_labels:
            table = Frame(X)
            return pd.DataFrame({name: table[name].array for name in table.names})
        default = [f"x{at}" for at in range(X.shape[1])]
        return pd.DataFrame(X, columns=getattr(self, "feature_names_in_", default))


def _has_labels(X: Any) -> bool:
    if not hasattr(X, "columns"):
        return False
    table = Frame(X)
    return any(is_factor(table.column(name)) for name in table.names)
