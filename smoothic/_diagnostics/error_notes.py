"""Plain sentences on how far the standard errors can be trusted."""

import math
from collections.abc import Iterator

import numpy as np

from smoothic._core import weighted
from smoothic._core.catalogue import Kind, Seriousness
from smoothic._core.censoring import is_exact
from smoothic._core.notes import Note, doubts
from smoothic._core.wording import listing
from smoothic._design.cells import rare_cells
from smoothic._model.record import Record

_SHARP_KAPPA = 1.25  # at 1, a 95% Wald interval covers about 90%
_FEW_CLUSTERS = 15  # with fewer, the errors rest on too few cluster sums
_CROWDED = 0.25  # coefficients for each row, at which a 95% interval covers only 91%
ROWS_PER_COEFFICIENT = 15  # with fewer, a 95% interval covers 93% or less
_ROWS_FOR_ROBUST = 150  # the fewest at which it is known to mend a sharp peak's errors
_EXACT_ROW_SHARE = 0.6  # of a term's cost, beyond which luck can pay the rest
# A residual under a hundredth of the upper quartile of their sizes is as good as zero.
# Even with a true kappa of 0.25, under a tenth of the rows are; a fifth is no chance.
_AS_GOOD_AS_ZERO, _MANY_EXACT_ROWS = 0.01, 0.2


def error_notes(record: Record) -> Iterator[Note]:
    design = record.design
    if record.has_kernel_errors:
        yield Note(
            "The location's standard errors are a kernel approximation: the observed "
            "curvature misleads when the density has a sharp peak or some rows are "
            "fitted exactly.",
            kind=Kind.WALD_ERRORS,
        )
    peak = list(_sharp_peak(record))
    if record.settings.cov_type == "model":
        # A remark on few rows would offer cures that fail at a doubtful peak.
        few_rows = list(_few_rows(record))
        yield from doubts(few_rows) if doubts(peak) else few_rows
    yield from peak
    if 0 < record.cluster_count < _FEW_CLUSTERS:
        yield Note(
            f"There are only {record.cluster_count} clusters, so the clustered "
            "errors are themselves uncertain, and tend to be too small.",
            seriousness=Seriousness.DOUBT,
            kind=Kind.ERRORS,
        )
    if record.cluster_count and not design.totals:
        values, part = design.training_values(), design.parts["location"]
        confined = [
            term.group
            for term in part.terms
            if term.label in record.labels["location"]
            and any(
                c.units == 1 and len(c.rows) > 1
                for c in rare_cells(design, values, term)
            )
        ]
        if confined:
            yield Note(
                f"Some levels of {listing(dict.fromkeys(confined))} lie within one "
                "cluster. Clustered errors cannot measure their uncertainty, so do not "
                "report those levels' tests. The other terms' errors are not affected.",
                kind=Kind.ERRORS,
            )


def _few_rows(record: Record) -> Iterator[Note]:
    """A remark, or a doubt if the location alone uses up much of the data."""
    rows, columns = record.design.size, len(record.part_coefficients("location"))
    cure = (
        "Use summary(selective=True), whose errors hold in small samples, or refit "
        "with cov_type='robust'."
    )
    if columns > _CROWDED * rows:
        shortfall = 1 - math.sqrt(max(1 - columns / rows, 0))
        yield Note(
            f"The location has {columns} coefficients for {rows:g} rows, so the fitted "
            f"scale and the default standard errors are about {shortfall:.0%} too "
            "small.",
            f"{cure} If many coefficients are the levels of a group, use cluster=.",
            Seriousness.DOUBT,
            Kind.ERRORS,
        )
    elif record.parameter_count * ROWS_PER_COEFFICIENT > rows:
        yield Note(
            f"With {rows:g} rows for {record.parameter_count} coefficients, the "
            "default standard errors tend to be too small.",
            cure,
            kind=Kind.WALD_ERRORS,
        )


def _sharp_peak(record: Record) -> Iterator[Note]:
    kappa, size = record.kappa, record.design.size
    # Fitting one row exactly gains 2 / kappa in deviance, against a BIC cost of log n.
    has_many_maxima = kappa < 1 and 2 / kappa > _EXACT_ROW_SHARE * math.log(size)
    # A sandwich is no cure in these cases: rows that are fitted exactly show no error.
    if share := _exact_share(record):
        yield Note(
            f"The fit rests on {share:.0%} of the rows, which it passes through almost "
            "exactly. So its standard errors are likely to be far too small, and its "
            "mean and scale may be far off.",
            "Use bootstrap() for the errors, or refit with family='normal' or "
            "family=StudentT(df=5).",
            Seriousness.DOUBT,
            Kind.ERRORS,
        )
    elif kappa <= _SHARP_KAPPA:
        can_be_robust = size >= _ROWS_FOR_ROBUST and not has_many_maxima
        if record.settings.cov_type == "model" or not can_be_robust:
            robust = ", or refit with cov_type='robust'" if can_be_robust else ""
            yield Note(
                f"With kappa at {kappa:.2f} the density has a sharp peak, so Wald "
                "intervals for the location can be too narrow.",
                f"Use bootstrap(){robust}.",
                Seriousness.DOUBT if has_many_maxima else Seriousness.REMARK,
                Kind.WALD_ERRORS,
            )
    if has_many_maxima:
        yield Note(
            f"With kappa at {kappa:.2f} the likelihood has many maxima, and a term can "
            "earn its place by fitting a few rows exactly. So a selected term may be "
            "noise, whatever its z value.",
            "Check the terms with bootstrap(reselect=True).",
            Seriousness.DOUBT,
            Kind.SEARCH,
        )


def _exact_share(record: Record) -> float:
    """The share of the rows that a sharp peak has drawn the fit onto, if large."""
    design = record.design
    if not record.family.exact_row_gain(record.shapes):
        return 0.0
    # In units of each row's scale, lest a group of precise rows pass for exact.
    sizes = np.abs(design.y - record.fitted("location"))
    sizes *= np.exp(-record.fitted("scale") / 2)
    is_met = sizes <= _AS_GOOD_AS_ZERO * weighted.quantile(sizes, 0.75, design.counts)
    is_met &= is_exact(design.censoring, len(sizes))
    share = float(np.average(is_met, weights=design.counts))
    return share if share >= _MANY_EXACT_ROWS else 0.0
