"""A call's way from its arguments to a record, and the arguments that repeat it."""

from dataclasses import replace
from typing import Any

from smoothic._core.caller import Call
from smoothic._core.checks import check_choice, check_flag, check_number
from smoothic._core.errors import InputError
from smoothic._core.notes import Note, collecting, issue
from smoothic._core.progress import Progress
from smoothic._core.threads import numerics
from smoothic._design.build import DesignOptions, build_design
from smoothic._design.weights import WEIGHT_TYPES
from smoothic._diagnostics.diagnosis import diagnosed
from smoothic._families.registry import resolve_families
from smoothic._fitting.codings import fit_with_recoding
from smoothic._fitting.keep import resolve_keep
from smoothic._frames.frame import is_partitioned, snapshot
from smoothic._inference.refitter import Refitter
from smoothic._model.fitting import FittedModel, select_and_estimate
from smoothic._model.powers import on_subsample
from smoothic._model.problem import Problem, make_problem
from smoothic._model.record import Record
from smoothic._model.settings import CRITERIA, Settings
from smoothic._selection.select import SEARCHES
from smoothic._solver.budget import Budget
from smoothic._solver.control import Control


def run_call(
    call: Call,
    options: dict[str, Any],
    *,
    is_update: bool = False,
) -> tuple[Refitter, Any]:
    """Return the fit, and a private copy of the data that is never saved.

    ``options`` are the other arguments of ``smoothic``.
    ``is_update`` lets ``keep`` name terms that the formula no longer has.
    """
    settings = _checked(**options)
    weights, cluster = options["weights"], options["cluster"]
    wanted = DesignOptions(
        settings.model == "spr",
        settings.hierarchy,
        weights,
        cluster,
        settings.missing,
        settings.weight_type or "frequency",
    )
    budget = Budget()  # one work limit for all the codings of the formula

    def fit(coding: DesignOptions, earlier: Record | None = None) -> FittedModel:
        problem, on_rows = _problem(call, coding, settings, bar)
        keep = resolve_keep(options["keep"], problem.design, is_update)
        design = problem.design
        chosen = replace(settings.for_response(design), keep=keep)
        if design.chooses_power and coding.power is None and problem.is_partitioned:
            trial = select_and_estimate(on_subsample(problem), chosen, bar).record
            return fit(coding._replace(power=trial.design.power), earlier)
        with problem.sample.opened():
            fitted = select_and_estimate(problem, chosen, bar, budget, earlier)
        return fitted._replace(record=replace(fitted.record, notes=tuple(on_rows)))

    with Progress(settings.progress) as bar, numerics(), collecting() as notes:
        fitted, oversmoothed = fit_with_recoding(fit, wanted)
        record = diagnosed(fitted, oversmoothed, [*notes, *fitted.record.notes])
    issue(record.notes)
    refitter = Refitter(record, None, fitted.problem, fitted.selection.fit)
    return refitter, snapshot(call.data)


def _problem(
    call: Call,
    wanted: DesignOptions,
    settings: Settings,
    bar: Progress,
) -> tuple[Problem, list[Note]]:
    if is_partitioned(call.data):
        from smoothic._partitions.problem import partitioned_problem

        return partitioned_problem(call, wanted, settings.parts, bar)
    built = build_design(*call, wanted)
    return make_problem(built.design, built.matrices, settings.parts), built.notes


def _checked(
    *,
    family: Any,
    kappa: Any,
    tau: Any,
    criterion: Any,
    hierarchy: Any,
    control: Any,
    keep: Any,
    weights: Any,
    cluster: Any,
    cov_type: Any,
    **plain: Any,
) -> Settings:
    families = resolve_families(family, kappa, tau)
    check_choice("model", plain["model"], ("mpr", "spr"))
    check_choice("search", plain["search"], SEARCHES)
    check_choice("missing", plain["missing"], ("drop", "raise"))
    check_choice("cov_type", cov_type, ("model", "robust", "small-sample"))
    if plain["weight_type"] is not None:
        check_choice("weight_type", plain["weight_type"], WEIGHT_TYPES)
        if weights is None:
            raise InputError(
                "weight_type needs weights. Pass weights=, or leave it out."
            )
    if isinstance(criterion, str):
        check_choice("criterion", criterion, CRITERIA)
    else:
        criterion = check_number("criterion", criterion, 0, closed=True)
    if not isinstance(control, Control | None):
        raise InputError("control must be a Control, as in Control(time_limit=10).")
    settings = Settings(
        families=families,
        criterion=criterion,
        keep={},
        hierarchy=check_flag("hierarchy", hierarchy),
        weights=_spelt(weights),
        cov_type=cov_type,
        cluster=_spelt(cluster),
        control=control or Control(),
        **plain,
    )
    if not settings.has_design_effects:
        return settings
    if cov_type == "small-sample":
        raise InputError(
            "cov_type='small-sample' cannot allow for clusters or sampling weights. "
            "Pass cov_type='robust', and use summary(selective=True), whose errors "
            "hold in small samples."
        )
    return replace(settings, cov_type="robust")


def _spelt(per_row: Any) -> str | None:
    """Return a column's name or an array as the printed call shows it."""
    if per_row is None:
        return None
    return repr(per_row) if isinstance(per_row, str) else "..."
