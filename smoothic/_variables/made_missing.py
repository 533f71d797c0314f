"""Rows that the formula itself makes missing, as ``ifelse(x > 0, x, NA)`` does.

As in R they are dropped, and that must happen before any centre or knot is fixed.
"""

import ast
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from smoothic._formula.expressions import Expression
from smoothic._frames.columns import Column, is_missing
from smoothic._frames.rows import Rows
from smoothic._variables.evaluation import States, run

_NA = re.compile(r"(?<![\w.'])NA(?![\w'])")


def pieces_with_na(expressions: Iterable[Expression]) -> list[Expression]:
    """Return the outermost calls of ``ifelse`` that can give NA.

    Those in the bounds of an interval are left out, because there NA is an open end.
    """
    return [
        expression.piece(code)
        for expression in expressions
        if _NA.search(expression.code) and not expression.is_interval
        for code in _choices(ast.parse(expression.code))
    ]


def _choices(node: ast.AST) -> Iterator[str]:
    match node:
        case ast.Call(ast.Name("ifelse")) if _NA.search(code := ast.unparse(node)):
            yield code
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _choices(child)


def na_columns(
    pieces: list[Expression], scope: Mapping[str, Any], columns: Mapping[str, Column]
) -> dict[str, Column]:
    """Return a column for each term with such a piece, which is NaN where it is NA."""
    found: dict[str, Column] = {}
    for piece in (p for p in pieces if p.columns and columns.keys() >= {*p.columns}):
        is_known = ~np.any([is_missing(columns[n]) for n in piece.columns], axis=0)
        rows = Rows(columns, pd.RangeIndex(len(is_known))).only(piece.columns)
        states: States = []
        is_na = pd.isna(run(piece, rows.take(is_known), scope, states))
        # A test such as x > mean(x) would change once the rows were dropped.
        if not states:
            column = found.setdefault(piece.label, np.zeros(len(is_known)))
            column[is_known] += np.where(is_na, np.nan, 0.0)
    return found
