"""What a formula takes from a date or a text, such as ``t.dt.month``, as a column.

An effect is then that of the month or of the length, and not one for each date or text.
"""

import ast
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from smoothic._core.notes import hushed
from smoothic._design.design import Design
from smoothic._design.parts import Part, Term
from smoothic._formula.expressions import Expression
from smoothic._frames.columns import Column, conform, read_column
from smoothic._frames.rows import Rows
from smoothic._model.record import Record
from smoothic._variables.evaluation import run
from smoothic._variables.variables import Variable

_PLACEHOLDER = re.compile(r"\b_c(\d+)\b")


def with_accessors_as_columns(
    record: Record, names: Iterable[str], fixed: dict[str, Any]
) -> tuple[Record, list[str], dict[str, Any]]:
    """Return the same fit, the columns that stand for ``names``, and their values."""
    design, rewriter = record.design, _Rewriter()
    parts = {name: rewriter.part(part) for name, part in design.parts.items()}
    if not (found := rewriter.found):
        return record, list(names), fixed
    columns = {name: _evaluated(e, design, design.rows) for name, e in found.items()}
    for name, expression in found.items():
        if fixed.keys() >= set(expression.columns):
            row = {
                n: conform(n, pd.Series([fixed[n]]), design.rows.columns[n])
                for n in expression.columns
            }
            value = _evaluated(expression, design, Rows(row, pd.RangeIndex(1)))
            fixed = fixed | {name: value[0]}
    rows = Rows({**design.rows.columns, **columns}, design.rows.index)
    design = replace(design, parts=parts, rows=rows)
    read = {name for v in design.variables for name in v.expression.columns}
    renamed = (
        new
        for old in names
        for new in (old, *(n for n, e in found.items() if old in e.columns))
        if new in read
    )
    return replace(record, design=design), list(dict.fromkeys(renamed)), fixed


def _evaluated(expression: Expression, design: Design, rows: Rows) -> Column:
    with hushed():
        values = run(expression, rows, design.scope, [])
    return read_column(expression.label, pd.Series(values))


class _Rewriter(ast.NodeTransformer):
    """It rewrites parts to read new columns, and keeps the expressions of those."""

    def __init__(self) -> None:
        self.found: dict[str, Expression] = {}

    def part(self, part: Part) -> Part:
        terms, lost = (tuple(map(self._term, some)) for some in (part.terms, part.lost))
        offsets = tuple(map(self._variable, part.offsets))
        return replace(part, terms=terms, offsets=offsets, lost=lost)

    def _term(self, term: Term) -> Term:
        return replace(term, variables=tuple(map(self._variable, term.variables)))

    def _variable(self, variable: Variable) -> Variable:
        old = variable.expression
        if not variable.is_rowwise or not re.search(r"\.(dt|str)\.", old.code):
            return variable
        self._old, self._columns = old, list(old.columns)
        code = ast.unparse(self.visit(ast.parse(old.code, mode="eval")))
        if not (old.is_curve or old.is_offset):  # their code must keep its first word
            code = f"I({code})"
        new = replace(old, columns=tuple(self._columns), code=code)
        return replace(variable, expression=_compact(new))

    def visit(self, node: ast.AST) -> ast.AST:
        """Replace each accessor by the name of a new column."""
        if not _is_accessor(node):
            return self.generic_visit(node)
        code, columns = ast.unparse(node), self._columns
        label = _PLACEHOLDER.sub(lambda match: columns[int(match[1])], code)
        label = label.replace("_number(", "(")
        self.found[label] = _compact(replace(self._old, label=label, code=code))
        columns.append(label)
        return ast.Name(f"_c{len(columns) - 1}")


def _is_accessor(node: ast.AST) -> bool:
    match node.func if isinstance(node, ast.Call) else node:
        case ast.Attribute(ast.Attribute(attr="dt" | "str")):
            return True
    return False


def _compact(expression: Expression) -> Expression:
    """Return the expression without the columns that its code no longer reads."""
    names: dict[str, int] = {}

    def renumbered(match: re.Match[str]) -> str:
        name = expression.columns[int(match[1])]
        return f"_c{names.setdefault(name, len(names))}"

    code = _PLACEHOLDER.sub(renumbered, expression.code)
    return replace(expression, columns=tuple(names), code=code)
