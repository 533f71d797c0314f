"""Whether fits are of the same observations, so that their likelihoods compare.

A fit on Dask keeps few of its rows, so fits are compared by checksums. Each row's value
is multiplied by a factor that looks random, and is fixed by the hash of its position or
label. Such sums add up over partitions, and tolerate rounding.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from smoothic._core.censoring import Censoring
from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._design.design import Design
from smoothic._design.response import original_response, response_transform
from smoothic._design.transform import Transform
from smoothic._solver.sample import SUBSAMPLE_ROWS, random_rows

_ROUNDING = 1e-12  # relative; it allows for a round trip through text, or exp(log(y))
_FITTED, _ORIGINAL = 0, 1  # the response, and that before any transform is undone
_BY_POSITION, _BY_LABEL = 0, 1


class Observations(NamedTuple):
    label: str
    size: float
    jacobian: float  # the log-likelihood of the original response, less the fitted's
    checksums: Array | None  # a Dask fit in a file of format 2 has none
    subsample_checksums: Array | None
    is_whole: bool  # whether no row was dropped
    has_labels: bool = True  # Dask's may start again in each partition


def observations(design: Design) -> Observations:
    transform, totals = response_transform(design), design.totals
    fitted, original, slopes = comparable_responses(design, transform)
    jacobian = float(design.shares @ slopes * design.size)

    def checksums(rows: Array | slice) -> Array:
        counts = None if design.counts is None else design.counts[rows]
        index = design.rows.index[rows]
        return row_checksums(fitted[rows], original[rows], counts, index)

    if totals and totals.rows != totals.random:
        whole, subsample = totals.checksums, checksums(slice(totals.random))
        if whole is not None:
            jacobian = totals.jacobian
        elif transform and transform.curve:  # a subsample gives it only roughly
            subsample[_ORIGINAL], jacobian = subsample[_FITTED], 0.0
    else:
        whole = checksums(slice(None))
        subsample = checksums(random_rows(len(design.y), SUBSAMPLE_ROWS))
    label, is_whole = design.response.expression.label, not design.incomplete
    has_labels = not totals or design.rows.index[: totals.random].is_unique
    return Observations(
        label, design.size, jacobian, whole, subsample, is_whole, has_labels
    )


def comparable_responses(
    design: Design, transform: Transform | None
) -> tuple[Array, Array, Array]:
    """Return each row's response as fitted and in its own units, and the Jacobian.

    The Jacobian is in logs. A censored row has one number that stands for its limits.
    """
    y, censoring = design.y, design.censoring
    if transform is None:
        return _number(y, censoring), _number(y, censoring), np.zeros(len(y))
    original = original_response(design, transform)
    slopes = transform.log_slope(original)
    if censoring is None:
        return y, original, slopes
    undone = censoring.transformed(y, transform.inverse, transform.is_increasing)
    slopes = np.where(censoring.is_exact, slopes, 0.0)  # a probability has no unit
    return _number(y, censoring), _number(*undone), slopes


def _number(y: Array, censoring: Censoring | None) -> Array:
    """Encode each row's limits as one number.

    The irrational factors keep other limits from giving the same number.
    """
    if censoring is None:
        return y
    return (
        y + censoring.side * (1 + np.abs(y)) / math.pi + censoring.half_width / math.e
    )


def row_checksums(
    y: Array, original: Array, counts: Array | None, index: pd.Index, start: int = 0
) -> Array:
    """Return sums that tell whether two fits have the same rows.

    The four axes are: the fitted or the original response; rows keyed by position from
    ``start`` or by label; the values or the weights; and the keyed sum or a sum of
    squares, which gives its size.
    """
    counts = np.ones(len(y)) if counts is None else counts
    keys = _factors(pd.RangeIndex(start, start + len(y))), _factors(index)
    return np.array(
        [
            [[[(x * key).sum(), x @ x] for x in (v * counts, counts)] for key in keys]
            for v in (y, original)
        ]
    )


def comparable_jacobians(fits: Mapping[str, Observations]) -> list[float]:
    """Return what to add to each log-likelihood so that they can be compared.

    That is nothing if the responses are the same, and otherwise each one's log
    Jacobian.
    """
    (first_name, first), *others = fits.items()
    if all(_are_same(first, other, _FITTED) for _, other in others):
        return [0.0] * len(fits)
    for name, other in fits.items():
        if not _are_same(first, other, _ORIGINAL):
            cause = (
                f"different rows, weights or response values ({first.size:g} and "
                f"{other.size:g} observations). Fit both to the same complete rows"
            )
            if first.label != other.label and math.isclose(first.size, other.size):
                cause = f"different responses ({first.label} and {other.label}). "
                cause += "Fit the same one, with any censoring the same"
            raise InputError(
                f"{first_name!r} and {name!r} cannot be compared: they have {cause}."
            )
        if not math.isfinite(other.jacobian):
            raise InputError(
                f"{name!r} cannot be put on the others' scale, because {other.label} "
                "is infinitely steep at some responses. Add a constant inside it."
            )
    return [fit.jacobian for fit in fits.values()]


def _are_same(first: Observations, second: Observations, response: int) -> bool:
    ours, theirs = first.checksums, second.checksums
    if ours is None or theirs is None:
        ours, theirs = first.subsample_checksums, second.subsample_checksums
    if ours is None or theirs is None or not math.isclose(first.size, second.size):
        return False
    misses = np.abs(ours - theirs)[response, ..., 0]
    agree = (misses <= _ROUNDING * np.sqrt(ours[response, ..., 1])).all(axis=1)
    # Once rows are dropped, only their labels tell which are left.
    are_whole = first.is_whole and second.is_whole
    may_go_by_position = are_whole or not (first.has_labels and second.has_labels)
    return bool(agree[_BY_LABEL] or (agree[_BY_POSITION] and may_go_by_position))


def _factors(index: pd.Index) -> Array:
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        index = index.as_unit("us")  # a Parquet file may have changed the unit
    return pd.util.hash_pandas_object(index, index=False).to_numpy() / 2.0**63 - 1
