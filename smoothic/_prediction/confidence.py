"""Confidence intervals for each row's mean, sd or quantile, by the delta method.

An interval is symmetric where the estimate is nearly normal: in fitted units, or in the
logs of the distances to any bounds. So none reaches an impossible value.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.checks import check_number
from smoothic._core.types import LOCATION, Array
from smoothic._design.response import transform_to_undo
from smoothic._inference.wald import critical_value
from smoothic._prediction.cautions import warn_of_moments
from smoothic._prediction.composition import estimated, fitted, needed_parts, widened
from smoothic._prediction.delta_method import (
    Quantity,
    chained,
    checked_quantity,
    effect_variances,
)
from smoothic._prediction.distribution import Distribution
from smoothic._prediction.extrapolation import warn_of_far_rows
from smoothic._prediction.linear import LinearPredictors
from smoothic._prediction.smearing import quantity

# Within so many standard errors of a limit, the delta method fails for a moment.
_NEAR_LIMIT = 2


def confidence_interval(
    rows: LinearPredictors, level: float, which: Any, back_transform: bool
) -> pd.DataFrame:
    """Return the lower and upper confidence limits of a quantity, for each row."""
    record = rows.record
    transform = transform_to_undo(record.design, back_transform)
    estimator = quantity(record, checked_quantity(which), transform)
    critical = critical_value(1 - check_number("level", level, 0, 1), rows.wald_df)
    rows = rows.only(needed_parts(record, estimator.which, transform))
    plain = estimated(rows, transform)
    warn_of_far_rows(rows, plain)
    values = estimator.values(plain)
    warn_of_moments(estimator, plain, pd.Series(values, rows.index))
    with np.errstate(all="ignore"):
        ends = _Interval(estimator, rows, plain, critical).around(values)
        if (whole := widened(plain, rows)) is not plain:
            # Calibration moves the answer. The interval goes with it, and also keeps
            # its old place, which is where the true value lies.
            ends = np.vstack(
                [ends, ends + (estimator.predicted(plain, whole) - values)]
            )
        ends = np.clip([ends.min(axis=0), ends.max(axis=0)], *estimator.bounds(plain))
    return pd.DataFrame(ends.T, rows.index, ["lower", "upper"])


class _Interval:
    """Intervals that reach ``critical`` standard errors to each side."""

    def __init__(
        self,
        estimator: Quantity,
        rows: LinearPredictors,
        distribution: Distribution,
        critical: Any,
    ) -> None:
        self._estimator, self._rows, self._distribution = estimator, rows, distribution
        self._reach, self._matrices = critical * np.array([[-1], [1]]), rows.matrices

    def around(self, values: Array) -> Array:
        """Return two ends for each row's value, in either order."""
        own, which = self._distribution, self._estimator.which
        if not isinstance(which, str):
            return self._of_quantile(which)
        errors = self._errors(self._estimator, own)
        steps = self._reach * errors
        if which == "mean" and not own.limits:
            steps *= np.exp(own.transform.log_slope(values))
            return own.transform.inverse(own.transform.forward(values) + steps)
        support = own.support if which == "mean" else (0, np.inf)
        ends = stepped(support, values, steps)
        low, high = self._estimator.bounds(own)
        room = np.minimum(values - low, high - values)
        is_near = ~(_NEAR_LIMIT * errors < room) & np.isfinite(values)
        if own.limits and is_near.any():
            extremes = np.array([values[is_near], *self._at_extreme_estimates(is_near)])
            ends[:, is_near] = extremes.min(axis=0), extremes.max(axis=0)
        return ends

    def _errors(self, estimator: Quantity, distribution: Distribution) -> Array:
        of_effects = effect_variances(estimator.values, distribution, self._rows)
        return np.hypot(
            estimator.errors(distribution, self._matrices), np.sqrt(of_effects)
        )

    def _of_quantile(self, level: float) -> Array:
        """Return the unclipped quantile's ends, taken through the later steps."""
        own = self._distribution
        unclipped = Quantity(
            self._rows.record, level if own.transform.is_increasing else 1 - level
        )
        errors = self._errors(unclipped, fitted(self._rows))
        centre = own.scale * own.standard_quantile(level)
        return own.response(centre + self._reach * errors)

    def _at_extreme_estimates(self, is_chosen: Array) -> Iterator[Array]:
        """Yield these rows' moments at points on the estimates' confidence ellipsoid.

        The points are those that move the linearized moment farthest, and those that
        move the location farthest, which serve where the gradient underflows. The
        moments are the family's, as few residuals or none fall within the limits.
        """
        own = self._distribution.take(is_chosen)
        matrices = [matrix[:, is_chosen] for matrix in self._matrices]
        record, smooth = self._rows.record, self._estimator.in_the_family
        moment = Quantity(record, self._estimator.which)
        places = np.cumsum([len(matrix) for matrix in matrices])[:-1]
        by_location = np.arange(len(matrices)) == LOCATION
        for slopes in (moment.slopes(smooth(own)), by_location):
            gradient = chained(slopes, matrices)
            errors = np.sqrt(moment.variances(gradient))
            change = np.where(
                errors == 0, 0, record.usable_covariance @ gradient / errors
            )
            pairs = zip(matrices, np.split(change, places), strict=True)
            moves = [(matrix * part).sum(axis=0) for matrix, part in pairs]
            for reach in np.broadcast_to(self._reach, (2, len(is_chosen)))[
                :, is_chosen
            ]:
                eta = [e + reach * move for e, move in zip(own.eta, moves, strict=True)]
                yield moment.values(smooth(own.at([*eta, *own.limits])))


def stepped(support: tuple[Any, Any], values: Array, steps: Array) -> Array:
    """Step from each value, in the logs of its distances to the support's ends."""
    low, high = support
    above, below = values - low, high - values
    growth = np.exp(steps / above + steps / below)
    moved = np.select(
        [np.isinf(low) & np.isinf(high), np.isinf(high), np.isinf(low)],
        [values + steps, low + above * growth, high - below / growth],
        low + (high - low) / (1 + below / above / growth),
    )
    return np.where((above <= 0) | (below <= 0), values, moved)
