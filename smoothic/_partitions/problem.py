"""From a Dask DataFrame to a problem, by way of a design built on a subsample.

That subsample has the same random rows that a fit in memory would start from, and then
the extreme rows: those that are needed to show every level and every range.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import numpy as np
import pandas as pd
from dask.dataframe.utils import make_meta

from smoothic._core.caller import Call
from smoothic._core.errors import InputError
from smoothic._core.limits import MOST_MODEL_COLUMNS, check_enough_rows
from smoothic._core.notes import Note
from smoothic._core.progress import Progress
from smoothic._core.types import Array
from smoothic._design.build import (
    Built,
    DesignOptions,
    build_design,
    read_formula,
    row_rules,
)
from smoothic._design.design import Totals
from smoothic._frames.columns import is_factor
from smoothic._frames.frame import Frame
from smoothic._frames.labels import MOST_SWEPT_LEVELS
from smoothic._frames.missing import missing_notes
from smoothic._frames.rows import unusable_notes
from smoothic._model.problem import Problem, make_problem
from smoothic._partitions.checking import (
    centring_depth,
    merge_moments,
    needs_checking,
    partition_moments,
    uncoded_rows,
)
from smoothic._partitions.fingerprints import (
    Fingerprint,
    checked_partitions,
    fingerprint,
)
from smoothic._partitions.observations import comparison_sums
from smoothic._partitions.reading import (
    Reader,
    merge_labels,
    sample_labels,
    stacked,
)
from smoothic._partitions.reduction import mapped, reduced
from smoothic._partitions.sample import PartitionedSample
from smoothic._solver.sample import SUBSAMPLE_ROWS, ArraySample, random_rows

_MOST_ROUNDS = 20  # each takes a pass, and one or two are the rule


def partitioned_problem(
    call: Call, options: DesignOptions, parts: Sequence[str], progress: Progress
) -> tuple[Problem, list[Note]]:
    formula, data, caller = call
    for name in ("weights", "cluster"):
        if not isinstance(getattr(options, name), str | None):
            raise InputError(
                f"With a Dask DataFrame, {name} must be the name of a column."
            )
    empty = Frame(make_meta(data))
    parsed = read_formula(formula, empty, caller, options)
    if parsed.random:
        raise InputError(
            "Random effects need each group's rows together, in memory. Call compute() "
            "on the Dask DataFrame, or leave that term out and pass "
            f"cluster={parsed.random.group!r}."
        )
    rules = row_rules(parsed, caller, options)
    wanted = [*parsed.columns, *rules.columns]
    empty.check_unique(wanted)
    for name in wanted:
        empty[name]  # an unknown name raises its error
    # The formula may also name columns that it only removes, as in ". - id".
    is_read = [name in wanted for name in empty.names]
    removed = [
        name for name in empty.names if name not in wanted and name not in parsed.swept
    ]
    partitions = data[data.columns[is_read].tolist()].to_delayed()

    def build(rows: pd.DataFrame, **seeds: Any) -> Built:
        rows = rows.rename(columns=str)
        rows = rows.reindex(columns=[*rows.columns, *removed])
        return build_design(formula, rows, caller, options, **seeds)

    progress.describe("Reading the data")
    swept = [name for name in parsed.columns if name in parsed.swept]
    fingerprints, labels = reduced(
        partitions, partial(_first_reading, swept), _merge_first_readings
    )
    partitions = checked_partitions(partitions, fingerprints)
    progress.advance()
    if sum(rows for rows, _ in fingerprints) <= SUBSAMPLE_ROWS:
        # The subsample is then the whole frame.
        built = build(stacked(dask.compute(*partitions)))
        rows = len(built.design.y)
        design = replace(built.design, totals=Totals(rows, built.design.size, rows))
        return make_problem(design, built.matrices, parts), built.notes

    blank = [name for name in swept if name not in labels]
    identifiers = [n for n in swept if len(labels.get(n, ())) > MOST_SWEPT_LEVELS]
    unusable = blank + identifiers
    parsed = parsed.without(unusable)
    reader = Reader(parsed.columns, rules, parsed.open_bounds)
    lengths, absent, (size, squares), extreme_rows = reduced(
        partitions, reader.census, reader.merge
    )
    notes = [
        *unusable_notes(blank, identifiers),
        *missing_notes(
            absent,
            sum(lengths),
            parsed,
            lambda name: is_factor(Frame(extreme_rows).column(name)),
        ),
    ]
    if options.weight_type == "sampling":
        unit = squares / size
        size, reader = size / unit, replace(reader, weight_unit=unit)
        options = options._replace(weight_unit=unit)
    is_weighted = options.weights is not None
    check_enough_rows("location", 1, size, absent.incomplete, is_weighted=is_weighted)
    progress.advance()
    partitions = list(itertools.compress(partitions, lengths))
    lengths = [length for length in lengths if length]
    drawn = _random_rows(reader, partitions, lengths)
    progress.advance()

    curves = options.curves._replace(random_rows=len(drawn))
    options = options._replace(unusable=unusable, curves=curves)
    built = _design_for_all_rows(
        build, reader, partitions, [drawn, extreme_rows], progress
    )
    starts = np.cumsum([0, *lengths[:-1]]).tolist()
    placed = [dask.delayed(pair) for pair in zip(partitions, starts, strict=True)]
    sums = comparison_sums(reader, built.design, placed)
    progress.advance()
    totals = Totals(sum(lengths), float(size), len(drawn), **sums)
    design = replace(built.design, totals=totals, incomplete=absent.incomplete)
    problem = make_problem(design, built.matrices, parts)
    local = ArraySample(problem.sample.parts, problem.rows.take(slice(len(drawn))))
    blocks = mapped(placed, partial(reader.block, problem.without_rows()))
    sample = PartitionedSample(local, blocks, totals)
    return replace(problem, sample=sample), notes + built.notes


def _first_reading(
    swept: list[str], partition: pd.DataFrame
) -> tuple[list[Fingerprint], Any]:
    return [fingerprint(partition)], sample_labels(swept, partition)


def _merge_first_readings(first: Any, second: Any) -> Any:
    return first[0] + second[0], merge_labels(first[1], second[1])


def _random_rows(
    reader: Reader, partitions: list[Any], lengths: list[int]
) -> pd.DataFrame:
    positions = random_rows(sum(lengths), SUBSAMPLE_ROWS)
    positions = np.arange(sum(lengths)) if isinstance(positions, slice) else positions
    starts = np.cumsum([0, *lengths])
    cuts = np.searchsorted(positions, starts)
    frames = [
        dask.delayed(_take)(
            reader.usable, partition, positions[cuts[at] : cuts[at + 1]] - starts[at]
        )
        for at, partition in enumerate(partitions)
        if cuts[at] < cuts[at + 1]
    ]
    return stacked(dask.compute(*frames))


def _take(usable: Any, partition: pd.DataFrame, positions: Array) -> pd.DataFrame:
    return usable(partition).iloc[positions]


def _design_for_all_rows(
    build: Callable[..., Built],
    reader: Reader,
    partitions: list[Any],
    frames: list[pd.DataFrame],
    progress: Progress,
) -> Built:
    """Build a design that has every level, and every distinct column, of all the rows.

    Rows that it cannot code are added to the subsample until there are none. Its
    centres and scales are those of all the rows.
    """
    for _ in range(_MOST_ROUNDS):
        rows = stacked(frames)
        design = (built := build(rows)).design
        for variable in (
            v for v in (design.response, *design.variables) if not v.is_rowwise
        ):
            raise InputError(
                f"The value of {variable.expression.label!r} in one row depends on the "
                "other rows, which lie in other partitions. Use center(), scale(), "
                "mean() or sd(), or compute it as a column."
            )
        if not needs_checking(design):
            return built
        find = partial(uncoded_rows, reader, design)
        frames = [*frames, reduced(partitions, find, _merge_uncoded)]
        progress.advance()
        if not len(frames[-1]):
            break
    else:
        raise InputError(
            "The partitions keep showing new levels or combinations of them. Merge "
            "rare levels, or offer fewer interactions."
        )
    # A call inside another changes the outer one's argument, so each takes a pass.
    for _ in range(centring_depth(design)):
        task = partial(partition_moments, reader, built.design)
        built = build(rows, seeds=reduced(partitions, task, merge_moments))
        progress.advance()
    return built


def _merge_uncoded(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    return stacked([first, second]).iloc[: 2 * MOST_MODEL_COLUMNS]
