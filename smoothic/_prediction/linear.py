"""A fit's linear predictors, and the columns behind them, on any rows."""

import copy
from typing import Any

from smoothic._core.censoring import Censoring
from smoothic._core.notes import hushed
from smoothic._core.types import Array
from smoothic._design.new_rows import EvaluatedRows, NewRows, PartRows, RowSource
from smoothic._frames.columns import Column
from smoothic._model.record import Record


class LinearPredictors:
    """Without a source, the rows are the fitted ones.

    Each part is computed when first needed, so only the columns in use must be present.
    """

    def __init__(self, record: Record, source: RowSource | None = None) -> None:
        self.record, self._source = record, source
        self.index = (source or record.design.rows).index.copy()
        self._parts: dict[str, PartRows] = {}

    def __getitem__(self, part: str) -> Any:
        """A value for each row, or one number for a constant shape."""
        record = self.record
        is_constant = part not in ("location", "scale") and not record.varies(part)
        if self._source is None or is_constant:
            return copy.copy(record.fitted(part))
        matrix, offset = self.rows(part)
        return record.part_coefficients(part) @ matrix + offset

    @property
    def eta(self) -> list[Any]:
        return [self[part] for part in self.record.family.parts]

    @property
    def matrices(self) -> list[Array]:
        """For each part, the columns whose coefficients were estimated."""
        return [self.rows(part).matrix for part in self.record.family.parts]

    @property
    def are_new(self) -> bool:
        return self._source is not None

    @property
    def response(self) -> Array:
        """As it was fitted, so after any transform; NaN where it is missing."""
        if isinstance(self._source, NewRows):
            return self._source.response[0]
        return self.record.design.y

    @property
    def censoring(self) -> Censoring | None:
        if isinstance(self._source, NewRows):
            return self._source.response[1]
        return self.record.design.censoring

    def column(self, name: str) -> Column:
        """The user's own column, on these rows."""
        if isinstance(self._source, NewRows):
            return self._source.column(name)
        return self.record.design.rows.columns[name]

    def rows(self, part: str) -> PartRows:
        if part not in self._parts:
            record, source = self.record, self._source
            design = record.design
            if source is None:
                with hushed():
                    values = design.values(record.part(part).variables, design.rows)
                source = EvaluatedRows(design, values, values, self.index)
            is_used = record.is_estimated[record.spans[part]]
            self._parts[part] = source.part(part, is_used)
        return self._parts[part]
