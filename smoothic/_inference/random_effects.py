"""The random effects as tables: their covariance, their intervals, and each group's."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri

from smoothic._core.types import INTERCEPT, Array
from smoothic._inference.wald import critical_value
from smoothic._model.group_record import (
    INTERCEPT_EFFECT,
    LOWER_TRIANGLE,
    SCALE_EFFECT,
    SLOPE_EFFECT,
    GroupRecord,
)
from smoothic._model.record import Record

_ALPHA = 0.05
_PERFECT = 1 - 1e-9  # a larger correlation is 1, but for rounding


class Spread(NamedTuple):
    """A standard deviation or a correlation. On its boundary it has no interval."""

    effects: tuple[int, ...]  # one of them, or two
    estimate: float
    low: float = math.nan
    high: float = math.nan

    @property
    def is_on_boundary(self) -> bool:
        return self.estimate == 0 if len(self.effects) == 1 else abs(self.estimate) == 1


def effect_names(record: Record) -> dict[int, str]:
    """Name each effect that the model has, by its place in the record's arrays."""
    if not (record.groups and (random := record.design.random)):
        return {}
    slope = random.slope.names(False)[0] if random.slope else ""
    names = enumerate([INTERCEPT, slope, f"{INTERCEPT} (scale)"])
    return {at: name for at, name in names if record.groups.is_present[at]}


def effects_covariance(record: Record) -> pd.DataFrame:
    if not record.groups:
        return pd.DataFrame()
    names = effect_names(record)
    at, index = list(names), pd.Index(names.values())
    return pd.DataFrame(record.groups.covariance[np.ix_(at, at)], index, index.copy())


def predicted_effects(record: Record) -> pd.DataFrame:
    """Tabulate each group's posterior means, and then their posterior sds."""
    if not (groups := record.groups):
        return pd.DataFrame()
    names = effect_names(record)
    errors = np.sqrt(np.abs(np.einsum("gaa->ga", groups.covariances)))
    return pd.DataFrame(
        np.hstack([groups.means[:, list(names)], errors[:, list(names)]]),
        record.design.groups.labels.copy(),
        [*names.values(), *(f"{name} std_error" for name in names.values())],
    )


def spreads(groups: GroupRecord) -> Iterator[Spread]:
    """Yield each effect's sd and then their correlations, with 95% intervals."""
    present = np.flatnonzero(groups.is_present).tolist()
    sds = np.sqrt(groups.covariance.diagonal())
    for at in present:
        yield _sd(groups, at) if sds[at] else Spread((at,), 0.0)
    for a, b in itertools.combinations((at for at in present if sds[at]), 2):
        yield _correlation(groups, a, b)


def _sd(groups: GroupRecord, at: int) -> Spread:
    """Return an sd, with the interval that is exact in a balanced one-way layout.

    There the variance plus a constant is a multiple of a chi-square. That multiple is
    found from the standard error, so the interval can reach zero.
    """
    variance, count = groups.covariance[at, at], len(groups.means)
    gradient = np.zeros((3, 3))
    gradient[at, at] = 1.0
    total = _error(groups, gradient) * math.sqrt(count / 2)
    ratios = count / chdtri(count - 1, [_ALPHA / 2, 1 - _ALPHA / 2])
    low, high = np.sqrt(np.maximum(variance + total * (ratios - 1), 0.0))
    return Spread((at,), math.sqrt(variance), low, high)


def _correlation(groups: GroupRecord, a: int, b: int) -> Spread:
    """Return a correlation, with an interval that is symmetric in Fisher's z."""
    covariance, gradient = groups.covariance, np.zeros((3, 3))
    product = math.sqrt(covariance[a, a] * covariance[b, b])
    if abs(r := covariance[b, a] / product) > _PERFECT:
        return Spread((a, b), math.copysign(1.0, r))
    gradient[b, a] = 1 / product
    gradient[[a, b], [a, b]] = -r / 2 / covariance.diagonal()[[a, b]]
    margin = critical_value(_ALPHA, len(groups.means) - 1) * _error(groups, gradient)
    low, high = np.tanh(math.atanh(r) + np.array([-margin, margin]) / (1 - r**2))
    return Spread((a, b), r, low, high)


def _error(groups: GroupRecord, gradient: Array) -> float:
    """Return a standard error, from a gradient in the covariance's lower triangle."""
    slopes = gradient[LOWER_TRIANGLE]
    own = groups.joint_covariance[-len(slopes) :, -len(slopes) :]
    return float(np.sqrt(np.abs(slopes @ own @ slopes)))


def variance_components(record: Record) -> tuple[float, float]:
    """Return the variances between and within the groups, as averages over the rows.

    The first is that of the location's effects, which a random slope makes differ by
    row. The second is infinite if the family has no variance.
    """
    design, groups, family = record.design, record.groups, record.family
    random = design.random
    assert groups and random
    x = random.slope_column(design.training_values()) if random.slope else 0.0
    own = groups.covariance
    between = (
        own[INTERCEPT_EFFECT, INTERCEPT_EFFECT]
        + 2 * x * own[SLOPE_EFFECT, INTERCEPT_EFFECT]
        + x**2 * own[SLOPE_EFFECT, SLOPE_EFFECT]
    )
    typical = record.fitted("scale") - groups.means[design.groups.codes, SCALE_EFFECT]
    standard = (
        family.absolute_moment(2, record.shapes) - family.mean(record.shapes) ** 2
    )
    within = np.exp(typical + own[SCALE_EFFECT, SCALE_EFFECT] / 2) * standard
    return float(np.mean(between)), float(
        np.nan_to_num(np.mean(within), nan=np.inf, posinf=np.inf)
    )
