"""Predictive distributions and residuals."""

import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothic._core.checks import check_choice, check_number
from smoothic._core.errors import InputError
from smoothic._core.notes import hushed, warn
from smoothic._core.types import Array
from smoothic._core.wording import listing
from smoothic._design.new_rows import NewRows, RowSource
from smoothic._design.response import transform_to_undo
from smoothic._design.transform import Transform
from smoothic._inference.wald import critical_value
from smoothic._model.record import Record
from smoothic._prediction.delta_method import Quantity, standard_errors
from smoothic._prediction.extrapolation import warn_of_far_rows, warn_of_far_scales
from smoothic._prediction.linear import LinearPredictors
from smoothic._prediction.negative_limits import warn_of_negative_limits
from smoothic._prediction.quantities import (
    checked_quantity,
    error_law,
    limits,
    quantity,
)
from smoothic._prediction.smearing import Smeared
from smoothic._prediction.smearing_doubts import USE_QUANTILES, warn_of_odd_moments
from smoothic._solver.linalg import quadratic_forms

_WHICH = ("mean", "median", "location", "sd", "scale", "kappa", "df", "skew")
# Plain prediction intervals run narrow below the first of these, and in a small sample
# below the second too (docs/performance.md).
_ROWS_PER_PARAMETER, _SMALL_SAMPLE = (8, 40), 150


