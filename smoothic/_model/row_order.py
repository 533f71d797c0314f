"""Giving the search the same numbers, in whatever order the rows came.

At a cusp, or where rows can be fitted exactly, the likelihood has many maxima close
together. Rounding in the last digit of a sum then decides which one a search reaches.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from smoothic._core.types import Array
from smoothic._design.basis import standardize
from smoothic._design.design import Design, Matrices
from smoothic._design.parts import Values
from smoothic._model.problem import Problem, make_problem
from smoothic._solver.sample import SUBSAMPLE_ROWS

_ROUNDING = 1e-8  # the most that it should change a standardized column by


def with_sorted_sample(problem: Problem) -> Problem:
    """The solver's rows are sorted and standardized anew, as that takes sums too.

    Its coefficients mean what they did, to within rounding. A larger frame is left as
    it is, since a second copy would cost too much time and memory.
    """
    design = problem.design
    if problem.is_partitioned or len(design.y) > SUBSAMPLE_ROWS:
        return problem
    values = design.training_values()
    order = _order(design, values)
    values = {key: value[..., order] for key, value in values.items()}
    counts, clusters = (
        None if each is None else each[order]
        for each in (design.counts, design.clusters)
    )
    anew = {}  # parts with the same terms share a basis
    for name, part in design.parts.items():
        if id(old := problem.bases[name]) not in anew:
            new = anew[id(old)] = standardize(part, values, len(order), counts)[1]
            # A user's function may give other values when it is called again.
            if not _is_alike(new.matrix, old.matrix, order):
                return problem
    matrices = Matrices(
        {name: anew[id(problem.bases[name])] for name in design.parts},
        {name: part.offset(values) for name, part in design.parts.items()},
    )
    rows = replace(design.bare_rows(order), counts=counts, clusters=clusters)
    sample = make_problem(rows, matrices, problem.sample.parts).sample
    pairs = zip(sample.subsample.offsets, problem.rows.offsets, strict=True)
    if all(old is None or _is_alike(new, old, order) for new, old in pairs):
        return replace(problem, sample=sample)
    return problem


def _is_alike(new: Any, old: Array, order: Array) -> bool:
    """A column at a time, as a wide matrix is too large to copy."""
    pairs = zip(np.atleast_2d(new), np.atleast_2d(old), strict=False)
    gaps = (np.abs(one - other[order]).max() for one, other in pairs)
    return new.shape == old.shape and all(gap < _ROUNDING for gap in gaps)


def _order(design: Design, values: Values) -> Array:
    """By the response, and then by each variable in turn."""
    order = np.argsort(design.y)
    if np.diff(design.y[order]).all():
        return order
    keys = [row for value in values.values() for row in np.atleast_2d(value)]
    weights = [] if design.counts is None else [design.counts]
    return np.lexsort([*weights, *keys, design.y])
