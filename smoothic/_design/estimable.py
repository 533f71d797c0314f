"""Finding new rows about which the training rows say nothing.

A column that was left out as collinear was a combination of the others in every
training row. In a new row that breaks that relation, as an empty cell of ``g * h``
does, the prediction would depend on which column happened to be left out.
"""

from dataclasses import replace

import numpy as np

from smoothic._core.types import Array
from smoothic._design.parts import Part

# A relation holds if it is out by less than these shares of its numbers' size (for
# floating point) and of the column's spread (a nearly collinear one is left out too).
_OF_SIZE, _OF_SPREAD = 1e-9, 1e-3


def all_left_out(part: Part) -> Part:
    """The columns that were left out as collinear, as a part of their own."""
    partial = [
        replace(term, picks=tuple(sorted(set(term.candidates) - set(term.picks))))
        for term in part.terms
        if len(term.picks) < len(term.candidates)
    ]
    return Part(False, (*partial, *part.lost), ())


def left_out_columns(part: Part) -> Part:
    """Return the left-out columns that read only the data of this part's terms."""
    readable = {name for term in part.terms for name in term.columns}
    lost = tuple(
        term
        for term in part.lost
        if not term.curve_df
        and readable.issuperset(term.columns)
        and all(v.is_rowwise for v in term.variables)
    )
    return all_left_out(replace(part, lost=lost))


def broken_relations(
    kept: Array, left_out: Array, new_kept: Array, new_left_out: Array
) -> Array:
    """Whether each new row breaks each relation. All arrays are (columns, rows)."""
    size = np.sqrt((kept * kept).mean(axis=1))[:, None]
    slopes = np.linalg.lstsq((kept / size).T, left_out.T)[0].T / size.T
    spread = left_out.std(axis=1)[:, None]
    slack = _OF_SIZE * np.abs(left_out).max(axis=1)[:, None] + _OF_SPREAD * spread
    # Only a relation that holds in the fitted rows can be broken. None may, if the
    # column was collinear with terms that were then not selected.
    holds = (np.abs(left_out - slopes @ kept) <= slack).all(axis=1)[:, None]
    allowed = slack + _OF_SIZE * (np.abs(slopes) @ np.abs(new_kept))
    return holds & (np.abs(new_left_out - slopes @ new_kept) > allowed)
