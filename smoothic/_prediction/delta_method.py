"""A mean, an sd or a quantile, with its derivatives and its standard error.

Each of those is a weighted statistic of the responses at some nodes: one node for a
quantile, those of a quadrature for a moment, and the residuals under smearing. So one
chain rule gives the derivatives of them all, through every step of the distribution.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothic._core.checks import check_choice, check_number
from smoothic._core.types import SCALE, Array
from smoothic._design.random_part import VARIANCE_PARTS
from smoothic._model.record import Record
from smoothic._prediction import moments
from smoothic._prediction.distribution import Distribution
from smoothic._prediction.interpolation import Sum
from smoothic._prediction.linear import LinearPredictors
from smoothic._solver.linalg import quadratic_forms

# Of a central difference in a shape, which has no units. Its truncation and rounding
# errors are both near 1e-9.
STEP = 1e-4


def checked_quantity(which: Any) -> str | float:
    """Return "mean", "sd" or a probability, from the user's ``which``."""
    if not isinstance(which, str):
        return check_number("which, as a quantile,", which, 0, 1)
    check_choice("which", which, ("mean", "median", "sd"))
    return 0.5 if which == "median" else which


class Total(NamedTuple):
    """A quantity on some rows, and the gradient of a weighted sum of it."""

    values: Array
    slopes: Array  # (parameters, rows): of each value, in the row's parameters
    gradient: Array  # of the sum, in all that is estimated
    # Under smearing, a row of another scale also weights the residuals otherwise. This
    # is the slope in the log squared scale that comes of that.
    reweighting: Any = 0.0


@dataclass(frozen=True)
class Quantity:
    """A mean, an sd or a quantile of a distribution with estimated coefficients."""

    record: Record
    which: str | float  # "mean", "sd" or a probability

    def values(self, distribution: Distribution) -> Array:
        """Return the quantity for each row."""
        if not isinstance(self.which, str):
            return distribution.quantile(self.which)
        return (moments.mean if self.which == "mean" else moments.sd)(distribution)

    def predicted(self, plain: Distribution, widened: Distribution) -> Array:
        """Return the quantity for new responses, whose distribution may be widened."""
        is_unmoved = self.which == "mean" and plain.is_linear
        return self.values(plain if is_unmoved else widened)

    def bounds(self, distribution: Distribution) -> tuple[Any, Any]:
        """Return the least and the greatest that the quantity can be."""
        low, high = distribution.support
        return (0.0, (high - low) / 2) if self.which == "sd" else (low, high)

    def in_the_family(self, distribution: Distribution) -> Distribution:
        """Return the distribution whose own moments this estimator aims at."""
        return distribution

    def slopes(self, distribution: Distribution) -> Array:
        """Return its derivatives in each of the distribution's parameters."""
        is_small = distribution.is_linear or not isinstance(self.which, str)
        if distribution.variances and not is_small:  # a mixture has no nodes of its own
            places = range(len(distribution.parameters))
            with np.errstate(all="ignore"):
                found = [
                    central_difference(self.values, distribution, at) for at in places
                ]
            return np.array(found)
        size = max(len(distribution.location), 1) if is_small else moments.BATCH
        with np.errstate(all="ignore"):
            batches = distribution.batches(size)
            return np.hstack([self._nodes(some).slopes for _, some in batches])

    def total(
        self, distribution: Distribution, matrices: Sequence[Array], summed: Sum
    ) -> Total:
        """Return the values, with the gradient of their weighted sum."""
        if isinstance(self.which, str):
            values, slopes = self.values(distribution), self.slopes(distribution)
        else:  # its one node is the quantile, which may be costly to solve for
            with np.errstate(all="ignore"):
                nodes = self._nodes(distribution)
                values, slopes = nodes.responses[0], nodes.slopes
        return Total(values, slopes, summed_gradient(slopes * summed.shares, matrices))

    def variances(self, gradients: Array) -> Array:
        """Return a variance for each column of gradients, like those of ``total``."""
        return quadratic_forms(self.record.usable_covariance, gradients)

    def errors(self, distribution: Distribution, matrices: Sequence[Array]) -> Array:
        """Return the standard error of each row's value."""
        with np.errstate(invalid="ignore", over="ignore"):  # a moment may be infinite
            return np.sqrt(self.variances(chained(self.slopes(distribution), matrices)))

    def _nodes(self, distribution: Distribution) -> "Nodes":
        which = self.which
        if not isinstance(which, str) and distribution.variances:
            return Nodes(distribution, _linearized_quantile(distribution, which))
        if not isinstance(which, str):
            return Nodes(distribution, lambda d: d.standard_quantile(which))
        if distribution.is_linear and which == "mean":
            return Nodes(distribution, lambda d: moments.standard_moments(d, 1)[1])
        if distribution.is_linear:
            return Nodes(distribution, _one_sd_each_way, 0.5, which)
        rule = moments.Quadrature.of(distribution)
        errors = rule.errors(distribution)
        weights = np.concatenate(rule.weights(distribution, errors))

        def standard_errors(shaped: Distribution) -> Array:
            found = errors if shaped is distribution else rule.errors(shaped)
            return np.where(weights == 0, 0.0, np.concatenate(found))

        return Nodes(distribution, standard_errors, weights, which)


