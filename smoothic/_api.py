"""The one call that fits a model."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from smoothic._core.caller import caller_names
from smoothic._core.checks import check_choice, check_flag, check_number
from smoothic._core.errors import InputError, SmoothicError, warn_once
from smoothic._core.progress import Progress
from smoothic._core.threads import numerics
from smoothic._core.wording import listing
from smoothic._design.build import build_design
from smoothic._families.base import Family
from smoothic._families.registry import resolve_family
from smoothic._inference.estimates import estimate
from smoothic._model.keep import resolve_keep
from smoothic._model.problem import make_problem
from smoothic._model.settings import Settings
from smoothic._report.notes import notes_on
from smoothic._results.fit import SmoothicResult
from smoothic._selection.select import SEARCHES, Selection, select
from smoothic._solver.control import Control
from smoothic._solver.newton import Status


def smoothic(
    formula: str,
    data: Any,
    family: str | Family = "sgnd",
    model: Literal["mpr", "spr"] = "mpr",
    *,
    criterion: Literal["bic", "aic"] | float = "bic",
    search: Literal["telescope", "exact", "stepwise", "none"] = "telescope",
    keep: Iterable[str] | Mapping[str, Iterable[str]] = (),
    hierarchy: bool = True,
    kappa: float | None = None,
    tau: float | None = None,
    weights: Any = None,
    missing: Literal["drop", "raise"] = "drop",
    control: Control | None = None,
    progress: bool | Literal["auto"] = "auto",
) -> SmoothicResult:
    """Fit a distributional regression, and select its location and scale terms.

    Formulas run Python code, so take them only from people you trust.

    Args:
        formula: ``"y ~ a + b"`` offers the terms to the location and the scale;
            ``"y ~ a + b | c"`` gives the scale its own. ``.`` is every other column.
        data: A pandas or polars DataFrame, or a dict of columns. It is not changed.
        family: "sgnd", "normal", "laplace" (the SGND with kappa 1), or a Family.
        model: "mpr" lets the scale depend on covariates; "spr" keeps it constant.
        criterion: "bic", "aic", or a number: the cost of one parameter.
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

    Raises:
        InputError: If the formula, the data or an argument cannot be used.
    """
    resolved = resolve_family(family, kappa, tau)
    check_choice("model", model, ("mpr", "spr"))
    check_choice("search", search, SEARCHES)
    check_choice("missing", missing, ("drop", "raise"))
    hierarchy = check_flag("hierarchy", hierarchy)
    if isinstance(criterion, str):
        check_choice("criterion", criterion, ("bic", "aic"))
    else:
        criterion = check_number("criterion", criterion, 0, closed=True)
    if not isinstance(control, Control | None):
        raise InputError("control must be a Control, as in Control(time_limit=10).")

    with Progress(progress) as bar, numerics():
        built = build_design(
            formula,
            data,
            caller_names(),
            constant_scale=model == "spr",
            hierarchy=hierarchy,
            weights=weights,
            missing=missing,
        )
        problem = make_problem(built.design, built.bases, built.offsets)
        settings = Settings(
            resolved,
            model,
            criterion,
            search,
            resolve_keep(keep, built.design),
            hierarchy,
            None
            if weights is None
            else repr(weights)
            if isinstance(weights, str)
            else "...",
            control or Control(),
            progress,
        )
        selection = select(settings.fitter(problem, resolved, bar), search)
        _check_maximum(settings, selection)
        estimates = estimate(problem, selection)
        notes = [*notes_on(problem, selection, estimates), *built.notes]

    warn_once(notes)
    sentences = tuple(note.text for note in notes)
    solution = selection.outcome.fit
    return SmoothicResult(
        built.design, settings, estimates, sentences, solution, problem
    )


def _check_maximum(settings: Settings, selection: Selection) -> None:
    if not math.isfinite(selection.outcome.fit.loglik):
        raise SmoothicError(
            "The likelihood could not be evaluated at any starting point. Check the "
            "offsets and the family, and look for extreme values in the data."
        )
    kept = settings.keep["scale"]
    if (
        kept
        and settings.control.guard
        and selection.outcome.fit.status is Status.FAILED
    ):
        raise InputError(
            f"With {listing(kept)} kept in the scale, the likelihood has no maximum: "
            "some rows are fitted exactly, and their scale falls to zero. Merge rare "
            "levels, or keep the terms in the location: keep={'location': [...]}."
        )
