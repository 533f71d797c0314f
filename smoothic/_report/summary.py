"""The summary of one fit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from smoothic._core.types import COMPONENTS, INTERCEPT
from smoothic._design.parts import Part
from smoothic._families.base import Family
from smoothic._families.normal import Normal
from smoothic._families.sgnd import KAPPA_FLOOR, SGND
from smoothic._inference.wald import wald_table
from smoothic._report.blocks import Block, Bullets, Facts, Paragraph, Table
from smoothic._report.document import Summary
from smoothic._report.numbers import common_decimals, number, p_value, rounded

if TYPE_CHECKING:
    from smoothic._results.fit import SmoothicResult

_Rows = dict[tuple[str, str], dict[str, float]]
_HEADER = ["Term", "Estimate", "Std. error", "z", "p", "2.5%", "97.5%", "Delta BIC"]


@dataclass(frozen=True, eq=False)
class Content:
    """What a summary says. The bootstrap swaps in its own table and wording."""

    fit: "SmoothicResult"
    table: pd.DataFrame
    deltas: pd.DataFrame
    notes: list[str]
    closing: str
    frequency: pd.Series | None = None


def describe_fit(
    fit: "SmoothicResult", deltas: pd.DataFrame, notes: list[str]
) -> Content:
    closing = (
        "Inference is conditional on the selection: it takes these terms as given."
    )
    if fit._settings.search == "none":
        closing = (
            "No selection was run: inference is conditional on the terms as given."
        )
    return Content(fit, wald_table(fit.params, fit.bse, 0.05), deltas, notes, closing)


def build_summary(content: Content) -> Summary:
    return Summary("Distributional regression", list(_blocks(content)))


def _blocks(content: Content) -> Iterator[Block]:
    fit = content.fit
    family, selected = fit._estimates.family, fit.selected
    rows: _Rows = content.table.to_dict("index")
    first = fit._design.first_spelling
    deltas = {
        column: {label: rises.get(first[label]) for label in first}
        for column, rises in content.deltas.to_dict().items()
    }
    parts = dict(zip(COMPONENTS, fit._design.parts, strict=True))
    if not fit.converged:
        warning = "WARNING: THIS FIT DID NOT CONVERGE. Its numbers are not estimates."
        yield Paragraph(warning, is_strong=True)
    yield Facts(list(_facts(fit, rows)))

    variance = "log sigma^2" if isinstance(family, Normal) else "log s^2"
    for component, title in zip(
        COMPONENTS, ("Location", f"Scale: {variance}"), strict=True
    ):
        part = parts[component]
        title += "".join(f", with {offset.expression.label}" for offset in part.offsets)
        lines = _coefficients(
            component, part, selected[component], rows, deltas[component]
        )
        yield Table(title, _HEADER, lines) if lines else Paragraph(f"{title}: no terms")
    if family.shape_names:
        yield _shapes(family, rows)
    in_scale = {first[term] for term in selected["scale"]}
    if shared := [term for term in selected["location"] if term in in_scale]:
        lines = [[term, rounded(deltas["both"][term], 1)] for term in shared]
        yield Table(
            "Dropping a term from both location and scale", ["Term", "Delta BIC"], lines
        )
    if content.frequency is not None and len(content.frequency):
        yield _frequencies(content.frequency)

    dropped = {
        f"Not selected, {component}": [
            term.label for term in part.terms if term.label not in selected[component]
        ]
        for component, part in parts.items()
    }
    if any(dropped.values()):
        yield Facts(
            [(name, ", ".join(terms)) for name, terms in dropped.items() if terms]
        )
    if content.notes:
        yield Bullets("Notes", content.notes)
    yield Paragraph(content.closing)


def _facts(fit: "SmoothicResult", rows: _Rows) -> Iterator[tuple[str, str]]:
    design, family = fit._design, fit._estimates.family
    yield "Call", fit._settings.call(design.formula)
    used = str(len(design.y))
    if design.counts is not None:
        used += f", weighted to {fit.nobs:.12g} observations"
    if design.incomplete:
        used += f" ({design.incomplete} dropped for missing values)"
    yield "Rows used", used
    if isinstance(family, SGND):
        kind = "smooth generalized normal" if family.tau else "generalized normal"
        yield "Family", f"{family.name} ({kind}, tau = {family.tau:g})"
        if family.kappa is None:
            low, high = _kappa_interval(rows)
            source = (
                f"95% interval {low:.2f} to {high:.2f}" if low > 0 else "no interval"
            )
        else:
            low = high = fit.kappa
            source = "held by the guard" if fit._estimates.held else "fixed"
        tails = _tails(low, high) + ("" if family.kappa is None else ", by assumption")
        yield "Kappa", f"{fit.kappa:.2f} ({source}): {tails}"
    else:
        yield "Family", family.name
    yield "Log-likelihood", f"{fit.llf:.2f} ({fit._parameter_count} parameters)"
    yield "BIC", f"{fit.bic:.2f}"
    if fit._settings.criterion == "aic":
        yield "AIC", f"{fit.aic:.2f}"


def _kappa_interval(rows: _Rows) -> tuple[float, float]:
    nu = rows["shape", INTERCEPT]
    low, high = (math.exp(min(nu[end], 20)) for end in ("conf_low", "conf_high"))
    return KAPPA_FLOOR + low, KAPPA_FLOOR + high


def _tails(low: float, high: float) -> str:
    if math.isnan(low):
        return "tails unknown"
    if low == high and low in (1, 2):
        return "Laplace-like tails" if low == 1 else "normal-like tails"
    if low > 2:
        return "tails lighter than normal"
    if high < 1:
        return "tails heavier than Laplace"
    if high < 2:
        return "heavy, Laplace-like tails" if low <= 1 else "tails heavier than normal"
    return "tails not determined" if low <= 1 else "consistent with normal tails"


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


def _shapes(family: Family, rows: _Rows) -> Table:
    shapes = [row for (component, _), row in rows.items() if component == "shape"]
    named = dict(zip(family.shape_names, shapes, strict=True))
    title = "Shape"
    if isinstance(family, SGND):
        title += f": nu = log(kappa - {KAPPA_FLOOR})"
    lines = [[name, *_estimate_cells(row, 3)] for name, row in named.items()]
    return Table(title, [*_HEADER[:3], *_HEADER[5:7]], lines)


def _frequencies(frequency: pd.Series) -> Table:
    shares = frequency.to_dict()
    components = list(dict.fromkeys(component for component, _ in shares))
    lines = [
        [term, *(rounded(shares.get((c, term), math.nan), 2) for c in components)]
        for term in dict.fromkeys(term for _, term in shares)
    ]
    header = ["Term", *(component.capitalize() for component in components)]
    return Table("Selection frequency over the resamples", header, lines)
