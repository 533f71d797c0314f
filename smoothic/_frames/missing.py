"""Missing values and zero weights: the rows that a fit cannot use."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from smoothic._core.errors import InputError
from smoothic._core.notes import Note, note
from smoothic._core.types import Array
from smoothic._core.wording import listing
from smoothic._formula.formula import ParsedFormula
from smoothic._frames.columns import (
    Column,
    as_floats,
    is_factor,
    is_missing,
    is_time,
    row_name,
)
from smoothic._frames.frame import Frame

LARGE_SHARE = 0.2  # once this share of the rows is lost, the rest may not be typical
_READS_MISSING = re.compile(
    r"\b(fillna|[bf]fill|interpolate|isn(a|an|ull)|notn(a|ull)|nan_to_num)\("
)


class MissingCounts(NamedTuple):
    rows: int
    incomplete: int
    by_column: Counter[str]

    def __add__(self, other: Any) -> Any:
        return MissingCounts(*(a + b for a, b in zip(self, other, strict=True)))


class Missing(NamedTuple):
    tally: MissingCounts
    used: Array
    counts: Array | None
    clusters: Column | None


class RowRules(NamedTuple):
    """The arguments of the call that decide which rows are used."""

    weights: Any
    cluster: Any
    missing: str
    # From the columns, the values of any terms that make rows missing, by label.
    derived: Callable[[Mapping[str, Column]], dict[str, Column]]
    weight_type: str = "frequency"

    @property
    def columns(self) -> list[str]:
        """The columns that the weights and the clusters name."""
        return [name for name in (self.weights, self.cluster) if isinstance(name, str)]


def find_missing(
    columns: Mapping[str, Column],
    frame: Frame,
    rules: RowRules,
    open_bounds: Sequence[Sequence[str]],
) -> Missing:
    """Find the rows that are complete and have a positive weight."""
    weights, cluster, missing, derived, _ = rules
    counts = read_weights(weights, frame)
    clusters = None if cluster is None else frame.per_row("cluster", cluster)
    every = {**columns, **derived(columns)}
    if counts is not None:
        every[weights if isinstance(weights, str) else "weights"] = counts
    if clusters is not None:
        every[cluster if isinstance(cluster, str) else "cluster"] = clusters
    absent = missing_values(every, open_bounds)
    if absent and missing == "raise":
        worst = max(absent, key=lambda name: absent[name].sum())
        raise InputError(
            f"Values are missing in {listing(absent)}; {worst!r} first lacks "
            f"{row_name(frame.index, int(absent[worst].argmax()))}. Fill them in, or "
            "pass missing='drop'."
        )
    incomplete = reduce(
        np.logical_or, absent.values(), np.zeros(len(frame.index), bool)
    )
    by_column = Counter({name: int(rows.sum()) for name, rows in absent.items()})
    tally = MissingCounts(len(incomplete), int(incomplete.sum()), by_column)
    used = ~incomplete if counts is None else ~incomplete & (counts > 0)
    return Missing(tally, used, counts, clusters)


def missing_values(
    columns: Mapping[str, Column], open_bounds: Sequence[Sequence[str]]
) -> dict[str, Array]:
    """Return the missing rows of each column that has any.

    An interval's bound counts as missing only where the other bound is missing too.
    """
    absent = {name: is_missing(column) for name, column in columns.items()}
    lacking = (np.any([absent[n] for n in bound], axis=0) for bound in open_bounds)
    lacks_both = reduce(np.logical_and, lacking, True)
    for name in {name for bound in open_bounds for name in bound}:
        absent[name] = absent[name] & lacks_both
    return {name: is_absent for name, is_absent in absent.items() if is_absent.any()}


def missing_notes(
    tally: MissingCounts,
    used: int,
    formula: ParsedFormula,
    is_text: Callable[[str], bool],
) -> Iterator[Note]:
    """Yield a note if many rows were dropped, or refuse if none are left."""
    worst = tally.by_column.most_common(5)
    if tally.incomplete == tally.rows:
        raise InputError(
            f"No row is complete: {worst[0][0]!r} is missing in {worst[0][1]} of "
            f"{tally.rows} rows. Fill it in, or leave it out of the formula."
        )
    if not used:
        raise InputError("No complete row has a positive weight. Check the weights.")
    for expression in formula.expressions if worst else ():
        if tally.by_column.keys() & expression.columns and _READS_MISSING.search(
            expression.code
        ):
            raise InputError(
                f"{expression.label!r} would never see a missing value, because "
                "incomplete rows are dropped first. Make it a column of the data."
            )
    if tally.incomplete > LARGE_SHARE * tally.rows:
        cure = "Fill them in, or leave such columns out."
        if worst[0][0] in formula.response.columns:
            cure = (
                "Check why the response is missing: if its size is the cause, the fit "
                "is biased."
            )
        if worst[0][0] in formula.columns and is_text(worst[0][0]):
            cure += (
                " If a level such as 'None' or 'NA' was read as missing, pass "
                "keep_default_na=False, na_values=[''] to pandas.read_csv."
            )
        causes = ", ".join(f"{name!r} in {count}" for name, count in worst)
        yield note(
            "rows-dropped",
            f"{tally.incomplete} of {tally.rows} rows were dropped, and the rest may "
            f"not be typical. Values are missing for {causes}.",
            cure,
        )


def read_weights(weights: Any, frame: Frame) -> Array | None:
    if weights is None:
        return None
    counts = frame.per_row("weights", weights)
    if is_factor(counts) or is_time(counts):
        raise InputError(
            "weights must be numbers. Convert them with pandas.to_numeric."
        )
    counts = as_floats(counts)
    if (bad := (counts < 0) | (counts > 1e15)).any():
        at = int(bad.argmax())
        raise InputError(
            "weights must be finite and not negative, but "
            f"{row_name(frame.index, at)} has {counts[at]:g}. Correct it."
        )
    return counts
