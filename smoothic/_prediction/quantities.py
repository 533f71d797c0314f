"""A row's mean, standard deviation or quantile, as a function of its predictors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from smoothic._core.checks import check_choice, check_number
from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._design.limits import recording_limits
from smoothic._design.response import transform_to_undo
from smoothic._design.transform import Transform
from smoothic._families.base import Predictors
from smoothic._model.record import Record
from smoothic._prediction.delta_method import Quantity, batches, chained, slopes
from smoothic._prediction.linear import LinearPredictors
from smoothic._prediction.smearing import Smeared, can_smear
from smoothic._solver.likelihood import bounded
from smoothic._solver.linalg import quadratic_forms


def checked_quantity(which: Any) -> str | float:
    """From the user's ``which``: "mean", "sd" or a probability."""
    if not isinstance(which, str):
        return check_number("which, as a quantile,", which, 0, 1)
    check_choice("which", which, ("mean", "median", "sd"))
    return 0.5 if which == "median" else which


def quantity(record: Record, which: str | float, back_transform: bool) -> Quantity:
    """``which`` is "mean", "sd" or a probability.

    It takes the predictors followed by the rows' ``limits``.
    """
    transform = transform_to_undo(record.design, back_transform)
    if isinstance(which, str) and can_smear(record.design, transform):
        return Smeared(record, transform, which)
    return _OfTheFamily(record, transform, which)


def limits(rows: LinearPredictors) -> list[Any]:
    """The floor and the ceiling at which predictions are piled, if they are."""
    if not rows.record.is_as_recorded:
        return []
    return recording_limits(rows.record.design, rows.column, rows.index)


def parts_that_move(
    record: Record, which: str | float, back_transform: bool
) -> tuple[str, ...]:
    """The parts on which that quantity depends."""
    family = record.family
    if record.is_as_recorded and (which != 0.5 or not family.is_symmetric):
        return family.parts
    is_curved = transform_to_undo(record.design, back_transform).curve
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
        return 2**12 if self._needs_quadrature else 2**15

    @property
    def _needs_quadrature(self) -> bool:
        is_linear = not (self.transform.curve or self.record.is_as_recorded)
        return isinstance(self.which, str) and not is_linear

    def __call__(self, eta: Predictors) -> Array:
        if self._needs_quadrature:
            return np.concatenate(
                [self._moment(e) for _, e in batches(eta, self.batch)]
            )
        value = self._standard(bounded(self.record.family, list(eta))[2:])
        with np.errstate(over="ignore"):
            scale = np.exp(eta[SCALE] / 2)
        if self.which == "sd":
            return scale * value / abs(self.transform.outer[0])
        fitted, ends = (
            eta[LOCATION] + scale * value,
            eta[len(self.record.family.parts) :],
        )
        return self.transform.inverse(np.clip(fitted, *ends) if ends else fitted)

    def _moment(self, eta: Predictors) -> Array:
        from smoothic._prediction.clipped import clipped_moments

        record, is_sd = self.record, self.which == "sd"
        location, log_variance, *shapes = bounded(record.family, list(eta))
        ends = eta[len(record.family.parts) :] or (-np.inf, np.inf)
        law = error_law(record) if is_sd and not self.transform.curve else record.family
        with np.errstate(over="ignore"):
            arguments = [*shapes, location, np.exp(log_variance / 2), *ends]
        moments = clipped_moments(law, self.transform, arguments, 1 + is_sd)
        return np.sqrt(moments[1]) if is_sd else moments[0]

    def _gradients(
        self, eta: Predictors, matrices: Sequence[Array]
    ) -> Iterator[tuple[slice, Array]]:
        """Some rows at a time, with a column of derivatives for each."""
        for rows, some in batches(eta, self.batch):
            yield rows, chained(self._slopes(some), [m[:, rows] for m in matrices])

    def summed(
        self, eta: Predictors, matrices: Sequence[Array], shares: Array
    ) -> tuple[Array, Array]:
        sums = [each @ shares[rows] for rows, each in self._gradients(eta, matrices)]
        values = self(eta)
        return np.append(values @ shares, np.sum(sums, axis=0)), values

    def row_variances(self, eta: Predictors, matrices: Sequence[Array]) -> Array:
        found = self._gradients(eta, matrices)
        return np.concatenate([self.variances(each) for _, each in found])

    def _slopes(self, eta: Predictors) -> list[Array]:
        count = len(self.record.family.parts)
        return slopes(lambda moved: self([*moved, *eta[count:]]), eta[:count])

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
