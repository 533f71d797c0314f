"""Repeating a call with some arguments changed."""

import ast
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from smoothic._core.caller import Call
from smoothic._core.checks import check_choice
from smoothic._core.errors import InputError
from smoothic._core.notes import warn
from smoothic._design.design import Design
from smoothic._design.limits import check_same_coding
from smoothic._fitting.call import run_call
from smoothic._formula.expressions import UpdateNames, term_key, term_keys
from smoothic._formula.response_call import read_call
from smoothic._formula.update import updated_formula, without_in_dots
from smoothic._frames.frame import as_frame, is_partitioned
from smoothic._frames.source import FittedFrame
from smoothic._inference.refitter import Refitter
from smoothic._model.record import Record
from smoothic._model.settings import Settings
from smoothic._variables.scope import borrowed_by

_AS_THEY_ARE = (
    "model",
    "criterion",
    "search",
    "keep",
    "hierarchy",
    "missing",
    "control",
    "progress",
    "weight_type",
)
_PER_ROW = ("weights", "cluster")


def run_update(
    record: Record, given_data: Any, call: Call, changes: dict[str, Any]
) -> tuple[Refitter, Any]:
    """Repeat a fit's call. The new ``call`` may leave out its formula and its data."""
    formula, data, caller = call
    design, settings = record.design, record.settings
    old = {name: getattr(settings, name) for name in _AS_THEY_ARE}
    old |= {name: _column_name(getattr(settings, name)) for name in _PER_ROW}
    old["cov_type"] = "model" if settings.has_design_effects else settings.cov_type
    old |= _family_options(settings, changes.get("family"))
    for name in changes:
        check_choice("argument", name, old)

    are_old_rows = data is None
    if are_old_rows:
        data = _fitted_data(design, given_data, (old["weights"], old["cluster"]))
    if "weights" in changes and changes["weights"] is None:
        old["weight_type"] = None
    options = old | changes
    for name in _PER_ROW:
        if getattr(settings, name) and old[name] is None and name not in changes:
            if not are_old_rows:
                raise InputError(
                    f"The fit's {name} came as an array, which belongs to the old "
                    f"rows. Pass {name}= again."
                )
            options[name] = pd.Series(getattr(design.source, name), data.index)

    text = design.formula
    if formula is not None:
        terms = dict.fromkeys(term.spelling for term in design.parts["scale"].terms)
        if design.random and design.random.in_scale:
            terms[design.random.scale_label] = None
        text = updated_formula(text, formula, " + ".join(terms) or "1")
    text = without_in_dots(text, _no_longer_reserved(design, old, options, data))
    whole = Call(text, data, _names(design, formula or "", text, caller))
    refitter, given_data = run_call(whole, options, is_update="keep" not in changes)
    check_same_coding(design, refitter.record.design)
    _warn_of_lost_rows(design, refitter.record.design)
    response = read_call(refitter.record.design.response.expression)
    if record.is_as_recorded and response and response.limits:
        refitter = refitter.with_record(replace(refitter.record, is_as_recorded=True))
    if record.calibration and formula is None and are_old_rows and not changes:
        calibrated = replace(refitter.record, calibration=record.calibration)
        return refitter.with_record(calibrated), given_data
    if record.calibration:
        warn(
            "not-carried-over",
            "The updated fit is not calibrated. Call calibrate() on it.",
        )
    return refitter, given_data


def _column_name(spelt: str | None) -> str | None:
    """Return the column that weights= or cluster= named, or None for an array."""
    name = ast.literal_eval(spelt or "None")
    return name if isinstance(name, str) else None


def _family_options(settings: Settings, new: Any) -> dict[str, Any]:
    """Return the fit's family arguments, or the defaults if the family is ``new``."""
    family = settings.families[0]
    options: dict[str, Any] = {"family": family.public, "kappa": None, "tau": None}
    if new is None and (name := settings.family_name):
        options |= {"family": name, **family.arguments()}
    return options


def _fitted_data(
    design: Design, given_data: Any, names: tuple[str | None, str | None]
) -> Any:
    if is_partitioned(given_data) or isinstance(given_data, FittedFrame):
        return given_data
    design.need_all_rows("Updating a loaded fit", "Pass the frame as data=.")
    assert design.source is not None
    rest = None if given_data is None else as_frame(given_data)
    return FittedFrame(
        design.source, design.rows.columns, design.rows.index, names, rest
    )


def _no_longer_reserved(
    design: Design, old: dict[str, Any], new: dict[str, Any], data: Any
) -> list[str]:
    """The old response, weights and clusters, less the weights and clusters of now."""
    before = [*design.response.expression.columns, *(old[name] for name in _PER_ROW)]
    now = [new[name] for name in _PER_ROW if isinstance(new[name], str)]
    present = map(str, data.columns) if is_partitioned(data) else as_frame(data).names
    return [name for name in present if name in before and name not in now]


def _names(
    design: Design, written: str, whole: str, caller: Mapping[str, Any]
) -> UpdateNames:
    """Return the names that an update may borrow.

    Terms ``written`` in this call see the caller's names. The rest keep the fit's.
    """
    carried = term_keys(whole) - term_keys(written)
    own = {}
    for expression in (variable.expression for variable in design.every_variable):
        if (key := term_key(expression.label)) in carried:
            # A loaded fit may lack functions that have been defined since.
            found = {n: caller[n] for n in expression.borrowed if n in caller}
            own[key] = found | borrowed_by(expression, design.scope)
            if absent := [n for n in expression.borrowed if n not in own[key]]:
                raise InputError(
                    f"{expression.label!r} needs your own {absent[0]!r}, which a saved "
                    "file cannot hold. Define it as it was."
                )
    return UpdateNames({**design.scope, **caller}, own)


def _warn_of_lost_rows(old: Design, new: Design) -> None:
    lost = new.source.lost_rows if new.source else 0
    if lost and old.rows.columns.keys() - new.rows.columns.keys():
        warn(
            "not-carried-over",
            f"The saved fit lacks the {lost} rows that were dropped for missing "
            "values, and some may be complete for the new formula. To use them, pass "
            "the frame as data=.",
        )
