"""Checks of whether the rows can support the model that was fitted."""

import math

import numpy as np

from smoothic._core.model_check import Check
from smoothic._core.types import LOCATION
from smoothic._model.oversmoothing import HEADROOM, OversmoothedCurve
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._solver.censored_rows import informative_size

_MOST_ORDERS = 6  # of magnitude: no one quantity's scale varies so much
_WIDEST_SCALE = 10  # times the response's range; no rows can call for such a scale
_EXACT_ROW_SHARE = 0.6  # of a term's cost, beyond which luck can pay the rest
FEW_CLUSTERS = 15  # with fewer, the errors rest on too few cluster sums
_CROWDED = 0.25  # coefficients for each row, at which a 95% interval covers only 91%


def scale_range_check(record: Record) -> Check:
    """Measure how many orders of magnitude the fitted scales span.

    The limit is lower if the largest of them is far above the response's whole range.
    """
    orders = record.fitted("scale") / 2 / math.log(10)
    span, widest = np.ptp(orders), math.log10(_WIDEST_SCALE * np.ptp(record.design.y))
    return Check(
        "scale-range",
        span,
        np.clip(widest - orders.min(), 0, _MOST_ORDERS),
        f"The fitted scales span {span:.1f} orders of magnitude, so the predictions "
        "for some rows may be far too narrow or far too wide.",
        "Take logs of a skewed response and skewed covariates, or offer the scale "
        "fewer terms and no curves.",
    )


def sharp_peak_check(record: Record) -> Check:
    """Compare the deviance gained by fitting one row exactly with the BIC's cost.

    Below kappa 1 that gain is about 2 / kappa, and each exact row is a local maximum.
    """
    kappa = record.kappa
    return Check(
        "sharp-peak",
        2 / kappa / math.log(record.design.size) if kappa < 1 else 0.0,
        _EXACT_ROW_SHARE,
        f"With kappa at {kappa:.2f} a term can earn its place by fitting a few rows "
        "exactly, so it may be noise, and its standard error far too small.",
        "Use bootstrap(reselect=True), or refit with family=StudentT(df=5).",
    )


def sample_size_check(record: Record, problem: Problem) -> Check:
    """Measure the location's coefficients per row or group, or a cluster's share."""
    cov_type, groups = (
        record.settings.cov_type,
        len(record.groups.means) if record.groups else 0,
    )
    clusters = record.cluster_count if record.settings.cluster else 0
    if clusters := clusters or groups * (cov_type == "robust"):
        what = (
            f"There are only {clusters} clusters, so the clustered errors are "
            "themselves uncertain, and tend to be too small."
        )
        cure = f"{small_sample_cure(record)}."
        return Check("sample-size", 1 / clusters, 1 / FEW_CLUSTERS, what, cure)
    columns = len(record.part_coefficients("location"))
    share, spread = columns / informative_size(problem.sample), "scale"
    what = f"The location has {columns} coefficients for {rows_in_words(problem)}"
    if (
        groups
        and (between := _columns_between_groups(record, problem)) / groups > share
    ):
        share, spread = between / groups, "sd between groups"
        what = f"Of the location's coefficients, {between} rest on just {groups} groups"
    too_small = (
        "is" if cov_type == "small-sample" else "and the default standard errors are"
    )
    other = "" if groups else ", or (1 | g) if they are the levels of a group g"
    return Check(
        "sample-size",
        share,
        _CROWDED,
        f"{what}, so the fitted {spread} {too_small} too small.",
        f"{small_sample_cure(record)}{other}.",
    )


def _columns_between_groups(record: Record, problem: Problem) -> int:
    """Count the location's columns that are constant within every group."""
    if not (problem.rows.grouping and len(problem.rows.grouping.columns)):
        return 0
    x, codes = problem.rows.matrices[LOCATION], record.design.groups.codes
    first = np.unique(codes, return_index=True)[1][codes]
    used = np.flatnonzero(record.is_used("location"))
    return sum(np.allclose(x[at], x[at, first]) for at in used)


def small_sample_cure(record: Record) -> str:
    """Advise on errors that hold with few rows, in a sentence that may go on."""
    is_tried = record.settings.cov_type == "small-sample"
    if record.groups:
        return (
            "Report the tests, which allow for that"
            if is_tried
            else "Use cov_type='small-sample'"
        )
    if (
        record.settings.search != "none"
        or record.settings.has_design_effects
        or is_tried
    ):
        return "Use summary(selective=True)"
    if has_exact_small_sample_errors(record):
        return "Use cov_type='small-sample'"
    return "Use cov_type='small-sample' or, for more caution, summary(selective=True)"


def has_exact_small_sample_errors(record: Record) -> bool:
    """Whether the model is least squares with given terms, whose t tests are exact."""
    is_normal = record.family.name == "normal" and record.design.censoring is None
    return is_normal and record.settings.search == "none" and not record.labels["scale"]


def rows_in_words(problem: Problem) -> str:
    if problem.design.is_sampled:
        return f"an effective sample of {informative_size(problem.sample):.0f} rows"
    if problem.design.censoring is None:
        return f"{problem.design.size:g} rows"
    return f"censored data worth {informative_size(problem.sample):.0f} exact rows"


def oversmoothing_check(record: Record, curves: list[OversmoothedCurve]) -> Check:
    """Measure the degrees of freedom that the residuals call for, beyond a curve's.

    A curve is passed over if a higher ceiling was tried for it and gained nothing.
    """
    offered = {variable.expression for variable in record.design.variables}
    was_retried = record.settings.search != "none"
    for part, curve, df, ceiling, most, used in curves:
        if curve not in offered or (was_retried and 0 < ceiling < df <= most):
            continue
        cure = f"Raise its ceiling with k={HEADROOM * df} in s()."
        if not ceiling:
            cure = "Add that term there."
        elif df <= ceiling and record.groups:
            cure = f"Try ns() with df={HEADROOM * df} for s()."
        elif df <= ceiling:
            cure = f"Try search='exact', or ns() with df={HEADROOM * df} for s()."
        what = (
            f"In the {part}, {curve.label!r} has {used} degrees of freedom but the "
            f"residuals call for about {df}."
        )
        return Check("oversmoothing", df - used, 0, what, cure)
    has_curves = any(expression.is_curve for expression in offered)
    return Check("oversmoothing", 0 if has_curves else math.nan, 0)
