"""A scikit-learn regressor. Install it with the ``sklearn`` extra."""

from typing import Any, Self

import numpy as np
import pandas as pd

from smoothic._api import smoothic
from smoothic._core.checks import check_choice
from smoothic._core.errors import InputError, NoSpreadError
from smoothic._core.notes import warn
from smoothic._core.types import Array
from smoothic._frames.columns import is_factor, is_time
from smoothic._frames.frame import Frame
from smoothic._frames.missing import read_weights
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
    """``smoothic("y ~ .", ...)`` as a scikit-learn regressor.

    It takes a matrix, or a frame that may hold factors. ``smoothic`` has more on each
    parameter.

    Parameters
    ----------
    family : str or Family, default "sgnd"
        The error distribution, or "auto" to choose one.
    model : {"mpr", "spr"}, default "mpr"
        Whether the scale depends on the features, or is constant.
    criterion : {"bic", "aic", "ebic"} or float, default "bic"
        What the search minimizes.
    search : {"telescope", "exact", "stepwise", "none"}, default "telescope"
        How the features are selected.
    keep : list of str, or dict of lists, default ()
        Terms never dropped. A matrix's columns are named ``x0``, ``x1`` and so on.
    kappa : float, optional
        Fixes the SGND's shape.
    tau : float, optional
        The SGND's smoothing, 0.15 unless given.
    control : Control, optional
        Numerical settings.
    cov_type : {"model", "robust", "small-sample"}, default "model"
        The kind of standard errors in ``result_``.
    curves : bool, default False
        True fits ``y ~ s(.)``, which offers a curve in each numeric feature.
    weight_type : {"frequency", "sampling"}, optional
        What any ``sample_weight`` means. By default it is a frequency. For precision
        weights, which new rows need too, use ``smoothic`` itself.

    Attributes
    ----------
    result_ : SmoothicResult or None
        The whole fit, with its summary, plots and intervals. None if the features fit
        the response exactly.
    coef_ : ndarray
        The location's coefficients, one for each of ``coef_names_``; 0 if dropped.
    coef_names_ : list of str
        The features, or with factors or curves the columns made from them.
    intercept_ : float
        The location's intercept.
    n_features_in_ : int
        The number of columns that ``fit`` saw.
    feature_names_in_ : ndarray of str
        Their names, if they had any.

    Examples
    --------
    >>> from smoothic import load_diabetes
    >>> from smoothic.sklearn import SmoothicRegressor
    >>> data = load_diabetes()
    >>> X, y = data[["AGE", "BMI", "BP"]], data["Y"]
    >>> round(SmoothicRegressor("normal").fit(X, y).score(X, y), 2)
    0.4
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
        weight_type: Any = None,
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
        self.weight_type = weight_type

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, cluster: Any = None
    ) -> Self:
        """Select and fit the model.

        Parameters
        ----------
        X : array or DataFrame of shape (rows, features)
            A matrix, or a pandas or polars frame that may hold factors. Missing values
            are refused.
        y : array of shape (rows,)
            The response.
        sample_weight : array or str, optional
            How many times each row counts, unless ``weight_type`` says otherwise. Or
            the name of a column of X, which is then no feature.
        cluster : array or str, optional
            A label for each row, or likewise the name of a column of X.

        Returns
        -------
        SmoothicRegressor
            This estimator, fitted.

        Warns
        -----
        SmoothicWarning
            As ``smoothic`` does. Also if numeric features fit the response exactly:
            least squares is then used, and ``result_`` is None.

        Examples
        --------
        >>> from smoothic import load_diabetes
        >>> from smoothic.sklearn import SmoothicRegressor
        >>> data = load_diabetes()
        >>> X, y = data[["AGE", "BMI", "BP"]], data["Y"]
        >>> SmoothicRegressor("normal").fit(X, y).coef_.round(2).tolist()
        [0.0, 8.52, 1.38]
        """
        named = [v for v in (sample_weight, cluster) if isinstance(v, str)]
        # Read before they become floats, in which long identifiers would merge.
        exact = {
            name: Frame(X)[name].array
            for name in named
            if hasattr(X, "columns") and name in Frame(X)
        }
        self._has_labels, self._not_features = _has_labels(X), list(exact)
        if self._has_labels:
            validate_data(self, X, y, skip_check_array=True)
            check_consistent_length(X, y)
            self._names = Frame(X).names
            y = check_array(column_or_1d(y, warn=True), ensure_2d=False, input_name="y")
        else:
            X, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=3)
        frame, response = self._frame(X).copy(deep=False), "y"
        for name, values in exact.items():
            frame[name] = values
        features = list(frame.columns)
        while response in features:
            response += "_"
        options = self.get_params()
        formula = f"{response} ~ {'s(.)' if options.pop('curves') else '.'}"
        weights = _checked_weights(sample_weight, frame)
        if weights is None:
            del options["weight_type"]
        elif self.weight_type is not None:
            check_choice("weight_type", self.weight_type, ("frequency", "sampling"))
        if not isinstance(cluster, str | None):
            cluster = np.asarray(cluster)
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
            warn(
                "computed-response",
                f"{error} Using least squares instead, so result_ is None.",
            )
            is_feature = ~np.isin(features, named)
            line = LinearRegression().fit(
                X[:, is_feature], y, read_weights(weights, Frame(frame))
            )
            self.result_, self.coef_names_ = None, features
            self.coef_ = np.zeros(len(features))
            self.intercept_ = float(line.intercept_)
            self.coef_[is_feature] = line.coef_
            return self
        location = result.params["location"]
        self.result_, self.intercept_ = result, float(location.iloc[0])
        self.coef_names_ = (
            location.index[1:].tolist() if self._has_labels or self.curves else features
        )
        self.coef_ = location.reindex(self.coef_names_, fill_value=0.0).to_numpy()
        return self

    def predict(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """Predict the means, or the medians if the tails are too heavy for a mean.

        Parameters
        ----------
        X : array or DataFrame of shape (rows, features)
            With the columns that ``fit`` saw.
        return_std : bool, default False
            Whether to return each row's standard deviation too.

        Returns
        -------
        mean : ndarray of shape (rows,)
            The predictions.
        std : ndarray of shape (rows,)
            Only with ``return_std``. It is the response's spread, and not the mean's
            error. If the tails are too heavy to have one it is infinite, with a
            warning.

        Examples
        --------
        >>> from smoothic import load_diabetes
        >>> from smoothic.sklearn import SmoothicRegressor
        >>> data = load_diabetes()
        >>> X, y = data[["AGE", "BMI", "BP"]], data["Y"]
        >>> SmoothicRegressor("normal").fit(X, y).predict(X[:2]).round(1).tolist()
        [209.7, 100.9]
        """
        check_is_fitted(self)
        X = self._with_placeholders(X)
        if self._has_labels and not hasattr(X, "columns"):
            X = check_array(
                X if hasattr(X, "shape") else np.asarray(X, object),
                dtype=None,
                ensure_all_finite=False,
            )
        X = validate_data(self, X, reset=False, skip_check_array=self._has_labels)
        if self.result_ is None:
            mean = X @ self.coef_ + self.intercept_
            return (mean, np.zeros(len(mean))) if return_std else mean
        frame, result = self._frame(X), self.result_
        which = "mean" if _has_moment(result, 1) else "median"
        centre = result.predict(frame, which).to_numpy(copy=True)
        if not return_std:
            return centre
        if _has_moment(result, 2):
            return centre, result.predict(frame, "sd").to_numpy(copy=True)
        warn(
            "undefined-answer",
            "The fitted tails are so heavy that the standard deviation is infinite.",
            "For the spread, call result_.predict_interval() on the features.",
        )
        return centre, np.where(np.isnan(centre), np.nan, np.inf)

    def _with_placeholders(self, X: Any) -> Any:
        """Add any missing column of weights or clusters, as scikit-learn expects."""
        named = getattr(self, "_not_features", [])  # a pickle from 0.2.0 lacks it
        names = list(getattr(self, "feature_names_in_", ()))
        if named and isinstance(X, pd.DataFrame) and {*X.columns, *named} == {*names}:
            features = X.drop(columns=named, errors="ignore")
            return features.reindex(columns=names, fill_value=0.0)
        return X

    def _frame(self, X: Any) -> pd.DataFrame:
        if self._has_labels and hasattr(X, "columns"):
            table = Frame(X)
            return pd.DataFrame({name: table[name].array for name in table.names})
        default = [f"x{at}" for at in range(X.shape[1])]
        if self._has_labels:  # a pickle from release 0.2.0 lacks the names
            default = getattr(self, "_names", default)
        return pd.DataFrame(X, columns=getattr(self, "feature_names_in_", default))


def _checked_weights(sample_weight: Any, frame: pd.DataFrame) -> Any:
    """Return weights as ``smoothic`` takes them: None, a name, or an array."""
    weights = sample_weight
    if not isinstance(weights, str | None):
        weights = np.asarray(weights)
        weights = np.full(len(frame), weights) if weights.ndim == 0 else weights
    if weights is not None and not np.any(read_weights(weights, Frame(frame))):
        raise InputError("Every sample_weight is zero. Give some rows a positive one.")
    return weights


def _has_moment(result: SmoothicResult, order: int) -> bool:
    record = result._record
    moment = record.family.absolute_moment(order, record.shapes)
    return bool(np.isfinite(moment).all())


def _has_labels(X: Any) -> bool:
    if not hasattr(X, "columns"):
        return False
    table = Frame(X)
    return any(is_factor(c) or is_time(c) for c in map(table.column, table.names))
