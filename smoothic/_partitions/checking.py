"""Checking a design that was learnt on a subsample against all the rows."""

import copy
import re
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.limits import MOST_MODEL_COLUMNS
from smoothic._core.notes import hushed
from smoothic._design.design import Design
from smoothic._design.estimable import all_left_out, broken_relations
from smoothic._design.group_curves import rows_beyond_their_groups
from smoothic._formula.expressions import Expression
from smoothic._formula.functions import FUNCTIONS
from smoothic._formula.learnt import FROM_MOMENTS, Moments, floats
from smoothic._frames.columns import level_name
from smoothic._partitions.reading import Reader
from smoothic._solver.sample import Sums
from smoothic._variables.evaluation import States, run, to_factor
from smoothic._variables.variables import Variable


def uncoded_rows(
    reader: Reader, design: Design, partition: pd.DataFrame
) -> pd.DataFrame:
    """A few rows with a level that the design lacks, or that tell apart columns which
    it took for collinear, or that widen the range of a group's curve. Any value that
    cannot be used raises its error here."""
    partition, (rows, _) = reader.usable(partition), reader.rows(design, partition)
    variables = design.every_variable
    found = [np.zeros(0, int)]
    for variable in (v for v in variables if v.levels and not v.expression.is_column):
        value = run(
            variable.expression, rows, design.scope, copy.deepcopy(variable.states)
        )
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
    """Landmark rows have already shown every plain column's levels and range."""
    has_left_out = any(all_left_out(part).terms for part in design.parts.values())
    return has_left_out or not all(
        v.expression.is_column for v in design.every_variable
    )


def moment_sums(reader: Reader, design: Design, partition: pd.DataFrame) -> Sums:
    """For each call of scale(), mean() and the like, the moments of its argument."""
    rows, counts = reader.rows(design, partition)
    found = []
    for variable in centred_variables(design):
        seen: list[tuple[Any, Any]] = []
        run(
            variable.expression,
            rows,
            design.scope,
            copy.deepcopy(variable.states),
            seen,
        )
        found += [
            Moments.of(floats(x), counts)
            for function, x in seen
            if function in FROM_MOMENTS
        ]
    return tuple(found)


def centred_variables(design: Design) -> list[Variable]:
    variables = {v.expression: v for v in (design.response, *design.variables)}
    names = "|".join(
        name for name, function in FUNCTIONS.items() if function in FROM_MOMENTS
    )
    return [
        v
        for v in variables.values()
        if re.search(rf"(?<![\w.])({names})\(", v.expression.code)
    ]


def seeded_states(design: Design, moments: Sums) -> dict[Expression, States]:
    """States from which those calls will learn these moments, not the subsample's."""
    seeds, remaining = {}, iter(moments)
    for variable in centred_variables(design):
        seen: list[tuple[Any, Any]] = []
        with hushed():
            run(
                variable.expression,
                design.rows,
                design.scope,
                copy.deepcopy(variable.states),
                seen,
            )
        seeds[variable.expression] = [
            {"moments": next(remaining)} if function in FROM_MOMENTS else {}
            for function, _ in seen
        ]
    return seeds
