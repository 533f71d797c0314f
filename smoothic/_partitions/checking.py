"""Checking a design that was built on a subsample against all the rows."""

import numpy as np
import pandas as pd

from smoothic._core.limits import MOST_MODEL_COLUMNS
from smoothic._core.types import Array
from smoothic._design.design import Design
from smoothic._design.estimable import all_left_out, broken_relations
from smoothic._design.group_curves import rows_beyond_their_groups
from smoothic._formula.expressions import Expression
from smoothic._formula.learnt import FROM_MOMENTS, Moments, floats
from smoothic._frames.columns import level_name
from smoothic._frames.rows import Rows
from smoothic._partitions.reading import Reader
from smoothic._variables.evaluation import States, to_factor

Seeds = dict[Expression, States]


def uncoded_rows(
    reader: Reader, design: Design, partition: pd.DataFrame
) -> pd.DataFrame:
    """Return a few rows of the partition that the design cannot code.

    They have a level that it lacks, tell apart columns that it took for collinear, or
    widen the range of a group's curve. Any value that cannot be used raises its error
    here.
    """
    partition, (rows, _) = reader.usable(partition), reader.rows(design, partition)
    variables = design.every_variable
    found = [np.zeros(0, int)]
    for variable in (v for v in variables if v.levels and not v.expression.is_column):
        value = variable.raw_value(rows, design.scope)
        factor = to_factor(variable.expression, value, rows)
        known = set(map(level_name, variable.levels or ()))
        codes, first = np.unique(factor.codes, return_index=True)
        is_new = [level_name(level) not in known for level in factor.categories[codes]]
        found.append(first[is_new][: MOST_MODEL_COLUMNS + 1])
    if not any(map(len, found)):
        values = design.values(variables, rows)
        for part in design.parts.values():
            found.append(rows_beyond_their_groups(part, values))
            left_out = all_left_out(part)
            if left_out.terms:
                known_values = design.values(variables, design.rows)
                old = [p.matrix(known_values, len(design.y)) for p in (part, left_out)]
                new = [p.matrix(values, len(partition)) for p in (part, left_out)]
                broken = broken_relations(old[0], old[1], new[0], new[1])
                found.append(broken.argmax(axis=1)[broken.any(axis=1)])
    return partition.iloc[np.unique(np.concatenate(found))]


def needs_checking(design: Design) -> bool:
    """Whether the design has more than plain columns.

    The subsample already shows every plain column's levels and range.
    """
    has_left_out = any(all_left_out(part).terms for part in design.parts.values())
    return has_left_out or not all(
        v.expression.is_column for v in design.every_variable
    )


def centring_depth(design: Design) -> int:
    """Return the most calls of scale(), mean() and the like in any one variable."""
    seeds = _moments(design, design.rows, None).values()
    return max((sum(map(bool, states)) for states in seeds), default=0)


def partition_moments(reader: Reader, design: Design, partition: pd.DataFrame) -> Seeds:
    rows, counts = reader.rows(design, partition)
    return _moments(design, rows, None if design.is_sampled else counts)


def merge_moments(first: Seeds, second: Seeds) -> Seeds:
    return {
        expression: [
            a and {"moments": a["moments"] + b["moments"]}
            for a, b in zip(states, second[expression], strict=True)
        ]
        for expression, states in first.items()
    }


def _moments(design: Design, rows: Rows, counts: Array | None) -> Seeds:
    """Return states that give each such call the moments of its argument here."""
    variables = {v.expression: v for v in (design.response, *design.variables)}
    return {
        expression: [
            {"moments": Moments.of(floats(x), counts)}
            if function in FROM_MOMENTS
            else {}
            for function, x in variable.stateful_calls(rows, design.scope)
        ]
        for expression, variable in variables.items()
        if variable.states
    }
