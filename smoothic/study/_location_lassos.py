"""Two lassos for the location alone."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from smoothic._core.caller import caller_names
from smoothic._core.errors import SmoothicError
from smoothic._core.threads import numerics
from smoothic._core.types import LOCATION, Array
from smoothic._families.base import Family
from smoothic._families.normal import Normal
from smoothic._families.sgnd import Laplace
from smoothic._solver.regression import least_squares
from smoothic._solver.sample import Block
from smoothic.study._rival import (
    Candidate,
    RivalFit,
    check_penalties,
    lowest_bic,
    rival_problem,
)

_GRID_POINTS = 100


def adaptive_lasso(
    formula: str, data: Any, *, penalties: Sequence[float] | None = None
) -> RivalFit:
    """Fit least squares with an adaptive L1 penalty, tuned by BIC.

    The penalty is ``lambda * sum(abs(b / b_ols))``. The loss is half the mean square,
    of residuals in units of the least-squares ones. As in the paper, the BIC is the
    normal one with variance RSS / (n - non-zeros).

    Parameters
    ----------
    formula : str
        As for ``smoothic``, with an intercept and without offsets or terms for a shape.
        Columns are penalized one by one, even those of a factor.
    data : DataFrame or dict of columns
        As for ``smoothic``.
    penalties : sequence of float, optional
        The lambdas to try; by default 100, from the empty model downwards.

    Returns
    -------
    RivalFit
        The fit with the lowest BIC. ``compare`` accepts it.

    Examples
    --------
    >>> from smoothic import load_diabetes, study
    >>> study.adaptive_lasso("Y ~ AGE + BMI + BP", load_diabetes()).selected["location"]
    ['BMI', 'BP']
    """
    with numerics():
        problem, notes = rival_problem(
            formula, data, caller_names(), Normal(), constant_scale=True
        )
        path = _adaptive_path(problem.rows, penalties)
        return lowest_bic("adaptive lasso", problem, Normal(), path, notes)


def lad_lasso(
    formula: str, data: Any, *, penalties: Sequence[float] | None = None
) -> RivalFit:
    """Fit median regression with an L1 penalty, tuned by BIC.

    The penalty is ``lambda * sum(abs(b))``. The loss is the mean absolute residual, and
    the columns have unit variance. As in the paper, the BIC is Laplace's with scale
    1.4826 times the median residual size.

    Parameters
    ----------
    formula : str
        As for ``smoothic``, with an intercept and without offsets or terms for a shape.
        Columns are penalized one by one, even those of a factor.
    data : DataFrame or dict of columns
        As for ``smoothic``.
    penalties : sequence of float, optional
        The lambdas to try; by default 100, from the empty model downwards.

    Returns
    -------
    RivalFit
        The fit with the lowest BIC. ``compare`` accepts it.

    Examples
    --------
    >>> from smoothic import load_diabetes, study
    >>> fit = study.lad_lasso("Y ~ AGE + BMI", load_diabetes(), penalties=[0.1, 0.01])
    >>> fit.selected["location"]
    ['BMI']
    """
    family = Laplace(tau=0)
    with numerics():
        problem, notes = rival_problem(
            formula, data, caller_names(), family, constant_scale=True
        )
        path = _lad_path(problem.rows, family, penalties)
        return lowest_bic("LAD-lasso", problem, family, path, notes)


def _grid(given: Sequence[float] | None, largest: float, span: float) -> list[float]:
    if given is not None:
        return check_penalties("penalties", given)
    return (1.001 * largest * np.geomspace(1, span, _GRID_POINTS)).tolist()


def _candidate(
    sample: Block, family: Family, beta: Array, scale: float, penalty: float
) -> Candidate:
    theta = np.append(beta, 2 * np.log(scale))
    loglik = float(
        family.loglik(sample.y, [beta @ sample.matrices[LOCATION], theta[-1]]).sum()
    )
    return Candidate(theta, loglik, {"penalty": penalty})


def _adaptive_path(
    sample: Block, penalties: Sequence[float] | None
) -> Iterator[Candidate]:
    x, y, rows = sample.matrices[LOCATION], sample.y, len(sample.y)
    gram, moments = x @ x.T / rows, x @ y / rows
    size = np.abs(least_squares(x, y, None))
    beta = np.zeros(len(x))
    for penalty in _grid(penalties, np.abs(moments * size)[1:].max(initial=0.0), 1e-5):
        thresholds = np.append(0.0, penalty / np.maximum(size[1:], 1e-300))
        beta, converged = _coordinate_descent(gram, moments, thresholds, beta)
        residuals = y - beta @ x
        variance = residuals @ residuals / (rows - 1 - np.count_nonzero(beta[1:]))
        candidate = _candidate(sample, Normal(), beta, math.sqrt(variance), penalty)
        yield candidate._replace(converged=converged)


def _coordinate_descent(
    gram: Array, moments: Array, thresholds: Array, start: Array
) -> tuple[Array, bool]:
    beta = start.copy()
    for _ in range(20_000):
        before = beta.copy()
        for at, threshold in enumerate(thresholds):
            free = beta[at] + moments[at] - gram[at] @ beta  # the diagonal is 1
            beta[at] = np.sign(free) * max(abs(free) - threshold, 0.0)
        if np.abs(beta - before).max() < 1e-10:
            return beta, True
    return beta, False


def _lad_path(
    sample: Block, family: Family, penalties: Sequence[float] | None
) -> Iterator[Candidate]:
    x, y, rows = sample.matrices[LOCATION], sample.y, len(sample.y)
    at_median = np.abs(x[1:] @ np.sign(y - np.median(y))).max(initial=0.0) / rows
    # The dual has a constraint for each column, not each row; beta is its multiplier.
    constraints = sparse.hstack([sparse.csr_array(x), -sparse.eye_array(len(x))])
    for penalty in _grid(penalties, at_median, 1e-3):
        limit = rows * penalty
        solution = linprog(
            np.append(-y, np.zeros(len(x))),
            A_eq=constraints,
            b_eq=np.zeros(len(x)),
            bounds=[(-1, 1)] * len(y) + [(0, 0)] + [(-limit, limit)] * (len(x) - 1),
        )
        if not solution.success:
            raise SmoothicError(
                f"The LAD-lasso's linear program failed: {solution.message}"
            )
        beta = -solution.eqlin.marginals
        beta[np.abs(beta) < 1e-10] = 0.0
        scale = 1.4826 * np.median(np.abs(y - beta @ x))
        yield _candidate(sample, family, beta, scale, penalty)
