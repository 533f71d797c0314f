"""R's operators inside a call, as Python code with R's precedence and meaning."""

import ast
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

# Python's "and", "or" and "not" bind as R's "&", "|" and "!" do. No operator of
# Python's binds as "%%" does, so it is parsed as a product and then regrouped.
SYMBOLS = {
    "^": "**",
    "&": " and ",
    "|": " or ",
    "!": " not ",
    "%%": "@ _remainder @",
    "%/%": "@ _quotient @",
    "%in%": "@ _is_in @",
}


def as_number(value: Any) -> Any:
    """True and False as 1 and 0. NumPy would add them as a logical "or"."""
    is_boolean = getattr(getattr(value, "dtype", None), "kind", "") == "b"
    return value.astype(float) if is_boolean else value


def _as_truth(value: Any) -> Any:
    return np.not_equal(as_number(value), 0)


HELPERS: dict[str, Callable[..., Any]] = {
    "_number": as_number,
    "_and": lambda a, b: _as_truth(a) & _as_truth(b),
    "_or": lambda a, b: _as_truth(a) | _as_truth(b),
    "_not": lambda a: ~_as_truth(a),
    "_remainder": lambda a, b: as_number(a) % as_number(b),
    "_quotient": lambda a, b: as_number(a) // as_number(b),
    "_is_in": lambda a, b: pd.Series(a).isin(b if np.ndim(b) else [b]),
}


def with_r_meaning(tree: ast.AST) -> ast.AST:
    """Rewrite a tree that was parsed from text with ``SYMBOLS`` put in."""
    return _Vectorize().visit(_Regroup().visit(tree))


def _call(helper: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(helper), list(arguments), [])


class _Regroup(ast.NodeTransformer):
    """``2 * x %% 3`` is ``2 * (x %% 3)``."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        match node.left:
            case ast.BinOp(left, ast.MatMult(), ast.Name(helper)) if helper in HELPERS:
                # A bracket before the left operand would make it start later.
                is_bare = left.col_offset == node.left.col_offset
                left, right = self.visit(left), self.visit(node.right)
                match left:
                    case ast.BinOp(first, ast.Mult() | ast.Div(), last) if is_bare:
                        return ast.BinOp(first, left.op, _call(helper, last, right))
                return _call(helper, left, right)
        return self.generic_visit(node)


class _Vectorize(ast.NodeTransformer):
    """Logic row by row, and arithmetic on booleans as on numbers."""

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        helper = "_and" if isinstance(node.op, ast.And) else "_or"
        return reduce(lambda a, b: _call(helper, a, b), map(self.visit, node.values))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        operand = self.visit(node.operand)
        if isinstance(node.op, ast.Not | ast.Invert):
            return _call("_not", operand)
        return ast.UnaryOp(node.op, _numeric(operand))

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        left, right = (_numeric(self.visit(side)) for side in (node.left, node.right))
        return ast.BinOp(left, node.op, right)


def _numeric(node: ast.expr) -> ast.expr:
    is_number = isinstance(node, ast.Constant | ast.Name | ast.BinOp | ast.UnaryOp)
    return node if is_number else _call("_number", node)
