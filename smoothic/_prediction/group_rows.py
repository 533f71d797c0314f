"""What the random effects add to some rows' linear predictors."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from smoothic._core.types import Array
from smoothic._design.new_rows import PartRows
from smoothic._design.random_part import VARIANCE_PARTS
from smoothic._model.group_record import SCALE_EFFECT
from smoothic._model.record import Record


class GroupRows:
    """Some rows' groups, in which -1 stands for a new group.

    ``slope_rows`` gives the columns of the variance of the location's effects, in which
    the second is what a random slope multiplies. It is called only if that is needed.
    """

    def __init__(
        self, record: Record, codes: Array, slope_rows: Callable[[], PartRows]
    ) -> None:
        assert record.groups
        self._record, self._groups, self._codes = record, record.groups, codes
        self._slope_rows, self.is_known = slope_rows, codes >= 0

    def with_effects(self, part: str, rows: PartRows) -> PartRows:
        """Give the rows of known groups their predicted effects, or their variances."""
        if not self.is_known.any():
            return rows
        if part in ("location", "scale"):
            return rows._replace(
                offset=rows.offset + self.added(part, self._groups.means)
            )
        if part not in VARIANCE_PARTS:
            return rows
        known = self.posterior_covariance(*VARIANCE_PARTS[part])
        return PartRows(rows.matrix * ~self.is_known, rows.offset + known)

    def posterior_covariance(self, first: str, second: str) -> Array:
        """Return that of what a known group's effects add to two parts, or else 0."""
        own = self._groups.covariances[self._codes]
        return np.einsum(
            "ia,iab,ib->i", self._loadings(first), own, self._loadings(second)
        )

    def added(self, part: str, by_group: Array) -> Array:
        """Sum over a part's effects, from an array (groups, effects, ...)."""
        return np.einsum("ia,ia...->...i", self._loadings(part), by_group[self._codes])

    def gradients(self, part: str, matrix: Array) -> Array:
        """Return a predictor's slopes in its part's coefficients, given its columns.

        A known group's predicted effect takes up much of any change in them.
        """
        if part not in ("location", "scale") or not self.is_known.any():
            return matrix
        first = (
            0 if part == "location" else len(self._record.part_coefficients("location"))
        )
        own = self._groups.sensitivities[:, :, first : first + len(matrix)]
        return matrix + self.added(part, own)

    def _loadings(self, part: str) -> Array:
        """Return what each effect multiplies in a part. It is zero in a new group."""
        if part == "scale":
            return np.outer(self.is_known, np.eye(3)[SCALE_EFFECT])
        return np.transpose([self.is_known, self._slope_column, 0 * self._codes])

    @cached_property
    def _slope_column(self) -> Array:
        matrix, offset = self._slope_rows()
        x = matrix[1] + offset if len(matrix) > 1 else 0.0
        return np.where(self.is_known, x, 0.0)
