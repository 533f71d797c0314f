"""What a worker does with one partition of the user's frame."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.limits import MOST_MODEL_COLUMNS
from smoothic._core.types import Array
from smoothic._design.design import Design
from smoothic._design.weights import effective_counts
from smoothic._frames.columns import (
    Column,
    as_factor,
    conform,
    is_factor,
    is_float,
    is_missing,
    level_name,
)
from smoothic._frames.frame import Frame
from smoothic._frames.labels import MOST_SWEPT_LEVELS
from smoothic._frames.missing import (
    Missing,
    MissingCounts,
    RowRules,
    find_missing,
    read_weights,
)
from smoothic._frames.rows import Rows
from smoothic._model.problem import Problem
from smoothic._solver.sample import Block

_MOST_LABELS = MOST_MODEL_COLUMNS + 1  # enough to show that a factor is too large


@dataclass(frozen=True)
class Reader:
    """Finds a partition's usable rows: complete in ``names``, and of some weight."""

    names: list[str]
    rules: RowRules
    open_bounds: tuple[tuple[str, ...], ...]
    weight_unit: float | None = None  # of sampling weights, once the census has it

    def find(self, partition: pd.DataFrame) -> Missing:
        frame = Frame(partition)
        columns = {name: frame.column(name) for name in self.names}
        return find_missing(columns, frame, self.rules, self.open_bounds)

    def census(
        self, partition: pd.DataFrame
    ) -> tuple[list[int], MissingCounts, Array, pd.DataFrame]:
        """Return its number of usable rows, missing values, weight and extreme rows.

        The weight is two sums: of the weights, and of their squares.
        """
        absent = self.find(partition)
        used, length = absent.used, int(absent.used.sum())
        counts = self._counts(Frame(partition))
        counts = np.ones(length) if counts is None else counts[used]
        sums = np.array([counts.sum(), counts @ counts])
        return [length], absent.tally, sums, self.extreme_rows(partition[used])

    def merge(self, first: Any, second: Any) -> Any:
        *sums, rows = zip(first, second, strict=True)
        return *(a + b for a, b in sums), self.extreme_rows(stacked(rows))

    def extreme_rows(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return a row for each level, and the least and greatest of each number."""
        frame, found = Frame(rows), [np.zeros(0, int)]
        for name in (
            [*self.names, *filter(None, [self.rules.cluster])] if len(rows) else ()
        ):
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
        """Return the usable rows, in the design's kinds of column, and weights."""
        frame, trained = Frame(self.usable(partition)), design.rows.columns
        columns = {name: conform(name, frame[name], trained[name]) for name in trained}
        return Rows(columns, frame.index), self._counts(frame)

    def _counts(self, frame: Frame) -> Array | None:
        counts = read_weights(self.rules.weights, frame)
        if counts is None or self.rules.weight_type == "precision":
            return None
        return (
            effective_counts(counts, self.weight_unit) if self.weight_unit else counts
        )

    def block(self, problem: Problem, placed: tuple[pd.DataFrame, int]) -> Block:
        """Return the solver's rows, from a partition and its first row's number."""
        design, clusters, (partition, start) = problem.design, None, placed
        rows, counts = self.rows(design, partition)
        if self.rules.cluster is not None:
            labels = Frame(self.usable(partition)).column(self.rules.cluster)
            clusters = _cluster_numbers(labels)
        elif design.is_sampled:
            clusters = start + np.arange(len(rows.index))
        values = design.values([design.response, *design.variables], rows)
        return problem.block(values, counts, clusters)


def sample_labels(names: list[str], partition: pd.DataFrame) -> dict[str, set[Any]]:
    """Return enough of each column's labels to recognize an identifier.

    A numeric column has no labels, and an empty column has no entry.
    """
    frame, found = Frame(partition), {}
    for name in names:
        if not is_missing(column := frame.column(name)).all():
            used = (
                column.remove_unused_categories().categories
                if is_factor(column)
                else []
            )
            found[name] = set(used[: MOST_SWEPT_LEVELS + 1])
    return found


def merge_labels(
    first: dict[str, set[Any]], second: dict[str, set[Any]]
) -> dict[str, set[Any]]:
    merged = {n: {*first.get(n, ()), *second.get(n, ())} for n in first | second}
    return {n: set(list(some)[: MOST_SWEPT_LEVELS + 1]) for n, some in merged.items()}


def stacked(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Join frames as Dask itself would, with the categories of them all."""
    from dask.dataframe.dispatch import concat

    frames = list(frames)
    return concat(
        [frame for frame in frames if len(frame)] or frames[:1], ignore_index=False
    )


def _cluster_numbers(labels: Column) -> Array:
    """Hash each cluster's label to a number, on which all the partitions agree.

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
