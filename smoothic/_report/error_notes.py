"""Plain sentences on how far the standard errors can be trusted."""

import math
from collections.abc import Iterator

from smoothic._core.notes import Kind, Note, Seriousness
from smoothic._core.wording import listing
from smoothic._design.cells import rare_cells
from smoothic._model.record import Record

_SHARP_KAPPA = 1.25  # at 1, a 95% Wald interval covers about 90%
_FEW_CLUSTERS = 15  # with fewer, the errors rest on too few cluster sums
_CROWDED = 0.25  # coefficients for each row, at which a 95% interval covers only 91%
_FEW_ROWS = 15  # for each coefficient; with fewer, a 95% interval covers 93% or less


def error_notes(record: Record) -> Iterator[Note]:
    design = record.design
    if record.has_kernel_errors:
        yield Note(
            "The location's standard errors are a kernel approximation: the observed "
            "curvature misleads when the density has a sharp peak or some rows are "
            "fitted exactly.",
            kind=Kind.WALD_ERRORS,
        )
    if record.settings.cov_type == "model":
        yield from _few_rows(record)
    if record.kappa <= _SHARP_KAPPA and record.settings.cov_type == "model":
        yield Note(
            f"With kappa at {record.kappa:.2f} the density has a sharp peak, so Wald "
            "intervals for the location can be too narrow.",
            "Refit with cov_type='robust', or use bootstrap().",
            kind=Kind.WALD_ERRORS,
        )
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
    cure = "Use summary(selective=True), whose errors hold in small samples."
    if columns > _CROWDED * rows:
        shortfall = 1 - math.sqrt(max(1 - columns / rows, 0))
        yield Note(
            f"The location has {columns} coefficients for {rows:g} rows, so the fitted "
            f"scale and the default standard errors are about {shortfall:.0%} too "
            "small.",
            f"{cure} Or refit with cov_type='robust', or with cluster= if many of the "
            "coefficients are the levels of a group.",
            Seriousness.DOUBT,
            Kind.ERRORS,
        )
    elif record.parameter_count * _FEW_ROWS > rows:
        yield Note(
            f"With {rows:g} rows for {record.parameter_count} coefficients, the "
            "default standard errors tend to be too small.",
            f"{cure} With no selection to allow for, cov_type='robust' does too.",
            kind=Kind.WALD_ERRORS,
        )
