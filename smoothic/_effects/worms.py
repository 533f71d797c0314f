"""The quantile residuals in each range or level of a variable."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from smoothic._core import weighted
from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._formula.response_call import read_call
from smoothic._frames.columns import Column, is_factor, is_missing
from smoothic._model.record import Record
from smoothic._prediction.residuals import plotted_scores

_RANGES = (2, 4, 6, 9)  # each fills a grid
_ROWS_PER_RANGE = 100  # with fewer, the band is too wide to show most faults
_MOST_LEVELS = 36


class Worm(NamedTuple):
    ends: tuple[object, ...]  # a range's first and last value, one level, or none
    scores: Array
    counts: Array


def worms(record: Record, name: str, column: Column) -> list[Worm]:
    """Return the residuals in each range or level of a column of the fitted rows.

    Rows that lack a value come last, together.
    """
    design = record.design
    call = read_call(response := design.response.expression)
    if any((name,) == e.columns for e in (call.outcomes if call else [response])):
        raise InputError(
            f"{name!r} is the response, so even a right model's residuals differ "
            "between its ranges. Pass a covariate as by=."
        )
    counts, is_known = design.frequencies, ~is_missing(column)
    ranks, values = pd.factorize(column, sort=True)
    groups = ranks
    if is_factor(column) and len(values) > _MOST_LEVELS:
        raise InputError(
            f"{name!r} has {len(values)} levels, and the limit for by= is "
            f"{_MOST_LEVELS}. Pass a column that merges them."
        )
    if not is_factor(column) and len(values) > _RANGES[-1]:
        groups = _ranges(ranks, counts * is_known)
    shown, scores, counts = plotted_scores(record)
    is_known, ranks, groups, found = is_known[shown], ranks[shown], groups[shown], []
    for group in np.unique(groups[is_known]):
        rows = is_known & (groups == group)
        ends = np.unique([ranks[rows].min(), ranks[rows].max()])
        found.append(Worm(tuple(values[ends]), scores[rows], counts[rows]))
    if (rows := ~is_known).any():
        found.append(Worm((), scores[rows], counts[rows]))
    return found


def _ranges(ranks: Array, counts: Array) -> Array:
    """Return each row's range, of ranges that have nearly equal sizes.

    Ties stay together, and a value that many rows share gets its own range.
    """
    fitting = [n for n in _RANGES if n * _ROWS_PER_RANGE <= counts.sum()]
    number = max(fitting, default=_RANGES[0])
    cuts = weighted.quantile(ranks, np.arange(1, number) / number, counts)
    sizes = np.bincount(ranks[ranks >= 0], counts[ranks >= 0])
    heaps = np.flatnonzero(sizes > counts.sum() / number)
    return np.searchsorted(np.sort([*cuts, *heaps, *(heaps - 1)]), ranks)
