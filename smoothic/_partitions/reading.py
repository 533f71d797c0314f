"""What a worker does with one partition of the user's frame."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.limits import MOST_MODEL_COLUMNS
from smoothic._core.types import Array
from smoothic._design.design import Design
from smoothic._frames.columns import (
    Column,
    as_factor,
    as_floats,
    conform,
    is_factor,
    is_float,
    is_missing,
    level_name,
)
from smoothic._frames.frame import Frame
from smoothic._frames.labels import MOST_SWEPT_LEVELS
from smoothic._frames.missing import Missing, MissingCounts, find_missing
from smoothic._frames.rows import Rows
from smoothic._model.problem import Problem
from smoothic._solver.sample import Block

_MOST_LABELS = MOST_MODEL_COLUMNS + 1  # enough to show that a factor is too large


@dataclass(frozen=True)
class Reader:
    """Finds a partition's usable rows: complete in ``names``, and of some weight."""

    names: list[str]
    weights: str | None
    cluster: str | None
    missing: str
    open_bounds: tuple[tuple[str, ...], ...] = ()

    def find(self, partition: pd.DataFrame) -> Missing:
        frame = Frame(partition)
        columns = {name: frame.column(name) for name in self.names}
        return find_missing(
            columns, frame, self.weights, self.cluster, self.missing, self.open_bounds
        )

    def census(
        self, partition: pd.DataFrame
    ) -> tuple[list[int], MissingCounts, float, pd.DataFrame]:
        """Its usable rows, missing values, total weight and landmark rows."""
        absent = self.find(partition)
        used, length = absent.used, int(absent.used.sum())
        size = length if absent.counts is None else absent.counts[used].sum()
        return [length], absent.tally(), float(size), self.landmarks(partition[used])

    def merge(self, first: Any, second: Any) -> Any:
        *sums, rows = zip(first, second, strict=True)
        return *(a + b for a, b in sums), self.landmarks(stacked(rows))

    def landmarks(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A row for each level, and the least and greatest of each number."""
        frame, found = Frame(rows), [np.zeros(0, int)]
        for name in [*self.names, *filter(None, [self.cluster])] if len(rows) else ():
            column = frame.column(name)
            if is_factor(column):
                most = 2 if name not in self.names else _MOST_LABELS
                found.append(np.unique(column.codes, return_index=True)[1][:most])
            elif len(known := np.flatnonzero(~is_missing(column))):  # bounds have gaps
                found.append(known[[column[known].argmin(), column[known].argmax()]])
        return rows.iloc[np.unique(np.concatenate(found))]

    def usable(self, partition: pd.DataFrame) -> pd.DataFrame:
        used = self.find(partition).used
        return partition if used.all() else partition[used]

    def rows(
        self, design: Design, partition: pd.DataFrame
    ) -> tuple[Rows, Array | None]:
        """The usable rows, in the design's kinds of column, and their weights."""
        frame, trained = Frame(self.usable(partition)), design.rows.columns
        columns = {name: conform(name, frame[name], trained[name]) for name in trained}
        counts = None if self.weights is None else as_floats(frame.column(self.weights))
        return Rows(columns, frame.index), counts

    def block(self, problem: Problem, partition: pd.DataFrame) -> Block:
        design, clusters = problem.design, None
        rows, counts = self.rows(design, partition)
        if self.cluster is not None:
            labels = Frame(self.usable(partition)).column(self.cluster)
            clusters = _cluster_numbers(labels)
        values = design.values([design.response, *design.variables], rows)
        return problem.block(values, counts, clusters)


def labels_and_counts(
    names: list[str], partition: pd.DataFrame
) -> tuple[int, dict[str, tuple[int, set[Any]]]]:
    """Its rows; for each column, the values that are known and some of the labels."""
    frame, found = Frame(partition), {}
    for name in names:
        column = frame.column(name)
        labels = (
            column.remove_unused_categories().categories if is_factor(column) else []
        )
        found[name] = (
            int((~is_missing(column)).sum()),
            set(labels[: MOST_SWEPT_LEVELS + 1]),
        )
    return len(partition), found


def merge_labels(first: Any, second: Any) -> Any:
    merged = {
        name: (
            known + second[1][name][0],
            set(list(labels | second[1][name][1])[: MOST_SWEPT_LEVELS + 1]),
        )
        for name, (known, labels) in first[1].items()
    }
    return first[0] + second[0], merged


def stacked(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """As Dask itself would join them, with the categories of all."""
    from dask.dataframe.dispatch import concat

    frames = list(frames)
    return concat(
        [frame for frame in frames if len(frame)] or frames[:1], ignore_index=False
    )


def _cluster_numbers(labels: Column) -> Array:
    """A number for each cluster that every partition agrees on without being told.

    One odd label changes the type of its whole partition, so the number must not depend
    on the type. As in memory, 4, 4.0 and "4" are one cluster.
    """
    if is_float(labels):
        return pd.util.hash_array(labels + 0.0)  # the sum turns -0.0 into 0.0
    factor = as_factor(labels)
    names = np.array([level_name(level) for level in factor.categories], object)
    numbers = np.array([_number_named(name) for name in names], float)
    hashes = np.where(
        np.isnan(numbers), pd.util.hash_array(names), pd.util.hash_array(numbers)
    )
    return hashes[factor.codes]


def _number_named(name: str) -> float:
    """The float whose level has exactly this name, or NaN: "07" is not 7."""
    try:
        number = float(name)
    except ValueError:
        return np.nan
    return number if level_name(number) == name else np.nan
