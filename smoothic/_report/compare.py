"""Fits side by side."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError
from smoothic._core.types import COMPONENTS, INTERCEPT, Labels
from smoothic._design.design import Design
from smoothic._report.document import Summary
from smoothic._report.numbers import common_decimals, number, rounded
from smoothic._report.pieces import Bullets, Piece, Table


class Contestant(NamedTuple):
    """What the table shows of one fit."""

    design: Design
    params: pd.Series
    selected: Labels
    llf: float
    bic: float
    family: str
    shapes: dict[str, float]  # the median, for a shape with covariates
    converged: bool
    notes: Sequence[str]


def comparison(
    fits: Mapping[str, Contestant], seconds: Mapping[str, float] | None
) -> Summary:
    _check_same_data({name: fit.design for name, fit in fits.items()})
    every, best = list(fits.values()), min(fit.bic for fit in fits.values())
    rows = [line for component in COMPONENTS for line in _estimates(component, every)]
    rows += [
        ["Overall", *[""] * len(every)],
        ["  Terms", *(str(sum(map(len, fit.selected.values()))) for fit in every)],
        ["  Log-lik.", *(rounded(fit.llf, 2) for fit in every)],
        ["  BIC", *(rounded(fit.bic, 2) for fit in every)],
        ["  BIC - best", *(rounded(fit.bic - best, 2) for fit in every)],
    ]
    if len({fit.family for fit in every} - {""}) > 1:
        rows.append(["  Family", *(fit.family for fit in every)])
    for shape in dict.fromkeys(shape for fit in every for shape in fit.shapes):
        values = (rounded(fit.shapes.get(shape, math.nan), 2) for fit in every)
        rows.append([f"  {shape.capitalize()}", *values])
    if seconds is not None:
        rows.append(
            ["  Seconds", *(rounded(seconds.get(n, math.nan), 2) for n in fits)]
        )
    title = "Estimates of the selected terms; blank where not selected"
    blocks: list[Piece] = [Table(title, ["Term", *map(str, fits)], rows, True)]
    doubts = [
        f"{name}: {note}"
        for name, fit in fits.items()
        for note in fit.notes
        if not fit.converged or "guard" in note
    ]
    if doubts:
        blocks.append(Bullets("Notes", doubts))
    return Summary("Comparison of fits", blocks)


def _estimates(component: str, fits: list[Contestant]) -> list[list[str]]:
    columns = [fit.params.to_dict() for fit in fits]
    names = dict.fromkeys(n for c in columns for part, n in c if part == component)
    lines = []
    for name in names:
        values = [column.get((component, name)) or math.nan for column in columns]
        if name != INTERCEPT and not all(map(math.isnan, values)):
            decimals = common_decimals([float(np.nanmax(np.abs(values)))], 3)
            lines.append([f"  {name}", *(number(value, decimals) for value in values)])
    return [[component.capitalize(), *[""] * len(fits)], *lines] if lines else []


def _check_same_data(designs: Mapping[str, Design]) -> None:
    (first_name, first), *others = designs.items()
    for name, design in others:
        if _same_observations(first, design):
            continue
        labels = [d.response.expression.label for d in (first, design)]
        if labels[0] != labels[1]:
            cause = (
                f"different responses ({labels[0]} and {labels[1]}). Fit the same one"
            )
        else:
            cause = (
                f"different rows, weights or response values ({first.size:g} and "
                f"{design.size:g} observations). Fit both to the same complete rows"
            )
        raise InputError(
            f"{first_name!r} and {name!r} cannot be compared: they have {cause}."
        )


def _same_observations(first: Design, second: Design) -> bool:
    if len(first.y) != len(second.y):
        return False
    a, b = (
        pd.DataFrame({"y": d.y, "count": 1.0 if d.counts is None else d.counts})
        for d in (first, second)
    )
    if a.equals(b) and not (first.incomplete or second.incomplete):
        return True

    def fingerprints(frame: pd.DataFrame, design: Design) -> Any:
        hashes = pd.util.hash_pandas_object(frame.set_axis(design.rows.index))
        return np.sort(hashes.to_numpy())

    return bool((fingerprints(a, first) == fingerprints(b, second)).all())
