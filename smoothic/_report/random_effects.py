"""What a summary says of the groups and their random effects."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from smoothic._core.numbers import number, rounded, row_decimals
from smoothic._inference.random_effects import (
    Spread,
    effect_names,
    spreads,
    variance_components,
)
from smoothic._model.group_record import SCALE_EFFECT
from smoothic._model.record import Record
from smoothic._report.pieces import Paragraph, Piece, Table


def groups_in_words(record: Record) -> str:
    """Count the groups, and say how many rows they have."""
    codes, labels = record.design.groups
    least, most = np.bincount(codes).min(), np.bincount(codes).max()
    sizes = str(least) if least == most else f"{least} to {most}"
    return f"{len(labels)} ({labels.name}), of {sizes} rows each"


def spread_label(record: Record, spread: Spread) -> str:
    names = [effect_names(record)[at] for at in spread.effects]
    return f"{'Correlation' if names[1:] else 'SD'} of {' and '.join(names)}"


def random_effects_pieces(
    record: Record, deltas: pd.DataFrame, digits: int | None
) -> Iterator[Piece]:
    """Yield the table of the effects' sds and correlations, and what it means."""
    if not (record.groups and record.design.random and effect_names(record)):
        return
    found, lines = list(spreads(record.groups)), []
    for spread in found:
        _, estimate, low, high = spread
        decimals = row_decimals(estimate, (high - low) / 4, digits)
        cells = [number(value, decimals, digits) for value in (estimate, low, high)]
        lines.append([spread_label(record, spread), *cells])
    header = ["Parameter", "Estimate", "2.5%", "97.5%"]
    if record.groups.has_scale_effect:
        delta = rounded(deltas.at[record.design.random.scale_label, "scale"], 1)
        header.append("Delta BIC")
        for line, spread in zip(lines, found, strict=True):
            line.append(delta if spread.effects == (SCALE_EFFECT,) else "")
    yield Table(f"Random effects of {record.design.random.group}", header, lines)
    yield Paragraph(" ".join(_sentences(record, found)))


def _sentences(record: Record, found: list[Spread]) -> Iterator[str]:
    assert record.groups and record.design.random
    if record.design.random.in_location:
        between, within = variance_components(record)
        if math.isfinite(within):
            sds = [_three_digits(math.sqrt(each)) for each in (between, within)]
            yield (
                f"The intraclass correlation is {between / (between + within):.2f}: on "
                f"average over the rows, the sd is {sds[0]} between groups and "
                f"{sds[1]} within them."
            )
        else:
            yield "There is no intraclass correlation, as the errors have no variance."
    if variance := record.groups.covariance[SCALE_EFFECT, SCALE_EFFECT]:
        yield (
            "A group whose scale effect is one sd above the average has errors "
            f"{math.exp(math.sqrt(variance) / 2):.2f} times as wide."
        )
    for spread in (spread for spread in found if spread.is_on_boundary):
        meaning = (
            "the rows cannot tell those two effects apart"
            if spread.estimate
            else "in that respect the groups differ no more than chance would make them"
        )
        label = spread_label(record, spread)
        yield (
            f"The {label[0].lower() + label[1:] if spread.estimate else label} is "
            f"estimated at {spread.estimate:.0f}, the end of its range, so it has no "
            f"interval: {meaning}."
        )


def _three_digits(value: float) -> str:
    return number(value, row_decimals(value, math.nan, 3), 3)
