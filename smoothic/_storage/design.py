"""A design as a tree of plain values, and back. The keys are the file format."""

import importlib
from collections.abc import Mapping
from types import ModuleType
from typing import Any

from smoothic._design.design import Design, Totals
from smoothic._design.parts import Part, Term, closed
from smoothic._design.rows import Rows
from smoothic._design.scope import Scope
from smoothic._design.variables import Variable
from smoothic._formula.expressions import Expression
from smoothic._storage.values import UnsavableError, encode

Tree = dict[str, Any]


def design_tree(design: Design) -> Tree:
    return {
        "formula": design.formula,
        "response": _variable_tree(design.response),
        "parts": {name: _part_tree(part) for name, part in design.parts.items()},
        "scope": {name: _borrowed_tree(value) for name, value in design.scope.items()},
        "columns": dict(design.rows.columns),
        "index": design.rows.index,
        "y": design.y,
        "counts": design.counts,
        "clusters": design.clusters,
        "totals": design.totals and tuple(design.totals),
        "incomplete": design.incomplete,
    }


def restore_design(tree: Tree, caller: Mapping[str, Any]) -> Design:
    scope = Scope()
    for name, (kind, content) in tree["scope"].items():
        if kind == "value":
            scope[name] = content
        elif kind == "import":
            module = importlib.import_module(content[0])
            scope[name] = getattr(module, content[1]) if content[1] else module
        elif name in caller:
            scope[name] = caller[name]
    return Design(
        tree["formula"],
        _variable(tree["response"]),
        {name: _part(part) for name, part in tree["parts"].items()},
        scope,
        Rows(tree["columns"], tree["index"]),
        tree["y"],
        tree["counts"],
        tree["clusters"],
        tree["incomplete"],
        tree["totals"] and Totals(*tree["totals"]),
    )


def _borrowed_tree(value: Any) -> tuple[str, Any]:
    """Constants are stored and libraries named; the user's own code cannot be."""
    if isinstance(value, ModuleType):
        return "import", (value.__name__, None)
    name = getattr(value, "__name__", "")
    for library in ("math", "numpy", "scipy.special"):
        if name and getattr(importlib.import_module(library), name, None) is value:
            return "import", (library, name)
    try:
        encode(value, [])
    except UnsavableError:
        return "caller", None
    return "value", value


def _part_tree(part: Part) -> Tree:
    return {
        "intercept": part.intercept,
        "terms": [_term_tree(term) for term in part.terms],
        "offsets": [_variable_tree(variable) for variable in part.offsets],
        "lost": [_term_tree(term) for term in part.lost],
    }


def _part(tree: Tree) -> Part:
    return Part(
        tree["intercept"],
        closed(map(_term, tree["terms"])),
        tuple(map(_variable, tree["offsets"])),
        tuple(map(_term, tree["lost"])),
    )


def _term_tree(term: Term) -> Tree:
    return {
        "variables": [_variable_tree(variable) for variable in term.variables],
        "full": term.full,
        "picks": term.picks,
        "requires": sorted(term.requires),
        "step": term.step,
    }


def _term(tree: Tree) -> Term:
    variables = tuple(map(_variable, tree["variables"]))
    return Term(
        variables,
        tree["full"],
        tree["picks"],
        frozenset(tree["requires"]),
        tree["step"],
    )


def _variable_tree(variable: Variable) -> Tree:
    expression = variable.expression
    return {
        "label": expression.label,
        "columns": expression.columns,
        "code": expression.code,
        "borrowed": expression.borrowed,
        "states": variable.states,
        "suffixes": variable.suffixes,
        "levels": variable.levels,
        "contrasts": variable.contrasts,
        "is_rowwise": variable.is_rowwise,
        "is_boolean": variable.is_boolean,
    }


def _variable(tree: Tree) -> Variable:
    return Variable(
        Expression(tree["label"], tree["columns"], tree["code"], tree["borrowed"]),
        tree["states"],
        tree["suffixes"],
        tree["levels"],
        tree["contrasts"],
        tree["is_rowwise"],
        tree["is_boolean"],
    )