def _linearized_quantile(
    own: Distribution, level: float
) -> Callable[[Distribution], Any]:
    """Return the standard quantile of distributions near this one, by a Newton step.

    That gives a mixture's derivatives without solving for a root at every step.
    """
    quantile = own.standard_quantile(level)
    below, density = own.standard.cdf(quantile), np.exp(own.standard.logpdf(quantile))
    return lambda near: quantile - (near.standard.cdf(quantile) - below) / density


def _one_sd_each_way(distribution: Distribution) -> Array:
    _, first, second = moments.standard_moments(distribution, 2)
    return np.sqrt(second - first**2) * np.array([[-1], [1]])


class Nodes:
    """The mean or the sd of the responses at some weighted nodes, and its derivatives.

    ``standard`` gives the nodes' standard errors under a distribution's shapes. Arrays
    have a line for each node and a column for each row, or broadcast to that.
    """

    def __init__(
        self,
        distribution: Distribution,
        standard: Callable[[Distribution], Any],
        weights: Any = 1.0,
        which: str = "mean",
    ) -> None:
        self.distribution, self.weights, self._which = distribution, weights, which
        self._standard = standard
        self.u = np.atleast_2d(standard(distribution))

    @cached_property
    def errors(self) -> tuple[Array, Any]:
        """The errors in fitted units, and their derivatives in the standard ones."""
        return self.distribution.scale * self.u, self.distribution.scale

    @cached_property
    def responses(self) -> Array:
        return self.distribution.response(self.errors[0])

    @cached_property
    def _centred(self) -> tuple[Array, Array]:
        """The mean, and the deviations from it."""
        anchor = self.distribution.anchor
        deviations = self.responses - anchor
        shift = self.summed(deviations)
        deviations -= shift
        return anchor + shift, deviations

    @cached_property
    def values(self) -> Array:
        mean, deviations = self._centred
        if self._which == "mean":
            return mean
        return np.where(np.isinf(mean), np.inf, np.sqrt(self.summed(deviations**2)))

    @cached_property
    def _nonzero_sd(self) -> Array:
        """The sd, as a divisor. It is zero if every node lies on one limit."""
        return np.where(self.values > 0, self.values, np.inf)

    @cached_property
    def by_weight(self) -> Array:
        """The derivatives of the value in the log of each node's weight."""
        deviations = self._centred[1]
        if self._which == "sd":
            deviations = (deviations**2 - self.values**2) / (2 * self._nonzero_sd)
        return self.weights * deviations

    @cached_property
    def _by_fitted(self) -> list[Array]:
        """The derivatives in each node's error, then in any floor and ceiling."""
        transform, y = self.distribution.transform, self.responses
        slopes = np.exp(-transform.log_slope(y))
        for end in filter(np.isfinite, transform.domain):
            slopes[y == end] = 0.0  # the response has stopped there
        slopes *= self.weights if transform.is_increasing else -self.weights
        if self._which == "sd":
            slopes *= self._centred[1] / self._nonzero_sd
        if not self.distribution.limits:
            return [slopes]
        floor, ceiling = self.distribution.limits
        fitted = self.distribution.location + self.errors[0]
        is_low, is_high = fitted <= floor, fitted >= ceiling
        return [slopes * ~(is_low | is_high), slopes * is_low, slopes * is_high]

    @cached_property
    def by_standard(self) -> Array:
        """The derivatives of the value in each node's standard error."""
        return self._by_fitted[0] * self.errors[1]

    @cached_property
    def slopes(self) -> Array:
        """The derivatives of the value in each of the distribution's parameters."""
        moves = [self.u / 2]
        if self.distribution.variances:  # they count for less beside a larger scale
            moves[0] += central_difference(self._standard, self.distribution, SCALE)
        for at in range(2, len(self.distribution.eta)):
            moves.append(central_difference(self._standard, self.distribution, at))
        # A node that stands for a limit's probability is infinite, and does not move.
        moves = [np.where(np.isfinite(move), move, 0.0) for move in moves]
        location, *limits = (each.sum(axis=0) for each in self._by_fitted)
        others = [_column_products(self.by_standard, move) for move in moves]
        return np.array([location, *others, *limits])

    def summed(self, cells: Array) -> Array:
        """Return each row's weighted sum over the nodes."""
        return _column_products(cells, self.weights)


