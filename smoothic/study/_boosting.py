"""Component-wise gradient boosting of the location and the scale."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from smoothic._core.caller import caller_names
from smoothic._core.checks import check_count, check_number
from smoothic._core.threads import numerics
from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._families.base import Family
from smoothic._families.law import Law
from smoothic._model.problem import Problem
from smoothic.study._distributional import mean_loglik, null_fit, rival_family
from smoothic.study._rival import Candidate, RivalFit, lowest_bic, rival_problem

_STOPPING_POINTS = 12


def boosting(
    formula: str,
    data: Any,
    *,
    family: str | Family | None = None,
    step: float = 0.1,
    max_iterations: int = 1000,
) -> RivalFit:
    """Fit by cyclic boosting, with each component's stopping point chosen by BIC.

    Each iteration regresses a component's score on every column alone, and moves the
    best column's coefficient by ``step`` times its slope. The shape moves at every
    iteration. The two stopping points run over a logarithmic grid.

    Parameters
    ----------
    formula : str
        As for ``smoothic``, with an intercept and without offsets or terms for a shape.
        Columns are penalized one by one, even those of a factor.
    data : DataFrame or dict of columns
        As for ``smoothic``.
    family : str or Family, optional
        The plain generalized normal unless given.
    step : float, default 0.1
        The learning rate, between 0 and 1.
    max_iterations : int, default 1000
        The last stopping point tried. ``notes`` says if it was chosen.

    Returns
    -------
    RivalFit
        The fit with the lowest BIC. ``compare`` accepts it.

    Examples
    --------
    >>> from smoothic import load_diabetes, study
    >>> data = load_diabetes()
    >>> fit = study.boosting("Y ~ BMI + BP", data, family="normal", max_iterations=100)
    >>> fit.selected["location"]
    ['BMI', 'BP']
    """
    check_number("step", step, 0, 1)
    check_count("max_iterations", max_iterations, 1)
    resolved = rival_family(family)
    with numerics():
        problem, notes = rival_problem(
            formula, data, caller_names(), resolved, constant_scale=False
        )
        booster = _Booster(problem, resolved, step)
        stops = np.geomspace(1, max_iterations, _STOPPING_POINTS).round().astype(int)
        grid = booster.grid(
            null_fit(problem, resolved), [0, *np.unique(stops).tolist()]
        )
        fit = lowest_bic("boosting", problem, resolved, grid, notes)
    if max_iterations in fit.tuning.values():
        fit.notes.append("Boosting stopped at max_iterations. More may lower the BIC.")
    return fit


class _Booster:
    def __init__(self, problem: Problem, family: Law, step: float) -> None:
        self._problem, self._family, self._step = problem, family, step

    def grid(self, theta: Array, stops: list[int]) -> Iterator[Candidate]:
        """Both components run to the earlier stop, then the other goes on alone."""
        for at, shared in enumerate(stops):
            if at:
                theta = self._run(theta, (LOCATION, SCALE), shared - stops[at - 1])
            yield self._candidate(theta, shared, shared)
            for component in (LOCATION, SCALE):
                branch = theta
                for done, stop in pairwise(stops[at:]):
                    branch = self._run(branch, (component,), stop - done)
                    pair = (stop, shared) if component == LOCATION else (shared, stop)
                    yield self._candidate(branch, *pair)

    def _run(self, theta: Array, components: tuple[int, ...], iterations: int) -> Array:
        edges = self._problem.sample.edges
        spans = [(edges[at], edges[at + 1]) for at in components]
        spans += [(at, at + 1) for at in range(edges[2], len(theta))]
        value, gradient = mean_loglik(self._problem, self._family, theta)
        for start, end in spans * iterations:
            # With unit-variance columns the mean gradient is the regression slope.
            best = start + int(np.abs(gradient[start:end]).argmax())
            move = self._step * gradient[best]
            for _ in range(4):  # where scales are small a full step can overshoot
                trial = theta.copy()
                trial[best] += move
                there = mean_loglik(self._problem, self._family, trial)
                if there[0] >= value:
                    theta, (value, gradient) = trial, there
                    break
                move /= 4
        return theta

    def _candidate(
        self, theta: Array, location_stop: int, scale_stop: int
    ) -> Candidate:
        loglik = (
            mean_loglik(self._problem, self._family, theta)[0]
            * self._problem.sample.size
        )
        return Candidate(
            theta, loglik, {"location_stop": location_stop, "scale_stop": scale_stop}
        )
