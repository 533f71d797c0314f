"""Standard errors of a quantity, for each row or for an average over rows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._families.base import Predictors, taken

# Of a central difference. Its truncation and rounding errors are both near 1e-9.
_STEP = 1e-4
_FORWARD_STEP = 1e-6


class Quantity(Protocol):
    """A mean, standard deviation or quantile, as a function of a row's predictors."""

    @property
    def batch(self) -> int:
        """How many rows it works out at once. With more, equal rows are merged."""

    def __call__(self, eta: Predictors) -> Array: ...

    def summed(
        self, eta: Predictors, matrices: Sequence[Array], shares: Array
    ) -> tuple[Array, Array]:
        """The weighted sum over the rows, then its derivatives in all that is
        estimated; and each row's own value. ``matrices`` holds each predictor's
        columns on these rows."""

    def variances(self, gradients: Array) -> Array:
        """For columns of such derivatives, or of any linear combinations of them."""

    def row_variances(self, eta: Predictors, matrices: Sequence[Array]) -> Array:
        """Of each row's own value."""


def standard_errors(
    quantity: Quantity, eta: Predictors, matrices: Sequence[Array]
) -> Array:
    if quantity.batch < len(eta[LOCATION]):
        first, group = distinct_rows(eta)
        # Unlike columns may happen to give the same predictors.
        if all(np.array_equal(m[:, first[group]], m) for m in matrices):
            eta, matrices = taken(eta, first), [m[:, first] for m in matrices]
            return np.sqrt(quantity.row_variances(eta, matrices))[group]
    return np.sqrt(quantity.row_variances(eta, matrices))


def averaged(
    quantity: Quantity, eta: Predictors, matrices: Sequence[Array], shares: Array
) -> tuple[Array, Array]:
    """The weighted sum over the rows, followed by its column of derivatives; and the
    value of each row that has a share."""
    if quantity.batch >= len(shares):
        return quantity.summed(eta, matrices, shares)
    rows, values = np.flatnonzero(shares), np.zeros(len(shares))
    first, group = distinct_rows(taken(eta, rows))
    # Rows with the same predictors count as one. Derivatives are linear in the
    # columns, so it takes their average.
    totals = np.bincount(group, shares[rows])
    means = sparse.coo_array(
        (shares[rows] / totals[group], (group, rows)), shape=(len(totals), len(shares))
    )
    matrices = [(means @ m.T).T for m in matrices]
    total, merged = quantity.summed(taken(eta, rows[first]), matrices, totals)
    values[rows] = merged[group]
    return total, values


def distinct_rows(eta: Predictors) -> tuple[Array, Array]:
    """The first row with each set of predictors, and each row's place among those."""
    return grouped(filter(np.ndim, eta), len(eta[LOCATION]))


def grouped(columns: Iterable[Any], count: int) -> tuple[Array, Array]:
    """The first row of each group of equal rows, and each row's group."""
    group = np.zeros(count, np.intp)
    for column in columns:
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        group, seen = pd.factorize(group * len(distinct) + codes)
        if len(seen) == count:
            break
    # Groups are numbered as they first appear.
    return np.flatnonzero(np.diff(np.maximum.accumulate(group), prepend=-1)), group


def batches(eta: Predictors, size: int) -> Iterator[tuple[slice, list[Any]]]:
    """Some rows at a time, with their predictors."""
    for start in range(0, max(len(eta[LOCATION]), 1), size):
        rows = slice(start, start + size)
        yield rows, taken(eta, rows)


def slopes(
    function: Callable[[Predictors], Array], eta: Predictors, here: Array | None = None
) -> list[Array]:
    """The derivatives of a function with respect to each predictor.

    Given its value ``here``, they take half the work, and have six digits.
    """
    found = []
    for at in range(len(eta)):
        step = np.exp(eta[SCALE] / 2) if at == LOCATION else 1.0
        step = step * (_STEP if here is None else _FORWARD_STEP)
        up, down = (
            [e + sign * step if i == at else e for i, e in enumerate(eta)]
            for sign in (1, -1)
        )
        below = function(down) if here is None else here
        found.append((function(up) - below) / (2 * step if here is None else step))
    return found


def chained(by_predictor: Sequence[Any], matrices: Sequence[Array]) -> Array:
    """From derivatives in the predictors, those in their coefficients."""
    pairs = zip(matrices, by_predictor, strict=True)
    return np.vstack([matrix * slope for matrix, slope in pairs])
