"""The summary of one fit."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.types import INTERCEPT
from smoothic._design.parts import Part
from smoothic._families.law import Shape
from smoothic._inference.delta_bic import failed_refits
from smoothic._inference.resampling import Resamples
from smoothic._inference.wald import wald_table
from smoothic._model.record import Record
from smoothic._report.document import Summary
from smoothic._report.numbers import common_decimals, number, p_value, rounded
from smoothic._report.pieces import Bullets, Facts, Paragraph, Piece, Table
from smoothic._report.search_notes import KERNEL_ERRORS, NARROW_INTERVALS

_Rows = dict[tuple[str, str], dict[str, float]]
_HEADER = ["Term", "Estimate", "Std. error", "z", "p", "2.5%", "97.5%", "Delta BIC"]


@dataclass(frozen=True, eq=False)
class Content:
    """What a summary says. The bootstrap swaps in its own table and wording."""

    record: Record
    table: pd.DataFrame
    deltas: pd.DataFrame
    notes: list[str]
    closing: str
    frequency: dict[tuple[str, str], float] | None = None


def describe_fit(record: Record, deltas: pd.DataFrame) -> Content:
    notes = [*record.notes, *failed_refits(record, deltas)]
    closing = (
        "Inference is conditional on the selection: it takes these terms as given."
    )
    if record.settings.search == "none":
        closing = (
            "No selection was run: inference is conditional on the terms as given."
        )
    return Content(
        record, wald_table(record.params, record.bse, 0.05), deltas, notes, closing
    )


def describe_bootstrap(
    record: Record, deltas: pd.DataFrame, resamples: Resamples
) -> Content:
    content = describe_fit(record, deltas)
    table = wald_table(record.params, pd.Series(resamples.errors), 0.05)
    table[["conf_low", "conf_high"]] = resamples.percentiles(0.05)
    notes = [n for n in content.notes if n not in (NARROW_INTERVALS, KERNEL_ERRORS)]
    notes += [resamples.failure_note] if resamples.failures else []
    closing = (
        "Standard errors and percentile intervals are from "
        f"{len(resamples.coefficients)} bootstrap resamples of the rows"
    )
    if resamples.frequency is None:
        closing += f". {content.closing}"
    else:
        closing += ", each with its own selection (a dropped term counts as 0)."
    return Content(record, table, deltas, notes, closing, resamples.frequency)


def build_summary(content: Content) -> Summary:
    return Summary("Distributional regression", list(_pieces(content)))


def _pieces(content: Content) -> Iterator[Piece]:
    record = content.record
    family, selected = record.estimates.family, record.estimates.selected
    rows: _Rows = content.table.to_dict("index")
    first = record.design.first_spelling
    deltas = {
        column: {label: rises.get(first[label]) for label in first}
        for column, rises in content.deltas.to_dict().items()
    }
    if not record.estimates.converged:
        warning = "WARNING: THIS FIT DID NOT CONVERGE. Its numbers are not estimates."
        yield Paragraph(warning, is_strong=True)
    yield Facts(list(_facts(record, rows)))

    titles = {"location": "Location", "scale": f"Scale: log {family.scale_name}^2"}
    titles |= {shape.part: _shape_title(shape) for shape in family.shapes}
    constant: dict[str, list[list[str]]] = {}
    for name, title in titles.items():
        part = record.design.part(name)
        title += "".join(f", with {offset.expression.label}" for offset in part.offsets)
        if name in ("location", "scale") or record.varies(name):
            lines = _coefficients(
                name, part, selected.get(name, []), rows, deltas.get(name, {})
            )
            yield (
                Table(title, _HEADER, lines)
                if lines
                else Paragraph(f"{title}: no terms")
            )
        else:
            (symbol,) = (shape.symbol for shape in family.shapes if shape.part == name)
            cells = _estimate_cells(rows[record.index[record.spans[name].start]], 3)
            constant.setdefault(title, []).append([symbol, *cells])
    for title, lines in constant.items():
        yield Table(title, [*_HEADER[:3], *_HEADER[5:7]], lines)
    places = Counter(first[term] for terms in selected.values() for term in terms)
    if shared := [term for term, count in places.items() if count > 1]:
        lines = [[term, rounded(deltas["both"][term], 1)] for term in shared]
        where = "both location and scale" if len(selected) == 2 else "every part"
        yield Table(f"Dropping a term from {where}", ["Term", "Delta BIC"], lines)
    if record.estimates.contest:
        yield _contest(record)
    if content.frequency:
        yield _frequencies(content.frequency)

    dropped = {
        f"Not selected, {component}": [
            term.label
            for term in part.terms
            if term.label not in selected.get(component, ())
        ]
        for component, part in record.design.parts.items()
    }
    if any(dropped.values()):
        yield Facts(
            [(name, ", ".join(terms)) for name, terms in dropped.items() if terms]
        )
    if content.notes:
        yield Bullets("Notes", content.notes)
    yield Paragraph(content.closing)


def _facts(record: Record, rows: _Rows) -> Iterator[tuple[str, str]]:
    design, family = record.design, record.estimates.family
    yield "Call", record.settings.call(design.formula)
    used = str(len(design.y))
    if design.counts is not None:
        used += f", weighted to {record.nobs:.12g} observations"
    if design.incomplete:
        used += f" ({design.incomplete} dropped for missing values)"
    yield "Rows used", used
    yield "Family", family.describe()
    for name, value in family.values(record.shapes).items():
        if family.meaning(name, 1.0, 1.0):
            yield name.capitalize(), _shape_in_words(record, rows, name, value)
    count = record.parameter_count
    yield "Log-likelihood", f"{record.estimates.loglik:.2f} ({count} parameters)"
    yield "BIC", f"{record.bic:.2f}"
    if record.settings.criterion == "aic":
        yield "AIC", f"{record.criterion(2):.2f}"


def _shape_in_words(record: Record, rows: _Rows, name: str, value: Any) -> str:
    family = record.estimates.family
    shape = next((shape for shape in family.shapes if shape.name == name), None)
    if shape is None:
        source = "held by the guard" if name in record.estimates.held else "fixed"
        meaning = family.meaning(name, value, value)
        return f"{value:.2f} ({source}): {meaning}, by assumption"
    if record.varies(shape.part):
        low, high = np.quantile(value, [0.05, 0.95])
        return (
            f"{np.median(value):.2f} at the median row; from {low:.2f} "
            f"({family.meaning(name, low, low)}) to {high:.2f} "
            f"({family.meaning(name, high, high)}) over the middle 90% of the rows"
        )
    row = rows[shape.part, INTERCEPT]
    low, high = (
        shape.from_predictor(min(row[end], 20)) for end in ("conf_low", "conf_high")
    )
    if math.isnan(low):
        is_limit = shape.limit and record.estimates.converged
        return (
            f"{value:.0f} (its limit): {shape.limit}"
            if is_limit
            else f"{value:.2f} (no interval)"
        )
    interval = f"95% interval {low:.2f} to {high:.2f}"
    return f"{value:.2f} ({interval}): {family.meaning(name, low, high)}"


def _shape_title(shape: Shape) -> str:
    component = shape.part.partition(" ")[0].capitalize()
    if shape.symbol == shape.part:
        return f"{component}: {shape.link}"
    return f"{component}: {shape.symbol} = {shape.link}" if shape.link else component


def _coefficients(
    component: str,
    part: Part,
    selected: list[str],
    rows: _Rows,
    deltas: dict[str, float],
) -> list[list[str]]:
    # A term of several columns has a line of its own for its delta BIC.
    layout: list[tuple[str, Any, float]] = []
    if part.intercept:
        layout.append((INTERCEPT, rows[component, INTERCEPT], math.nan))
    for term in (term for term in part.terms if term.label in selected):
        is_single = len(term.names) == 1
        if not is_single:
            layout.append((term.label, None, deltas[term.label]))
        for name in term.names:
            delta = deltas[term.label] if is_single else math.nan
            layout.append((name, rows[component, name], delta))

    filled = [row for _, row, _ in layout if row]
    decimals = max(
        common_decimals((row["estimate"] for row in filled), 3),
        common_decimals((row["std_error"] for row in filled), 2),
    )

    def cells(row: dict[str, float]) -> list[str]:
        estimate, error, low, high = _estimate_cells(row, decimals)
        return [
            estimate,
            error,
            rounded(row["statistic"], 2),
            p_value(row["p_value"]),
            low,
            high,
        ]

    return [
        [name, *(cells(row) if row else [""] * 6), rounded(delta, 1)]
        for name, row, delta in layout
    ]


def _estimate_cells(row: dict[str, float], decimals: int) -> list[str]:
    keys = ("estimate", "std_error", "conf_low", "conf_high")
    return [number(row[key], decimals) for key in keys]


def _contest(record: Record) -> Table:
    best = record.estimates.contest[0].criterion
    lines = [
        [
            entrant.family + ("" if entrant.converged else " (not converged)"),
            str(entrant.parameters),
            rounded(entrant.criterion, 2),
            rounded(entrant.criterion - best, 2),
        ]
        for entrant in record.estimates.contest
    ]
    header = ["Family", "Parameters", "Criterion", "Difference"]
    return Table("Families, each with its own terms", header, lines)


def _frequencies(shares: dict[tuple[str, str], float]) -> Table:
    components = list(dict.fromkeys(component for component, _ in shares))
    lines = [
        [term, *(rounded(shares.get((c, term), math.nan), 2) for c in components)]
        for term in dict.fromkeys(term for _, term in shares)
    ]
    header = ["Term", *(component.capitalize() for component in components)]
    return Table("Selection frequency over the resamples", header, lines)
