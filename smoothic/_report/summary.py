"""The summary of one fit, or of its bootstrap."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from smoothic._core.catalogue import Kind
from smoothic._core.checks import check_count
from smoothic._core.notes import Note, note
from smoothic._core.numbers import rounded
from smoothic._core.types import Array
from smoothic._inference.delta_bic import delta_bic_notes
from smoothic._inference.selective import Selective
from smoothic._inference.wald import coefficient_tests, term_tests, wald_table
from smoothic._model.record import Record
from smoothic._report.coefficients import CoefficientTables
from smoothic._report.document import Summary
from smoothic._report.facts import facts
from smoothic._report.pieces import (
    PAGE_ROWS,
    Facts,
    Heading,
    Paragraph,
    Piece,
    Table,
    note_lists,
)
from smoothic._report.random_effects import random_effects_pieces
from smoothic._report.standard_errors import errors_in_full, sampling_design
from smoothic._resampling.bootstrap import Resamples, disputed_terms, drawn_units

_DESIGN_CRITERION = (
    "The criterion multiplies each term's cost by its design effect, so it differs "
    "from the BIC, which charges the same for every parameter."
)


def fit_summary(record: Record, deltas: pd.DataFrame, digits: int | None) -> Summary:
    table = coefficient_tests(record, record.bse, 0.05)
    joint = _joint_p_values(record, record.reportable(record.covariance))
    tables = CoefficientTables(record, table, joint, deltas, digits)
    allowing = (
        "bootstrap(reselect=True)" if record.groups else "summary(selective=True)"
    )
    cure = f"To allow for it, use {allowing}."
    closing = Note(_caveat(record), "" if record.settings.search == "none" else cure)
    return _summary(tables, errors_in_full(record), [], list(record.notes), closing)


def selective_summary(
    record: Record, deltas: pd.DataFrame, selective: Selective, digits: int | None
) -> Summary:
    errors = "the larger of the model's and a sandwich's"
    if record.settings.has_design_effects:
        errors = f"{sampling_design(record)}, with small-sample corrections"
    units = "clusters" if record.settings.cluster else "rows"
    errors += f"; tests use t, with df from each estimate's effective number of {units}"
    closing = (
        "Each p-value and interval allows for the selection of its own term, and is "
        "for that coefficient in the model with these terms. The estimates are not "
        "adjusted, so that of a term that was only just selected can lie outside its "
        "interval. Intercepts and kept terms have no selection to allow for."
    )
    if record.settings.search == "none":
        closing = _caveat(record)
    table, joint = selective.table(0.05), selective.joint_p_values
    tables = CoefficientTables(record, table, joint, deltas, digits, is_selective=True)
    notes = [  # this summary is itself the cure for a small sample
        each._replace(cure="") if each.code == "sample-size" else each
        for each in _notes_beyond_wald(record)
    ]
    return _summary(tables, errors, [], notes, Note(closing))


def bootstrap_summary(
    record: Record, deltas: pd.DataFrame, resamples: Resamples, digits: int | None
) -> Summary:
    table = wald_table(record.params, pd.Series(resamples.errors), 0.05, record.wald_df)
    table[["conf_low", "conf_high"]] = resamples.percentiles(0.05)
    covariance = np.atleast_2d(np.cov(resamples.coefficients[:, record.is_estimated].T))
    notes = _notes_beyond_wald(record)
    if resamples.failures:
        notes.append(note("refit-failed", resamples.failure_note))
    closing = (
        "Standard errors and percentile intervals are from "
        f"{len(resamples.coefficients)} bootstrap resamples of the "
        f"{drawn_units(record)}"
    )
    frequency = None if record.settings.search == "none" else resamples.frequency
    if frequency is None:
        closing += f". {_caveat(record)}"
    else:
        closing += ", each with its own selection (a dropped term counts as 0)."
    if record.groups:
        closing += " The random effects' intervals are the fit's own."
    extra = [_frequencies(frequency)] if frequency else []
    # A test would divide one model's estimate by the spread of others.
    disputed = disputed_terms(record, resamples)
    is_disputed = record.index.get_level_values(0).isin(disputed)
    table.loc[is_disputed, ["statistic", "p_value"]] = math.nan
    joint = {
        key: math.nan if key[0] in disputed else p
        for key, p in _joint_p_values(record, covariance).items()
    }
    tables = CoefficientTables(record, table, joint, deltas, digits)
    return _summary(tables, "", extra, notes, Note(closing))


def _joint_p_values(record: Record, covariance: Array) -> dict[tuple[str, str], float]:
    return {key: test.pvalue for key, test in term_tests(record, covariance).items()}


def _notes_beyond_wald(record: Record) -> list[Note]:
    return [each for each in record.notes if each.kind is not Kind.WALD_ERRORS]


def _summary(
    tables: CoefficientTables,
    errors: str,
    extra: list[Table],
    notes: list[Note],
    closing: Note,
) -> Summary:
    record, pieces = tables.record, list[Piece]()
    if tables.digits is not None:
        check_count("digits", tables.digits, 1)
    if not record.converged:
        warning = "WARNING: THIS FIT DID NOT CONVERGE. Its numbers are not estimates."
        pieces.append(Paragraph(warning, is_strong=True))
    lines = list(facts(record, tables.table))
    if errors:
        lines.append(("Std. errors", errors))
    pieces += [Facts(lines), *tables]
    pieces += random_effects_pieces(record, tables.deltas, tables.digits)
    if any(
        isinstance(row, Heading)
        for p in pieces
        if isinstance(p, Table)
        for row in p.rows
    ):
        joint = "The p beside a heading is a joint test of that term."
        closing = closing._replace(what=f"{joint} {closing.what}")
    if record.ranked_families:
        pieces.append(_families(record))
        if record.cluster_count:
            pieces.append(Paragraph(_DESIGN_CRITERION))
    pieces += extra
    if dropped := list(_not_selected(record)):
        pieces.append(Facts(dropped))
    notes += delta_bic_notes(record, tables.deltas)
    if tables.is_folded:
        what = "A long term shows only its first coefficients."
        pieces.append(Paragraph(Note(what, "tidy() has them all.")))
    pieces += note_lists(notes)
    return Summary("Distributional regression", [*pieces, Paragraph(closing)])


def _caveat(record: Record) -> str:
    if record.settings.search == "none":
        return "No selection was run: inference is conditional on the terms as given."
    return "Inference is conditional on the selection: it takes these terms as given."


def _not_selected(record: Record) -> Iterator[tuple[str, str]]:
    for name, chosen in record.selected.items():
        offered = dict.fromkeys(term.group for term in record.design.parts[name].terms)
        if name == "scale" and (random := record.design.random) and random.in_scale:
            offered[random.scale_label] = None
        if terms := [term for term in offered if term not in chosen]:
            is_long = len(terms) > PAGE_ROWS
            yield (
                f"Not selected, {name}",
                f"{len(terms):,} terms" if is_long else ", ".join(terms),
            )


def _families(record: Record) -> Table:
    best = record.ranked_families[0].criterion
    lines = [
        [
            ranked.family + ("" if ranked.converged else " (not converged)"),
            "this family" if ranked.searched else "another",
            str(ranked.parameters),
            rounded(ranked.criterion, 2),
            rounded(ranked.criterion - best, 2),
        ]
        for ranked in record.ranked_families
    ]
    header = ["Family", "Terms selected under", "Parameters", "Criterion", "Difference"]
    return Table("Families", header, lines)


def _frequencies(shares: dict[tuple[str, str], float]) -> Table:
    components = list(dict.fromkeys(component for component, _ in shares))
    terms = list(dict.fromkeys(term for _, term in shares))
    title = "Selection frequency over the resamples"
    if len(terms) > PAGE_ROWS:
        terms.sort(key=lambda term: -max(shares.get((c, term), 0) for c in components))
        title += f": the {PAGE_ROWS} commonest terms"
    lines = [
        [term, *(rounded(shares.get((c, term), math.nan), 2) for c in components)]
        for term in terms[:PAGE_ROWS]
    ]
    return Table(title, ["Term", *map(str.capitalize, components)], lines)
