"""A record as a tree of plain values, and back. The keys are the file format."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from smoothic._core.errors import InputError
from smoothic._core.notes import Kind, Note, Seriousness
from smoothic._families.base import Family
from smoothic._families.custom import as_law
from smoothic._families.law import Law
from smoothic._families.registry import BUILT_IN
from smoothic._model.record import Calibration, Entrant, Estimates, RankedModel, Record
from smoothic._model.settings import Settings
from smoothic._solver.control import Control
from smoothic._storage.design import Tree, design_tree, restore_design

_SETTINGS = (
    "model",
    "criterion",
    "search",
    "keep",
    "hierarchy",
    "weights",
    "missing",
    "cov_type",
    "cluster",
)
_ESTIMATES = (
    "held",
    "selected",
    "coefficients",
    "is_estimated",
    "covariance",
    "has_kernel_errors",
    "cluster_count",
    "loglik",
    "converged",
    "fitted",
    "path",
    "proved",
    "gap",
)


def record_tree(record: Record, deltas: pd.DataFrame) -> Tree:
    settings, estimates = record.settings, record.estimates
    return {
        "design": design_tree(record.design),
        "settings": {name: getattr(settings, name) for name in _SETTINGS},
        "control": asdict(settings.control),
        "families": [_family_tree(family) for family in settings.families],
        "fitted_family": _family_tree(estimates.family),
        "estimates": {name: getattr(estimates, name) for name in _ESTIMATES},
        "design_effects": estimates.design_effects,
        "ranked": [tuple(model) for model in estimates.ranked],
        "contest": [tuple(entrant) for entrant in estimates.contest],
        "calibration": record.calibration and tuple(record.calibration),
        "notes": [note_tree(note) for note in record.notes],
        "delta_bic": [deltas.to_numpy(), list(deltas.index), list(deltas.columns)],
    }


def restore_record(
    tree: Tree, caller: Mapping[str, Any], own: Family | None
) -> tuple[Record, pd.DataFrame]:
    """``caller`` and ``own`` supply the user's functions and family."""
    settings = Settings(
        families=tuple(_family(family, own) for family in tree["families"]),
        control=Control(**tree["control"]),
        **tree["settings"],
    )
    fitted = _family(tree["fitted_family"], own)
    if fitted.own_code:
        for name, value in tree["estimates"]["held"].items():
            fitted = fitted.held_at(name, value)
    estimates = Estimates(
        family=fitted,
        design_effects=tree["design_effects"],
        contest=tuple(Entrant(*entrant) for entrant in tree["contest"]),
        ranked=tuple(RankedModel(*model) for model in tree["ranked"]),
        **tree["estimates"],
    )
    values, terms, columns = tree["delta_bic"]
    deltas = pd.DataFrame(values, pd.Index(terms, name="term"), columns)
    calibration = tree["calibration"] and Calibration(*tree["calibration"])
    design = restore_design(tree["design"], caller)
    notes = tuple(
        Note(what, cure, Seriousness[seriousness], Kind[kind])
        for what, cure, seriousness, kind in tree["notes"]
    )
    return Record(design, settings, estimates, notes, calibration), deltas


def note_tree(note: Note) -> list[str]:
    return [note.what, note.cure, note.seriousness.name, note.kind.name]


def _family_tree(family: Law) -> Tree:
    if not family.own_code:
        return {"name": family.name, "arguments": family.arguments()}
    return {"custom": type(family.public).__name__}


def _family(tree: Tree, own: Family | None) -> Law:
    if "custom" not in tree:
        return BUILT_IN[tree["name"]](**tree["arguments"])
    if own is None or type(own).__name__ != tree["custom"]:
        raise InputError(
            "The fit used your own family, and a file holds no code of yours. Pass it: "
            f"load(path, family={tree['custom']}(...))."
        )
    return as_law(own)
