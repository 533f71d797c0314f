"""A fit's linear predictors, and the columns behind them, on any rows."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from smoothic._core.censoring import Censoring
from smoothic._core.notes import hushed
from smoothic._core.types import Array
from smoothic._design.new_rows import EvaluatedRows, NewRows, PartRows, RowSource
from smoothic._frames.columns import Column
from smoothic._model.record import Record


class LinearPredictors:
    """The linear predictors of some rows. Without a source, those are the fitted rows.

    Each part is computed when first needed, so only the columns in use must be present.
    """

    def __init__(
        self, record: Record, source: RowSource | None = None, partition: int = 0
    ) -> None:
        self.record, self._source = record, source
        self.partition = partition  # the rows' place in a Dask frame
        self.index = (source or record.design.rows).index.copy()
        self.parts: Sequence[str] = record.family.parts
        self._evaluated: dict[str, PartRows] = {}

    @classmethod
    def of(cls, record: Record, data: Any) -> Self:
        """Read the user's table, or with None the fitted rows."""
        return cls(record, None if data is None else NewRows(record.design, data))

    def only(self, parts: Sequence[str]) -> Self:
        """Return these rows with zeros in place of the other parts, which go unread."""
        fewer = copy.copy(self)
        fewer.parts = parts
        return fewer

    def __getitem__(self, part: str) -> Any:
        """Return a value for each row, or one number for a constant shape."""
        record, is_shape = self.record, part not in ("location", "scale")
        if part not in self.parts:
            return 0.0 if is_shape else np.zeros(len(self.index))
        if self._source is None or (is_shape and not record.varies(part)):
            return copy.copy(record.fitted(part))
        matrix, offset = self.rows(part)
        return record.part_coefficients(part) @ matrix + offset

    def without_offset(self, part: str) -> Array:
        """Return the share of a part's predictor that is estimated."""
        has_offset = self.record.design.part(part).offsets
        return self[part] - self.rows(part).offset if has_offset else self[part]

    @property
    def eta(self) -> list[Any]:
        return [self[part] for part in self.record.family.parts]

    @property
    def matrices(self) -> list[Array]:
        """For each part, the columns whose coefficients were estimated."""
        record, count = self.record, len(self.index)
        return [
            self.rows(part).matrix
            if part in self.parts
            else np.zeros((len(record.part_coefficients(part)), count))
            for part in record.family.parts
        ]

    @property
    def are_new(self) -> bool:
        return self._source is not None

    @property
    def response(self) -> Array:
        """The response in fitted units, which is NaN where it is missing."""
        if isinstance(self._source, NewRows):
            return self._source.response[0]
        return self.record.design.y

    @property
    def censoring(self) -> Censoring | None:
        if isinstance(self._source, NewRows):
            return self._source.response[1]
        return self.record.design.censoring

    def column(self, name: str) -> Column:
        """Return the user's own column, on these rows."""
        if isinstance(self._source, NewRows):
            return self._source.column(name)
        return self.record.design.rows.columns[name]

    def rows(self, part: str) -> PartRows:
        """Return a part's columns and its offset."""
        if part not in self._evaluated:
            record, source = self.record, self._source
            design = record.design
            if source is None:
                with hushed():
                    values = design.values(record.part(part).variables, design.rows)
                source = EvaluatedRows(design, values, values, self.index)
            is_used = record.is_estimated[record.spans[part]]
            self._evaluated[part] = source.part(part, is_used)
        return self._evaluated[part]
