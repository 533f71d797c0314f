"""The table of fits side by side."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from smoothic._core.catalogue import Kind, Seriousness
from smoothic._core.notes import Note
from smoothic._core.numbers import number, rounded, row_decimals
from smoothic._core.types import COMPONENTS, INTERCEPT, Labels
from smoothic._design.design import Design
from smoothic._inference.random_effects import spreads
from smoothic._model.record import Record
from smoothic._report.document import Summary
from smoothic._report.layout import INDENT, Section, sections
from smoothic._report.observations import Observations, comparable_jacobians
from smoothic._report.pieces import (
    PAGE_ROWS,
    Heading,
    Paragraph,
    Piece,
    Table,
    note_lists,
)
from smoothic._report.random_effects import spread_label
from smoothic._report.standard_errors import MODEL_ERRORS

_AS_FREQUENCIES = (
    "The log-likelihood, the BIC and the scale all take the weights as frequencies, so "
    "they can be compared. The standard errors are each fit's own."
)
_WITH_CHARGES = (
    "The criterion is the BIC with any charge for curves, clusters or a sampling "
    "design. The search minimizes it, among fits that are offered the same terms."
)
_WITH_JACOBIANS = (
    "The log-likelihood and the BIC are all for the untransformed response, so they "
    "can be compared. The estimates are on each fit's own scale."
)


class Entry(NamedTuple):
    """One line of one fit's column. A heading has text in place of an estimate."""

    label: str
    estimate: float = math.nan
    error: float = math.nan
    text: str = ""


class ComparedFit(NamedTuple):
    """What the table shows of one fit."""

    observations: Observations
    # By component, then by term, the lines for that term, each under its own key.
    entries: dict[str, dict[str, dict[str, Entry]]]
    terms: int
    llf: float
    bic: float
    family: str
    shapes: dict[str, float]  # the median, for a shape with covariates
    notes: Sequence[Note]
    held: Collection[str] = ()  # the shapes that the guard fixed
    errors: str = ""  # the kind of the standard errors, if there are any
    weights: str = ""  # the kind of the weights, if there are any
    power: float = math.nan  # of boxcox()
    rows: float | None = None  # if they are not the sum of the weights
    random: Sequence[Entry] = ()  # the groups, and their effects' sds and correlations
    search_charge: float = 0.0  # what the search's criterion added to the BIC


def design_entries(
    design: Design, selected: Labels, params: pd.Series, bse: pd.Series | None
) -> dict[str, dict[str, dict[str, Entry]]]:
    estimates, errors = params.to_dict(), {} if bse is None else bse.to_dict()
    found: dict[str, dict[str, dict[str, Entry]]] = {}
    for name, chosen in selected.items():
        part, terms = design.parts[name], found.setdefault(name, {})
        constant = Section(INTERCEPT, "", {INTERCEPT: INTERCEPT})
        has_constant = part.intercept and (name in ("location", "scale") or chosen)
        for term, heading, labels in [
            *[constant] * bool(has_constant),
            *sections(part, chosen),
        ]:
            lines = terms[term] = {}
            if not labels:
                lines[term] = Entry(term, text=heading.removeprefix(term).strip(" ()"))
            elif len(labels) > PAGE_ROWS:
                lines[term], labels = Entry(term, text=f"{len(labels)} df"), {}
            elif heading:
                lines[heading] = Entry(heading)
            for key, label in labels.items():
                if estimates[name, key]:  # a lasso can drop some columns of a term
                    error = errors.get((name, key), math.nan)
                    lines[key] = Entry(label, estimates[name, key], error)
    return found


