"""Tests and intervals for a term, given that it was selected.

A group of terms stays while its likelihood ratio clears a bar. That ratio is taken as
proportional to the group's Wald statistic. So with all else fixed, each of the group's
estimates has a least size at which the group would still have been selected.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from smoothic._core.checks import check_number
from smoothic._core.types import Array
from smoothic._inference.margins import spare_shares
from smoothic._inference.small_samples import (
    Covariances,
    Support,
    covariances,
    supports,
)
from smoothic._inference.truncated import truncated_limits, truncated_p_value
from smoothic._inference.wald import joint_test, term_columns, wald_table
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._solver.fit import Fit
from smoothic._solver.fitter import Fitter


@dataclass(frozen=True, eq=False)
class Selective:
    """Inference after selection. Its arrays have an entry for each estimate."""

    record: Record
    errors: Array
    df: Array
    least: Array  # the least size of an estimate that is selected, in those errors
    joint_p_values: dict[tuple[str, str], float]

    def table(self, alpha: float) -> pd.DataFrame:
        """Return the tests and intervals, laid out like ``wald_table``."""
        record, alpha = self.record, check_number("alpha", alpha, 0, 1)
        errors = record.bse
        errors[record.is_estimated] = self.errors
        table = wald_table(record.params, errors, alpha, math.inf)
        is_known = np.isfinite(self.errors)  # a shape at its limit has no error
        rows = np.flatnonzero(record.is_estimated)[is_known]
        error, least, df = (x[is_known] for x in (self.errors, self.least, self.df))
        t, found = record.coefficients[rows] / error, np.full((3, len(table)), np.nan)
        found[0, rows] = truncated_p_value(t**2, 1, least**2, 1, df)
        found[1:, rows] = truncated_limits(t, least, df, alpha) * error
        return table.assign(p_value=found[0], conf_low=found[1], conf_high=found[2])

    def joint_column(self) -> list[float]:
        """Return, for each coefficient, the p-value of its whole term."""
        owners = self.record.design.owners
        return [
            self.joint_p_values.get((key[0], owners.get(key, "")), math.nan)
            for key in self.record.index
        ]


class _Condition(NamedTuple):
    """Some columns stay if their Wald statistic falls by no more than ``spare``."""

    columns: Array
    spare: float


def selective_inference(
    record: Record, problem: Problem, fitter: Fitter, fit: Fit
) -> Selective:
    estimates = record.coefficients[record.is_estimated]
    spreads, terms = covariances(problem, fitter, fit), term_columns(record)
    groups = [*np.arange(len(estimates))[:, None], *terms.values()]
    sandwiches = list(map(record.reportable, spreads.sandwiches))
    spreads = Covariances(record.reportable(spreads.model), sandwiches)
    found = supports(problem, fitter, fit, groups, record.cluster_count)
    singly, by_term = found[: len(estimates)], found[len(estimates) :]
    errors, df = spreads.errors(singly), np.array([each.df for each in singly])
    conditions = _conditions(record, problem, fitter, fit, spreads.model)

    spare = np.full(len(estimates), np.inf)
    for condition in conditions:
        spare[condition.columns] = np.minimum(spare[condition.columns], condition.spare)
    # A stand-in's dummies are selected for their differences, not for their sizes.
    for name, part in record.design.parts.items():
        spare[np.isin(fit.columns, problem.sample.span(name)[part.stand_in_span])] = (
            np.inf
        )
    least = np.sqrt(np.fmax(estimates**2 - spare * spreads.model.diagonal(), 0))

    joint = {
        key: _joint_p_value(record, spreads, conditions, columns, support)
        for (key, columns), support in zip(terms.items(), by_term, strict=True)
    }
    return Selective(record, errors, df, least / errors, joint)


def _conditions(
    record: Record, problem: Problem, fitter: Fitter, fit: Fit, covariance: Array
) -> list[_Condition]:
    if record.settings.search == "none":
        return []
    parts, found = record.design.parts, []
    for group, share in spare_shares(fitter, fit).items():
        labels = map(problem.labels.__getitem__, group)
        spans = [problem.sample.span(c)[parts[c].spans[label]] for c, label in labels]
        columns = np.flatnonzero(np.isin(fit.columns, np.concatenate(spans)))
        found.append(_Condition(columns, share * _wald(record, covariance, columns)))
    return found


def _joint_p_value(
    record: Record,
    spreads: Covariances,
    conditions: list[_Condition],
    columns: Array,
    support: Support,
) -> float:
    """Test a whole term, given that it was selected.

    A curve's test is not conditional on the choice of its degrees of freedom.
    """
    if len(columns) > record.wald_df:
        return math.nan
    statistic = _cautious_wald(record, spreads, columns, support)
    count, df = len(columns), support.df
    shared = [np.intersect1d(columns, each.columns) for each in conditions]
    tested = max(shared, key=len, default=columns[:0])  # all but a kept straight line
    if not len(tested):
        return truncated_p_value(statistic, count, 0.0, count, df)
    spare = min(
        condition.spare
        for condition, own in zip(conditions, shared, strict=True)
        if len(own) == len(tested)
    )
    needed = max(1 - spare / _wald(record, spreads.model, tested), 0.0)
    least = needed * _cautious_wald(record, spreads, tested, support)
    return truncated_p_value(statistic, count, least, len(tested), df)


def _cautious_wald(
    record: Record, spreads: Covariances, columns: Array, support: Support
) -> float:
    """Return the smallest of the Wald statistics under the several covariances.

    Inverting a sum over few clusters inflates a statistic, which Hotelling's factor
    undoes.
    """
    clusters = record.cluster_count
    factor = (clusters - len(columns)) / (clusters - 1) if clusters else 1.0
    robust = np.fmin.reduce([_wald(record, v, columns) for v in spreads.sandwiches])
    robust *= factor / support.inflation
    if support.needs_model or np.isnan(robust):
        return float(np.fmin(robust, _wald(record, spreads.model, columns)))
    return float(robust)


def _wald(record: Record, covariance: Array, columns: Array) -> float:
    estimates = record.coefficients[record.is_estimated][columns]
    block = covariance[np.ix_(columns, columns)]
    return joint_test(estimates, block, math.inf).statistic