class Predictor:
    """A record's predictions for some rows, or with None for the fitted ones."""

    def __init__(self, record: Record, source: RowSource | None = None) -> None:
        self._record, self._family = record, record.family
        self.linear = LinearPredictors(record, source)
        self.index = self.linear.index
        self._smeared: dict[str, Smeared] = {}  # kept, as each pools the residuals

    @classmethod
    def of(cls, record: Record, data: Any) -> Self:
        return cls(record, None if data is None else NewRows(record.design, data))

    @cached_property
    def location(self) -> Array:
        return self.linear["location"]

    @cached_property
    def log_variance(self) -> Array:
        return self.linear["scale"]

    @cached_property
    def scale(self) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.log_variance / 2)

    @cached_property
    def shapes(self) -> list[Any]:
        return [shape.clipped(self.linear[shape.part]) for shape in self._family.shapes]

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
            offset = self.linear.rows("scale").offset
        standard = self._family.standard(self.shapes)
        # Half the width of the central 68% stands in for a standard deviation.
        width = (standard.ppf(0.8413) - standard.ppf(0.1587)) / 2
        mean = np.nan_to_num(self._family.mean(self.shapes))
        with np.errstate(over="ignore", invalid="ignore"):
            floored = np.exp(np.maximum(log_variance, fitted.min() + offset) / 2)
            scale = np.hypot(floored, self._location_error / width)
            growth = np.where(np.isinf(scale), 0.0, scale - self.scale)
        return self.location - growth * mean, scale

    @property
    def location_and_scale(self) -> tuple[Array, Array]:
        """Those of the predictive distribution."""
        is_plain = self._record.calibration is None
        return (self.location, self.scale) if is_plain else self.uncertain

    def predict(self, which: str, back_transform: bool = False) -> pd.Series:
        check_choice("which", which, _WHICH)
        transform = self._transform(back_transform)
        if which == "scale" and back_transform:
            raise InputError("The scale has no back-transform. Use which='sd'.")
        is_centre = which in ("mean", "median") and self._family.is_symmetric
        is_centre &= not self._record.is_as_recorded
        is_location = which == "location" or (
            is_centre and (which == "median" or not transform.curve)
        )
        if which == "scale":  # the location's columns are not needed
            warn_of_far_scales(self.linear)
        elif which in _WHICH[:4]:
            warn_of_far_rows(self.linear, transform, has_spread=not is_location)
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
        if which not in ("mean", "sd") or not transform.curve:
            return result
        if isinstance(smeared := self._quantity(which, back_transform), Smeared):
            result.attrs["method"] = "smearing: an average over the residuals"
            quantile = partial(self._value, back_transform=True)
            warn_of_odd_moments(smeared, self.linear, values, quantile)
        else:
            result.attrs["method"] = "the family's own, as the long tail is censored"
            _warn_of_unseen_tail(self._record, transform, result)
        return result

    def quantiles(self, levels: Any, back_transform: bool = False) -> pd.DataFrame:
        levels = [
            check_number("A quantile", q, 0, 1)
            for q in np.ravel(np.asarray(levels, object))
        ]
        warn_of_far_rows(self.linear, self._transform(back_transform), True)
        columns = {level: self._value(level, back_transform) for level in levels}
        return pd.DataFrame(columns, self.index)

    def interval(
        self, level: float, kind: str, which: str | float, back_transform: bool
    ) -> pd.DataFrame:
        check_choice("kind", kind, ("prediction", "confidence"))
        tail = (1 - check_number("level", level, 0, 1)) / 2
        if kind == "confidence":
            return self.confidence(level, which, back_transform)
        if not isinstance(which, str) or which != "mean":
            raise InputError(
                "A prediction interval is for the response itself. For an interval "
                f"around which={which!r}, pass kind='confidence'."
            )
        _warn_of_few_rows(self._record)
        ends = self.quantiles([tail, 1 - tail], back_transform)
        ends = ends.set_axis(["lower", "upper"], axis=1)
        warn_of_negative_limits(self._record.design, ends["lower"], back_transform)
        return ends

    def confidence(
        self, level: float, which: str | float, back_transform: bool
    ) -> pd.DataFrame:
        """For the mean, the median, the sd or a quantile, by the delta method."""
        which, transform = checked_quantity(which), self._transform(back_transform)
        alpha = 1 - check_number("level", level, 0, 1)
        reach = critical_value(alpha, self._record.wald_df) * np.array([[-1], [1]])
        plain = copy.copy(self)
        plain._record = replace(self._record, calibration=None)
        ends = plain._confidence_limits(reach, which, transform)
        if self._record.calibration and which != "mean":
            # Calibration moves the answer. The interval goes with it, and also keeps
            # its old ground, which is where the true value lies.
            with hushed():
                new, old = (p._value(which, back_transform) for p in (self, plain))
            both = np.vstack([ends, ends + (new - old)])
            ends = np.array([both.min(axis=0), both.max(axis=0)])
            ends = np.clip(
                ends, *((0, None) if which == "sd" else self._range(transform))
            )
        return pd.DataFrame(ends.T, self.index, ["lower", "upper"])

    def _range(self, transform: Transform) -> tuple[Any, Any]:
        """The least and the greatest response that is predicted."""
        if not self._piles:
            return transform.domain
        first, second = map(transform.inverse, self._piles)
        return (first, second) if transform.is_increasing else (second, first)

    @cached_property
    def _piles(self) -> list[Any]:
        return limits(self.linear)

    def _confidence_limits(
        self, reach: Array, which: str | float, transform: Transform
    ) -> Array:
        """They are symmetric where the estimate is nearly normal: on the fitted scale,
        or for an sd in logs. No limit is then impossible."""
        is_back = transform != Transform()
        if self._piles and not isinstance(which, str):
            unlimited = copy.copy(self)
            unlimited._record = replace(self._record, is_as_recorded=False)
            unlimited._piles = []
            ends = unlimited._confidence_limits(reach, which, transform)
            return np.clip(ends, *self._range(transform))
        is_moment = which == "sd" or (
            which == "mean" and bool(transform.curve or self._piles)
        )
        if is_moment:
            value = self.predict(str(which), is_back).to_numpy()
            errors = self._errors(which, is_back)
            if which == "sd":
                return _between(0.0, np.inf, value, reach * errors)
            if self._piles:
                return _between(*self._range(transform), value, reach * errors)
            centre = transform.forward(value)
            errors = errors * np.exp(transform.log_slope(value))
        elif self._family.is_symmetric and which in ("mean", 0.5):
            # The scale's columns are not needed.
            value = self.predict("mean" if which == "mean" else "median", is_back)
            centre = np.where(np.isnan(value), np.nan, self.location)
            errors = self._location_error
        else:
            warn_of_far_rows(self.linear, transform, has_spread=True)
            if not (isinstance(which, str) or transform.is_increasing):
                which = 1 - which
            centre = self._existing(str(which), self._value(which, False))
            errors = self._errors(which, False)
        return np.sort(transform.inverse(centre + reach * errors), axis=0)

    def _errors(self, which: str | float, back_transform: bool) -> Array:
        function = self._quantity(which, back_transform)
        with np.errstate(invalid="ignore"):  # a moment may be infinite
            return standard_errors(
                function, self.eta + self._piles, self.linear.matrices
            )

    def distribution(self, back_transform: bool = False) -> Any:
        errors, transform = error_law(self._record), self._transform(back_transform)
        warn_of_far_rows(self.linear, transform, has_spread=True)
        arguments = [*self.location_and_scale, *self.shapes, *self._piles]
        if len(self.index) == 1:  # SciPy's expect() and the like want plain numbers
            arguments = [np.ravel(argument)[0] for argument in arguments]
        location, scale, *shapes = arguments
        if self._piles:
            from smoothic._prediction.clipped import clipped_distribution

            ordered = [*shapes[:-2], location, scale, *shapes[-2:]]
            return clipped_distribution(errors, transform, ordered)
        if transform == Transform():
            return errors.distribution(location, scale, shapes)
        from smoothic._prediction.transformed import back_transformed

        return back_transformed(errors, transform, location, scale, shapes)

    @cached_property
    def _location_error(self) -> Array:
        matrix = self.linear.rows("location").matrix
        covariance = self._record.usable_covariance[: len(matrix), : len(matrix)]
        return np.sqrt(quadratic_forms(covariance, matrix))

    def _quantity(self, which: str | float, back_transform: bool) -> Quantity:
        found = quantity(self._record, which, back_transform)
        if isinstance(found, Smeared):
            return self._smeared.setdefault(found.which, found)
        return found

    def _value(self, which: str | float, back_transform: bool) -> Array:
        eta = self.eta
        is_smeared = isinstance(which, str) and self._transform(back_transform).curve
        if self._record.calibration and which != "mean" and not is_smeared:
            eta[:2] = self.uncertain[0], 2 * np.log(self.uncertain[1])
        values = self._quantity(which, back_transform)(eta + self._piles)
        if self._record.calibration and which == "sd" and is_smeared:
            # The residuals are not widened, so it grows as the fitted sd does.
            widening = error_law(self._record).sd_factor
            return values * widening * self.uncertain[1] / self.scale
        return values

    def _transform(self, back_transform: bool) -> Transform:
        return transform_to_undo(self._record.design, back_transform)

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
                    "undefined-answer",
                    f"The fitted tails are so heavy that the {name} does not exist. "
                    f"{USE_QUANTILES}",
                )
            elif np.isinf(values).any():
                warn(
                    "undefined-answer",
                    f"The {name} is infinite in some rows, as their fitted tail is too "
                    f"heavy in the response's own units. {USE_QUANTILES}",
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


def _between(low: Any, high: Any, value: Array, steps: Array) -> Array:
    """The value after each step, taken in the logs of its distances to the ends."""
    with np.errstate(all="ignore"):
        above, below = value - low, high - value
        growth = np.exp(steps / above + steps / below)
        moved = np.select(
            [np.isinf(low) & np.isinf(high), np.isinf(high), np.isinf(low)],
            [value + steps, low + above * growth, high - below / growth],
            low + (high - low) / (1 + below / above / growth),
        )
    return np.where((above <= 0) | (below <= 0), value, moved)


def _warn_of_unseen_tail(
    record: Record, transform: Transform, values: pd.Series
) -> None:
    seen = transform.inverse(record.design.y)
    reach = np.ptp(seen) if values.name == "sd" else np.abs(seen).max()
    if (is_far := np.isfinite(values) & (values.abs() > reach)).any():
        warn(
            "unstable-average",
            f"In {is_far.sum()} of the rows the {values.name} exceeds all that was "
            "observed. It rests on the family's tail beyond the censoring, which no "
            f"row can check. {USE_QUANTILES}",
        )


def warn_of_uncertain_scales(record: Record) -> None:
    """With few rows, a changing scale is far too small in some of them."""
    rows, count = record.nobs, record.parameter_count
    is_few = rows < _ROWS_PER_PARAMETER[0] * count
    if is_few and record.labels["scale"] and record.calibration is None:
        warn(
            "narrow-intervals",
            f"With {rows:g} rows for {count} parameters and a changing scale, some "
            "rows' distributions may be far too narrow. Predict from fit.calibrate() "
            "instead.",
        )


def _warn_of_few_rows(record: Record) -> None:
    rows, count = record.nobs, record.parameter_count
    least, most = (each * count for each in _ROWS_PER_PARAMETER)
    is_few = rows < least or rows <= min(most, _SMALL_SAMPLE)
    if is_few and record.calibration is None:
        warn(
            "narrow-intervals",
            f"With {rows:g} rows for {count} parameters these intervals are too "
            "narrow, as they take the selection and the estimates as known. Use "
            "fit.calibrate().predict_interval() instead.",
        )
