"""Choosing the power of ``boxcox(y)`` together with the family and the terms."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from smoothic._design.design import Matrices
from smoothic._design.response import boxcox_log_jacobian
from smoothic._formula.boxcox import POWERS
from smoothic._model.problem import Problem, make_problem
from smoothic._selection.select import go_on_from
from smoothic._selection.selection import Selection
from smoothic._solver.newton import Status


def with_power(problem: Problem, power: float) -> Problem:
    """The same columns, with the response under another power."""
    if power == problem.design.power:
        return problem
    design = problem.design.with_power(power)
    has_offsets = any(part.offsets for part in design.parts.values())
    values = design.training_values() if has_offsets else {}
    offsets = {name: part.offset(values) for name, part in design.parts.items()}
    return make_problem(design, Matrices(problem.bases, offsets), problem.sample.parts)


def select_power(
    problem: Problem, search: Callable[[Problem], Selection], name: str, cost: float
) -> tuple[Problem, Selection]:
    """``search`` is the whole search of that ``name``, for one power.

    It runs at the power that suits least squares. The others go on from its answer,
    which is much quicker, and only one that gains gets a whole search of its own.
    """
    problems = [with_power(problem, power) for power in POWERS]

    def on_footing_of_y(at: int, criterion: float) -> float:
        own = problems[at]
        loglik = own.loglik(0.0) + boxcox_log_jacobian(own.design)
        return criterion - 2 * loglik + cost * own.design.power_parameters

    def standing(at: int, found: Selection) -> tuple[bool, float]:
        has_failed = found.fit.status is not Status.CONVERGED
        return has_failed, on_footing_of_y(at, found.criterion)

    # Each response is in units of its own least-squares residuals, so the likelihoods
    # of least squares differ only by those units and the Jacobian.
    start = min(range(len(problems)), key=lambda at: on_footing_of_y(at, 0.0))
    searched = {start: search(problems[start])}
    tried = dict(searched)
    for step in (1, -1):
        at = start
        while 0 <= (at := at + step) < len(problems):
            last = tried[at - step]
            tried[at] = go_on_from(last, problems[at].sample, name)
            # Leaving the transform out saves a parameter, so is always worth a try.
            if step < 0 and standing(at, tried[at]) > standing(at - step, last):
                break
    best = min(tried, key=lambda at: standing(at, tried[at]))
    if best != start:
        searched[best] = search(problems[best])
    best = min(searched, key=lambda at: standing(at, searched[at]))
    return problems[best], searched[best]


def on_subsample(problem: Problem) -> Problem:
    """The random rows of a partitioned frame, as a problem of their own."""
    design = problem.design
    rows = np.flatnonzero(design.frequencies)
    values = {e: value[..., rows] for e, value in design.training_values().items()}
    subset, matrices = replace(design, totals=None).subset(rows, values)
    return make_problem(subset, matrices, problem.sample.parts)
