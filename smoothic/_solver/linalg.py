"""Linear algebra. Its sums over the rows take most of the time of a large fit."""

import numpy as np
from scipy.linalg.lapack import dposv

from smoothic._core.types import Array

CHUNK_ROWS = 1024  # of a few columns, this many rows stay in the processor's cache
# From this many columns, halving the arithmetic pays for splitting the rows by sign.
WIDE = 50
SINGULAR = 1e-10  # a smaller relative eigenvalue of a Gram matrix is rounding error


def solve_definite(matrix: Array, right: Array) -> Array | None:
    """Solve by Cholesky's method; None if the matrix is not positive definite."""
    if right.size == 0:
        return right
    _, solution, failure = dposv(matrix, right)
    return None if failure else solution


def inverse_gram(gram: Array) -> Array:
    inverse = solve_definite(gram, np.eye(len(gram)))
    return np.linalg.pinv(gram, hermitian=True) if inverse is None else inverse


def quadratic_forms(inverse: Array, matrix: Array) -> Array:
    """x' inverse x for each row x of the data."""
    return np.einsum("ij,ij->j", inverse @ matrix, matrix)


def row_products(left: Array, right: Array) -> Array:
    """``left @ right.T``, for matrices of shape (columns, rows).

    BLAS is slow on a long, thin product, and NumPy keeps other threads waiting while
    it computes a small result. A stack of short products avoids both.
    """
    chunks, rest = divmod(left.shape[1], CHUNK_ROWS)
    if chunks < 3 or len(right) >= WIDE:
        return left @ right.T
    end = chunks * CHUNK_ROWS
    first = left[:, :end].reshape(len(left), chunks, CHUNK_ROWS).transpose(1, 0, 2)
    second = right[:, :end].reshape(len(right), chunks, CHUNK_ROWS).transpose(1, 2, 0)
    total = (first @ second).sum(axis=0)
    return total + left[:, end:] @ right[:, end:].T if rest else total


def weighted_gram(matrix: Array, weights: Array | None) -> Array:
    """The sum of weight * x x' over the rows. Weights may be negative."""
    if len(matrix) < WIDE:
        return row_products(matrix if weights is None else matrix * weights, matrix)
    # BLAS does half the work for a matrix times its own transpose.
    if weights is None:
        return matrix @ matrix.T
    rooted, is_negative = matrix * np.sqrt(np.abs(weights)), weights < 0
    if not is_negative.any():
        return rooted @ rooted.T
    plus, minus = (rooted.compress(m, axis=1) for m in (~is_negative, is_negative))
    return plus @ plus.T - minus @ minus.T
