"""The standardized columns that the solver sees, and the way back to the user's.

Each term is centred, made orthogonal to the terms it requires, and orthonormalized. A
model that respects those requirements spans the same space as before, while the size of
a term's coefficients no longer depends on units, origins or reference levels.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf, dtrtri

from smoothic._core.errors import InputError
from smoothic._core.limits import MOST_MODEL_COLUMNS
from smoothic._core.threads import in_threads
from smoothic._core.types import Array
from smoothic._design.parts import Part, Term, Values, closed

_ROUNDING = 2e-14  # relative to a column's size, what is left of a constant one
_LOST = 10 * _ROUNDING  # the same for one that its parents determine
_COLLINEAR = 1e-11  # the share of variance that a dependent column keeps
_CLEARLY_APART = 1e-5  # a column that keeps this share needs no closer look
_GRAM_ERROR = 1e-14  # what floating point leaves in an entry of a unit Gram matrix
_LEAST_SLOPE = 1e-5  # a column with a smaller one has no part in a dependence


class Mix(NamedTuple):
    """One linear step, which replaces ``columns`` by ``weights`` times ``sources``."""

    columns: Array
    sources: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Basis:
    """A part's standardized columns, and the steps that made them from the user's.

    Each of the user's columns has ``origin`` subtracted and is divided by ``unit``. The
    ``mixes`` are then applied in turn.
    """

    matrix: Array  # (columns, rows)
    origin: Array
    unit: Array
    spread: Array  # the standard deviation of each of the user's columns
    mixes: list[Mix]
    is_full_rank: bool = True  # too many columns are not checked together
    order: Array | None = None  # of the rows in every sum, if it is not their own

    def to_user(self, columns: Array) -> Array:
        """The matrix that takes a model's coefficients to the user's units."""
        result = np.diag(1 / self.unit[columns])
        result[:1] -= self.origin[columns] / self.unit[columns]
        if not self.mixes:
            return result
        places = np.full(len(self.unit), -1)
        places[columns] = np.arange(len(columns))
        for mix in (mix for mix in self.mixes if places[mix.columns[0]] >= 0):
            # A model may stop partway along a chain, where later bends have no weight.
            own, sources = places[mix.columns], places[mix.sources]
            weights = mix.weights[own >= 0][:, sources >= 0]
            result[:, own[own >= 0]] = result[:, sources[sources >= 0]] @ weights.T
        return result

    def applied_to(self, matrix: Array) -> Array:
        """The same columns on other rows, made in place from the user's."""
        matrix -= self.origin[:, None]
        matrix /= self.unit[:, None]
        for columns, sources, weights in self.mixes:
            matrix[columns] = weights @ matrix[sources]
        return matrix


def constant_basis(rows: int) -> Basis:
    return Basis(np.ones((1, rows)), np.zeros(1), np.ones(1), np.zeros(1), [])


class _AliasedError(Exception):
    """Maps each redundant column to the earlier columns that determine it."""

    def __init__(self, found: dict[int, list[int]]) -> None:
        self.found = found


def standardize(
    part: Part, values: Values, rows: int, counts: Array | None, order: Array | None
) -> tuple[Part, Basis, list[str]]:
    """The part less its redundant columns, its basis, and those columns' names.

    Sums run over the rows in this ``order``, which so decides how they round.
    """
    if order is not None:
        in_order = {key: value.take(order, axis=-1) for key, value in values.items()}
        counts = None if counts is None else counts[order]
        part, basis, names = standardize(part, in_order, rows, counts, None)
        del in_order  # as large as the matrix
        places = np.empty_like(order)
        places[order] = np.arange(rows)
        matrix = basis.matrix.take(places, axis=1)
        return part, replace(basis, matrix=matrix, order=order), names
    left_out: list[str] = []
    while True:
        try:
            return part, make_basis(part, part.matrix(values, rows), counts), left_out
        except _AliasedError as aliased:
            if aliased.found.keys() & set(part.stand_in_span.tolist()):
                part = part.requiring_stand_in()
                continue
            left_out += [part.names[at] for at in aliased.found]
            part = _without(part, aliased.found)


def columnwise_basis(part: Part, matrix: Array, counts: Array | None = None) -> Basis:
    """Each column centred and scaled on its own, in place."""
    width, rows = matrix.shape
    shares = np.full(rows, 1 / rows) if counts is None else counts / counts.sum()
    origin, unit, spread = np.zeros(width), np.ones(width), np.zeros(width)

    def scale(at: int) -> bool:
        """Whether the column is constant."""
        column = matrix[at]
        mean = float(column @ shares)
        centred = np.subtract(column, mean, out=column if part.intercept else None)
        # The first mean of a column far from zero is off by its rounding.
        remainder = float(centred @ shares)
        square = (
            centred @ centred / rows if counts is None else (centred * centred) @ shares
        )
        spread[at] = math.sqrt(max(square - remainder * remainder, 0.0))
        size = math.hypot(mean, spread[at])
        if not math.isfinite(square) or 0 < size < 1e-120 or size > 1e120:
            raise InputError(
                f"The values of {part.names[at]!r} are too large or too small to "
                "compute with. Rescale it."
            )
        unit[at] = spread[at] if part.intercept else size
        if unit[at] <= _ROUNDING * size:
            return True
        if part.intercept:
            column -= remainder
            origin[at] = mean + remainder
        column *= 1 / unit[at]
        return False

    slopes = range(int(part.intercept), width)
    verdicts = in_threads(scale, slopes, rows)
    if constant := [
        at for at, is_constant in zip(slopes, verdicts, strict=True) if is_constant
    ]:
        raise _AliasedError({at: [] for at in constant})
    return Basis(matrix, origin, unit, spread, [])


