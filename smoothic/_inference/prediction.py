"""Predictive distributions and residuals."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothic._core.checks import check_choice, check_flag, check_number
from smoothic._core.errors import InputError, warn
from smoothic._core.types import Array
from smoothic._core.wording import listing
from smoothic._design.new_rows import NewRows, RowSource
from smoothic._design.response import required_transform
from smoothic._design.transform import Transform
from smoothic._inference.delta_method import standard_errors
from smoothic._inference.extrapolation import warn_of_far_rows, warn_of_far_scales
from smoothic._inference.linear import LinearPredictors
from smoothic._inference.quantities import error_law, quantity
from smoothic._inference.residual_pool import normal_scores
from smoothic._inference.wald import critical_value
from smoothic._model.record import Record
from smoothic._solver.linalg import quadratic_forms

_WHICH = ("mean", "median", "location", "sd", "scale", "kappa", "df", "skew")
# Plain prediction intervals run narrow below the first of these, and in a small sample
# below the second too (docs/performance.md).
_ROWS_PER_PARAMETER, _SMALL_SAMPLE = (8, 40), 150


class Predictor:
    """A record's predictions for some rows, or with None for the fitted ones."""

    def __init__(self, record: Record, source: RowSource | None = None) -> None:
        self._record, self._family = record, record.family
        self._linear = LinearPredictors(record, source)
        self.index = self._linear.index

    @classmethod
    def of(cls, record: Record, data: Any) -> Self:
        return cls(record, None if data is None else NewRows(record.design, data))

    @cached_property
    def location(self) -> Array:
        return self._linear["location"]

    @cached_property
    def log_variance(self) -> Array:
        return self._linear["scale"]

    @cached_property
    def scale(self) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.log_variance / 2)

    @cached_property
    def shapes(self) -> list[Any]:
        return [
            shape.clipped(self._linear[shape.part]) for shape in self._family.shapes
        ]

    @property
    def eta(self) -> list[Any]:
        return [self.location, self.log_variance, *self.shapes]

    @cached_property
    def uncertain(self) -> tuple[Array, Array]:
        """The location and scale for a calibrated prediction.

        The scale is never below the plain one, and takes in the location's standard
        error. The location moves so that the mean does not.
        """
        record, log_variance = self._record, self.log_variance
        # An extrapolated small scale is not trusted. An offset is known, so it is.
        fitted, offset = record.fitted("scale"), np.zeros(1)
        if record.design.part("scale").offsets:
            fitted = fitted - LinearPredictors(record).rows("scale").offset
            offset = self._linear.rows("scale").offset
        standard = self._family.standard(self.shapes)
        # Half the width of the central 68% stands in for a standard deviation.
        width = (standard.ppf(0.8413) - standard.ppf(0.1587)) / 2
        mean = np.nan_to_num(self._family.mean(self.shapes))
        with np.errstate(over="ignore", invalid="ignore"):
            floored = np.exp(np.maximum(log_variance, fitted.min() + offset) / 2)
            scale = np.hypot(floored, self._location_error / width)
            growth = np.where(np.isinf(scale), 0.0, scale - self.scale)
        return self.location - growth * mean, scale

    def predict(self, which: str, back_transform: bool = False) -> pd.Series:
        check_choice("which", which, _WHICH)
        transform = self._transform(back_transform)
        if which == "scale" and back_transform:
            raise InputError("The scale has no back-transform. Use which='sd'.")
        is_centre = which in ("mean", "median") and self._family.is_symmetric
        is_location = which == "location" or (
            is_centre and (which == "median" or not transform.curve)
        )
        if which == "scale":  # the location's columns are not needed
            warn_of_far_scales(self._linear)
        elif which in _WHICH[:4]:
            warn_of_far_rows(self._linear, transform, has_spread=not is_location)
        if which == "scale":
            values = self.scale
        elif which not in _WHICH[:4]:
            values = self._shape(which)
        elif which == "location" or (is_centre and which == "median"):
            values = transform.inverse(self.location)
        elif is_centre and not transform.curve:  # the scale's columns are not needed
            values = transform.inverse(
                self.location + self._existing(which, self._family.mean(self.shapes))
            )
        else:
            values = self._existing(
                which, self._value(0.5 if which == "median" else which, back_transform)
            )
        result = pd.Series(values, self.index, name=which, copy=True)
        if transform.curve and which in ("mean", "sd"):
            result.attrs["method"] = "smearing: an average over the residuals"
        return result

    def quantiles(self, levels: Any, back_transform: bool = False) -> pd.DataFrame:
        levels = [
            check_number("A quantile", q, 0, 1)
            for q in np.ravel(np.asarray(levels, object))
        ]
        warn_of_far_rows(self._linear, self._transform(back_transform), True)
        columns = {level: self._value(level, back_transform) for level in levels}
        return pd.DataFrame(columns, self.index)

    def interval(self, level: float, kind: str, back_transform: bool) -> pd.DataFrame:
        check_choice("kind", kind, ("prediction", "confidence"))
        tail = (1 - check_number("level", level, 0, 1)) / 2
        if kind == "prediction":
            _warn_of_few_rows(self._record)
            return self.quantiles([tail, 1 - tail], back_transform).set_axis(
                ["lower", "upper"], axis=1
            )
        transform = self._transform(back_transform)
        mean = self.predict("mean", back_transform).to_numpy()
        if transform.curve or not self._family.is_symmetric:
            errors = standard_errors(
                quantity(self._record, "mean", back_transform),
                self.eta,
                self._linear.matrices,
            )
        else:  # the scale's columns are not needed
            errors = self._location_error / abs(transform.outer[0])
        margin = critical_value(2 * tail, self._record.wald_df) * errors
        # On the fitted scale the estimate is nearly normal, and no limit is impossible.
        steps = np.multiply.outer([-1, 1], margin * np.exp(transform.log_slope(mean)))
        limits = np.sort(transform.inverse(transform.forward(mean) + steps), axis=0)
        return pd.DataFrame(limits.T, self.index, ["lower", "upper"])

    def distribution(self, back_transform: bool = False) -> Any:
        errors, transform = error_law(self._record), self._transform(back_transform)
        warn_of_far_rows(self._linear, transform, has_spread=True)
        is_plain = self._record.calibration is None
        arguments = [
            *((self.location, self.scale) if is_plain else self.uncertain),
            *self.shapes,
        ]
        if len(self.index) == 1:  # SciPy's expect() and the like want plain numbers
            arguments = [np.ravel(argument)[0] for argument in arguments]
        location, scale, *shapes = arguments
        if transform == Transform():
            return errors.distribution(location, scale, shapes)
        from smoothic._inference.transformed import back_transformed

        return back_transformed(errors, transform, location, scale, shapes)

    @cached_property
    def _location_error(self) -> Array:
        matrix = self._linear.rows("location").matrix
        covariance = self._record.usable_covariance[: len(matrix), : len(matrix)]
        return np.sqrt(quadratic_forms(covariance, matrix))

    def _value(self, which: str | float, back_transform: bool) -> Array:
        eta = self.eta
        is_smeared = isinstance(which, str) and self._transform(back_transform).curve
        if self._record.calibration and which != "mean" and not is_smeared:
            eta[:2] = self.uncertain[0], 2 * np.log(self.uncertain[1])
        values = quantity(self._record, which, back_transform)(eta)
        if self._record.calibration and which == "sd" and is_smeared:
            # The residuals are not widened, so it grows as the fitted sd does.
            widening = error_law(self._record).sd_factor
            return values * widening * self.uncertain[1] / self.scale
        return values

    def _transform(self, back_transform: bool) -> Transform:
        is_wanted = check_flag("back_transform", back_transform)
        return required_transform(self._record.design) if is_wanted else Transform()

    def _existing(self, name: str, values: Any) -> Any:
        order = {"mean": 1, "sd": 2}.get(name)
        if order and not np.isfinite(values).all():
            known = [np.extract(np.isfinite(shape), shape) for shape in self.shapes]
            is_aligned = len({len(shape) for shape in known} - {1}) <= 1
            if (
                is_aligned
                and not np.isfinite(self._family.absolute_moment(order, known)).all()
            ):
                warn(
                    f"The fitted tails are so heavy that the {name} does not exist. "
                    "Use which='median', or predict_quantiles()."
                )
            elif np.isinf(values).any():
                warn(
                    f"The {name} is infinite in some rows, where the fit allows an "
                    "infinite response. Use which='median', or predict_quantiles()."
                )
        return values

    def _shape(self, name: str) -> Any:
        values = self._family.values(self.shapes)
        if name == "skew" and self._family.is_symmetric:
            return 0.0
        if name not in values:
            raise InputError(
                f"The {self._family.name} family has no {name}. Choose from "
                f"{listing([*_WHICH[:5], *values])}."
            )
        return values[name]


def _warn_of_few_rows(record: Record) -> None:
    rows, count = record.nobs, record.parameter_count
    least, most = (each * count for each in _ROWS_PER_PARAMETER)
    is_few = rows < least or rows <= min(most, _SMALL_SAMPLE)
    if is_few and record.calibration is None:
        warn(
            f"With {rows:g} rows for {count} parameters these intervals are too "
            "narrow, as they take the selection and the estimates as known. Use "
            "fit.calibrate().predict_interval() instead."
        )


def residuals(record: Record, kind: str) -> pd.Series:
    """Those of the fit itself, whether or not it has been calibrated."""
    check_choice("kind", kind, ("response", "standardized", "quantile"))
    fitted, y = Predictor(replace(record, calibration=None)), record.design.y
    if kind == "quantile":
        law = record.family.standard(fitted.shapes)
        scores = normal_scores(law, (y - fitted.location) / fitted.scale)
        return pd.Series(scores, fitted.index, name=kind)
    values = y - fitted.predict("mean")
    if kind == "standardized":
        spread = fitted.predict("sd").to_numpy()
        values = values / np.where(np.isfinite(spread), spread, np.nan)
    return values.rename(kind)
