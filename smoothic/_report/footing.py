"""Whether fits are of the same observations, so that their likelihoods compare."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._design.design import Design, Totals
from smoothic._design.response import original_response, response_transform
from smoothic._report.checksums import ROUNDING, checksums, checksums_agree
from smoothic._solver.sample import SUBSAMPLE_ROWS, random_rows


class Observations(NamedTuple):
    label: str
    y: Array  # as fitted
    original: Array  # before any transform that can be undone
    jacobian: float  # the log-likelihood of the original, less that of y
    counts: Array | None
    index: pd.Index
    is_whole: bool  # whether no row was dropped
    size: float
    totals: Totals | None = None  # of a Dask frame, whose subsample the arrays hold

    @property
    def row_count(self) -> int:
        return self.totals.rows if self.totals else len(self.y)


def observations(design: Design) -> Observations:
    transform, original, jacobian = response_transform(design), design.y, 0.0
    totals = design.totals
    if transform and totals and totals.checksums is not None:
        original, jacobian = original_response(design), totals.jacobian
    # A subsample gives a curve's Jacobian only roughly, so that is left unknown.
    elif transform and not (transform.curve and design.row_count != len(design.y)):
        original = original_response(design)
        jacobian = float(design.shares @ transform.log_slope(original) * design.size)
    rows = slice(totals and totals.random)
    return Observations(
        design.response.expression.label,
        design.y[rows],
        original[rows],
        jacobian,
        None if design.counts is None else design.counts[rows],
        design.rows.index[rows],
        not design.incomplete,
        design.size,
        totals,
    )


def row_checksums(
    y: Array, original: Array, counts: Array | None, index: pd.Index, start: int = 0
) -> Array:
    """For each of the two responses: keyed by position from ``start``, and by label."""
    keys = _hashes(pd.RangeIndex(start, start + len(y))), _hashes(index)
    return np.array([[checksums(v, counts, k) for k in keys] for v in (y, original)])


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
            if first.label != other.label and _have_one_size(first, other):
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


def _have_one_size(first: Observations, second: Observations) -> bool:
    """A sum of fractional weights depends a little on the order of adding."""
    return math.isclose(first.size, second.size, rel_tol=ROUNDING)


def _are_same(first: Observations, second: Observations, response: str) -> bool:
    if first.row_count != second.row_count or not _have_one_size(first, second):
        return False
    fits = first, second
    # Once rows are dropped only labels tell which are left, and Dask's labels tell
    # nothing where they start again in each partition.
    may_go_by_position = all(fit.is_whole for fit in fits) or any(
        fit.totals and not fit.index.is_unique for fit in fits
    )
    ways = (False, True) if may_go_by_position else (True,)
    if any(len(fit.y) < fit.row_count for fit in fits):
        ours, theirs = (_checksums(fit, response) for fit in fits)
        if ours is not None and theirs is not None:
            return any(checksums_agree(ours[int(w)], theirs[int(w)]) for w in ways)
        first, second = map(_subsample, fits)
    return any(_rows_agree(first, second, response, by_label) for by_label in ways)


def _checksums(fit: Observations, response: str) -> Array | None:
    """None for a Dask fit from a file of format 2, which kept only its subsample."""
    sums = (
        fit.totals.checksums
        if fit.totals and len(fit.y) < fit.row_count
        else row_checksums(fit.y, fit.original, fit.counts, fit.index)
    )
    return None if sums is None else sums[("y", "original").index(response)]


def _subsample(fit: Observations) -> Observations:
    """The rows that a fit on Dask would have kept."""
    if len(fit.y) < fit.row_count:
        return fit
    rows = random_rows(len(fit.y), SUBSAMPLE_ROWS)
    return fit._replace(
        y=fit.y[rows],
        original=fit.original[rows],
        counts=None if fit.counts is None else fit.counts[rows],
        index=fit.index[rows],
    )


def _rows_agree(
    first: Observations, second: Observations, response: str, by_label: bool
) -> bool:
    def table(fit: Observations) -> Array:
        y = getattr(fit, response)
        counts = np.ones(len(y)) if fit.counts is None else fit.counts
        if not by_label:
            return np.array([y, counts])
        labels = _hashes(fit.index)
        order = np.lexsort([counts, y, labels])
        return np.array([y, counts, labels % 2**20, labels // 2**44])[:, order]

    tolerance = ROUNDING * np.abs(getattr(first, response)).max()
    a, b = table(first), table(second)
    return np.abs(a[0] - b[0]).max() <= tolerance and np.array_equal(a[1:], b[1:])


def _hashes(index: pd.Index) -> Array:
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        index = index.as_unit("us")  # a Parquet file may have changed the unit
    return pd.util.hash_pandas_object(index, index=False).to_numpy()
