"""Predictive distributions and residuals."""

import copy
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri_exp

from smoothic._core.checks import check_choice, check_number
from smoothic._core.errors import InputError, warn
from smoothic._core.types import Array
from smoothic._core.wording import suggestion
from smoothic._design.frame import Frame
from smoothic._model.record import Record

_QUANTITIES = ("mean", "median", "location", "scale", "sd", "kappa", "df", "skew")


class Predictor:
    """A record's predictions for one table, or with None for the fitted rows.

    Each part is computed when first needed, so only the columns in use must be present.
    """

    def __init__(self, record: Record, data: Any = None) -> None:
        self._record, self._family = record, record.estimates.family
        self._frame = None if data is None else Frame(data)
        self.index = (self._frame or record.design.rows).index.copy()

    @cached_property
    def location(self) -> Array:
        return self._linear("location")

    @cached_property
    def scale(self) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self._linear("scale") / 2)

    @cached_property
    def shapes(self) -> list[Any]:
        return [
            shape.clipped(self._linear(shape.part)) for shape in self._family.shapes
        ]

    @cached_property
    def standard(self) -> Any:
        """The distribution at location 0 and scale 1."""
        return self._family.distribution(np.array(0.0), np.array(1.0), self.shapes)

    def distribution(self) -> Any:
        return self._family.distribution(self.location, self.scale, self.shapes)

    def predict(self, which: str) -> pd.Series:
        check_choice("which", which, _QUANTITIES)
        if which == "location":
            values = self.location
        elif which == "scale":
            values = self.scale
        elif which == "mean":
            values = self._shifted(self._moment(which, self._family.mean(self.shapes)))
        elif which == "median":
            is_centred = self._family.is_symmetric
            values = self._shifted(0.0 if is_centred else self.standard.ppf(0.5))
        elif which == "sd":
            values = self.scale * self._moment(which, self.standard.std())
        else:
            values = self._shape(which)
        return pd.Series(values, self.index, name=which, copy=True)

    def interval(self, level: float) -> pd.DataFrame:
        tail = (1 - check_number("level", level, 0, 1)) / 2
        ends = {"lower": self.standard.ppf(tail), "upper": self.standard.isf(tail)}
        return pd.DataFrame({k: self._shifted(u) for k, u in ends.items()}, self.index)

    def _moment(self, name: str, values: Any) -> Any:
        is_known = reduce(np.logical_and, map(np.isfinite, self.shapes), np.True_)
        if (is_known & ~np.isfinite(values)).any():
            warn(
                f"The fitted tails are so heavy that the {name} does not exist. Use "
                "which='median', or predict_interval()."
            )
        return values

    def _shape(self, name: str) -> Any:
        values = self._family.values(self.shapes)
        if name == "skew" and self._family.is_symmetric:
            return 0.0
        if name not in values:
            raise InputError(
                f"The {self._family.name} family has no {name}. "
                + suggestion("", [*_QUANTITIES[:5], *values])
            )
        return values[name]

    def _shifted(self, standard: Any) -> Array:
        """From a value of the standard distribution to the response's units."""
        return (
            self.location + self.scale * standard if np.any(standard) else self.location
        )

    def _linear(self, part: str) -> Any:
        record = self._record
        is_constant = part not in ("location", "scale") and not record.varies(part)
        if self._frame is None or is_constant:
            return copy.copy(record.fitted(part))
        coefficients = record.estimates.coefficients[record.spans[part]]
        return record.design.linear_predictor(part, coefficients, self._frame)


def residuals(record: Record, kind: str) -> pd.Series:
    check_choice("kind", kind, ("response", "standardized", "quantile"))
    fitted, y = Predictor(record), record.design.y
    if kind == "quantile":
        scores = normal_scores(fitted.standard, (y - fitted.location) / fitted.scale)
        return pd.Series(scores, fitted.index, name=kind)
    values = y - fitted.predict("mean")
    return (
        values if kind == "response" else values / fitted.predict("sd").array
    ).rename(kind)


def normal_scores(distribution: Any, values: Array) -> Array:
    # From the nearer tail, in logs, so that a far outlier stays finite.
    lower, upper = distribution.logcdf(values), distribution.logsf(values)
    return np.sign(lower - upper) * -ndtri_exp(np.minimum(lower, upper))
