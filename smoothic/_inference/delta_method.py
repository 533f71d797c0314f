"""Standard errors of a quantity, for each row or for an average over rows."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._families.base import Predictors

# Of a central difference. Its truncation and rounding errors are both near 1e-9.
_STEP = 1e-4
_FORWARD_STEP = 1e-6


class Quantity(Protocol):
    """A mean, standard deviation or quantile, as a function of a row's predictors."""

    @property
    def batch(self) -> int:
        """How many rows to ask about at once, which bounds the memory."""

    def __call__(self, eta: Predictors) -> Array: ...

    def linearized(
        self, eta: Predictors, matrices: Sequence[Array]
    ) -> tuple[Array, Array]:
        """The values, and a column of derivatives for each, in all that is estimated.

        ``matrices`` holds each predictor's columns on these rows.
        """

    def variances(self, gradients: Array) -> Array:
        """For such columns of derivatives, or for any linear combinations of them."""


def standard_errors(
    quantity: Quantity, eta: Predictors, matrices: Sequence[Array]
) -> Array:
    variances = [
        quantity.variances(gradients)
        for _, _, gradients in _in_batches(quantity, eta, matrices)
    ]
    return np.sqrt(np.concatenate(variances))


def averaged(
    quantity: Quantity, eta: Predictors, matrices: Sequence[Array], shares: Array
) -> Array:
    """The weighted sum over the rows, followed by its column of derivatives."""
    if quantity.batch < len(shares):  # its rows are dear, or very many
        eta, matrices, shares = _merged(eta, matrices, shares)
    sums = [
        np.append(values @ shares[rows], gradients @ shares[rows])
        for rows, values, gradients in _in_batches(quantity, eta, matrices)
    ]
    return np.sum(sums, axis=0)


def _merged(
    eta: Predictors, matrices: Sequence[Array], shares: Array
) -> tuple[Predictors, Sequence[Array], Array]:
    """Rows with the same predictors as one. Derivatives are linear in the columns, so
    it takes their average."""
    rows = np.flatnonzero(shares)
    varying = pd.DataFrame({at: e[rows] for at, e in enumerate(eta) if np.ndim(e)})
    group = varying.groupby(list(varying), sort=False, dropna=False).ngroup().to_numpy()
    totals = np.bincount(group, shares[rows])
    means = sparse.csr_array(
        (shares[rows] / totals[group], (group, rows)), shape=(len(totals), len(shares))
    )
    first = rows[np.unique(group, return_index=True)[1]]
    eta = [e[first] if np.ndim(e) else e for e in eta]
    return eta, [(means @ matrix.T).T for matrix in matrices], totals


def batches(eta: Predictors, size: int) -> Iterator[tuple[slice, list[Any]]]:
    """Some rows at a time, with their predictors. A constant shape stays a number."""
    for start in range(0, max(len(eta[LOCATION]), 1), size):
        rows = slice(start, start + size)
        yield rows, [values[rows] if np.ndim(values) else values for values in eta]


def _in_batches(
    quantity: Quantity, eta: Predictors, matrices: Sequence[Array]
) -> Iterator[tuple[slice, Array, Array]]:
    for rows, some in batches(eta, quantity.batch):
        yield rows, *quantity.linearized(some, [m[:, rows] for m in matrices])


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
