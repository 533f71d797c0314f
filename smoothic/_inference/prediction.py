"""Predictive distributions and residuals."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothic._core.checks import check_choice, check_flag, check_number
from smoothic._core.errors import InputError, hushed, warn
from smoothic._core.types import Array
from smoothic._core.wording import listing
from smoothic._design.columns import row_name
from smoothic._design.new_rows import EvaluatedRows, NewRows, PartRows, Source
from smoothic._design.response import Transform, required_transform
from smoothic._inference.quantities import error_law, normal_scores, quantity, slopes
from smoothic._inference.wald import critical_value
from smoothic._model.record import Record
from smoothic._selection.leverage import quadratic_forms

_WHICH = ("mean", "median", "location", "sd", "scale", "kappa", "df", "skew")
_FAR = 3.0  # times the largest fitted scale, or a third of the smallest


class Predictor:
    """A record's predictions for some rows, or with None for the fitted ones.

    Each part is computed when first needed, so only the columns in use must be present.
    """

    def __init__(self, record: Record, source: Source | None = None) -> None:
        self._record, self._family, self._source = (
            record,
            record.estimates.family,
            source,
        )
        self.index = (source or record.design.rows).index.copy()
        self._parts: dict[str, PartRows] = {}

    @classmethod
    def of(cls, record: Record, data: Any) -> Self:
        return cls(record, None if data is None else NewRows(record.design, data))

    @cached_property
    def location(self) -> Array:
        return self._linear("location")

    @cached_property
    def log_variance(self) -> Array:
        values, fitted = self._linear("scale"), self._record.fitted("scale")
        with np.errstate(over="ignore"):
            beyond = np.exp(
                np.maximum(values - fitted.max(), fitted.min() - values) / 2
            )
        if (is_far := beyond > _FAR).any():
            warn(
                f"In {is_far.sum()} of the rows, first in "
                f"{row_name(self.index, int(is_far.argmax()))}, the scale is "
                f"extrapolated up to {np.nanmax(beyond):.3g} times beyond any fitted "
                "one. Check their covariates, and distrust their intervals."
            )
        return values

    @cached_property
    def scale(self) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.log_variance / 2)

    @cached_property
    def shapes(self) -> list[Any]:
        return [
            shape.clipped(self._linear(shape.part)) for shape in self._family.shapes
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
            fitted = fitted - Predictor(record)._part("scale").offset
            offset = self._part("scale").offset
        standard = self._family.standard(self.shapes)
        # Half the width of the central 68% stands in for a standard deviation.
        width = (standard.ppf(0.8413) - standard.ppf(0.1587)) / 2
        mean = np.nan_to_num(self._family.mean(self.shapes))
        with np.errstate(over="ignore", invalid="ignore"):
            floored = np.exp(np.maximum(log_variance, fitted.min() + offset) / 2)
            scale = np.hypot(floored, np.sqrt(self.variance([1.0])) / width)
            growth = np.where(np.isinf(scale), 0.0, scale - self.scale)
        return self.location - growth * mean, scale

    def predict(self, which: str, back_transform: bool = False) -> pd.Series:
        check_choice("which", which, _WHICH)
        transform = self._transform(back_transform)
        if which == "scale" and back_transform:
            raise InputError("The scale has no back-transform. Use which='sd'.")
        is_centre = which in ("mean", "median") and self._family.is_symmetric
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
        self._transform(back_transform)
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
        transform, mean = (
            self._transform(back_transform),
            self.predict("mean", back_transform).to_numpy(),
        )
        if transform.curve or not self._family.is_symmetric:
            gradient = slopes(
                quantity(self._record, "mean", back_transform), self.eta, self.scale
            )
        else:
            gradient = [np.array(1 / transform.outer[0])]
        margin = critical_value(2 * tail, self._record.wald_df) * np.sqrt(
            self.variance(gradient)
        )
        limits = np.array([mean - margin, mean + margin])
        if transform.curve == "log":  # symmetric where the estimate is nearly normal
            steps = np.multiply.outer(
                [-1, 1], margin * np.exp(transform.log_slope(mean))
            )
            limits = np.sort(transform.inverse(transform.forward(mean) + steps), axis=0)
        return pd.DataFrame(limits.T, self.index, ["lower", "upper"])

    def distribution(self, back_transform: bool = False) -> Any:
        errors, transform = error_law(self._record), self._transform(back_transform)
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

    def gradient(self, by_predictor: Sequence[Any]) -> Array:
        """From derivatives in the first few predictors, those in their coefficients."""
        pairs = zip(self._family.parts, by_predictor, strict=False)
        return np.vstack([self._part(name).matrix * slope for name, slope in pairs])

    def variance(self, by_predictor: Sequence[Any]) -> Array:
        """Each row's, by the delta method."""
        gradient = self.gradient(by_predictor)
        size = len(gradient)
        return quadratic_forms(self._record.usable_covariance[:size, :size], gradient)

    def _value(self, which: str | float, back_transform: bool) -> Array:
        eta, is_smeared = (
            self.eta,
            isinstance(which, str) and self._transform(back_transform).curve,
        )
        if self._record.calibration and which != "mean" and not is_smeared:
            eta[:2] = self.uncertain[0], 2 * np.log(self.uncertain[1])
        return quantity(self._record, which, back_transform)(eta)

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

    def _part(self, name: str) -> PartRows:
        record = self._record
        if name not in self._parts:
            is_used, source = (
                record.estimates.is_estimated[record.spans[name]],
                self._source,
            )
            if source is None:
                with hushed():
                    values = record.design.values(
                        record.design.part(name).using(is_used).variables,
                        record.design.rows,
                    )
                source = EvaluatedRows(record.design, values, values, self.index)
            self._parts[name] = source.part(name, is_used)
        return self._parts[name]

    def _linear(self, name: str) -> Any:
        record = self._record
        is_constant = name not in ("location", "scale") and not record.varies(name)
        if self._source is None or is_constant:
            return copy.copy(record.fitted(name))
        span, (matrix, offset) = record.spans[name], self._part(name)
        return (
            record.estimates.coefficients[span][record.estimates.is_estimated[span]]
            @ matrix
            + offset
        )


def _warn_of_few_rows(record: Record) -> None:
    rows, count = record.nobs, record.parameter_count
    if record.calibration is None and (
        rows < 8 * count or rows <= min(40 * count, 150)
    ):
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
        return pd.Series(
            normal_scores(fitted.distribution(), y), fitted.index, name=kind
        )
    values = y - fitted.predict("mean")
    if kind == "standardized":
        spread = fitted.predict("sd").to_numpy()
        values = values / np.where(np.isfinite(spread), spread, np.nan)
    return values.rename(kind)
