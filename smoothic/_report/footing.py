"""Whether fits are of the same observations, so that their likelihoods compare."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._design.design import Design
from smoothic._design.response import original_response, response_transform


class Observations(NamedTuple):
    label: str
    y: Array  # as fitted
    original: Array  # before any transform that can be undone
    jacobian: float  # the log-likelihood of the original, less that of y
    counts: Array | None
    index: pd.Index
    is_whole: bool  # whether no row was dropped
    size: float


def observations(design: Design) -> Observations:
    transform, original, jacobian = response_transform(design), design.y, 0.0
    # A subsample gives a curve's Jacobian only roughly, so that is left unknown.
    if transform and not (transform.curve and design.row_count != len(design.y)):
        original = original_response(design)
        jacobian = float(design.shares @ transform.log_slope(original) * design.size)
    rows = slice(design.totals and design.totals.random)
    return Observations(
        design.response.expression.label,
        design.y[rows],
        original[rows],
        jacobian,
        None if design.counts is None else design.counts[rows],
        design.rows.index[rows],
        not design.incomplete,
        design.size,
    )


def common_footing(fits: Mapping[str, Observations]) -> list[float]:
    """What to add to each log-likelihood: nothing, or else each one's Jacobian."""
    (first_name, first), *others = fits.items()
    if all(_are_same(first, other, "y") for _, other in others):
        return [0.0] * len(fits)
    for name, other in fits.items():
        if not _are_same(first, other, "original"):
            cause = (
                f"different rows, weights or response values ({first.size:g} and "
                f"{other.size:g} observations). Fit both to the same complete rows"
            )
            if first.label != other.label and first.size == other.size:
                cause = f"different responses ({first.label} and {other.label}). "
                cause += "Fit the same one"
            raise InputError(
                f"{first_name!r} and {name!r} cannot be compared: they have {cause}."
            )
        if not math.isfinite(other.jacobian):
            raise InputError(
                f"{name!r} cannot be put on the others' scale, because {other.label} "
                "is infinitely steep at some responses. Add a constant inside it."
            )
    return [fit.jacobian for fit in fits.values()]


def _are_same(first: Observations, second: Observations, response: str) -> bool:
    if len(first.y) != len(second.y) or first.size != second.size:
        return False

    def table(fit: Observations, by_label: bool) -> Array:
        y = getattr(fit, response)
        counts = np.ones(len(y)) if fit.counts is None else fit.counts
        if not by_label:
            return np.array([y, counts])
        labels = pd.util.hash_pandas_object(fit.index, index=False).to_numpy()
        order = np.lexsort([counts, y, labels])
        return np.array([y, counts, labels % 2**20, labels // 2**44])[:, order]

    def agree(by_label: bool) -> bool:
        tolerance = 1e-12 * np.abs(getattr(first, response)).max()
        a, b = (table(fit, by_label) for fit in (first, second))
        return np.abs(a[0] - b[0]).max() <= tolerance and np.array_equal(a[1:], b[1:])

    return (first.is_whole and second.is_whole and agree(False)) or agree(True)
