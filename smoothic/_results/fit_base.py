"""The state that all of a fit's methods share."""

from typing import Any

import pandas as pd

from smoothic._core.public_class import PublicClass
from smoothic._inference.refitter import Refitter
from smoothic._model.record import Record


class FitBase(metaclass=PublicClass):
    """SmoothicResult's methods are grouped by job, in subclasses of this."""

    _record: Record
    _refitter: Refitter
    _given_data: Any

    def __init__(self, refitter: Refitter, given_data: Any = None) -> None:
        vars(self).update(
            _record=refitter.record, _refitter=refitter, _given_data=given_data
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A fit is immutable. Call smoothic() again to change it.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    @property
    def _deltas(self) -> pd.DataFrame:
        return self._refitter.deltas
