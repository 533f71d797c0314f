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
    """The same fit, the columns that stand for ``names``, and their fixed values."""
    design, found = record.design, dict[str, Expression]()
    parts = {name: _rewritten_part(part, found) for name, part in design.parts.items()}
    if not found:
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


def _rewritten_part(part: Part, found: dict[str, Expression]) -> Part:
    def each(variables: tuple[Variable, ...]) -> tuple[Variable, ...]:
        return tuple(_rewritten(variable, found) for variable in variables)

    def term(old: Term) -> Term:
        return replace(old, variables=each(old.variables))

    terms, lost = tuple(map(term, part.terms)), tuple(map(term, part.lost))
    return replace(part, terms=terms, offsets=each(part.offsets), lost=lost)


def _rewritten(variable: Variable, found: dict[str, Expression]) -> Variable:
    """The variable on new columns, whose own expressions are added to ``found``."""
    old = variable.expression
    if not variable.is_rowwise or not re.search(r"\.(dt|str)\.", old.code):
        return variable
    columns = list(old.columns)

    class Extract(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            if not _is_accessor(node):
                return self.generic_visit(node)
            code = ast.unparse(node)
            label = _PLACEHOLDER.sub(lambda match: columns[int(match[1])], code)
            label = label.replace("_number(", "(")
            found[label] = _compact(replace(old, label=label, code=code))
            columns.append(label)
            return ast.Name(f"_c{len(columns) - 1}")

    code = ast.unparse(Extract().visit(ast.parse(old.code, mode="eval")))
    new = replace(old, columns=tuple(columns), code=f"I({code})")
    if old.is_curve or old.is_offset:  # their code must keep its first word
        new = replace(new, code=code)
    return replace(variable, expression=_compact(new))


def _is_accessor(node: ast.AST) -> bool:
    match node.func if isinstance(node, ast.Call) else node:
        case ast.Attribute(ast.Attribute(attr="dt" | "str")):
            return True
    return False


def _compact(expression: Expression) -> Expression:
    """Without the columns that its code no longer reads."""
    names: dict[str, int] = {}

    def renumbered(match: re.Match[str]) -> str:
        name = expression.columns[int(match[1])]
        return f"_c{names.setdefault(name, len(names))}"

    code = _PLACEHOLDER.sub(renumbered, expression.code)
    return replace(expression, columns=tuple(names), code=code)
