"""The tables of a fit's coefficients."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from smoothic._core.numbers import number, p_value, rounded, row_decimals
from smoothic._core.types import INTERCEPT
from smoothic._families.law import Shape
from smoothic._model.record import Record
from smoothic._report.layout import INDENT, sections
from smoothic._report.pieces import PAGE_ROWS, Heading, Paragraph, Piece, Table

_SHOWN_WHEN_FOLDED = 5


@dataclass(frozen=True, eq=False)
class CoefficientTables:
    record: Record
    table: pd.DataFrame  # estimates, errors, tests and intervals
    joint_p_values: dict[tuple[str, str], float]  # for each component and term
    deltas: pd.DataFrame
    digits: int | None
    is_selective: bool = False

    def __iter__(self) -> Iterator[Piece]:
        record, family = self.record, self.record.family
        statistic = "t" if math.isfinite(record.wald_df) or self.is_selective else "z"
        header = [
            "Term",
            "Estimate",
            "Std. error",
            statistic,
            "p",
            "2.5%",
            "97.5%",
            "Delta BIC",
        ]
        header[4:4] = self._df("df")
        titles = {"location": "Location", "scale": f"Scale: log {family.scale_name}^2"}
        titles |= {shape.part: _title(shape) for shape in family.shapes}
        constant: dict[str, list[list[str]]] = {}
        for name, title in titles.items():
            title += "".join(
                f", with {o.expression.label}" for o in record.design.part(name).offsets
            )
            if name in ("location", "scale") or record.varies(name):
                lines = list(self._lines(name))
                yield (
                    Table(title, header, lines)
                    if lines
                    else Paragraph(f"{title}: no terms")
                )
            else:
                (symbol,) = (s.symbol for s in family.shapes if s.part == name)
                cells = self._cells(record.index[record.spans[name].start])
                constant.setdefault(title, []).append([symbol, *cells[:2], *cells[-2:]])
        for title, lines in constant.items():
            yield Table(title, [*header[:3], *header[-3:-1]], lines)

        first = record.design.first_spelling
        places = Counter(
            first[term] for terms in record.selected.values() for term in terms
        )
        if shared := [term for term, count in places.items() if count > 1]:
            lines = [[term, rounded(self.deltas["both"][term], 1)] for term in shared]
            where = (
                "both location and scale" if len(record.selected) == 2 else "every part"
            )
            yield Table(f"Dropping a term from {where}", ["Term", "Delta BIC"], lines)

    @property
    def is_folded(self) -> bool:
        """Whether some term has too many coefficients to show."""
        return any(
            len(labels) > PAGE_ROWS
            for name, selected in self.record.labels.items()
            for _, _, labels in sections(self.record.design.part(name), selected)
        )

    @cached_property
    def _rows(self) -> dict[Any, dict[Any, float]]:
        return self.table[self.record.is_estimated].to_dict("index")

    def _lines(self, name: str) -> Iterator[list[str]]:
        design = self.record.design
        part = design.part(name)
        selected = set(self.record.labels.get(name, ()))
        if part.intercept:
            yield [INTERCEPT, *self._cells((name, INTERCEPT)), ""]
        for term, heading, labels in sections(part, selected):
            delta = rounded(self.deltas.at[design.first_spelling[term], name], 1)
            if heading:
                p = p_value(self.joint_p_values[name, term])
                yield Heading([heading, "", "", "", *self._df(""), p, "", "", delta])
            shown = list(labels)[
                : _SHOWN_WHEN_FOLDED if len(labels) > PAGE_ROWS else None
            ]
            for key in shown:
                yield [labels[key], *self._cells((name, key)), "" if heading else delta]
            if hidden := len(labels) - len(shown):
                yield Heading([f"{INDENT}and {hidden} more", *[""] * 7, *self._df("")])

    def _df(self, text: str) -> list[str]:
        """Return a cell for the column of degrees of freedom, if the table has one."""
        return [text.removesuffix("nan")] if "df" in self.table else []

    def _cells(self, key: tuple[str, str]) -> list[str]:
        row = self._rows[key]
        decimals = row_decimals(row["estimate"], row["std_error"], self.digits)
        estimate, error, low, high = (
            number(row[column], decimals, self.digits)
            for column in ("estimate", "std_error", "conf_low", "conf_high")
        )
        return [
            estimate,
            error,
            rounded(row["statistic"], 2),
            *self._df(f"{row.get('df', math.nan):.0f}"),
            p_value(row["p_value"]),
            low,
            high,
        ]


def _title(shape: Shape) -> str:
    component = shape.part.partition(" ")[0].capitalize()
    if shape.symbol == shape.part:
        return f"{component}: {shape.link}"
    return f"{component}: {shape.symbol} = {shape.link}" if shape.link else component
