"""Curves that differ between the groups which some factors form, as in ``s(x) * g``."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from smoothic._core.types import Array
from smoothic._design.parts import OwnBend, Part, Term, Values, closed
from smoothic._formula.bends import Tally
from smoothic._formula.curves import FIRST_CEILING, REACH, learn_curve
from smoothic._variables.curve_options import CurveOptions


def with_groups_learnt(
    part: Part, values: Values, counts: Array | None, options: CurveOptions
) -> Part:
    """Give each group its range of x and, if the options ask, its own bends."""
    if not any(term.is_grouped_line for term in part.terms):
        return part
    terms = [
        replace(term, ranges=_ranges(term, values)) if term.is_grouped_line else term
        for term in part.terms
    ]
    lines = separable_lines(part) if options.are_separate else []
    for line in lines:
        # Bends that groups share would be nearly collinear with their own.
        terms = [t for t in terms if t.curve_df <= 1 or not _is_within(t, line)]
        at = 1 + [term.label for term in terms].index(line.label)
        terms[at:at] = _own_chains(line, values, counts, options)
    return replace(part, terms=closed(terms))


def separable_lines(part: Part) -> list[Term]:
    """The first term of each product of a curve and factors, unless in a larger one."""
    lines = [
        term
        for term in part.terms
        if term.is_grouped_line and len(term.factors) + 1 == len(term.variables)
    ]
    return [
        line
        for line in lines
        if not any(other is not line and _is_within(line, other) for other in lines)
    ]


def has_narrow_group(part: Part) -> bool:
    """Whether some group's rows fall well short of the knots that all groups share."""
    for line in separable_lines(part):
        assert line.curve
        if line.ranges is not None and len(knots := line.curve.states[-1]["knots"]):
            low, high = line.ranges
            if (
                np.maximum(low - knots[0], knots[-1] - high) > REACH * (high - low)
            ).any():
                return True
    return False


def rows_beyond_their_groups(part: Part, values: Values) -> Array:
    """For each group whose range these rows pass, the farthest row on that side."""
    found = [np.zeros(0, int)]
    for term in part.terms:
        if term.ranges is None or term.curve is None:
            continue
        x, cells = values[term.curve.expression][0], term.cells(values)
        for excess in (term.ranges[0, cells] - x, x - term.ranges[1, cells]):
            rows = np.flatnonzero(~(excess <= 0))
            rows = rows[np.argsort(-excess[rows])]
            found.append(rows[np.unique(cells[rows], return_index=True)[1]])
    return np.concatenate(found)


def _is_within(term: Term, other: Term) -> bool:
    expressions = {variable.expression for variable in other.variables}
    return expressions.issuperset(variable.expression for variable in term.variables)


def _ranges(line: Term, values: Values) -> Array:
    assert line.curve
    x, cells = values[line.curve.expression][0], line.cells(values)
    ranges = np.full((2, math.prod(line.cell_shape)), np.nan)
    np.fmin.at(ranges[0], cells, x)
    np.fmax.at(ranges[1], cells, x)
    return ranges


def _own_chains(
    line: Term, values: Values, counts: Array | None, options: CurveOptions
) -> Iterator[Term]:
    """For each group, a chain of bends with knots among that group's rows."""
    assert line.curve
    expression, drawn = line.curve.expression, slice(options.random_rows)
    x, cells = values[expression][0][drawn], line.cells(values)[drawn]
    ceiling = options.ceilings.get(expression, FIRST_CEILING)
    full = tuple(variable.is_categorical for variable in line.variables)
    for cell in np.unique(cells).tolist():
        rows = cells == cell
        tally = Tally.of(x[rows], None if counts is None else counts[drawn][rows])
        state = learn_curve(tally, ceiling, line.curve.states[-1]["k"])
        if "values" not in state:
            continue
        previous = line
        # The pooled curve's columns give these their names, so there can be no more.
        for df, bend in zip(
            range(2, len(line.curve.suffixes) + 1), state["values"].T, strict=False
        ):
            own = OwnBend(cell, state["knots"], bend[:, None])
            link = Term(line.variables, full, (), frozenset([previous.label]), df, own)
            yield (previous := replace(link, picks=link.candidates))
