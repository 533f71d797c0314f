"""Repeating a call with some arguments changed."""

import ast
import itertools
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.checks import check_choice
from smoothic._core.errors import InputError
from smoothic._formula.tokens import tokenize
from smoothic._formula.update import updated_formula
from smoothic._inference.refitter import Refitter
from smoothic._model.record import Record
from smoothic._model.settings import Settings
from smoothic._results.call import Inputs, run_call

_AS_THEY_ARE = (
    "model",
    "criterion",
    "search",
    "keep",
    "hierarchy",
    "missing",
    "control",
    "progress",
)


def run_update(
    record: Record,
    inputs: Inputs | None,
    formula: str | None,
    data: Any,
    caller: Mapping[str, Any],
    changes: dict[str, Any],
) -> tuple[Refitter, Inputs]:
    design, settings = record.design, record.settings
    if inputs is None and data is None:
        design.need_all_rows("Updating a loaded fit", "Pass the frame as data=.")
    inputs = inputs or _stored_inputs(record)
    options = {name: getattr(settings, name) for name in _AS_THEY_ARE}
    options |= {"weights": inputs.weights, "cluster": inputs.cluster}
    options["cov_type"] = "model" if settings.cluster else settings.cov_type
    options |= _family_options(settings, changes.get("family"))
    for name in changes:
        check_choice("argument", name, options)
    for name in ("weights", "cluster"):
        is_array = not isinstance(options[name], str | None)
        if data is not None and is_array and name not in changes:
            raise InputError(
                f"The fit's {name} came as an array, which belongs to the old rows. "
                f"Pass {name}= again."
            )
    text = design.formula
    if formula is not None:
        terms = dict.fromkeys(term.spelling for term in design.parts["scale"].terms)
        text = updated_formula(text, formula, " + ".join(terms) or "1")
    return run_call(
        text,
        inputs.data if data is None else data,
        ChainMap(design.scope, dict(caller)),
        options | changes,
        is_update="keep" not in changes,
    )


def _family_options(settings: Settings, new: Any) -> dict[str, Any]:
    """A new family starts from its own defaults."""
    family = settings.families[0]
    options: dict[str, Any] = {"family": family.public, "kappa": None, "tau": None}
    if new is None and (name := settings.family_name):
        options |= {"family": name, **family.arguments()}
    return options


def _stored_inputs(record: Record) -> Inputs:
    """For a loaded fit: the rows and columns that it used."""
    design, settings = record.design, record.settings
    data, given = pd.DataFrame(dict(design.rows.columns), design.rows.index), []
    for spelt, values in (
        (settings.weights, design.counts),
        (settings.cluster, design.clusters),
    ):
        name = ast.literal_eval(spelt or "None")
        if isinstance(name, str) and name not in data:
            data[name] = values
        given.append(name if isinstance(name, str) else values)
    tokens = [token for token in tokenize(design.formula) if token.kind != "space"]
    for sign, token in itertools.pairwise(tokens):
        # A column that the formula only removes, as in ". - id", was not stored.
        if (
            sign.source == "-"
            and token.kind in ("name", "quoted")
            and token.text not in data
        ):
            data[token.text] = np.nan
    return Inputs(data, *given)
