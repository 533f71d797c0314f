"""The standardized columns that the solver sees, and the way back to the user's.

Each term is centred, made orthogonal to the terms it requires, and orthonormalized. A
model that respects those requirements spans the same space as before, while the size of
a term's coefficients no longer depends on units, origins or reference levels.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf

from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._design.parts import Part, Values, closed

_ROUNDING = 2e-14  # relative to a column's size, what is left of a constant one
_COLLINEAR = 1e-11  # the share of variance that a dependent column keeps
_CLEARLY_APART = 1e-5


@dataclass(frozen=True, eq=False)
class Basis:
    matrix: Array  # (columns, rows)
    mixture: Array  # user's coefficients = mixture @ the solver's
    spread: Array  # the standard deviation of each of the user's columns

    def to_user(self, columns: Array) -> Array:
        """That map, for a model's columns alone."""
        return self.mixture[np.ix_(columns, columns)]


def constant_basis(rows: int) -> Basis:
    return Basis(np.ones((1, rows)), np.ones((1, 1)), np.zeros(1))


class _AliasedError(Exception):
    """Maps each redundant column to the earlier columns that determine it."""

    def __init__(self, found: dict[int, list[int]]) -> None:
        self.found = found


def standardize(
    part: Part, values: Values, rows: int, counts: Array | None
) -> tuple[Part, Basis, list[str]]:
    """The part less its redundant columns, its basis, and those columns' names."""
    shares = np.full(rows, 1 / rows) if counts is None else counts / counts.sum()
    left_out: list[str] = []
    while True:
        try:
            return part, _basis(part, part.matrix(values, rows), shares), left_out
        except _AliasedError as aliased:
            left_out += [part.names[at] for at in aliased.found]
            part = _without(part, aliased.found)


def columnwise_basis(part: Part, values: Values, rows: int) -> Basis:
    """Each column centred and scaled on its own, as a lasso wants them."""
    return _scaled(part, part.matrix(values, rows), np.full(rows, 1 / rows))[0]


def _scaled(part: Part, matrix: Array, shares: Array) -> tuple[Basis, Array]:
    """Scale in place. Also returns each raw column's size, in its new unit."""
    width = len(matrix)
    to_user, spread, size = np.eye(width), np.zeros(width), np.ones(width)
    constant: dict[int, list[int]] = {}
    for at in range(int(part.intercept), width):
        column = matrix[at]
        mean = float(column @ shares)
        centred = np.subtract(column, mean, out=column if part.intercept else None)
        # The first mean of a column far from zero is off by its rounding.
        remainder = float(centred @ shares)
        variance = float((centred * centred) @ shares) - remainder * remainder
        spread[at] = np.sqrt(max(variance, 0.0))
        size[at] = np.hypot(mean, spread[at])
        if not np.isfinite(variance) or 0 < size[at] < 1e-120 or size[at] > 1e120:
            raise InputError(
                f"The values of {part.names[at]!r} are too large or too small to "
                "compute with. Rescale it."
            )
        unit = spread[at] if part.intercept else size[at]
        if unit <= _ROUNDING * size[at]:
            constant[at] = []
            continue
        if part.intercept:
            column -= remainder
            to_user[0, at] = -(mean + remainder)
        column *= 1 / unit
        to_user[:, at] /= unit
        size[at] /= unit
    if constant:
        raise _AliasedError(constant)
    return Basis(matrix, to_user, spread), size


def _basis(part: Part, matrix: Array, shares: Array) -> Basis:
    basis, size = _scaled(part, matrix, shares)
    to_user = basis.mixture

    def combine(rows: Array, sources: Array, mixture: Array) -> None:
        matrix[rows] = mixture @ matrix[sources]
        to_user[:, rows] = to_user[:, sources] @ mixture.T

    for term in part.terms:
        own = part.spans[term.label]
        if term.requires:
            parents = np.sort(np.concatenate([part.spans[p] for p in term.requires]))
            both = np.concatenate([parents, own])
            for _ in range(2):  # the second sweep removes the first one's rounding
                gram = _gram(matrix[both], shares)
                n = len(parents)
                slopes = np.linalg.lstsq(gram[:n, :n], gram[:n, n:])[0].T
                combine(own, both, np.hstack([-slopes, np.eye(len(own))]))
        if term.requires or len(own) > 1:
            gram = _gram(matrix[own], shares)
            norms = np.sqrt(gram.diagonal())
            if (lost := norms <= 10 * _ROUNDING * size[own]).any():
                raise _AliasedError({int(at): [] for at in own[lost]})
            factor = _cholesky(gram / np.outer(norms, norms), own)
            combine(own, own, solve_triangular(factor, np.diag(1 / norms), lower=True))
    _cholesky(_gram(matrix, shares), np.arange(len(matrix)))
    return basis


def _gram(matrix: Array, shares: Array) -> Array:
    if shares.min() == shares.max():
        return matrix @ matrix.T * shares[0]
    return (matrix * shares) @ matrix.T


def _cholesky(gram: Array, positions: Array) -> Array:
    """The lower factor of a matrix with unit diagonal, unless columns are dependent."""
    if gram.size == 0:
        return gram
    factor, failure = dpotrf(gram, lower=True)
    if not failure and factor.diagonal().min() ** 2 > _CLEARLY_APART:
        return factor
    factor = np.zeros_like(gram)
    kept: list[int] = []
    found = {}
    for at in range(len(gram)):
        column = gram[at:, at] - factor[at:, :at] @ factor[at, :at]
        slopes = np.zeros(len(kept))
        if column[0] <= _CLEARLY_APART:
            slopes = solve_triangular(factor[np.ix_(kept, kept)].T, factor[at, kept])
        # Large slopes magnify the rounding in what is left of the column.
        if column[0] > max(_COLLINEAR, 1e-14 * (slopes @ slopes)):
            factor[at:, at] = column / np.sqrt(column[0])
            kept.append(at)
        else:
            found[int(positions[at])] = positions[kept][np.abs(slopes) > 1e-5].tolist()
    if found:
        raise _AliasedError(found)
    return factor


def _without(part: Part, aliased: dict[int, list[int]]) -> Part:
    owner = {int(at): label for label, span in part.spans.items() for at in span}
    terms, lost = [], list(part.lost)
    for term in part.terms:
        span = part.spans[term.label].tolist()
        picks = [p for p, at in zip(term.picks, span, strict=True) if at not in aliased]
        # A factor that lost columns is whole only beside the terms that span them.
        sources = {
            owner.get(source, "") for at in span for source in aliased.get(at, ())
        }
        if picks:
            requires = term.requires | sources
            terms.append(replace(term, picks=tuple(picks), requires=requires))
        else:
            lost.append(replace(term, picks=term.candidates))
    return replace(part, terms=closed(terms), lost=tuple(lost))
