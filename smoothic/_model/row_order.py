"""Giving the search the same numbers, in whatever order the rows came.

At a cusp, or where rows can be fitted exactly, the likelihood has many maxima close
together. Rounding in the last digit of a sum then decides which one a search reaches.
"""

from dataclasses import replace

from smoothic._model.problem import Problem
from smoothic._solver.sample import ArraySample


def with_sorted_sample(problem: Problem) -> Problem:
    """The solver's rows, in the order in which they were standardized."""
    order = problem.bases["location"].order
    if problem.is_partitioned or order is None:
        return problem
    rows = problem.rows.take(order)
    return replace(problem, sample=ArraySample(problem.sample.parts, rows))
