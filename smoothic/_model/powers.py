"""Choosing the power of ``boxcox(y)`` together with the family and the terms."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from smoothic._core.errors import NoSpreadError
from smoothic._core.notes import warn
from smoothic._design.design import Matrices
from smoothic._design.response import boxcox_log_jacobian
from smoothic._families.law import Law
from smoothic._formula.boxcox import POWERS
from smoothic._model.problem import Problem, make_problem
from smoothic._model.row_order import with_sorted_sample
from smoothic._model.settings import Settings
from smoothic._selection.select import continue_from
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


def comparable_criterion(problem: Problem, standardized: float, cost: float) -> float:
    """The criterion with the Jacobian, so that different powers can be compared."""
    design = problem.design
    jacobian = boxcox_log_jacobian(design) if design.chooses_power else 0.0
    return problem.criterion(standardized, cost) - 2 * jacobian


def select_power(
    problem: Problem,
    settings: Settings,
    families: Sequence[Law],
    search: Callable[[Problem], Selection],
) -> tuple[Problem, Selection]:
    """Choose the power, and return its problem and its selection.

    ``search`` is the whole search for one power. It runs at the power that suits least
    squares. The others go on from its answer, which is much quicker, and only one that
    wins gets a whole search of its own.
    """
    problems = [with_power(problem, power) for power in POWERS]

    cost = settings.cost(problem.design)

    def rank(at: int, found: Selection) -> tuple[bool, float]:
        has_failed = found.fit.status is not Status.CONVERGED
        return has_failed, comparable_criterion(problems[at], found.criterion, cost)

    def trial(other: Problem, last: Selection) -> Selection:
        # Skew or heavy tails may do the work of a transform, so every family meets y.
        is_plain = other.design.power == 1
        offered = [f for f in families if is_plain or f.name == last.fitter.family.name]
        effects = last.fitter.terms.design_effects
        fitters = settings.fitters(with_sorted_sample(other), offered, None, effects)
        return continue_from(last, fitters, settings.search)

    # Each response is in units of its own least-squares residuals, so the likelihoods
    # of least squares differ only by those units and the Jacobian.
    least_squares = [comparable_criterion(each, 0.0, cost) for each in problems]
    start = least_squares.index(min(least_squares))
    searched = {start: search(problems[start])}
    tried = dict(searched)
    for at in range(start + 1, len(problems)):
        tried[at] = trial(problems[at], tried[at - 1])
    for at in reversed(range(start)):
        tried[at] = trial(problems[at], tried[at + 1])
    best = min(tried, key=lambda at: rank(at, tried[at]))
    if best != start:
        searched[best] = search(problems[best])
    best = min(searched, key=lambda at: rank(at, searched[at]))
    if problems[best].design.power == 0:
        with suppress(NoSpreadError):  # 1 - 1 / y can round to a constant
            other = with_power(problem, -1.0)
            if (found := trial(other, searched[best])).fit.status is Status.CONVERGED:
                criterion = comparable_criterion(other, found.criterion, cost)
                _note_reciprocal(rank(best, searched[best])[1] - criterion)
    return problems[best], searched[best]


def _note_reciprocal(gain: float) -> None:
    """Say what the reciprocal would gain, if anything."""
    if round(gain) > 0:
        warn(
            "search",
            f"The power -1 would lower the criterion by at least {gain:.0f}. It is not "
            "chosen, as it can make high quantiles infinite.",
            "To fit it, give boxcox() the power -1.",
        )


def on_subsample(problem: Problem) -> Problem:
    """The random rows of a partitioned frame, as a problem of their own."""
    design = problem.design
    rows = np.flatnonzero(design.frequencies)
    values = {e: value[..., rows] for e, value in design.training_values().items()}
    subset, matrices = replace(design, totals=None).subset(rows, values)
    return make_problem(subset, matrices, problem.sample.parts)
