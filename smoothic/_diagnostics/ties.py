"""The check for tied responses, which a continuous density cannot describe."""

import math

import numpy as np

from smoothic._core.censoring import is_exact
from smoothic._core.model_check import Check
from smoothic._core.types import Array
from smoothic._design.design import Design
from smoothic._design.spellings import spelt_response, spelt_value
from smoothic._diagnostics.residuals import Residuals
from smoothic._formula.response_call import read_call
from smoothic._solver.sample import HEAVILY_TIED_SHARE

_LARGE_PILE = 0.05  # of the rows; a smaller one flattens the slopes by under a tenth
_LEAST_TIES = 5  # rows, since fewer share a value by chance
_TALLNESS = 3  # a pile is this many times as tall as the three values next to it
_FEW_VALUES = 8  # with so few, as in ratings, a tall end is ordinary


def ties_check(design: Design, residuals: Residuals) -> tuple[Check, bool]:
    """Measure the share of the rows at the commonest value, or piled at the ends.

    It also returns whether there is such a pile, which suggests a floor or a ceiling.
    Rows that are censored at one limit are not ties.
    """
    is_known = is_exact(design.censoring, len(design.y))[residuals.rows]
    rows = residuals.rows[is_known]
    _, first, where = np.unique(design.y[rows], return_index=True, return_inverse=True)
    counts, size = np.bincount(where, residuals.counts[is_known]), residuals.size
    piles = _piles(counts, size)
    share = sum(counts[at] for at in piles.values()) / size
    if share > _LARGE_PILE:
        ends = {"left": "minimum", "right": "maximum"}
        what = (
            f"{share:.0%} of the rows are piled at the response's "
            f"{' and '.join(map(ends.__getitem__, piles))}. If that is a floor or a "
            "ceiling, the slopes of the location are too flat."
        )
        limits = {side: rows[first[at]] for side, at in piles.items()}
        return Check("ties", share, _LARGE_PILE, what, _cure(design, limits)), True
    share = counts.max(initial=0) / size
    return Check(
        "ties",
        share,
        max(HEAVILY_TIED_SHARE, _LEAST_TIES / size),
        f"{share:.0%} of the rows have the same response, which a continuous density "
        "describes poorly.",
        "Use a model for counts or ratings, or give rounded values their bounds in "
        "Surv(lower, upper, type='interval2'), or a column of detection limits in "
        "censored(y, left=limit).",
    ), False


def _piles(counts: Array, size: float) -> dict[str, int]:
    """Return the position of each end of the sorted values that holds a pile."""
    if len(counts) <= 2:  # a pair of outcomes has no range to be the end of
        return {}
    tallness = _TALLNESS if len(counts) > _FEW_VALUES else math.inf
    ends = {"left": (0, counts[1:4]), "right": (-1, counts[-4:-1])}
    # An end that holds half of the rows is a pile, whatever the rest.
    return {
        side: at
        for side, (at, inside) in ends.items()
        if counts[at] >= max(_LEAST_TIES, min(size / 2, tallness * inside.mean()))
    }


def _cure(design: Design, rows: dict[str, int]) -> str:
    limits = ", ".join(f"{side}={spelt_value(design, at)}" for side, at in rows.items())
    if not (call := read_call(design.response.expression)):
        response = f"censored({spelt_response(design)}, {limits})"
        return f"To model that, write {response} before '~'."
    if call.limits:
        return f"To model that, give censored() {limits}."
    return "If those rows are censored, mark them so."
