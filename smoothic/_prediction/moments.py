"""The moments of a distribution: in closed form if it is linear, else by quadrature."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from smoothic._core.types import Array
from smoothic._families.base import Predictors
from smoothic._prediction.distribution import Distribution
from smoothic._prediction.mixing import mixed_moments
from smoothic._prediction.widening import FACTORS, pivot

# Takahasi and Mori's double-exponential rule, for probabilities. Its first node lies at
# 1e-167, or 27 normal standard deviations.
_TIMES = np.arange(-33, 19)[:, None] / 6
_LOGITS = np.pi * np.sinh(_TIMES)
_SHARES = expit(_LOGITS)
_WEIGHTS = np.cosh(_TIMES) * _SHARES * expit(-_LOGITS)
_WEIGHTS /= _WEIGHTS.sum()
_DIVERGENT = 1e-4  # a sum whose outermost term has this share of it has no limit
BATCH = 2**11  # rows at a time, to bound the memory


def mean(distribution: Distribution) -> Array:
    """Return each row's mean, which is not finite where it does not exist."""
    return distribution.anchor + anchored_moments(distribution, 1)[1]


def sd(distribution: Distribution) -> Array:
    """Return each row's standard deviation."""
    moments = anchored_moments(distribution, 2)
    return np.sqrt(np.maximum(shifted_moment(moments, -moments[1]), 0))


def shifted_moment(moments: Sequence[Any], shift: Any) -> Any:
    """Return the last of the moments 0, 1, ... of a variable, with ``shift`` added."""
    order = len(moments) - 1
    with np.errstate(invalid="ignore", over="ignore"):
        total = sum(
            math.comb(order, k) * shift ** (order - k) * moment
            for k, moment in enumerate(moments)
        )
    return np.where(np.isinf(moments[-1]), moments[-1], total)


