"""The distribution of each row's response, which every prediction asks.

A response is made from a standard error of the family in these steps:

1. the error may be widened, by an uncertain factor, or else be shifted and stretched
   by a group's uncertain effects;
2. it is multiplied by the row's scale, and added to its location;
3. the sum may be clipped at the limits of ``censored()``;
4. a transform of the response may be undone.

``composition.py`` decides which steps a fit's predictions have.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from smoothic._core.censoring import Censoring
from smoothic._core.errors import SmoothicError
from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._design.transform import Transform
from smoothic._families.base import Predictors, taken
from smoothic._families.law import Law
from smoothic._formula.censoring import reaches
from smoothic._model.record import Calibration
from smoothic._prediction.censored_values import log_probabilities
from smoothic._prediction.mixing import Mixed, effect_nodes
from smoothic._prediction.widening import FACTORS, Widened, pivot
from smoothic._solver.likelihood import bounded

_EFFECT_NODES = 11  # for a moment, which a limit can bend sharply in a group's effect


@dataclass(frozen=True, eq=False)
class Distribution:
    """Each row's distribution: the family, and the steps that follow it.

    "Fitted units" are those of the response as the formula transformed it. Answers
    are in the units that the last step leaves.
    """

    family: Law
    eta: Predictors  # the family's predictors, then any variances of a group's effects
    widening: Calibration | None = None
    limits: Sequence[Any] = ()  # none, or a floor and a ceiling in fitted units
    transform: Transform = field(default_factory=Transform)

    def clipped(self, limits: Sequence[Any]) -> Self:
        """Put the probability beyond each limit on that limit."""
        return replace(self, limits=limits)

    def back_transformed(self, transform: Transform) -> Self:
        """Undo this transform of the response."""
        return replace(self, transform=transform)

    @property
    def parameters(self) -> list[Any]:
        """All that can differ by row: the linear predictors, then any limits."""
        return [*self.eta, *self.limits]

    def at(self, parameters: Sequence[Any]) -> Self:
        """Return the same steps with other parameters."""
        count = len(self.eta)
        return replace(self, eta=parameters[:count], limits=parameters[count:])

    def take(self, rows: Any) -> Self:
        """Return the distribution of some of the rows."""
        return self.at(taken(self.parameters, rows))

    def batches(self, size: int) -> Iterator[tuple[slice, Self]]:
        """Yield so many rows at a time, with their distribution."""
        for start in range(0, max(len(self.location), 1), size):
            rows = slice(start, start + size)
            yield rows, self.take(rows)

    @property
    def location(self) -> Array:
        return self.eta[LOCATION]

    @cached_property
    def scale(self) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.eta[SCALE] / 2)

    @cached_property
    def shapes(self) -> list[Any]:
        return bounded(self.family, list(self.eta))[2:]

    @property
    def variances(self) -> Predictors:
        """Those of what a group's effects add to the location and the scale."""
        return self.eta[len(self.family.parts) :]

    def given_effects(self, shift: Any = 0.0, log_variance: Any = 0.0) -> Self:
        """Return the component in which the effects exceed their means by so much."""
        eta = [self.location + shift, self.eta[SCALE] + log_variance]
        return replace(self, eta=[*eta, *self.eta[2 : len(self.family.parts)]])

    def unit(self, at: int) -> Any:
        """Return the size of a large change in one of the ``parameters``."""
        first = len(self.family.parts)
        if at == LOCATION or at >= len(self.eta):
            return self.scale
        if at in (first, first + 1):
            return (self.scale**2 + self.eta[first]) ** (1 if at == first else 0.5)
        return 1.0

    @property
    def error_law(self) -> Any:
        """The family, widened or mixed if this distribution is."""
        if self.variances:
            return Mixed(self.family)
        return Widened(self.family, *self.widening) if self.widening else self.family

    @cached_property
    def error_shapes(self) -> list[Any]:
        """What the ``error_law`` takes: the shapes, and any variances at scale 1."""
        pairs = zip(self.variances, (2, 1, 0), strict=False)
        return [*self.shapes, *(each / self.scale**power for each, power in pairs)]

    @cached_property
    def standard(self) -> Any:
        """The distribution of the errors, at location 0 and scale 1."""
        return self.error_law.standard(self.error_shapes)

    @property
    def has_quantiles(self) -> bool:
        """Whether ``standard`` exists. A user's family may have only a density."""
        try:
            return self.standard is not None
        except SmoothicError:
            return False

    def stretched(self, factor: Any) -> Self:
        """Return the component in which the errors are so many times as wide."""
        shift = self.scale * pivot(self.family, self.shapes) * (1 - factor)
        eta = [self.location + shift, self.eta[SCALE] + 2 * np.log(factor)]
        return replace(self, eta=[*eta, *self.eta[2:]], widening=None)

    def components(self) -> Iterator[tuple[float, Self]]:
        """Yield the distributions of which this is a mixture, each with its weight."""
        if self.variances:
            for weight, shift, log_variance in effect_nodes(
                self.variances, _EFFECT_NODES
            ):
                yield weight, self.given_effects(shift, log_variance)
            return
        if not self.widening:
            yield 1.0, self
            return
        for weight, factor in zip(self.error_law.weights, FACTORS, strict=True):
            yield weight, self.stretched(factor)

    def stacked_components(self, least: float) -> tuple[Array, Self]:
        """Return the components' weights, and one distribution with all their rows.

        Components whose weight is below ``least`` are left out.
        """
        kept = [pair for pair in self.components() if pair[0] >= least]
        each = zip(*(component.parameters for _, component in kept), strict=True)
        stacked = [np.concatenate(v) if np.ndim(v[0]) else v[0] for v in each]
        return np.array([weight for weight, _ in kept]), kept[0][1].at(stacked)

    @property
    def is_linear(self) -> bool:
        """Whether the response is a linear function of the error."""
        return not (self.limits or self.transform.curve)

    @property
    def support(self) -> tuple[Any, Any]:
        """The least and the greatest response."""
        if not self.limits:
            return self.transform.domain
        first, second = map(self.transform.inverse, self.limits)
        return (first, second) if self.transform.is_increasing else (second, first)

    def response(self, errors: Any) -> Array:
        """Return the response that these errors give. They are in fitted units."""
        fitted = self.location + errors
        if self.limits:
            fitted = np.clip(fitted, *self.limits)
        return self.transform.inverse(fitted)

    @cached_property
    def anchor(self) -> Array:
        """A response near the centre, about which moments are taken.

        Moments about zero would lose a small spread to rounding.
        """
        return np.nan_to_num(self.response(0.0), nan=np.nan, posinf=0, neginf=0)

    def standardized(self, fitted: Any) -> Array:
        """Return the standard error that gives this value in fitted units."""
        return (fitted - self.location) / self.scale

    def standard_quantile(self, level: Any, is_upper: bool = False) -> Any:
        """Return the standard error that has this probability of a lesser response.

        If ``is_upper``, it is the probability of a greater one.
        """
        is_symmetric = self.family.is_symmetric and len(self.variances) < 2
        if is_symmetric and np.ndim(level) == 0 and level == 0.5:
            return 0.0
        is_reversed = is_upper == self.transform.is_increasing
        return self.standard.isf(level) if is_reversed else self.standard.ppf(level)

    def quantile(self, level: Any, is_upper: bool = False) -> Array:
        """Return the response that has this probability below it, or above it."""
        with np.errstate(invalid="ignore", over="ignore"):
            return self.response(self.scale * self.standard_quantile(level, is_upper))

    def log_tail(self, y: Any, is_upper: bool = False) -> Array:
        """Return the log probability of a response of at most y, or of one above y."""
        if not self.limits:
            return self._unclipped_log_tail(y, is_upper)
        floor, ceiling = self.support
        inside = self._unclipped_log_tail(np.maximum(y, floor), is_upper)
        is_outside = [~reaches(y, floor) & (y < floor), reaches(y, ceiling)]
        ends = [0.0, -math.inf] if is_upper else [-math.inf, 0.0]
        return np.select(is_outside, ends, inside)

    def _unclipped_log_tail(self, y: Any, is_upper: bool) -> Array:
        u = self.standardized(self.transform.forward(y))
        is_above = is_upper == self.transform.is_increasing
        return self.standard.logsf(u) if is_above else self.standard.logcdf(u)

    def log_density(self, y: Any) -> Array:
        """Return the log density at y, or at a limit the log of its probability."""
        u = self.standardized(self.transform.forward(y))
        with np.errstate(all="ignore"):
            logs = self.standard.logpdf(u) + self.transform.log_slope(y)
            logs = np.where(np.isinf(u), -np.inf, logs - self.eta[SCALE] / 2)
            if not self.limits:
                return logs
            floor, ceiling = self.support
            masses = [
                self._unclipped_log_tail(floor, False),
                self._unclipped_log_tail(ceiling, True),
            ]
        is_low, is_high = reaches(-y, -floor), reaches(y, ceiling)
        places = [is_low & reaches(y, floor), is_high & reaches(-y, -ceiling)]
        return np.select([*places, is_low | is_high], [*masses, -np.inf], logs)

    def log_likelihood(self, fitted: Array, censoring: Censoring | None) -> Array:
        """Return each observation's log density, or its log probability if censored.

        The observations and the density are in fitted units.
        """
        logs = self.standard.logpdf(self.standardized(fitted)) - self.eta[SCALE] / 2
        if censoring is None:
            return logs
        low, high = map(self.standardized, censoring.limits(fitted))
        between = log_probabilities(self.standard, low, high)
        return np.where(censoring.is_exact, logs, between)
