"""A predicted distribution as a frozen SciPy distribution."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from smoothic._core.types import Array
from smoothic._design.transform import Transform
from smoothic._families.derived import Derived, plain_shapes, shape_symbols
from smoothic._prediction import moments
from smoothic._prediction.distribution import Distribution


def frozen(distribution: Distribution) -> Any:
    """Return the distribution with SciPy's interface, and parameters for each row."""
    family, transform = distribution.family, distribution.transform
    arguments = [*distribution.shapes, distribution.location, distribution.scale]
    arguments += [*distribution.variances, *distribution.limits]
    if len(distribution.location) == 1:  # expect() and the like want plain numbers
        arguments = [np.ravel(argument)[0] for argument in arguments]
    if (
        distribution.error_law is family
        and not distribution.limits
        and transform == Transform()
    ):
        *shapes, location, scale = arguments
        return family.distribution(location, scale, shapes)
    names = [*shape_symbols(family), "mu", "s"]
    names += ["var_mu", "cov", "var_log_s2"][: len(distribution.variances)]
    names += ["left", "right"] if distribution.limits else []
    # SciPy leaves out any probability on an end of the support, as a root's at zero.
    low, high = np.nextafter(transform.domain, [-np.inf, np.inf])
    steps = family, distribution.widening, transform, len(distribution.variances)
    name, shapes_text = f"predicted {family.name}", ", ".join(names)
    return Predicted(steps, a=low, b=high, name=name, shapes=shapes_text)(*arguments)


class Predicted(Derived):
    """It takes the shapes, location and scale, and then any variances and limits."""

    def _composed(self, arguments: Sequence[Any]) -> Distribution:
        family, widening, transform, mixed = self.source
        count = len(family.shapes)
        location, scale, *rest = np.broadcast_arrays(*arguments)[count:]
        eta = [location, 2 * np.log(scale), *plain_shapes(arguments[:count])]
        return Distribution(
            family, eta + rest[:mixed], widening, rest[mixed:], transform
        )

    def _argcheck(self, *arguments: Array) -> Array:
        count = len(self.source[0].shapes) + 2
        is_valid = super()._argcheck(*arguments[:count])
        limits = arguments[count + self.source[-1] :]
        return is_valid & np.less(*limits) if limits else is_valid

    def support(self, *arguments: Any, **options: Any) -> tuple[Any, Any]:
        return self._composed(arguments).support

    def _logpdf(self, x: Array, *arguments: Array) -> Array:
        return self._composed(arguments).log_density(x)

    def _logcdf(self, x: Array, *arguments: Array) -> Array:
        return self._composed(arguments).log_tail(x)

    def _logsf(self, x: Array, *arguments: Array) -> Array:
        return self._composed(arguments).log_tail(x, is_upper=True)

    def _ppf(self, q: Array, *arguments: Array) -> Array:
        return self._composed(arguments).quantile(q)

    def _isf(self, q: Array, *arguments: Array) -> Array:
        return self._composed(arguments).quantile(q, is_upper=True)

    def _rvs(self, *args: Array, size: Any = None, random_state: Any = None) -> Array:
        own = self._composed(args)
        return own.response(own.scale * own.standard.rvs(size, random_state))

    def _stats(self, *arguments: Array, moments: str = "mv") -> tuple[Any, ...]:
        order = max("mvsk".index(letter) for letter in moments) + 1
        rows = [np.atleast_1d(argument) for argument in arguments]
        return _summaries(self._composed(rows), order)

    def moment(self, order: int, *arguments: Any, **options: Any) -> Any:
        """Return a raw moment. SciPy's arithmetic would turn an infinite one to NaN."""
        if order < 1 or order % 1:
            return super().moment(order, *arguments, **options)

        def raw_moment(own: Distribution) -> Array:
            anchored = moments.anchored_moments(own, int(order))
            return moments.shifted_moment(anchored, own.anchor)

        return self._where_valid(raw_moment, arguments)

    def entropy(self, *arguments: Any, **options: Any) -> Any:
        """Return the entropy, which is NaN if there are limits."""
        if self._composed(arguments).limits:
            return np.full(np.broadcast(*arguments).shape, np.nan)[()]
        return self._where_valid(moments.entropy, arguments)

    def _where_valid(
        self, function: Callable[[Distribution], Array], arguments: Sequence[Any]
    ) -> Any:
        """Apply a function to the rows with valid arguments. The others get NaN."""
        arguments = np.broadcast_arrays(*arguments)
        is_valid = np.asarray(self._argcheck(*arguments))
        result = np.full(is_valid.shape, np.nan)
        result[is_valid] = function(self._composed([a[is_valid] for a in arguments]))
        return result[()]

    def _standardized(
        self, arguments: Sequence[float], low: float, high: float
    ) -> tuple[Any, Callable[[float], Any], Sequence[float]]:
        own = self._composed(arguments)
        # A bound at an end of the support takes in any probability on that end.
        least, greatest = own.support
        far = np.inf if own.transform.is_increasing else -np.inf
        ends = own.standardized(own.transform.forward(np.array([low, high])))
        ends = np.where([low <= least, high >= greatest], [-far, far], ends)
        return own.standard, lambda u: own.response(own.scale * u), sorted(ends)


def _summaries(own: Distribution, order: int) -> tuple[Any, ...]:
    """Return the mean, variance, skewness and kurtosis, or NaN past that order."""
    anchored = moments.anchored_moments(own, order)
    central = [
        moments.shifted_moment(anchored[: k + 1], -anchored[1])
        for k in range(2, order + 1)
    ]
    variance, third, fourth = [*central, np.nan, np.nan, np.nan][:3]
    with np.errstate(all="ignore"):
        skewness, kurtosis = third / variance**1.5, fourth / variance**2 - 3
    found = own.anchor + anchored[1], variance, skewness, kurtosis
    return tuple(np.broadcast_arrays(*found))
