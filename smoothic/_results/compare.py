"""Fits side by side."""

from collections.abc import Mapping
from functools import singledispatch
from typing import Any

from smoothic._core.checks import check_count
from smoothic._core.errors import InputError
from smoothic._report.compare import (
    ComparedFit,
    comparison,
    design_entries,
    random_entries,
)
from smoothic._report.document import Summary
from smoothic._report.least_squares import compared_least_squares
from smoothic._report.observations import observations
from smoothic._report.standard_errors import errors_in_brief
from smoothic._results.fit import SmoothicResult


def compare(
    fits: Mapping[str, Any],
    *,
    seconds: Mapping[str, float] | None = None,
    digits: int | None = None,
) -> Summary:
    """Set fits side by side: estimates, standard errors, the BIC and the shapes.

    The Jacobian is included, so fits of ``y`` and of ``log(y)`` can be compared. For
    Word tables and more layouts, pass fits to PyPI's maketables: ``ETable([fit])``.

    Parameters
    ----------
    fits : dict
        Fits by their headings: results of ``smoothic()`` (on Dask frames too), of
        ``smoothic.study``'s methods, or of statsmodels' OLS and WLS.
    seconds : dict, optional
        Running times by the same headings, to show in a last row.
    digits : int, optional
        The significant digits of an estimate.

    Returns
    -------
    Summary
        A table with a column for each fit. It names any weights, and any standard
        errors that are not model-based.

    Raises
    ------
    InputError
        If the fits differ in their rows, weights or response, since their BICs then
        mean nothing to each other.

    Examples
    --------
    >>> from smoothic import compare, load_diabetes, smoothic
    >>> fit = smoothic("Y ~ BMI + BP", load_diabetes(), "normal")
    >>> table = compare({"Y": fit, "log Y": fit.update("log(.) ~ .")})
    >>> latex = table.as_latex()
    """
    if not isinstance(fits, Mapping) or not fits:
        raise InputError(
            "compare takes a dict of fits, as in {'mpr': fit, 'spr': other}."
        )
    if digits is not None:
        check_count("digits", digits, 1)
    own = (
        fit._record.design for fit in fits.values() if isinstance(fit, SmoothicResult)
    )
    has_counts = any(design.counts is not None for design in own)
    columns = {
        name: compared_least_squares(fit, has_counts)
        if _is_least_squares(fit)
        else as_compared(fit, name)
        for name, fit in fits.items()
    }
    return comparison(columns, seconds, digits)


def _is_least_squares(fit: Any) -> bool:
    kind = type(getattr(fit, "model", None)).__name__
    return kind in ("OLS", "WLS") and hasattr(fit, "bse")


@singledispatch
def as_compared(fit: Any, name: str) -> ComparedFit:
    """Return what the table shows of a fit. Each of our result classes registers."""
    raise InputError(
        f"{name!r} is a {type(fit).__name__}. Pass fitted models: smoothic's, or "
        "statsmodels' OLS or WLS."
    )


@as_compared.register
def _(fit: SmoothicResult, name: str) -> ComparedFit:
    record = fit._record
    return ComparedFit(
        observations(record.design),
        design_entries(record.design, record.labels, fit.params, fit.bse),
        sum(map(len, fit.selected.values())),
        fit.llf,
        fit.bic,
        fit.family.name,
        record.typical_shapes,
        record.notes,
        record.held,
        errors_in_brief(record),
        record.design.weight_type if record.settings.weights else "",
        fit.power,
        fit.nobs,
        random_entries(record),
        record.search_charge
        if record.settings.criterion_for(record.design) == "bic"
        else 0.0,
    )