def make_basis(part: Part, matrix: Array, counts: Array | None) -> Basis:
    basis = columnwise_basis(part, matrix, counts)
    mixer, dummies = _Mixer(basis, counts), part.stand_in_span
    if part.stand_in:
        mixer.combine(dummies[:1], dummies, basis.unit[dummies][None])

    for chain in _chains(part.terms):
        spans = [part.spans[term.label] for term in chain]
        parents = _parents(part, chain[0])
        if len(chain) > 1 and mixer.orthonormalize_chain(np.hstack(spans), parents):
            continue
        for own in spans:
            mixer.orthonormalize(own, parents)
            parents = np.concatenate([parents, own])

    # With more columns than rows every one is collinear with the rest. The search then
    # never takes a column that adds nothing to its model.
    most = min(
        matrix.shape[1] if counts is None else counts.sum(), MOST_MODEL_COLUMNS + 1
    )
    if len(matrix) < most:
        _cholesky(_gram(matrix, counts), np.arange(len(matrix)))
    elif len(straight := part.straight_columns) < most:
        _cholesky(_gram(matrix[straight], counts), straight)
    return replace(basis, is_full_rank=len(matrix) < most)


def _chains(terms: Iterable[Term]) -> list[list[Term]]:
    """The terms in runs. In each, a term requires the last and just what that did."""
    chains: list[list[Term]] = []
    for term in terms:
        last = chains[-1][-1] if chains else None
        if last and last.requires and term.requires == last.requires | {last.label}:
            chains[-1].append(term)
        else:
            chains.append([term])
    return chains


def _parents(part: Part, term: Term) -> Array:
    """The columns that a term is made orthogonal to."""
    spans = [part.spans[label] for label in term.requires]
    # Centred, as beside an intercept, so that the factors' order does not matter.
    is_centred = term.requires or term.is_categorical
    if part.stand_in and term is not part.stand_in and is_centred:
        spans.append(part.stand_in_span[:1])
    return np.unique(np.concatenate(spans)) if spans else np.zeros(0, int)


class _Mixer:
    """Mixes a basis's columns in place, and lists each mix in it."""

    def __init__(self, basis: Basis, counts: Array | None) -> None:
        self.matrix, self.mixes, self.counts = basis.matrix, basis.mixes, counts
        # Of the raw numbers behind each column, in its new unit. Its rounding is a
        # share of that, and a chain of terms that each keep little of their columns
        # multiplies it.
        self.size = np.hypot(basis.origin / basis.unit, 1)

    def combine(self, columns: Array, sources: Array, weights: Array) -> None:
        self.matrix[columns] = weights @ self.matrix[sources]
        self.size[columns] = np.sqrt(weights**2 @ self.size[sources] ** 2)
        self.mixes.append(Mix(columns, sources, weights))

    def orthonormalize(self, own: Array, parents: Array) -> None:
        """Make one term's columns orthonormal, and orthogonal to their parents."""
        if len(parents):
            both, others = np.concatenate([parents, own]), self.matrix[parents]
            gram = _gram(others, self.counts)
            for _ in range(2):  # the second sweep removes the first one's rounding
                products = _products(others, self.matrix[own], self.counts)
                slopes = np.linalg.lstsq(gram, products)[0].T
                self.combine(own, both, np.hstack([-slopes, np.eye(len(own))]))
        elif len(own) == 1:
            return
        gram = _gram(self.matrix[own], self.counts)
        norms = np.sqrt(gram.diagonal())
        if (lost := norms <= _LOST * self.size[own]).any():
            raise _AliasedError({int(at): [] for at in own[lost]})
        factor = _cholesky(gram / np.outer(norms, norms), own)
        self.combine(own, own, _inverse(factor) / norms)

    def orthonormalize_chain(self, own: Array, parents: Array) -> bool:
        """Orthonormalize a whole chain by one factorization, and say whether it did.

        That is accurate only for columns that are clearly apart, so any others are left
        as they were.
        """
        both = np.concatenate([parents, own])
        factor, failure = dpotrf(_gram(self.matrix[both], self.counts), lower=True)
        if failure:
            return False
        inverse = _inverse(factor)
        if not (inverse**2).sum(axis=1).max() < 1 / _CLEARLY_APART:
            return False
        # Each column takes on the size of those before it, as it would term by term.
        steps = 2 * np.diag(factor.diagonal() ** 2) - factor**2
        size = np.sqrt(_inverse(steps) @ self.size[both] ** 2)[len(parents) :]
        if not _LOST * size.max() < 1:
            return False
        self.combine(own, both, inverse[len(parents) :])
        self.size[own] = size
        return True


def _inverse(lower: Array) -> Array:
    """Invert a lower triangular matrix."""
    return np.asarray(dtrtri(lower, lower=True)[0])


def _products(left: Array, right: Array, counts: Array | None) -> Array:
    if counts is None:
        return left @ right.T / left.shape[1]
    return left @ (right * counts).T / counts.sum()


def _gram(matrix: Array, counts: Array | None) -> Array:
    return _products(matrix, matrix, counts)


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
        if column[0] > max(_COLLINEAR, _GRAM_ERROR * (slopes @ slopes)):
            factor[at:, at] = column / np.sqrt(column[0])
            kept.append(at)
        else:
            sources = positions[kept][np.abs(slopes) > _LEAST_SLOPE]
            found[int(positions[at])] = sources.tolist()
    if found:
        raise _AliasedError(found)
    return factor


def _without(part: Part, aliased: dict[int, list[int]]) -> Part:
    owner = {int(at): label for label, span in part.spans.items() for at in span}
    for constant in part.stand_in_span[:1].tolist():
        del owner[constant]  # no model is without it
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
