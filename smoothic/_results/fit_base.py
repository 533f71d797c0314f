"""The state that all of a fit's methods share."""

import pandas as pd

from smoothic._core.public_class import PublicClass
from smoothic._inference.refitter import Refitter
from smoothic._model.record import Record
from smoothic._results.call import Inputs


class FitBase(metaclass=PublicClass):
    """SmoothicResult's methods are grouped by job, in subclasses of this."""

    _record: Record
    _refitter: Refitter
    _inputs: Inputs | None

    def __init__(self, refitter: Refitter, inputs: Inputs | None = None) -> None:
        vars(self).update(_record=refitter.record, _refitter=refitter, _inputs=inputs)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A fit is immutable. Call smoothic() again to change it.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    @property
    def _deltas(self) -> pd.DataFrame:
        return self._refitter.deltas
