"""Student's t family."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaln, digamma, stdtr, zeta

from smoothic._core.checks import check_number
from smoothic._core.types import Array
from smoothic._families.base import Predictors
from smoothic._families.law import Derivatives, Law, Shape, ShapeRule
from smoothic._families.tabulated import PANEL_WIDTH, tabulated

_NORMAL_DF = 10_000.0  # beyond this no data set tells the t from the normal


def _supported_dfs(rows: float, is_tied: bool) -> tuple[float, float]:
    """Return the range of df that so many rows per coefficient can estimate.

    The likelihood is unbounded once more than df / (1 + df) of the rows are fitted
    exactly, whether they are tied or there is a coefficient for each.
    """
    return 2.0 if is_tied else min(max(20 / rows, 0.4), 2), math.inf


def _df_ladders(rows: float, is_tied: bool) -> tuple[Sequence[float], ...]:
    return (2.5,) if is_tied else (2.5, 1.25, 0.6), (30.0,)


_DF = Shape(
    part="shape",
    name="df",
    symbol="nu",
    bounds=(math.log(0.2), math.log(_NORMAL_DF)),
    link="log(df)",
    from_predictor=np.exp,
    to_predictor=math.log,
    rule=ShapeRule(5.0, _supported_dfs, _df_ladders, "family=StudentT(df=...)"),
    limit="the tails are normal",
)


@dataclass(frozen=True)
class StudentT(Law):
    """Student's t family, ``family="t"``.

    Its tails fall as a power, so it resists gross outliers. Its scale s is not the
    standard deviation.

    Parameters
    ----------
    df : float, optional
        The degrees of freedom, above 0. By default their logarithm is estimated.

    Examples
    --------
    >>> from smoothic import StudentT, load_boston, smoothic
    >>> smoothic("lcmedv ~ llstat", load_boston(), StudentT(df=4)).family
    StudentT(df=4.0)
    """

    df: float | None = None

    name = "t"

    def __post_init__(self) -> None:
        if self.df is None:
            object.__setattr__(self, "shape_names", ("nu",))
        else:
            object.__setattr__(self, "df", check_number("df", self.df, 0))

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return (_DF,) if self.df is None else ()

    def derivatives(self, y: Array, eta: Predictors) -> Derivatives:
        df, inverse_s = self._df(eta[2:]), np.exp(-0.5 * eta[1])
        u = (y - eta[0]) * inverse_s
        square = u * u
        inverse = 1 / (df + square)
        share, log_term = square * inverse, np.log1p(square / df)
        half, weight = (df + 1) / 2, (df + 1) * inverse
        pull, rest = weight * u * inverse_s, df * inverse
        loglik = -betaln(df / 2, 0.5) - 0.5 * (np.log(df) + eta[1]) - half * log_term
        stretch = half * share
        mu_mu = weight * (rest - share) * inverse_s**2
        mu_s = pull * rest
        s_s = stretch * rest
        if self.df is not None:
            return Derivatives(
                loglik, (pull, stretch - 0.5), ((mu_mu, mu_s), (mu_s, s_s))
            )

        slope = df / 2 * (digamma(half) - digamma(df / 2) - log_term)
        bend = df * df / 4 * (zeta(2, half) - zeta(2, df / 2))
        cross = rest - df / (df + 1)
        mu_nu, s_nu = pull * cross, stretch * cross
        nu_nu = s_nu - slope - bend - df / 2 * share
        return Derivatives(
            loglik,
            (pull, stretch - 0.5, slope + stretch - 0.5),
            ((mu_mu, mu_s, mu_nu), (mu_s, s_s, s_nu), (mu_nu, s_nu, nu_nu)),
        )

    def standard_tail(self, u: Array, shapes: Predictors) -> Derivatives:
        by_row = super().standard_tail
        if np.ndim(self._df(shapes)):
            return by_row(u, shapes)

        def stacked(u: Array) -> Array:
            value, score, curvature = by_row(u, shapes)
            return np.vstack([value, score, *curvature])

        tail = tabulated(stacked, u, PANEL_WIDTH / 2)  # it may be nearly normal
        return Derivatives(tail[0], tail[1:2], tail[None, 2:])

    def log_tail(self, u: Array, shapes: Predictors) -> Array:
        return np.log(stdtr(self._df(shapes), -np.abs(u)))

    def start(self, residuals: Array, counts: Array | None) -> Sequence[float]:
        # The median size of a t variable is about 0.7, or 1 when df is near 1.
        size = np.abs(residuals)
        median = np.quantile(size, 0.5, weights=counts, method="inverted_cdf")
        mean = np.average(size, weights=counts)
        log_s = math.log(max(median, 1e-6 * mean) / 0.72)
        df = 8 if mean < 1.5 * median else 2
        return [2 * log_s, *([math.log(df)] if self.df is None else [])]

    def distribution(self, location: Array, scale: Array, shapes: Any) -> Any:
        from scipy.stats import t

        return t(self._df(list(shapes)), loc=location, scale=scale)

    def _df(self, shapes: Predictors) -> Any:
        return np.exp(shapes[0]) if self.df is None else self.df

    def values(self, shapes: Predictors) -> dict[str, Any]:
        return {"df": self._df(shapes)}

    def held_at(self, name: str, value: float) -> Law:
        return StudentT(value)

    def arguments(self) -> dict[str, Any]:
        return {} if self.df is None else {"df": self.df}

    def describe(self) -> str:
        return f"{self.name} (Student's t)"

    def meaning(self, name: str, low: float, high: float) -> str:
        if high <= 2:
            return (
                f"tails so heavy that there is no {'mean' if high <= 1 else 'variance'}"
            )
        if high < 30:
            return "tails heavier than normal"
        if low >= 30:
            return "nearly normal tails"
        return (
            "consistent with normal tails"
            if low * high > 100
            else "tails not determined"
        )

    def mean(self, shapes: Predictors) -> Any:
        return np.where(self._df(shapes) > 1, 0.0, np.nan)

    def absolute_moment(self, order: int, shapes: Predictors) -> Any:
        df = self._df(shapes)
        spare = np.where(df > order, df - order, 1.0)
        logs = betaln((order + 1) / 2, spare / 2) - betaln(0.5, df / 2)
        return np.where(df > order, df ** (order / 2) * np.exp(logs), np.inf)

    def exact_row_gain(self, shapes: Predictors) -> float:
        return max(2 / float(np.min(self._df(shapes))) - 1, 0.0)
