"""A monotone transform of the response, with its inverse and its Jacobian."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit, xlogy


class _Curve(NamedTuple):
    forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    log_slope: Callable[[Any], Any]
    domain: tuple[float, float] = (-math.inf, math.inf)


def _power(power: float) -> _Curve:
    return _Curve(
        lambda x: np.power(x, power),
        lambda z: np.maximum(z, 0.0) ** (1 / power),
        lambda x: math.log(abs(power)) + xlogy(power - 1, x),
        domain=(0, math.inf),
    )


def _signed_power(power: float) -> _Curve:
    return _Curve(
        lambda x: np.sign(x) * np.abs(x) ** power,
        lambda z: np.sign(z) * np.abs(z) ** (1 / power),
        lambda x: _power(power).log_slope(np.abs(x)),
    )


_CURVES = {
    "": _Curve(lambda x: x, lambda z: z, lambda x: np.zeros(np.shape(x))),
    "log": _Curve(np.log, np.exp, lambda x: -np.log(x), (0, math.inf)),
    "logit": _Curve(logit, expit, lambda x: -np.log(x * (1 - x)), (0, 1)),
    "sqrt": _power(0.5),
    "arcsinh": _Curve(np.arcsinh, np.sinh, lambda x: -np.log(np.hypot(1, x))),
}
_POWERS = {"power": _power, "signed power": _signed_power}


class Transform(NamedTuple):
    """The fitted response is ``outer(curve(inner(y)))``; both of those are lines.

    A "power" is of positive numbers; a "signed power", such as the cube root, of any.
    Box and Cox's is ``Transform("power", outer=(1 / p, -1 / p), power=p)``.
    """

    curve: str = ""  # none, or a key of ``_CURVES`` or ``_POWERS``
    inner: tuple[float, float] = (1.0, 0.0)  # slope and intercept
    outer: tuple[float, float] = (1.0, 0.0)
    power: float = 1.0  # for the two curves of that name, and then not 0

    @property
    def is_increasing(self) -> bool:
        return self.inner[0] * self.power * self.outer[0] > 0

    @property
    def domain(self) -> tuple[float, float]:
        """The least and the greatest y."""
        slope, intercept = self.inner
        low, high = sorted((end - intercept) / slope for end in self._curve.domain)
        return low, high

    def forward(self, y: Any) -> Any:
        """Transform y. A value outside the domain goes to the nearer infinity."""
        x = self.inner[0] * y + self.inner[1]
        with np.errstate(all="ignore"):
            curved = self._curve.forward(x)
        low, high = self._curve.domain
        if math.isfinite(low):
            curved = np.where(x < low, -math.inf * self.power, curved)
        if math.isfinite(high):
            curved = np.where(x > high, math.inf, curved)
        return self.outer[0] * curved + self.outer[1]

    def log_slope(self, y: Any) -> Any:
        """The log of the Jacobian."""
        with np.errstate(divide="ignore", invalid="ignore"):
            curved = self._curve.log_slope(self.inner[0] * y + self.inner[1])
        return curved + math.log(abs(self.inner[0] * self.outer[0]))

    def inverse(self, z: Any) -> Any:
        """Back-transform z to the units of y.

        A power that the model puts below zero counts as zero. Under a negative power,
        such as 1 / y, that makes y infinite.
        """
        with np.errstate(over="ignore", divide="ignore"):
            x = self._curve.inverse((z - self.outer[1]) / self.outer[0])
            return (x - self.inner[1]) / self.inner[0]

    @property
    def _curve(self) -> _Curve:
        if self.curve in _POWERS:
            return _POWERS[self.curve](self.power)
        return _CURVES[self.curve]
