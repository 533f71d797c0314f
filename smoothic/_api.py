"""The two calls that give a result: fitting a model, and opening a saved one."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from smoothic._core.caller import caller_names
from smoothic._families.base import Family
from smoothic._inference.refitter import Refitter
from smoothic._results.call import run_call
from smoothic._results.fit import SmoothicResult
from smoothic._solver.control import Control
from smoothic._storage.files import load_record


def smoothic(
    formula: str,
    data: Any,
    family: str | Family = "sgnd",
    model: Literal["mpr", "spr"] = "mpr",
    *,
    criterion: Literal["bic", "aic", "ebic"] | float = "bic",
    search: Literal["telescope", "exact", "stepwise", "none"] = "telescope",
    keep: Iterable[str] | Mapping[str, Iterable[str]] = (),
    hierarchy: bool = True,
    kappa: float | None = None,
    tau: float | None = None,
    weights: Any = None,
    missing: Literal["drop", "raise"] = "drop",
    control: Control | None = None,
    progress: bool | Literal["auto"] = "auto",
    cov_type: Literal["model", "robust"] = "model",
    cluster: Any = None,
) -> SmoothicResult:
    """Fit a distributional regression, and select its location and scale terms.

    Formulas run Python code, so take them only from people you trust.

    Args:
        formula: ``"y ~ a + b"`` offers the terms to the location and the scale;
            ``"y ~ a + b | c"`` gives the scale its own. A third and a fourth part
            give terms to the shape and the skew. ``.`` is every other column.
        data: A pandas, polars or Dask DataFrame, or a dict of columns. It is not
            changed.
        family: "sgnd", "normal", "laplace" (the SGND with kappa 1), "t", "skew-normal",
            "skew-sgnd", "skew-t" or a Family. "auto" takes the one with the lowest
            criterion.
        model: "mpr" lets the scale depend on covariates; "spr" keeps it constant.
        criterion: "bic", "aic", "ebic" (for many columns), or a number: the cost of
            one parameter.
        search: "telescope" maximizes the smooth criterion, then checks every single
            added or dropped term. "exact" goes on to find the best of all models.
            "stepwise" is GAMLSS strategy A. "none" fits the formula as written.
        keep: Terms never dropped: a list for both components, or
            ``{"location": [...], "scale": [...]}``.
        hierarchy: Keep an interaction only with the lower-order terms on offer.
        kappa: Fixes the SGND's shape: 2 is near normal, 1 near Laplace.
        tau: The SGND's smoothing, 0.15 unless given. 0 gives the generalized normal.
        weights: Frequency weights: a column name or an array.
        missing: "drop" leaves incomplete rows out; "raise" refuses them.
        control: Numerical settings.
        progress: "auto" shows a bar once the work has lasted two seconds.
        cov_type: "model" is the inverse information. "robust" is a sandwich, which
            holds even if the family or the scale model is wrong.
        cluster: A column name or an array. Errors are then robust and clustered, and
            the selection, the bootstrap and the folds all respect the clusters.

    Raises:
        InputError: If the formula, the data or an argument cannot be used.
    """
    options = {
        name: value
        for name, value in locals().items()
        if name not in ("formula", "data")
    }
    return SmoothicResult(*run_call(formula, data, caller_names(), options))


def load(
    path: str | os.PathLike[str], *, family: Family | None = None
) -> SmoothicResult:
    """Open a file that ``SmoothicResult.save`` wrote.

    The file holds a formula, which runs as Python code: load only files you trust.
    Functions of your own that the formula calls are looked up where ``load`` is called.

    Args:
        path: The file.
        family: The Family object, if the fit used one of your own.

    Raises:
        InputError: If the file is missing, damaged or from a newer release.
    """
    return SmoothicResult(Refitter(*load_record(path, caller_names(), family)))