def anchored_moments(distribution: Distribution, order: int) -> list[Any]:
    """Return the moments 0, 1, ..., ``order`` about the distribution's anchor."""
    with np.errstate(all="ignore"):
        if distribution.is_linear:
            transform = distribution.transform
            unit = distribution.scale / (transform.inner[0] * transform.outer[0])
            moments = standard_moments(distribution, order)
            return [unit**k * moment for k, moment in enumerate(moments)]
        count = sum(1 for _ in distribution.take(slice(1)).components())
        batches = distribution.batches(BATCH // count)
        return [1.0, *np.hstack([_integrated(some, order) for _, some in batches])]


def standard_moments(distribution: Distribution, order: int) -> list[Any]:
    """Return the moments 0, 1, ..., ``order`` of the standard errors.

    One that does not exist is infinite, or NaN if its order is odd.
    """
    family, shapes = distribution.family, distribution.shapes

    def moment(k: int) -> Any:
        if not family.is_symmetric:
            return family.standard(shapes).moment(k)
        size = family.absolute_moment(k, shapes)
        return np.where(np.isfinite(size), 0.0, np.nan) if k % 2 else size

    raw = [1.0, family.mean(shapes), *map(moment, range(2, order + 1))]
    if distribution.variances:
        return mixed_moments(raw, distribution.error_shapes[len(shapes) :])
    if not distribution.widening:
        return raw
    centre, weights = pivot(family, shapes), distribution.error_law.weights
    central = [
        shifted_moment(raw[: k + 1], -centre) * (weights @ FACTORS**k)
        for k in range(order + 1)
    ]
    return [shifted_moment(central[: k + 1], centre) for k in range(order + 1)]


class Quadrature(NamedTuple):
    """Nodes for the expectations of a distribution that is not a mixture.

    Each side of the mode is integrated from its own tail, where probabilities keep
    their digits. Its first node carries any probability that lies on its limit.
    """

    levels: Array  # (side, node, row): the tail probabilities of the other nodes
    masses: Array  # (side, node, row)

    @classmethod
    def of(cls, distribution: Distribution) -> "Quadrature":
        standard, ends = distribution.standard, _clipping_points(distribution)
        low, high = (
            end
            if np.ndim(end) == 0 and np.isinf(end)
            else distribution.standardized(end)
            for end in ends
        )
        mode = np.clip(0.0, low, high)
        tails = (
            standard.cdf(low),
            standard.sf(high),
            standard.cdf(mode),
            standard.sf(mode),
        )
        beyond, whole = np.reshape(np.broadcast_arrays(*tails), (2, 2, 1, -1))
        masses = np.concatenate([beyond, (whole - beyond) * _WEIGHTS], axis=1)
        return cls(beyond + (whole - beyond) * _SHARES, masses)

    def errors(self, distribution: Distribution) -> Array:
        """Return the standard errors at the nodes, under that distribution's shapes."""
        standard = distribution.standard
        inner = np.array([standard.ppf(self.levels[0]), standard.isf(self.levels[1])])
        ends = np.full_like(inner[:, :1], np.inf) * [[[-1]], [[1]]]
        return np.concatenate([ends, inner], axis=1)

    def weights(self, distribution: Distribution, errors: Array) -> Array:
        """Return the masses, without those of remote nodes whose response is infinite.

        A user's quantile function may give out there. And a negative power has a pole,
        which would make every mean infinite however improbable it is.
        """
        is_lost = ~np.isfinite(errors) & np.isfinite(self.masses)
        is_lost[:, 0] = False
        is_infinite = np.isinf(distribution.response(distribution.scale * errors))
        is_remote = self.masses < np.finfo(float).eps ** 2
        return np.where(is_lost | (is_infinite & is_remote), 0.0, self.masses)


def _clipping_points(distribution: Distribution) -> tuple[Any, Any]:
    """Return the fitted values beyond which the response stops changing.

    Those are the limits, and the zero of a positive power.
    """
    low, high = distribution.limits or (-np.inf, np.inf)
    transform = distribution.transform
    for end, is_least in zip(transform.domain, (True, False), strict=True):
        if math.isfinite(end) and is_least == transform.is_increasing:
            low = np.maximum(low, transform.forward(end))
        elif math.isfinite(end):
            high = np.minimum(high, transform.forward(end))
    return low, high


def _integrated(distribution: Distribution, order: int) -> Array:
    """Return the moments 1, ..., ``order`` about the anchor, by quadrature."""
    shares, stacked = distribution.stacked_components(least=_SHARES[0, 0])
    rule = Quadrature.of(stacked)
    errors = rule.errors(stacked)
    weights = rule.weights(stacked, errors)
    anchor = np.tile(distribution.anchor, len(shares))
    deviations = stacked.response(stacked.scale * errors) - anchor
    ends = deviations[:, 0]
    has_tail = weights[:, 1:].sum(axis=1) > np.finfo(float).eps
    is_too_heavy = np.resize(_outgrows_every_tail(distribution), len(anchor))
    totals = []
    for k in range(1, order + 1):
        terms = np.where(weights == 0, 0, weights * deviations**k)
        first = (terms != 0).argmax(axis=1, keepdims=True)
        outermost = np.abs(np.take_along_axis(terms, first, axis=1)[:, 0])
        is_divergent = outermost > _DIVERGENT * np.abs(terms).sum(axis=(0, 1))
        is_infinite = np.isinf(ends) & (is_too_heavy | (is_divergent & has_tail))
        sides = terms.sum(axis=1)
        sides = np.where(is_infinite & ~np.isnan(sides), ends**k, sides)
        totals.append(shares @ sides.sum(axis=0).reshape(len(shares), -1))
    return np.array(totals)


def _outgrows_every_tail(distribution: Distribution) -> Any:
    """Whether the response is the exponential of a tail heavier than Laplace's.

    It then has no moments, which the quadrature may not reach far enough to see. For a
    user's family the quadrature is all that there is to go by.
    """
    family = distribution.family
    if distribution.transform.curve not in ("log", "arcsinh") or family.own_code:
        return False
    if distribution.variances[1:]:  # a lognormal scale gives any family such a tail
        return True

    def is_heavy(_: float, *shapes: Predictors) -> bool:
        return not family.is_log_concave(shapes)

    return np.vectorize(is_heavy, [bool])(0, *distribution.shapes)


def entropy(distribution: Distribution) -> Array:
    """Return the entropy of the density, without any probability on a power's zero."""
    zero, total = distribution.transform.outer[1], np.zeros(len(distribution.location))
    # The density may be infinite at a power's zero, so each side has its own nodes.
    for share, component in distribution.components():
        for side in ((-np.inf, zero), (zero, np.inf)):
            with np.errstate(all="ignore"):
                rule = Quadrature.of(component.clipped(side))
                y = component.response(component.scale * rule.errors(component))
                terms = (rule.masses * distribution.log_density(y))[:, 1:]
            total -= share * np.nan_to_num(terms, posinf=0, neginf=0).sum(axis=(0, 1))
    return total
