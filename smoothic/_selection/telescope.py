"""The epsilon-telescope: maximize the smooth criterion as it sharpens."""

import math

import numpy as np

from smoothic._core.types import LOCATION, Array
from smoothic._selection.penalty import Penalty
from smoothic._solver.control import epsilons
from smoothic._solver.fit import Fit, Model
from smoothic._solver.fitter import Fitter
from smoothic._solver.likelihood import Likelihood
from smoothic._solver.newton import Expansion, NewtonResult, Status, maximize

# The squared distance, per row and in the information's metric, over which a quadratic
# expansion stands in for the likelihood.
_TRUSTED_DISTANCE = 1e-3
_MOST_STEPS = 50  # at one epsilon; the next one goes on from wherever this ends


class _Quadratic:
    """The likelihood's expansion at the last point where the rows were visited."""

    def __init__(self, likelihood: Likelihood, theta: Array, there: Expansion) -> None:
        self._likelihood, self._centre, self._there = likelihood, theta, there
        self.distance = 0.0  # squared, of the last point that it was asked about

    def renew(self, theta: Array) -> Expansion:
        if theta is not self._centre:
            self._centre, self._there = theta, self._likelihood(theta)
        return self._there

    def __call__(self, theta: Array) -> Expansion:
        value, gradient, information, *_ = self._there
        shift = theta - self._centre
        gradient_change = information.dot(shift)
        square = float(shift.dot(gradient_change))
        self.distance = abs(square)
        gain = float(gradient.dot(shift)) - square / 2
        return Expansion(value + gain, gradient - gradient_change, information)


def telescope(fitter: Fitter, full: Fit, magnification: float) -> tuple[Model, Array]:
    """Follow the penalized maximum from the unpenalized fit ``full``.

    It gives the terms that survive, and a row of coefficients for each epsilon. The
    penalty sees the location's coefficients multiplied by ``magnification``.
    """
    control, columns = fitter.control, full.columns
    penalty = Penalty(fitter.terms, full.model, columns, fitter.cost, magnification)
    likelihood = fitter.likelihood(full.smooth_family, full.view)
    theta = full.smooth_theta[columns]
    at_start = Expansion(full.loglik, np.zeros(len(columns)), full.information)
    quadratic = _Quadratic(likelihood, theta, at_start)
    if full.smooth_family is not fitter.family or full.status is not Status.CONVERGED:
        quadratic.renew(theta.copy())
    # A shape that rests against a bound stays there along the whole path.
    bounds = [
        (at, theta[at], theta[at]) if at in full.pinned else (at, low, high)
        for at, low, high in fitter.bounds(full.view)
    ]
    reach = _TRUSTED_DISTANCE * fitter.sample.size
    trusted = math.sqrt(control.telescope_tolerance) if control.shortcuts else 0.0
    curved_from = full.view.spans[LOCATION].stop

    def climb(theta: Array, epsilon: float, on_rows: bool) -> NewtonResult:
        surface = quadratic.renew if on_rows else quadratic
        return maximize(
            lambda point: penalty.subtract_from(surface(point), point, epsilon),
            theta,
            tolerance=control.telescope_tolerance,
            max_iterations=min(control.max_iterations, _MOST_STEPS),
            curved_from=curved_from,
            bounds=bounds,
            stop=None if on_rows else lambda *_: quadratic.distance > reach,
            trusted=trusted,
        )

    def solve(theta: Array, epsilon: float) -> Array:
        if control.shortcuts:
            theta, _, status, _ = climb(theta, epsilon, on_rows=False)
            if status is not Status.STOPPED:
                return theta
        return climb(theta, epsilon, on_rows=True).theta

    path, steps = np.zeros((control.steps, fitter.size)), epsilons(control)
    if full.model == fitter.terms.kept:  # nothing is penalized
        return full.model, path + full.smooth_theta
    curvatures = full.information.diagonal()
    # No epsilon is skipped at a cusp. The path's end starts the next fit, and there the
    # slightest change in a start can lead to another maximum.
    may_skip = control.shortcuts and full.smooth_family is fitter.family
    for step, epsilon in enumerate(steps[:-1].tolist()):
        path[step, columns] = theta = solve(theta, epsilon)
        limit = penalty.limit(theta, epsilon, curvatures) if may_skip else None
        if limit is not None:
            theta = limit
            break
    path[-1, columns] = theta = solve(theta, control.epsilon_last)
    # Once no term is in doubt, the coefficients are linear in the square of epsilon.
    squares = steps[step:, None] ** 2 - steps[-1] ** 2
    path[step:] = path[-1] + squares / squares[0] * (path[step] - path[-1])
    survivors = full.model - penalty.dropped(theta, control.epsilon_last)
    required = (fitter.terms.requires[term] for term in survivors)
    return survivors.union(*required), path
