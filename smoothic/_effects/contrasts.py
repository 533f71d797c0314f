"""Which effects a variable has: a slope, or contrasts between its levels or values."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from smoothic._core.errors import InputError, UndefinedTermError
from smoothic._design.parts import Term
from smoothic._effects.counterfactuals import Average, Counterfactual, difference
from smoothic._effects.jumps import jumps_in
from smoothic._effects.typical import distinct_quantiles, level_counts, readers
from smoothic._formula.bends import Tally
from smoothic._frames.columns import is_float, level_name

SLOPE = "slope"
_TIED_SHARE = 0.05  # of the rows, on one value
_MOST_JUMPS = 4  # below, between and above the quartiles; more would fill the table

Labelled = tuple[str, Average]


def contrasts(variable: Counterfactual) -> list[Labelled]:
    """Return the variable's effects, each with its label."""
    try:
        if (counts := level_counts(variable.record, variable.name)) is not None:
            return list(_between_levels(variable, counts.index.tolist()))
        jumps = jumps_in(variable.record, variable.name)
        if not jumps and _is_continuous(variable) and (slope := variable.slope()):
            return [(SLOPE, slope)]
        return list(_between_values(variable, jumps))
    except UndefinedTermError as error:
        raise InputError(
            f"A term is undefined in some rows once {variable.name!r} changes and all "
            "else stays, so it has no average effect. Leave it out of variables=, or "
            "use at= to fix the term's other variables at values that allow it."
        ) from error


def _is_continuous(variable: Counterfactual) -> bool:
    """Whether the variable is a number that does not act through steps."""
    record, name = variable.record, variable.name
    if not is_float(record.design.rows.columns[name]):
        return False
    if any(v.is_categorical or v.expression.may_jump for v in readers(record, name)):
        quartiles = distinct_quantiles(record, name, [0.25, 0.75])
        return not _has_effect(_contrast(variable, *quartiles))
    return True


def _between_levels(variable: Counterfactual, levels: list[Any]) -> Iterator[Labelled]:
    """Yield each level's contrast with the coefficients' reference level."""
    firsts = (v.levels[0] for v in readers(variable.record, variable.name) if v.levels)
    reference = next((first for first in firsts if first in levels), levels[0])
    base = variable.at(reference)
    for level in (level for level in levels if level != reference):
        label = f"{level_name(level)} - {level_name(reference)}"
        yield label, difference(variable.at(level), base)


def _between_values(
    variable: Counterfactual, jumps: list[tuple[Any, Any]]
) -> Iterator[Labelled]:
    """Yield the contrast between the quartiles, and any across jumps that it hides."""
    low, high = distinct_quantiles(variable.record, variable.name, [0.25, 0.75])
    between = _contrast(variable, low, high)
    below = [jump for jump in jumps if jump[1] <= low]
    above = [jump for jump in jumps if jump[0] >= high]
    inside = [jump for jump in jumps if jump not in below + above]
    # Two jumps, as at the ends of a band, may cancel. A whole staircase does not.
    if _has_effect(between) and not 1 < len(inside) <= _MOST_JUMPS:
        inside = []
    others = below[-_MOST_JUMPS:] + inside[:_MOST_JUMPS] + above[:_MOST_JUMPS]
    if _has_effect(between) or not others:
        yield between
    for jump in others:
        yield _contrast(variable, *jump)


def _contrast(variable: Counterfactual, low: Any, high: Any) -> Labelled:
    label = f"{_shown(high)} - {_shown(low)}"
    return label, difference(variable.at(high), variable.at(low))


def _has_effect(contrast: Labelled) -> bool:
    return bool(contrast[1].by_row.any() or contrast[1].gradient.any())


def _shown(value: Any) -> str:
    is_number = isinstance(value, float)
    return f"{value:g}" if is_number else str(value).removesuffix(" 00:00:00")


def secant_slope(variable: Counterfactual) -> float:
    """Return the average slope between fitted values half an sd or more to each side.

    It is NaN unless a term is curved, and many rows share a value. Otherwise the rows'
    own slopes already average over the curve.
    """
    record, name = variable.record, variable.name
    terms = (term for part in variable.rows.parts for term in record.part(part).terms)
    if not any(_is_curved_in(term, name) for term in terms):
        return math.nan
    seen = Tally.of(record.design.rows.columns[name], record.design.frequencies)
    if seen.counts.max() < _TIED_SHARE * seen.counts.sum():
        return math.nan
    x, last = variable.frame[name].to_numpy(float), len(seen.values) - 1
    reach = math.sqrt(np.cov(seen.values, aweights=seen.counts, ddof=0)) / 2
    low = seen.values[np.clip(seen.values.searchsorted(x - reach) - 1, 0, last - 1)]
    high = seen.values[np.clip(seen.values.searchsorted(x + reach), 1, last)]
    try:
        rise = difference(variable.at(high), variable.at(low)).by_row
    except UndefinedTermError:  # as log(x - z) may be, that far from the rows
        return math.nan
    return float(rise / variable.by_row(high - low) @ variable.rows.shares)


def _is_curved_in(term: Term, name: str) -> bool:
    read = [v.expression for v in term.variables if name in v.expression.columns]
    is_plain = all(expression.is_plain for expression in read)
    is_straight = is_plain and (term.curve is None or term.is_line)
    return bool(read) and not is_straight