def comparison(
    fits: Mapping[str, ComparedFit],
    seconds: Mapping[str, float] | None,
    digits: int | None,
) -> Summary:
    every = list(fits.values())
    jacobians = comparable_jacobians(
        {name: fit.observations for name, fit in fits.items()}
    )
    llfs = [fit.llf + shift for fit, shift in zip(every, jacobians, strict=True)]
    bics = [fit.bic - 2 * shift for fit, shift in zip(every, jacobians, strict=True)]
    overall: dict[str, list[str]] = {
        "Response": [fit.observations.label for fit in every],
        "Family": [fit.family for fit in every],
    }
    overall = {
        name: cells for name, cells in overall.items() if len(set(cells) - {""}) > 1
    }
    if not all(math.isnan(fit.power) for fit in every):
        overall["Power"] = [rounded(fit.power, 2) for fit in every]
    if any(fit.errors not in ("", MODEL_ERRORS) for fit in every):
        overall["Std. errors"] = [fit.errors for fit in every]
    if any(fit.weights for fit in every):
        overall["Weights"] = [fit.weights or "none" for fit in every]
    overall |= {
        "Rows": [f"{fit.rows or fit.observations.size:.12g}" for fit in every],
        "Terms": [str(fit.terms) for fit in every],
        "Log-lik.": [rounded(llf, 2) for llf in llfs],
        "BIC": [rounded(bic, 2) for bic in bics],
        "BIC - best": [rounded(bic - min(bics), 2) for bic in bics],
    }
    if is_charged := any(fit.search_charge for fit in every):
        pairs = zip(bics, every, strict=True)
        overall["Criterion"] = [rounded(bic + f.search_charge, 2) for bic, f in pairs]
    for shape in dict.fromkeys(shape for fit in every for shape in fit.shapes):
        overall[shape.capitalize()] = [
            rounded(f.shapes.get(shape, math.nan), 2) + " (held)" * (shape in f.held)
            for f in every
        ]
    if seconds is not None:
        overall["Seconds"] = [rounded(seconds.get(name, math.nan), 2) for name in fits]

    rows = [line for part in COMPONENTS for line in _estimates(part, every, digits)]
    rows += _random_effects(every, digits)
    rows.append(Heading(["Overall", *[""] * len(every)]))
    rows += [[INDENT + name, *cells] for name, cells in overall.items()]
    title = "Estimates (standard errors); blank where not selected"
    pieces: list[Piece] = [Table(title, ["Term", *map(str, fits)], rows, True)]
    if any(jacobians):
        pieces.append(Paragraph(_WITH_JACOBIANS))
    if is_charged:
        pieces.append(Paragraph(_WITH_CHARGES))
    if {"precision", "frequency"} <= {fit.weights for fit in every}:
        pieces.append(Paragraph(_AS_FREQUENCIES))
    return Summary("Comparison of fits", pieces + note_lists(_notes(fits)))


def _notes(fits: Mapping[str, ComparedFit]) -> list[Note]:
    """List each note once, after the names of the fits that have it."""
    owners: dict[Note, list[str]] = {}
    for name, fit in fits.items():
        for note in fit.notes:
            # A held shape or a refused term bears on the BIC, even where it is routine.
            if note.seriousness > Seriousness.REMARK or note.kind is Kind.GUARD:
                owners.setdefault(note, []).append(str(name))
    return [
        note._replace(what=f"{', '.join(names)}: {note.what}")
        for note, names in owners.items()
    ]


def _random_effects(fits: list[ComparedFit], digits: int | None) -> Iterator[list[str]]:
    columns = [{entry.label: entry for entry in fit.random} for fit in fits]
    if labels := dict.fromkeys(label for column in columns for label in column):
        yield Heading(["Random effects", *[""] * len(fits)])
    for label in labels:
        entries = (column.get(label, Entry("")) for column in columns)
        cells = (
            text or number(value, row_decimals(value, math.nan, digits or 3), digits)
            for _, value, _, text in entries
        )
        yield [INDENT + label, *cells]


def random_entries(record: Record) -> list[Entry]:
    if not record.groups:
        return []
    labels = record.design.groups.labels
    groups = Entry("Groups", text=f"{len(labels)} ({labels.name})")
    found = spreads(record.groups)
    return [groups, *(Entry(spread_label(record, s), s.estimate) for s in found)]


def _estimates(
    part: str, fits: list[ComparedFit], digits: int | None
) -> Iterator[list[str]]:
    columns = [fit.entries.get(part, {}) for fit in fits]
    if terms := dict.fromkeys(term for column in columns for term in column):
        yield Heading([part.capitalize(), *[""] * len(fits)])
    for term in terms:
        lines = [column.get(term, {}) for column in columns]
        # The fullest layout comes first, so that a heading stands above its levels.
        fullest = sorted(lines, key=len, reverse=True)
        for key in dict.fromkeys(key for line in fullest for key in line):
            label = next(line[key].label for line in fullest if key in line)
            estimates, errors = [INDENT + label], [""]
            for _, estimate, error, text in (
                line.get(key, Entry("")) for line in lines
            ):
                decimals = row_decimals(
                    estimate, error, digits or (3 if math.isnan(error) else None)
                )
                estimates.append(text or number(estimate, decimals, digits))
                errors.append(
                    "" if math.isnan(error) else f"({number(error, decimals, digits)})"
                )
            yield estimates if any(estimates[1:]) else Heading(estimates)
            if any(errors):
                yield errors
