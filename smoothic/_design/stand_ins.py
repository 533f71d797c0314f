"""Choosing which factor carries the constant, in a part that has no intercept.

In ``g + h - 1`` the first factor has a dummy for every level (cell-means coding), and
so stands in for the intercept. It is called the part's stand-in. If a search drops it,
another factor or a real intercept must take over.
"""

from collections.abc import Iterator, Mapping

from smoothic._core.notes import Note, note
from smoothic._core.types import Labels
from smoothic._design.design import Design
from smoothic._formula.expressions import Expression

StandIns = Mapping[str, Expression | None]
"""By part, the factor to stand in for the intercept; None for the intercept itself."""


def successors(design: Design, selected: Labels, tried: StandIns) -> StandIns:
    """Return the first selected factor of each part that lost its stand-in, as in R.

    A part that has been ``tried`` with another gets an intercept, which cannot be lost.
    """
    found: dict[str, Expression | None] = {}
    for name, part in design.parts.items():
        if part.stand_in is None or part.stand_in.label in selected[name]:
            continue
        # Beside a true factor, a boolean is never given a dummy for each level.
        is_boolean = part.stand_in.variables[0].is_boolean
        factors = (
            term.variables[0].expression
            for term in part.terms
            if term.label in selected[name]
            and term.is_categorical
            and [variable.is_boolean for variable in term.variables] == [is_boolean]
        )
        found[name] = None if name in tried else next(factors, None)
    return found


def stand_in_notes(stand_ins: StandIns) -> Iterator[Note]:
    for name, factor in stand_ins.items():
        if factor is None:
            yield note(
                "as-read",
                f"The {name} has an intercept in spite of the formula. Its factors "
                "make up a constant, which stays when they are dropped.",
            )
