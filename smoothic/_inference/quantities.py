"""A row's mean, standard deviation or quantile, as a function of its predictors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from smoothic._core.checks import check_choice, check_number
from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._design.response import required_transform
from smoothic._design.transform import Transform
from smoothic._families.base import Predictors
from smoothic._inference.delta_method import Quantity, chained, slopes
from smoothic._inference.smearing import Smeared
from smoothic._model.record import Record
from smoothic._solver.likelihood import bounded
from smoothic._solver.linalg import quadratic_forms


def checked_quantity(which: Any) -> str | float:
    """From the user's ``which``: "mean", "sd" or a probability."""
    if not isinstance(which, str):
        return check_number("which, as a quantile,", which, 0, 1)
    check_choice("which", which, ("mean", "median", "sd"))
    return 0.5 if which == "median" else which


def quantity(record: Record, which: str | float, back_transform: bool) -> Quantity:
    """``which`` is "mean", "sd" or a probability."""
    transform = required_transform(record.design) if back_transform else Transform()
    if transform.curve and isinstance(which, str):
        return Smeared(record, transform, which)
    return _OfTheFamily(record, transform, which)


def parts_that_move(
    record: Record, which: str | float, back_transform: bool
) -> tuple[str, ...]:
    """The parts on which that quantity depends."""
    family = record.family
    is_curved = back_transform and required_transform(record.design).curve
    if family.is_symmetric and (which == 0.5 or (which == "mean" and not is_curved)):
        return family.parts[:SCALE]
    return family.parts[SCALE:] if which == "sd" and not is_curved else family.parts


def error_law(record: Record) -> Any:
    """The fitted family, widened if the record is calibrated."""
    if record.calibration is None:
        return record.family
    from smoothic._families.widened import Widened

    return Widened(record.family, *record.calibration)


@dataclass(frozen=True)
class _OfTheFamily:
    """A Quantity of the fitted distribution. Only the coefficients are uncertain."""

    record: Record
    transform: Transform
    which: str | float

    @property
    def batch(self) -> int:
        return 2**15

    def __call__(self, eta: Predictors) -> Array:
        value = self._standard(bounded(self.record.family, list(eta))[2:])
        with np.errstate(over="ignore"):
            scale = np.exp(eta[SCALE] / 2)
        if self.which == "sd":
            return scale * value / abs(self.transform.outer[0])
        return self.transform.inverse(eta[LOCATION] + scale * value)

    def linearized(
        self, eta: Predictors, matrices: Sequence[Array]
    ) -> tuple[Array, Array]:
        return self(eta), chained(slopes(self, eta), matrices)

    def variances(self, gradients: Array) -> Array:
        return quadratic_forms(self.record.usable_covariance, gradients)

    def _standard(self, shapes: list[Any]) -> Any:
        """Its value at location 0 and scale 1."""
        family, which = self.record.family, self.which
        if which == "mean":
            return family.mean(shapes)
        if which == 0.5 and family.is_symmetric:
            return 0.0
        frozen = error_law(self.record).standard(shapes)
        if which == "sd":
            return frozen.std()
        return frozen.ppf(which) if self.transform.is_increasing else frozen.isf(which)
