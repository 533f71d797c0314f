"""A step for where the information is not positive definite, and Newton's is no use."""

import numpy as np

from smoothic._core.types import Array

# Beside a direction that curves upwards, a flat one is flat only by chance, and would
# get a huge step. So no curvature counts as less than this share of the most negative.
_LEAST_CURVATURE = 0.3
_SUBSPACE = 50  # the directions that stand for a matrix several times as large


def uphill(information: Array, gradient: Array) -> tuple[Array, bool]:
    """A step, and whether the objective is concave here to within rounding.

    Reflecting negative curvature keeps each direction's natural step length.
    """
    # Scaling first stops one stiff coefficient from making the others look flat.
    units = 1 / np.sqrt(np.maximum(np.abs(information.diagonal()), 1.0))
    values, vectors = _curvatures(
        information * np.outer(units, units), gradient * units
    )
    vectors *= units[:, None]
    least = max(_rounding(values), -_LEAST_CURVATURE * values[0])
    step = vectors @ (gradient @ vectors / np.maximum(np.abs(values), least))
    # A maximum may be flat to second order, where a density's peak is that flat.
    return step, bool(values[0] > -_rounding(values))


def _rounding(values: Array) -> float:
    return 1e-12 * np.abs(values).max() + 1e-300


def _curvatures(matrix: Array, gradient: Array) -> tuple[Array, Array]:
    """Return the eigenvalues, lowest first, and their vectors.

    A large matrix is examined only in the directions that the gradient reaches, if
    those show that it is not concave.
    """
    if len(matrix) > 3 * _SUBSPACE:
        basis = _krylov_basis(matrix, gradient)
        values, vectors = np.linalg.eigh(basis @ matrix @ basis.T)
        if len(basis) and values[0] < -_rounding(values):
            return values, basis.T @ vectors
    values, vectors = np.linalg.eigh(matrix)
    return values, vectors


def _krylov_basis(matrix: Array, vector: Array) -> Array:
    """Orthonormal rows that span the vector's products with powers of the matrix."""
    basis = np.empty((_SUBSPACE, len(vector)))
    for at in range(_SUBSPACE):
        size = np.linalg.norm(vector)
        for _ in range(2):  # the second sweep removes the first one's rounding
            vector = vector - (basis[:at] @ vector) @ basis[:at]
        if not (left := np.linalg.norm(vector)) > 1e-10 * size:
            return basis[:at]
        basis[at] = vector / left
        vector = matrix @ basis[at]
    return basis
