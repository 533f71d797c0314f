"""Predictive distributions and residuals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri_exp

from smoothic._core.checks import check_choice, check_number
from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._design.design import Design
from smoothic._inference.estimates import Estimates


@dataclass(frozen=True, eq=False)
class Predictor:
    design: Design
    estimates: Estimates

    @property
    def shapes(self) -> Array:
        return self._pieces[-1]

    def predict(self, data: Any, which: str) -> pd.Series:
        check_choice("which", which, ("mean", "scale", "sd"))
        if which == "mean":
            return self._linear(LOCATION, data).rename(which)
        scale = self._scale(data)
        return (scale if which == "scale" else scale * self._standard().std()).rename(
            which
        )

    def interval(self, data: Any, level: float) -> pd.DataFrame:
        tail = (1 - check_number("level", level, 0, 1)) / 2
        location, scale = self._linear(LOCATION, data), self._scale(data).to_numpy()
        ends = [self._standard().ppf(tail), self._standard().isf(tail)]
        limits = location.to_numpy()[:, None] + np.outer(scale, ends)
        return pd.DataFrame(limits, location.index, ["lower", "upper"])

    def distribution(self, data: Any) -> Any:
        location, scale = self._linear(LOCATION, data), self._scale(data)
        return self.estimates.family.distribution(
            location.to_numpy(), scale.to_numpy(), self.shapes
        )

    def residuals(self, kind: str) -> pd.Series:
        check_choice("kind", kind, ("response", "standardized", "quantile"))
        values = self.design.y - self.estimates.fitted[LOCATION]
        if kind == "standardized":
            values = values / self.predict(None, "sd").to_numpy()
        elif kind == "quantile":
            u, standard = values / self._scale(None).to_numpy(), self._standard()
            # From the nearer tail, in logs, so that a far outlier stays finite.
            lower, upper = standard.logcdf(u), standard.logsf(u)
            values = np.sign(lower - upper) * -ndtri_exp(np.minimum(lower, upper))
        return pd.Series(values, self.design.rows.index.copy(), name=kind)

    @property
    def _pieces(self) -> list[Array]:
        widths = [len(part.names) for part in self.design.parts]
        return np.split(self.estimates.coefficients.copy(), np.cumsum(widths))

    def _linear(self, at: int, data: Any) -> pd.Series:
        if data is None:
            return pd.Series(
                self.estimates.fitted[at].copy(), self.design.rows.index.copy()
            )
        return self.design.linear_predictor(at, self._pieces[at], data)

    def _scale(self, data: Any) -> pd.Series:
        with np.errstate(over="ignore"):
            return np.exp(self._linear(SCALE, data) / 2)

    def _standard(self) -> Any:
        return self.estimates.family.distribution(
            np.array(0.0), np.array(1.0), self.shapes
        )
