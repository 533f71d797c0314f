"""Predictive distributions and residuals."""

import copy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri_exp

from smoothic._core.checks import check_choice, check_number
from smoothic._core.types import Array
from smoothic._design.frame import Frame
from smoothic._model.record import Record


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
        return [self._linear(shape.part) for shape in self._family.shapes]

    @cached_property
    def standard(self) -> Any:
        """The distribution at location 0 and scale 1."""
        return self._family.distribution(np.array(0.0), np.array(1.0), self.shapes)

    def distribution(self) -> Any:
        return self._family.distribution(self.location, self.scale, self.shapes)

    def predict(self, which: str) -> pd.Series:
        check_choice("which", which, ("mean", "scale", "sd"))
        if which == "mean":
            values = self._shifted(self._family.mean(self.shapes))
        else:
            values = self.scale * (1.0 if which == "scale" else self.standard.std())
        return pd.Series(values, self.index, name=which, copy=True)

    def interval(self, level: float) -> pd.DataFrame:
        tail = (1 - check_number("level", level, 0, 1)) / 2
        ends = {"lower": self.standard.ppf(tail), "upper": self.standard.isf(tail)}
        return pd.DataFrame({k: self._shifted(u) for k, u in ends.items()}, self.index)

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