def _column_products(cells: Array, factors: Any) -> Array:
    return np.einsum("ij,ij->j", cells, np.broadcast_to(factors, cells.shape))


def central_difference(
    function: Callable[[Distribution], Any], distribution: Distribution, at: int
) -> Any:
    """Return the derivative of a function in one of the distribution's parameters."""
    step, parameters = STEP * distribution.unit(at), distribution.parameters
    up, down = (
        function(distribution.at([*parameters[:at], moved, *parameters[at + 1 :]]))
        for moved in (parameters[at] + step, parameters[at] - step)
    )
    return (up - down) / (2 * step)


def effect_variances(
    function: Callable[[Distribution], Any],
    distribution: Distribution,
    rows: LinearPredictors,
) -> Any:
    """Return the variance that a known group's uncertain effects give to a function.

    A new group adds none: its answers are about all groups, and not about one.
    """
    if not (rows.groups and rows.groups.is_known.any()):
        return 0.0
    slopes = {
        part: central_difference(function, distribution, at)
        if part in rows.parts
        else 0.0
        for at, part in enumerate(("location", "scale"))
    }
    return sum(
        (2 - (a == b)) * slopes[a] * slopes[b] * rows.groups.posterior_covariance(a, b)
        for a, b in VARIANCE_PARTS.values()
    )


def chained(slopes: Iterable[Any], matrices: Sequence[Array]) -> Array:
    """Turn each row's derivatives in the predictors into those in the coefficients."""
    return np.vstack([m * slope for m, slope in zip(matrices, slopes, strict=False)])


def summed_gradient(slopes: Array, matrices: Sequence[Array]) -> Array:
    """Return the sum over the rows of ``chained``."""
    return np.hstack([m @ slope for m, slope in zip(matrices, slopes, strict=False)])


def grouped(columns: Iterable[Any], count: int) -> tuple[Array, Array]:
    """Return the first row of each group of equal rows, and each row's group."""
    group = np.zeros(count, np.intp)
    for column in columns:
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        group, seen = pd.factorize(group * len(distinct) + codes)
        if len(seen) == count:
            break
    # Groups are numbered as they first appear.
    return np.flatnonzero(np.diff(np.maximum.accumulate(group), prepend=-1)), group
