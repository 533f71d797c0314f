"""A fit's linear predictors, and the columns behind them, on any rows."""

import copy
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from smoothic._core.censoring import Censoring
from smoothic._core.notes import hushed
from smoothic._core.types import Array
from smoothic._design.new_rows import EvaluatedRows, NewRows, PartRows, RowSource
from smoothic._frames.columns import Column
from smoothic._model.record import Record
from smoothic._prediction.group_rows import GroupRows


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
        self.parts: Sequence[str] = record.predicted_parts
        self._are_groups_new = False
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

    def in_new_groups(self) -> Self:
        """Return these rows as if each came from a group that was not fitted."""
        if not self.record.groups:
            return self
        other = copy.copy(self)
        other._are_groups_new = True
        vars(other).pop("groups", None)
        return other

    @cached_property
    def groups(self) -> GroupRows | None:
        """The rows' groups, if the fit has random effects."""
        if not (record := self.record).groups:
            return None
        codes = np.full(len(self.index), -1)
        if not self._are_groups_new:
            source = self._source
            codes = source.group_codes() if source else record.design.groups.codes
        return GroupRows(
            record, codes, partial(self._columns, record.variance_parts[0])
        )

    def __getitem__(self, part: str) -> Any:
        """Return a value for each row, or one number for a constant shape."""
        record, is_shape = self.record, part in self.record.family.parts[2:]
        if part not in self.parts:
            return 0.0 if is_shape else np.zeros(len(self.index))
        is_stored = not (self._source or self._are_groups_new) and part in record.spans
        if is_stored or (is_shape and not record.varies(part)):
            return copy.copy(record.fitted(part))
        matrix, offset = self.rows(part)
        return record.part_coefficients(part) @ matrix + offset

    def without_offset(self, part: str) -> Array:
        """Return the share of a part's predictor that is estimated."""
        has_offset = self.record.design.part(part).offsets
        return self[part] - self._columns(part).offset if has_offset else self[part]

    @property
    def eta(self) -> list[Any]:
        return [self[part] for part in self.record.predicted_parts]

    @property
    def matrices(self) -> list[Array]:
        """For each part, its predictor's slopes in its estimated coefficients."""
        record, count = self.record, len(self.index)
        return [
            self._gradients(part)
            if part in self.parts
            else np.zeros((len(record.part_coefficients(part)), count))
            for part in record.predicted_parts
        ]

    def _gradients(self, part: str) -> Array:
        matrix = self.rows(part).matrix
        return self.groups.gradients(part, matrix) if self.groups else matrix

    @property
    def wald_df(self) -> Any:
        """The degrees of freedom of each row's confidence interval.

        A known group's answers rest mostly on its own rows, and not on the few groups.
        """
        if not self.groups:
            return self.record.wald_df
        within = len(self.record.design.y) - len(self.record.design.groups.labels)
        return np.where(self.groups.is_known, within, self.record.wald_df)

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
        """Return a part's columns, and its offset with any known group's effects."""
        own = self._columns(part)
        return self.groups.with_effects(part, own) if self.groups else own

    def _columns(self, part: str) -> PartRows:
        if part not in self._evaluated:
            record, source = self.record, self._source
            design = record.design
            if source is None:
                with hushed():
                    values = design.values(record.part(part).variables, design.rows)
                source = EvaluatedRows(design, values, values, self.index)
            self._evaluated[part] = source.part(part, record.is_used(part))
        return self._evaluated[part]
