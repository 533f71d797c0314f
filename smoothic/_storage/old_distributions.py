"""Opening the frozen distributions that releases 0.2.0 and 0.3.0 pickled.

The names below are those in the pickles. Each object becomes a present-day one.
"""

from collections.abc import Sequence
from typing import Any

import cloudpickle
from scipy.stats import rv_continuous

from smoothic._core.types import Array
from smoothic._design.transform import Transform
from smoothic._families.derived import Derived
from smoothic._model.record import Calibration
from smoothic._prediction.distribution import Distribution
from smoothic._prediction.frozen import Predicted
from smoothic._prediction.widening import Widened


class BackTransformed(Predicted):
    """It had the same arguments as now, and its source was a law and a transform."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        source = state["source"]
        if isinstance(source, bytes):  # as it is from release 0.3.0 on
            source = cloudpickle.loads(source)
        super().__setstate__(state | {"source": cloudpickle.dumps(_steps(source))})


_BackTransformed = _Clipped = BackTransformed


class _Mixture(BackTransformed):
    """A calibrated distribution, whose location and scale were SciPy's own arguments.

    Its last shape was the calibration's spread, which its source also holds.
    """

    support = rv_continuous.support
    moment = rv_continuous.moment
    entropy = rv_continuous.entropy

    def _composed(self, arguments: Sequence[Any]) -> Distribution:
        *shapes, spread = arguments
        return super()._composed([*shapes, 0 * spread, 1.0])

    def _argcheck(self, *arguments: Array) -> Array:
        return Derived._argcheck(self, *arguments)


def _steps(source: Any) -> tuple[Any, ...]:
    """Return the source that ``Predicted`` takes, given that of any release."""
    if isinstance(source, Widened):
        source = source, Transform()
    if len(source) > 2:  # it has been opened and pickled again
        return source
    law, transform = source
    if isinstance(law, Widened):
        return law.family, Calibration(law.spread, law.df), transform, 0
    return law, None, transform, 0
