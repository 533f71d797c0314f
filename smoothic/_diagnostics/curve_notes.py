"""Plain sentences on curves that could not follow the rows."""

from collections.abc import Iterator

import numpy as np

from smoothic._core.catalogue import Seriousness
from smoothic._core.notes import Note, hushed
from smoothic._formula.bends import Tally
from smoothic._formula.expressions import Expression
from smoothic._frames.columns import row_name
from smoothic._model.oversmoothing import HEADROOM, OversmoothedCurve
from smoothic._model.record import Record

# A few rows are far if a gap this many times the others' whole range sets them apart.
_FAR_GAP, _LARGEST_FAR_SHARE = 20, 0.05


def curve_notes(record: Record, oversmoothed: list[OversmoothedCurve]) -> list[Note]:
    # A curve gets one note. The location's comes first, as it also shows in the scale.
    ceilings: dict[Expression, Note] = {}
    for curve, note in (*_unmended(record, oversmoothed), *_reached_ceilings(record)):
        ceilings.setdefault(curve, note)
    return [*_far_values(record), *ceilings.values()]


def _unmended(
    record: Record, oversmoothed: list[OversmoothedCurve]
) -> Iterator[tuple[Expression, Note]]:
    """Where a higher ceiling was tried and gained nothing, the test was mistaken."""
    curves = {variable.expression for variable in record.design.variables}
    for misfit in (m for m in oversmoothed if m.curve in curves):
        part, curve, df, ceiling, most, used = misfit
        if not ceiling:
            what = f"The residuals call for {curve.label!r} in the location."
            cure = "Add that term there."
        elif df <= ceiling:
            what = (
                f"In the {part}, the search gave {curve.label!r} {used} degrees of "
                f"freedom, but the residuals call for about {df}."
            )
            cure = f"Try search='exact', or ns() with df={HEADROOM * df} for s()."
        elif df > most or record.settings.search == "none":
            what = (
                f"In the {part}, {curve.label!r} has a ceiling of "
                f"{most if df > most else ceiling} degrees of freedom, but the "
                f"residuals call for about {df}."
            )
            cure = f"Raise the ceiling with k={HEADROOM * df} in s()."
        else:
            continue
        what += _mistaken_scale(record, part, curve)
        yield curve, Note(what, cure, Seriousness.DOUBT)


def _reached_ceilings(record: Record) -> Iterator[tuple[Expression, Note]]:
    for name in record.design.components:
        for term in record.part(name).terms if name in record.spans else ():
            curve = term.curve
            if curve and curve.states[-1]["k"] and term.curve_df == len(curve.steps):
                what = (
                    f"In the {name}, {curve.expression.label!r} ends at its ceiling of "
                    f"{len(curve.suffixes)} degrees of freedom."
                )
                yield curve.expression, Note(what)


def _mistaken_scale(record: Record, part: str, curve: Expression) -> str:
    read = {name for term in record.part("scale").terms for name in term.columns}
    if part != "location" or read.isdisjoint(curve.columns):
        return ""
    return " What the location misses may pass for a changing scale."


def _far_values(record: Record) -> Iterator[Note]:
    design = record.design
    curves = {v.expression: v for v in design.variables if v.expression.is_curve}
    for curve in (curve for curve in curves.values() if not curve.period):
        with hushed():
            x = curve.argument(design.rows, design.scope)
        for side in (1, -1):
            if (far := _first_far(Tally.of(side * x, design.counts))) is None:
                continue
            is_far = side * x >= far
            row, rest = int(is_far.argmax()), x[~is_far]
            yield Note(
                f"In {is_far.sum()} of the rows, first in "
                f"{row_name(design.rows.index, row)}, {curve.expression.label!r} has a "
                f"value ({x[row]:.4g}) far from the rest ({rest.min():.4g} to "
                f"{rest.max():.4g}). Reaching it may distort the curve.",
                "Correct or drop such values, or take the variable's log.",
                Seriousness.MISTAKE,
            )


def _first_far(tally: Tally) -> float | None:
    """The least of the few high values that lie far from the rest, if there are any."""
    values, counts = tally
    above = counts.sum() - counts.cumsum()[:-1]
    is_gap = np.diff(values) > _FAR_GAP * (values[:-1] - values[0])
    is_gap &= above <= max(1, _LARGEST_FAR_SHARE * counts.sum())
    is_gap[:2] = False  # one or two values have no curve to distort
    return float(values[1 + is_gap.argmax()]) if is_gap.any() else None
