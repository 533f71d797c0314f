"""A record as a tree of plain values, and back. The keys are the file format."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from smoothic._core.catalogue import Kind, Seriousness
from smoothic._core.errors import InputError
from smoothic._core.model_check import Check
from smoothic._core.notes import Note
from smoothic._families.base import Family
from smoothic._families.custom import as_law
from smoothic._families.law import Law
from smoothic._families.registry import BUILT_IN
from smoothic._model.group_record import GroupRecord
from smoothic._model.record import Calibration, RankedFamily, RankedModel, Record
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
    "weight_type",
    "missing",
    "cov_type",
    "cluster",
)
# The record's fields, under their keys in the file.
_ESTIMATES = {
    "held": "held",
    "selected": "labels",
    "coefficients": "coefficients",
    "is_estimated": "is_estimated",
    "covariance": "covariance",
    "has_kernel_errors": "has_kernel_errors",
    "cluster_count": "cluster_count",
    "is_within_cluster": "is_within_cluster",
    "inflation": "design_effects",
    "loglik": "loglik",
    "criterion": "minimized",
    "converged": "converged",
    "fitted": "predictors",
    "path": "path",
    "proved": "proved",
    "gap": "optimality_gap",
}


def record_tree(record: Record, deltas: pd.DataFrame) -> Tree:
    settings = record.settings
    return {
        "design": design_tree(record.design),
        "settings": {name: getattr(settings, name) for name in _SETTINGS},
        "control": asdict(settings.control),
        "families": [_family_tree(family) for family in settings.families],
        "fitted_family": _family_tree(record.family),
        "estimates": {key: getattr(record, name) for key, name in _ESTIMATES.items()},
        "ranked": [tuple(model) for model in record.ranked_models],
        "contest": [tuple(ranked) for ranked in record.ranked_families],
        "calibration": record.calibration and tuple(record.calibration),
        "groups": record.groups and record.groups._asdict(),
        "as_recorded": record.is_as_recorded,
        "notes": [note_tree(note) for note in record.notes],
        "checks": record.checks and [tuple(check) for check in record.checks],
        "delta_bic": [deltas.to_numpy(), list(deltas.index), list(deltas.columns)],
    }


def restore_record(
    tree: Tree, caller: Mapping[str, Any], own: Family | None
) -> tuple[Record, pd.DataFrame]:
    """Rebuild a record. ``caller`` and ``own`` have the user's functions and family."""
    settings = Settings(
        families=tuple(_family(family, own) for family in tree["families"]),
        control=Control(**tree["control"]),
        **tree["settings"],
    )
    fitted = _family(tree["fitted_family"], own)
    if fitted.own_code:
        for name, value in tree["estimates"]["held"].items():
            fitted = fitted.held_at(name, value)
    record = Record(
        restore_design(tree["design"], caller),
        settings,
        family=fitted,
        ranked_families=tuple(RankedFamily(*family) for family in tree["contest"]),
        ranked_models=tuple(RankedModel(*model) for model in tree["ranked"]),
        calibration=tree["calibration"] and Calibration(*tree["calibration"]),
        groups=GroupRecord(**tree["groups"]) if tree.get("groups") else None,
        is_as_recorded=tree["as_recorded"],
        notes=tuple(
            Note(what, cure, Seriousness[seriousness], Kind[kind], code)
            for what, cure, seriousness, kind, code in tree["notes"]
        ),
        checks=tree["checks"] and tuple(Check(*check) for check in tree["checks"]),
        **{name: tree["estimates"][key] for key, name in _ESTIMATES.items()},
    )
    values, terms, columns = tree["delta_bic"]
    return record, pd.DataFrame(values, pd.Index(terms, name="term"), columns)


def note_tree(note: Note) -> list[str]:
    return [note.what, note.cure, note.seriousness.name, note.kind.name, note.code]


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
