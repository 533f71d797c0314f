"""Choosing the rows and columns of a fit: weights, missing values and identifiers."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError
from smoothic._core.notes import Note, note
from smoothic._core.types import Array
from smoothic._core.wording import listing
from smoothic._formula.formula import ParsedFormula
from smoothic._formula.tokens import quoted
from smoothic._frames.columns import (
    Column,
    is_factor,
    is_float,
    is_missing,
)
from smoothic._frames.frame import Frame
from smoothic._frames.labels import check_not_numbers, is_identifier, misspelt_levels
from smoothic._frames.missing import RowRules, find_missing, missing_notes, read_weights
from smoothic._frames.source import Source


@dataclass(frozen=True, eq=False)
class Rows:
    """Clean columns of equal length, and the user's labels for their rows."""

    columns: Mapping[str, Column]
    index: pd.Index

    def take(self, rows: Array) -> "Rows":
        columns = {name: column[rows] for name, column in self.columns.items()}
        return Rows(columns, self.index[rows])

    def only(self, names: Iterable[str]) -> "Rows":
        return Rows({name: self.columns[name] for name in names}, self.index)


@dataclass(frozen=True, eq=False)
class Gathered:
    """The rows that a fit uses, and the formula without its unusable columns."""

    formula: ParsedFormula
    rows: Rows
    counts: Array | None
    clusters: Array | None
    incomplete: int
    source: Source
    notes: list[Note]


def gather_rows(formula: ParsedFormula, frame: Frame, rules: RowRules) -> Gathered:
    """Drop incomplete rows once, on the used columns only, before any transform."""
    if len(frame.index) == 0:
        raise InputError("The data have no rows. Check how they were read or filtered.")
    frame.check_unique(formula.columns)
    weights, cluster = rules.weights, rules.cluster
    in_call = {*formula.columns, *rules.columns}
    names = [n for n in frame.names if n in in_call or n not in formula.swept]
    identifiers = [
        n for n in frame.identifiers if n in formula.swept & {*formula.columns}
    ]
    formula = formula.without(identifiers)
    columns = {name: frame.column(name) for name in formula.columns}
    counts = read_weights(weights, frame)
    notes = list(_numbers_as_text(formula, frame, columns))
    repeats = counts if rules.weight_type == "frequency" else None
    empty, found = _unusable(formula, columns, repeats)
    identifiers += found
    notes += unusable_notes(empty, identifiers)
    formula = formula.without(empty + found)
    rows = Rows(columns, frame.index.copy()).only(formula.columns)

    absent = find_missing(rows.columns, frame, rules, formula.open_bounds)
    used, tally = absent.used, absent.tally
    notes += missing_notes(
        tally, int(used.sum()), formula, lambda name: is_factor(columns[name])
    )
    is_whole, held = used.all(), dict(rows.columns)
    if isinstance(cluster, str):
        held[cluster] = absent.clusters
    source = Source(
        names,
        index=None if is_whole else rows.index,
        is_used=None if is_whole else used,
        dropped={
            n: c[~used] for n, c in rows.columns.items() if is_factor(c) or not is_whole
        },
        weights=None if weights is None else frame.per_row("weights", weights),
        cluster=absent.clusters,
        text=[n for n, c in held.items() if is_factor(c) and not frame.is_category(n)],
        empty=empty,
        identifiers=identifiers,
        has_cluster_labels=not isinstance(cluster, str) or frame.has_values(cluster),
        lost_rows=frame.lost_rows,
    )
    if not is_whole:
        rows, counts = rows.take(used), None if counts is None else counts[used]
    notes += [each for n, c in rows.columns.items() for each in _level_notes(n, c)]
    rows = Rows({n: _trimmed(c) for n, c in rows.columns.items()}, rows.index)
    notes += _row_numbers(formula, rows)
    clusters = None if absent.clusters is None else cluster_codes(absent.clusters[used])
    incomplete = tally.incomplete + frame.lost_rows
    return Gathered(formula, rows, counts, clusters, incomplete, source, notes)


def cluster_codes(labels: Column) -> Array:
    codes, distinct = pd.factorize(labels, sort=True)
    if len(distinct) < 2:
        raise InputError("All the rows are in one cluster. Give at least two, or none.")
    return codes


def _numbers_as_text(
    formula: ParsedFormula, frame: Frame, columns: Mapping[str, Column]
) -> Iterator[Note]:
    as_numbers = (
        n for e in formula.expressions if not e.wants_labels for n in e.columns
    )
    for name in dict.fromkeys(as_numbers):
        if is_factor(columns[name]):
            yield from check_not_numbers(
                name,
                columns[name],
                frame.index,
                declared=frame.is_category(name),
                swept=name in formula.swept,
            )


def _unusable(
    formula: ParsedFormula, columns: Mapping[str, Column], counts: Array | None
) -> tuple[list[str], list[str]]:
    """Return the empty columns and the identifiers, of those that "." brought in."""
    empty, identifiers = [], []
    for name in (name for name in columns if name in formula.swept):
        is_known = ~is_missing(columns[name])
        if not is_known.any():
            empty.append(name)
        elif is_factor(columns[name]):
            size = is_known.sum() if counts is None else np.nansum(counts[is_known])
            identifiers += [name] if is_identifier(columns[name], size) else []
    return empty, identifiers


def unusable_notes(empty: list[str], identifiers: list[str]) -> list[Note]:
    notes = []
    if empty:
        notes.append(
            note("left-out", f"Left out because they are empty: {listing(empty)}.")
        )
    if identifiers:
        notes.append(
            note(
                "doubtful-labels",
                "Left out because they have too many different labels, as names, "
                f"identifiers or dates do: {listing(identifiers)}.",
                f"To confirm that, write '. - {quoted(identifiers[0])}'; to use one as "
                "a factor, name it in the formula.",
            )
        )
    return notes


def _is_used(factor: Column) -> Array:
    return np.bincount(factor.codes, minlength=len(factor.categories)) > 0


def _trimmed(column: Column) -> Column:
    """Drop unused levels. An ordered factor keeps them, for comparisons to name."""
    is_whole = not is_factor(column) or column.ordered or _is_used(column).all()
    return column if is_whole else column.remove_unused_categories()


def _level_notes(name: str, column: Column) -> Iterator[Note]:
    if not is_factor(column):
        return
    if not (is_used := _is_used(column)).all():
        unused = listing(column.categories[~is_used].tolist())
        yield note("left-out", f"Unused levels of {name!r} were left out: {unused}.")
        column = column.remove_unused_categories()
    yield from misspelt_levels(name, column)


def _row_numbers(formula: ParsedFormula, rows: Rows) -> Iterator[Note]:
    for name, column in rows.columns.items():
        is_candidate = name in formula.swept and is_float(column) and len(column) >= 10
        if is_candidate and column[1] - column[0] == 1 and (np.diff(column) == 1).all():
            yield note(
                "as-read",
                f"{name!r} counts up by one from row to row.",
                f"If it only numbers the rows, leave it out with '- {quoted(name)}'.",
            )
