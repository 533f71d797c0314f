"""A lasso with separate penalties on the location and the scale."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from smoothic._core.caller import caller_names
from smoothic._core.threads import numerics
from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._families.base import Family
from smoothic._families.law import Law
from smoothic._model.problem import Problem
from smoothic.study._distributional import mean_loglik, null_fit, rival_family
from smoothic.study._rival import (
    Candidate,
    RivalFit,
    check_penalties,
    lowest_bic,
    rival_problem,
)

_GRID_POINTS = 20
_STATIONARY = 1e-3
_BLURS = (0.1, 0.01)


def distributional_lasso(
    formula: str,
    data: Any,
    *,
    family: str | Family | None = None,
    location_penalties: Sequence[float] | None = None,
    scale_penalties: Sequence[float] | None = None,
) -> RivalFit:
    """Maximize the mean log-likelihood less an L1 penalty for each component.

    The BIC chooses among all pairs of penalties. Columns have unit variance, and the
    response is in units of its least-squares residuals.

    Parameters
    ----------
    formula : str
        As for ``smoothic``, with an intercept and without offsets or terms for a shape.
        Columns are penalized one by one, even those of a factor.
    data : DataFrame or dict of columns
        As for ``smoothic``.
    family : str or Family, optional
        The plain generalized normal unless given.
    location_penalties : sequence of float, optional
        By default 20, from the empty model downwards.
    scale_penalties : sequence of float, optional
        Likewise.

    Returns
    -------
    RivalFit
        The fit with the lowest BIC. ``compare`` accepts it.

    Examples
    --------
    >>> from smoothic import load_diabetes, study
    >>> fit = study.distributional_lasso(
    ...     "Y ~ AGE + BMI + BP",
    ...     load_diabetes(),
    ...     location_penalties=[0.1, 0.01],
    ...     scale_penalties=[0.1, 0.01],
    ... )
    >>> fit.selected["location"]
    ['AGE', 'BMI', 'BP']
    """
    resolved = rival_family(family)
    with numerics():
        problem, notes = rival_problem(
            formula, data, caller_names(), resolved, constant_scale=False
        )
        sample, start = problem.sample, null_fit(problem, resolved)
        pull = np.abs(mean_loglik(problem, resolved, start)[1])
        grids = []
        for at, name, given, span in (
            (LOCATION, "location_penalties", location_penalties, 3e-3),
            (SCALE, "scale_penalties", scale_penalties, 2e-2),
        ):
            largest = pull[sample.edges[at] + 1 : sample.edges[at + 1]].max(initial=0.0)
            # Doubled, since one component's terms can strengthen the other's pull.
            default = np.unique(2 * largest * np.geomspace(1, span, _GRID_POINTS))
            grids.append(check_penalties(name, default if given is None else given))
        surface = _surface(problem, resolved, start, *grids)
        return lowest_bic("distributional lasso", problem, resolved, surface, notes)


def _surface(
    problem: Problem,
    family: Law,
    start: Array,
    locations: list[float],
    scales: list[float],
) -> Iterator[Candidate]:
    edges = problem.sample.edges
    for location in locations:
        theta = start
        for at, scale in enumerate(scales):
            prices = np.zeros(len(start))
            prices[edges[LOCATION] + 1 : edges[SCALE]] = location
            prices[edges[SCALE] + 1 : edges[2]] = scale
            theta, converged = _solve(problem, family, prices, theta)
            start = start if at else theta
            loglik = mean_loglik(problem, family, theta)[0] * problem.sample.size
            tuning = {"location_penalty": location, "scale_penalty": scale}
            yield Candidate(theta, loglik, tuning, converged)


def _solve(
    problem: Problem, family: Law, prices: Array, theta: Array
) -> tuple[Array, bool]:
    """A quasi-Newton method stalls at a cusp, so any cusp is first rounded off."""

    def shapes() -> list[float]:
        return theta[problem.sample.edges[2] :].tolist()

    if not family.is_cusped(shapes()):
        theta, converged = _minimize(problem, family, prices, theta)
        if converged or not family.is_cusped(shapes()):
            return theta, converged
    for width in _BLURS:
        theta, converged = _minimize(
            problem, family.rounded(shapes(), width), prices, theta
        )
        if not family.is_cusped(shapes()):
            return _minimize(problem, family, prices, theta)
    return theta, converged


def _minimize(
    problem: Problem, family: Law, prices: Array, start: Array
) -> tuple[Array, bool]:
    """Splitting each coefficient into two non-negative parts smooths the penalty."""
    size, first_shape = len(start), problem.sample.edges[2]

    def loss(parts: Array) -> tuple[float, Array]:
        value, gradient = mean_loglik(problem, family, parts[:size] - parts[size:])
        if not np.isfinite(value + gradient.sum()):
            return 1e10, np.zeros(2 * size)
        penalty = prices @ (parts[:size] + parts[size:])
        return penalty - value, np.concatenate([prices - gradient, prices + gradient])

    upper = np.full((2, size), np.inf)
    upper[:, first_shape:] = (
        np.abs([s.bounds[::-1] for s in family.shapes]).reshape(-1, 2).T
    )
    solution = minimize(
        loss,
        np.concatenate([np.maximum(start, 0), np.maximum(-start, 0)]),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(0, upper.ravel()),
        options={"ftol": 1e-13, "gtol": 1e-6, "maxiter": 500, "maxcor": 30},
    )
    theta = solution.x[:size] - solution.x[size:]
    gradient = mean_loglik(problem, family, theta)[1]
    slack = np.where(
        theta == 0,
        np.abs(gradient) - prices,
        np.abs(gradient - np.sign(theta) * prices),
    )
    return theta, bool(slack.max() < _STATIONARY)
