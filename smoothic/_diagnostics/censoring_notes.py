"""Plain sentences on censored rows, and on piles that look like them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from smoothic._core.catalogue import Kind, Seriousness
from smoothic._core.censoring import LEFT, RIGHT, is_exact
from smoothic._core.notes import Note
from smoothic._core.wording import listing
from smoothic._design.design import Design
from smoothic._design.parts import Term, Values
from smoothic._design.response import response_transform
from smoothic._design.spellings import spelt_response, spelt_value
from smoothic._diagnostics.error_notes import ROWS_PER_COEFFICIENT
from smoothic._formula.response_call import read_call
from smoothic._frames.columns import as_floats, is_missing, level_name
from smoothic._guard.censored_direction import runaway_terms
from smoothic._guard.censored_terms import censored_terms
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._solver.censored_rows import informative_size

_FEW_ROWS = 10  # with the information of fewer, Wald intervals mean little
# A pile has a fair share of the rows (a 25th, or their root if that is less, and five
# at least), and is thrice as tall as its neighbours.
_ROWS_PER_PILED, _LEAST_PILE, _TALLNESS = 25, 5, 3
_FEW_VALUES = 8  # with so few, as in ratings, a tall end is ordinary
_LARGE_PILE = 0.05  # of the rows; a smaller one flattens the slopes by under a tenth


def censored_in_words(design: Design) -> str:
    """Empty unless the response could have been censored."""
    if not read_call(design.response.expression):
        return ""
    counts = design.censored_counts
    kinds = zip(counts, ("on the left", "on the right", "in an interval"), strict=True)
    each = ", ".join(f"{count:.12g} {kind}" for count, kind in kinds if count)
    share = counts.sum() / design.size
    percent = f"{share:.0%}" if 0.01 <= share <= 0.99 or share == 1 else f"{share:.2%}"
    return f"{each} ({percent})" if each else "none"


def censoring_notes(record: Record, problem: Problem) -> Iterator[Note]:
    design = record.design
    call = read_call(design.response.expression)
    if call and call.limits and not design.censored_counts.any():
        yield _none_censored(design, call.values[0].columns)
    if design.censoring is None:
        return
    yield from _without_estimates(record, problem)
    yield from _without_joint_estimates(record, problem)
    if (size := informative_size(problem.sample)) < min(_FEW_ROWS, design.size / 2):
        yield Note(
            "The censored rows tell so little that the data are worth fewer than "
            f"{_FEW_ROWS} exact rows, so the estimates and their errors are rough.",
            seriousness=Seriousness.DOUBT,
        )
    elif record.settings.cov_type == "model" and (
        size < ROWS_PER_COEFFICIENT * record.parameter_count <= design.size
    ):
        yield Note(
            f"With the censoring the data are worth about {size:.0f} exact rows, for "
            f"{record.parameter_count} coefficients, so the default standard errors "
            "tend to be too small.",
            "Use summary(selective=True), or cov_type='robust'.",
            kind=Kind.WALD_ERRORS,
        )


def _none_censored(design: Design, columns: tuple[str, ...]) -> Note:
    what = "No row reaches a limit, so none is censored."
    dropped = design.source.dropped if design.source else {}
    if any(is_missing(dropped[name]).any() for name in columns if name in dropped):
        return Note(
            f"{what} Rows that lack the response were dropped.",
            "If they lay beyond a limit, fill them in with that limit.",
            Seriousness.MISTAKE,
        )
    return Note(
        what,
        "Check that the limits are in the units of the response, as in "
        "censored(log(y), left=log(0.5)).",
    )


def _without_estimates(record: Record, problem: Problem) -> Iterator[Note]:
    design, terms = record.design, problem.terms({})
    for name, selected in record.labels.items():
        found = problem.named(censored_terms(problem.sample, terms, name))[name]
        lost = [
            term
            for term in design.parts[name].terms
            if term.label in found and term.label in selected
        ]
        values = design.training_values() if lost else {}
        for term in {term.group: term for term in reversed(lost)}.values():
            if cells := list(_censored_cells(design, values, [term])):
                yield Note(
                    f"Every row with {listing(cells)} is censored on the same side, so "
                    f"{term.group!r} has no finite estimate in the {name}. The "
                    "coefficients with huge errors mean nothing, and nor do "
                    "predictions of the uncensored response for such rows.",
                    "Merge that level with another, or drop its rows.",
                    Seriousness.DOUBT,
                )
            else:
                yield Note(
                    f"Part of {term.group!r} in the {name} rests only on rows that are "
                    "censored on the same side, so it may have no finite estimate.",
                    "Simplify that term, or leave it out.",
                    Seriousness.DOUBT,
                )


def _without_joint_estimates(record: Record, problem: Problem) -> Iterator[Note]:
    """Among the terms that pass one at a time, as two factors may but for one cell."""
    design, terms, sample = record.design, problem.terms({}), problem.sample
    model = problem.model(record.labels) - censored_terms(sample, terms, "location")
    labels = problem.named(runaway_terms(sample, terms, model))["location"]
    lost = [term for term in design.parts["location"].terms if term.label in labels]
    if not lost:
        return
    names = listing(dict.fromkeys(term.group for term in lost))
    cells = list(_censored_cells(design, design.training_values(), lost))
    example = f" (every row with {listing(cells)} is censored)" if cells else ""
    yield Note(
        f"The location has no finite estimate: {names} can push some censored rows "
        f"ever further beyond their limits, and move no other row{example}. The "
        "coefficients with huge errors mean nothing, and nor do predictions of the "
        "uncensored response for such rows.",
        "Leave out one of those terms, or drop those rows.",
        Seriousness.DOUBT,
    )


def _censored_cells(design: Design, values: Values, terms: list[Term]) -> Iterator[str]:
    """Levels, or combinations of them. A number with two values has levels too."""
    assert design.censoring is not None
    keys = {
        variable: np.ravel(values[variable.expression])
        for term in terms
        for variable in term.variables
        if variable.levels or len(np.unique(values[variable.expression])) == 2
    }
    if not keys or any(len(key) != len(design.y) for key in keys.values()):
        return
    cells, where = np.unique(list(keys.values()), axis=1, return_inverse=True)
    sides = np.bincount(where.ravel(), design.censoring.side) / np.bincount(
        where.ravel()
    )
    for cell in cells.T[np.isin(sides, (LEFT, RIGHT))]:
        yield " and ".join(
            f"{v.expression.label} = "
            + level_name(v.levels[int(key)] if v.levels else key)
            for v, key in zip(keys, cell, strict=True)
        )


def pile_note(design: Design, rows: Any) -> Note | None:
    """Of exact responses at their minimum or maximum, among these rows."""
    weights = np.ones(len(design.y)) if design.counts is None else design.counts
    positions = np.arange(len(design.y))[rows]
    size = weights[positions].sum()
    positions = positions[is_exact(design.censoring, len(design.y))[rows]]
    values, first, where = np.unique(design.y[positions], True, True)
    if len(values) <= 2:  # a pair of outcomes has no range to be the end of
        return None
    counts = np.bincount(where, weights[positions])
    least = max(_LEAST_PILE, min(size / _ROWS_PER_PILED, math.sqrt(size)))
    # An end that holds half of the rows is a pile, whatever the rest.
    tallness = _TALLNESS if len(values) > _FEW_VALUES else math.inf
    ends = {
        "left": ("minimum", 0, counts[1:4]),
        "right": ("maximum", -1, counts[-4:-1]),
    }
    piles = {
        side: (name, at)
        for side, (name, at, inside) in ends.items()
        if counts[at] >= max(least, min(size / 2, tallness * inside.mean()))
    }
    if not piles:
        return None
    places = " and ".join(
        f"{counts[at] / size:.0%} of the rows are piled at the response's {name}, "
        f"{_in_own_units(design, positions[first[at]]):.4g}"
        f"{',' * (len(piles) > 1 and side == 'left')}"
        for side, (name, at) in piles.items()
    )
    limits = ", ".join(
        f"{side}={spelt_value(design, positions[first[at]])}"
        for side, (_, at) in piles.items()
    )
    expression = design.response.expression
    response = f"censored({spelt_response(design)}, {limits})"
    cure = f"To model that, write {response} before '~'."
    if call := read_call(expression):
        cure = f"To model that, give censored() {limits}."
        cure = cure if call.limits else "If those rows are censored, mark them so."
    is_large = sum(counts[at] for _, at in piles.values()) >= _LARGE_PILE * size
    return Note(
        f"{places}. If that is a floor or a ceiling, the slopes of the location are "
        "too flat, and a skewed family can lose them altogether.",
        cure,
        Seriousness.DOUBT if is_large else Seriousness.REMARK,
    )


def _in_own_units(design: Design, row: int) -> float:
    """An exact row's response, as the user's column has it if that keeps the order."""
    transform = response_transform(design)
    if transform is None or not transform.is_increasing:
        return design.y[row]
    call = read_call(expression := design.response.expression)
    column = (call.values[0] if call else expression).columns[0]
    return as_floats(design.rows.columns[column])[row]
