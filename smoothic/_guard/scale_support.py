"""Measures of how few rows a fitted scale model rests on."""

import math
from typing import NamedTuple

import numpy as np

from smoothic._core.grouping import cholesky_factor
from smoothic._core.types import SCALE, Array
from smoothic._solver.censored_rows import information_shares
from smoothic._solver.fit import Model
from smoothic._solver.groups.nodes import normal_posterior
from smoothic._solver.groups.rows import groups_of
from smoothic._solver.likelihood import location_gram, precisions
from smoothic._solver.linalg import (
    inverse_gram,
    quadratic_forms,
    weighted_gram,
)
from smoothic._solver.sample import (
    SUBSAMPLE_ROWS,
    Block,
    Greatest,
    Sample,
    Sums,
    View,
    once_per_sample,
)
from smoothic._solver.terms import Terms

FULL_LEVERAGE = 1 - 1e-6  # that of a row with a coefficient to itself, less rounding
_LEAST_SHARE = 0.1  # keeps the correction finite for a row with no residual left
# That of pairs. Lone rows have more, but take nothing from the other groups' rows.
_MOST_EFFECTS_LEVERAGE = 0.5


class ScaleSupport(NamedTuple):
    # AICc's small-sample correction, for a scale with covariates. Take a row with
    # leverage h in the location and g in the scale, and let b be the leverages h as the
    # scale model smooths them. On a new response its squared standardized error is
    # expected to be (1 + h) / (1 - b - 2g). A large-sample criterion allows for the
    # first-order part of that, and this is the rest, summed over the rows. With a
    # constant scale it is exactly AICc less AIC.
    correction: float
    # The smallest scale, as a share of the geometric mean of them all.
    smallest: float
    # The same among the thin rows, or infinity if there are none. In those b + 2g
    # reaches 1, as it does for a level with three rows.
    smallest_thin: float


def scale_support(sample: Sample, view: View, theta: Array) -> ScaleSupport:
    gram_x, gram_z, log_sum, depth = sample.total(view, _grams, theta)
    if not np.isfinite(gram_x).all():
        return ScaleSupport(math.inf, 0.0, 0.0)
    inverses = inverse_gram(gram_x), inverse_gram(gram_z)
    (pull,) = sample.total(view, _leverage_moments, theta, inverses[0])
    correction, thin_depth = sample.total(
        view,
        _correction,
        theta,
        inverses,
        inverses[1] @ pull,
        _effects_leverage(sample, view, theta),
    )
    dips = log_sum / sample.size + np.array([depth.value, thin_depth.value])
    return ScaleSupport(correction, *np.exp(-dips / 2).tolist())


def _effects_leverage(sample: Sample, view: View, theta: Array) -> float:
    """Return the average leverage that the location's random effects give to a row.

    Each effect counts as the share of its variance that its group's rows explain.
    """
    if not (view.has_effects and (grouping := sample.subsample.grouping)):
        return 0.0
    groups = groups_of(sample).seen_by(view)
    eta, factor = (
        view.predictors(groups.block, theta),
        cholesky_factor(theta[view.effects]),
    )
    left = np.einsum("gaa->ga", normal_posterior(groups, eta, factor)[1])
    explained = groups.counts @ (1 - left[:, : len(grouping.columns)]).sum(axis=1)
    return min(explained / sample.size, _MOST_EFFECTS_LEVERAGE)


def _grams(block: Block, view: View, theta: Array) -> Sums:
    z = block.matrices[SCALE]
    slopes, shares = theta[view.spans[SCALE]] @ z, _shares(block, view, theta)
    return (
        *location_gram(block, view, theta),
        weighted_gram(z, block.counts if shares is None else block.counted(shares)),
        block.sum(slopes),
        Greatest(-slopes.min()),
    )


def _shares(block: Block, view: View, theta: Array) -> Array | None:
    """Each row's information on the scale, as a share of an exact row's.

    It is about the square of the share for the location. It is None without censoring.
    """
    if block.censoring is None:
        return None
    location, log_variance, *_ = view.predictors(block, theta)
    return information_shares(block.y, block.censoring, location, log_variance) ** 2


def _leverage_moments(block: Block, view: View, theta: Array, inverse: Array) -> Sums:
    x, z = block.matrices[:2]
    h = quadratic_forms(inverse, x) * precisions(block, view, theta)
    return (z @ block.counted(h),)


def _correction(
    block: Block,
    view: View,
    theta: Array,
    inverses: tuple[Array, Array],
    smoother: Array,
    of_effects: float,
) -> Sums:
    x, z = block.matrices[:2]
    h = quadratic_forms(inverses[0], x) * precisions(block, view, theta) + of_effects
    used = smoother @ z + of_effects + 2 * quadratic_forms(inverses[1], z)
    if (shares := _shares(block, view, theta)) is not None:
        used *= shares
    error = (1 + h) / np.maximum(1 - used, _LEAST_SHARE)
    depths = -theta[view.spans[SCALE]] @ z[:, used > FULL_LEVERAGE]
    return block.sum(error - 1 - h - used), Greatest(depths.max(initial=-np.inf))


@once_per_sample
def lone_row_terms(sample: Sample, terms: Terms, part: str) -> Model:
    """Find the terms that give one row a parameter of its own, and their dependents."""
    if not terms.by_part[part]:
        return frozenset()
    span, found = sample.span(part), set[int]()
    peak = sample.total(View(sample, [part], span), _peaks)[0].value
    # A standardized column's squares sum to the number of rows that it was scaled on,
    # so only a huge square can give a leverage near 1.
    huge = 0.4 * min(sample.size, SUBSAMPLE_ROWS / 2)
    constant = span[terms.owners(sample.width)[span] < 0]
    for term in terms.by_part[part] if peak.sum() + 1 >= huge else ():
        group = terms.columns_of(terms.requires[term] | {term})
        if peak[group - span[0]].sum() + 1 >= huge:
            view = View(sample, [part], np.sort(np.append(constant, group)))
            inverse = inverse_gram(sample.total(view, _gram)[0])
            if sample.total(view, _leverage, inverse)[0].value > FULL_LEVERAGE:
                found |= terms.with_dependents[term]
    return frozenset(found)


def _peaks(block: Block, view: View) -> Sums:
    (z,) = block.matrices
    return (Greatest(np.maximum(z.max(axis=1), -z.min(axis=1)) ** 2),)


def _gram(block: Block, view: View) -> Sums:
    (z,) = block.matrices
    return (weighted_gram(z, block.counts),)


def _leverage(block: Block, view: View, inverse: Array) -> Sums:
    leverages = quadratic_forms(inverse, block.matrices[0])
    return (Greatest(row_leverages(block, leverages).max()),)


def row_leverages(block: Block, of_one_copy: Array) -> Array:
    """Return the leverages, given those that rows would have at a weight of 1.

    The rows of an oversampled group have small sampling weights, which come with
    clusters. Together they may weigh less than 1, and yet none is fitted exactly.
    """
    if block.clusters is None or block.counts is None:
        return of_one_copy
    return of_one_copy * np.minimum(block.counts, 1)
