"""Remarks on how far the standard errors can be trusted."""

import math
from collections.abc import Iterator

from smoothic._core.notes import Note, note
from smoothic._core.wording import listing
from smoothic._diagnostics.support import (
    FEW_CLUSTERS,
    has_exact_small_sample_errors,
    rows_in_words,
    small_sample_cure,
)
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._solver.censored_rows import informative_size

_SHARP_KAPPA = 1.25  # at 1, a 95% Wald interval covers about 90%
_ROWS_PER_COEFFICIENT = 15  # with fewer, a 95% interval covers 93% or less
_ROWS_FOR_ROBUST = 150  # the fewest at which it is known to mend a sharp peak's errors


def error_notes(record: Record, problem: Problem) -> Iterator[Note]:
    if record.has_kernel_errors:
        yield note(
            "wald-errors",
            "The location's standard errors are a kernel approximation: the observed "
            "curvature misleads when the density has a sharp peak or some rows are "
            "fitted exactly.",
        )
    # A flagged check has already said more, and the usual cures may fail there.
    flagged = {check.code for check in record.checks or () if check.is_flagged}
    if flagged.isdisjoint({"sharp-peak", "sample-size"}):
        yield from _narrow_intervals(record, problem)
    if record.is_within_cluster is not None:
        keys = record.index[record.is_estimated][record.is_within_cluster]
        terms = dict.fromkeys(record.design.owners.get(key, key[1]) for key in keys)
        unit = "cluster" if record.settings.cluster else "row"
        yield note(
            "within-cluster",
            f"Some coefficients of {listing(terms)} rest on one {unit}. A sandwich "
            "cannot measure their uncertainty, so they have no errors or tests.",
        )


def _narrow_intervals(record: Record, problem: Problem) -> Iterator[Note]:
    is_robust, count = record.settings.cov_type == "robust", record.parameter_count
    size = informative_size(problem.sample)
    is_adjusted = record.settings.cov_type == "small-sample"
    is_exact = is_adjusted and bool(
        record.groups or has_exact_small_sample_errors(record)
    )
    # A sandwich and the bootstrap rest on the groups, of which there may be very few.
    units = len(record.groups.means) if record.groups else math.inf
    robust = ", or refit with cov_type='robust'" if units >= FEW_CLUSTERS else ""
    # Unlike HC3, the sandwich of sampling weights has no correction for leverage.
    is_corrected = is_exact or (is_robust and not record.design.is_sampled)
    if not is_corrected and size < _ROWS_PER_COEFFICIENT * count:
        yield note(
            "wald-errors",
            f"With {rows_in_words(problem)} for {count} coefficients, "
            f"{'even these' if is_adjusted else 'the default'} standard errors tend "
            "to be too small.",
            small_sample_cure(record) + ("." if is_robust else f"{robust}."),
        )
    can_be_robust = size >= _ROWS_FOR_ROBUST
    if record.kappa <= _SHARP_KAPPA and not (is_robust and can_be_robust):
        cure = f"Use bootstrap(){robust * can_be_robust}."
        yield note(
            "wald-errors",
            f"With kappa at {record.kappa:.2f} the density has a sharp peak, so Wald "
            "intervals for the location can be too narrow.",
            cure if units >= FEW_CLUSTERS else "Compare a fit with family='normal'.",
        )
