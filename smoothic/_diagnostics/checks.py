"""Making all the checks of a fitted model, and setting them out as a table."""

from collections.abc import Iterable

import pandas as pd

from smoothic._core.catalogue import CHECKS
from smoothic._core.model_check import Check
from smoothic._diagnostics.distribution import outlier_check, skewness_check
from smoothic._diagnostics.mean import mean_check
from smoothic._diagnostics.residuals import standardized_residuals
from smoothic._diagnostics.support import (
    sample_size_check,
    scale_range_check,
    sharp_peak_check,
)
from smoothic._diagnostics.ties import ties_check
from smoothic._model.problem import Problem
from smoothic._model.record import Record


def record_checks(record: Record, problem: Problem) -> list[Check]:
    """Make the checks that need no refit and no knowledge of the search."""
    residuals = standardized_residuals(record)
    ties, is_piled = ties_check(record.design, residuals)
    # These may be why a fit failed. The others would only describe the failure.
    checks = [
        ties,
        outlier_check(record, problem, residuals),
        scale_range_check(record),
    ]
    if not record.converged:
        return checks
    return [
        mean_check(record, problem, residuals),
        skewness_check(record, residuals, is_piled),
        *checks,
        sharp_peak_check(record),
        sample_size_check(record, problem),
    ]


def checks_table(checks: Iterable[Check]) -> pd.DataFrame:
    """Give a row to every check in the catalogue, whether or not it was made."""
    made = {check.code: check for check in checks}
    every = [made.get(code, Check(code)) for code in CHECKS]
    columns = {
        "value": [float(check.value) for check in every],
        "limit": [float(check.limit) for check in every],
        "flagged": [check.is_flagged for check in every],
        "advice": [check.cure if check.is_flagged else "" for check in every],
    }
    return pd.DataFrame(columns, pd.Index(list(CHECKS), name="code"))
