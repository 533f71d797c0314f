"""Finding selected terms whose coefficients have no finite estimate."""

from collections.abc import Iterator

import numpy as np

from smoothic._core.censoring import LEFT, RIGHT
from smoothic._core.notes import Note, note
from smoothic._core.wording import listing
from smoothic._design.design import Design
from smoothic._design.parts import Term, Values
from smoothic._frames.columns import level_name
from smoothic._guard.censored_direction import runaway_terms
from smoothic._guard.censored_terms import censored_terms
from smoothic._model.problem import Problem
from smoothic._model.record import Record

_FEW_ROWS_AT_BOUND = 0.01  # a smaller share of the rows hardly moves a coefficient


def unbounded_notes(record: Record, problem: Problem) -> Iterator[Note]:
    if record.design.censoring is not None:
        yield from _censored_terms(record, problem)
    yield from _shapes_at_bounds(record)


def _censored_terms(record: Record, problem: Problem) -> Iterator[Note]:
    """Name the terms that rest on rows which are all censored on one side.

    In the location, terms can do so together, as two factors do for one of their cells.
    """
    design, sample, terms = record.design, problem.sample, problem.terms({})
    model = problem.model(record.labels)
    for name in record.labels:
        alone = model & censored_terms(sample, terms, name)
        groups = [frozenset({term}) for term in sorted(alone - terms.bends)]
        if name == "location":
            groups.append(runaway_terms(sample, terms, model - alone))
        for group in filter(None, groups or [alone]):
            labels = problem.named(group)[name]
            lost = [term for term in design.parts[name].terms if term.label in labels]
            cells = list(_censored_cells(design, design.training_values(), lost))
            rows = (
                f"the rows with {listing(cells)}"
                if cells
                else "the rows that bear on it"
            )
            yield note(
                "no-finite-estimate",
                "There is no finite estimate for "
                f"{listing(dict.fromkeys(term.group for term in lost))} in the {name}, "
                f"as {rows} are all censored on one side. The coefficients with huge "
                "errors mean nothing, nor do uncensored predictions for such rows.",
                "Merge that level with another, drop those rows, or leave out a term.",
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


def _shapes_at_bounds(record: Record) -> Iterator[Note]:
    for shape in record.family.shapes:
        if not record.varies(shape.part):
            continue
        eta, (low, high) = record.fitted(shape.part), shape.bounds
        share = np.average((eta < low) | (eta > high), weights=record.design.counts)
        # For some shapes the upper bound is an answer, as the normal is for the t.
        is_answer = shape.limit and eta.min() >= low
        if share >= _FEW_ROWS_AT_BOUND:
            yield note(
                "wald-errors" if is_answer else "no-finite-estimate",
                f"In {share:.1%} of the rows {shape.name} is at the end of its range "
                f"({shape.from_predictor(low):.3g} to {shape.from_predictor(high):g}). "
                "A coefficient that rests on those rows shows a direction, not a size.",
                f"Offer the {shape.part} fewer terms.",
            )
