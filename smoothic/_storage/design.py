"""A design as a tree of plain values, and back. The keys are the file format."""

import importlib
from collections.abc import Mapping
from types import ModuleType
from typing import Any

from smoothic._core.censoring import Censoring
from smoothic._core.errors import SmoothicError
from smoothic._core.notes import hushed
from smoothic._design.design import Design, Totals
from smoothic._design.parts import OwnBend, Part, Term, closed
from smoothic._design.random_part import RandomPart
from smoothic._formula.expressions import Expression
from smoothic._frames.rows import Rows
from smoothic._frames.source import Source
from smoothic._storage.values import UnsavableError, encode
from smoothic._variables.scope import Scope, plain_name
from smoothic._variables.variables import Variable, is_rowwise

Tree = dict[str, Any]


def design_tree(design: Design) -> Tree:
    censoring = design.censoring
    return {
        "formula": design.formula,
        "response": _variable_tree(design.response),
        "parts": {name: _part_tree(part) for name, part in design.parts.items()},
        "scope": {name: _borrowed_tree(value) for name, value in design.scope.items()},
        "columns": dict(design.rows.columns),
        "index": design.rows.index,
        "y": design.y,
        "censoring": censoring and (censoring.side, censoring.half_width),
        "random": design.random and _random_tree(design.random),
        "counts": design.counts,
        "weight_type": design.weight_type,
        "clusters": design.clusters,
        "totals": design.totals and tuple(design.totals),
        "incomplete": design.incomplete,
        "dropped_rows": design.source.dropped_rows if design.source else 0,
        "source": design.source and dict(vars(design.source)),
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
        elif plain_name(name) in caller:
            scope[name] = caller[plain_name(name)]
    rows = Rows(tree["columns"], tree["index"])
    _settle_rowwise(tree, rows, scope)
    return Design(
        tree["formula"],
        _variable(tree["response"]),
        {name: _part(part) for name, part in tree["parts"].items()},
        scope,
        rows,
        tree["y"],
        tree["counts"],
        tree["clusters"],
        tree["incomplete"],
        tree["totals"] and Totals(*tree["totals"]),
        tree["source"] and Source(**tree["source"]),
        tree["censoring"] and Censoring(*tree["censoring"]),
        tree.get("weight_type", "frequency"),
        random=_random(tree["random"]) if tree.get("random") else None,
    )


def variable_trees(tree: Tree) -> list[Tree]:
    """Yield every variable in a design's tree, once for each place where it stands."""
    found = [tree["response"]]
    for part in tree["parts"].values():
        terms = (*part["terms"], *part["lost"])
        found += [*(v for term in terms for v in term["variables"]), *part["offsets"]]
    return found


def _settle_rowwise(tree: Tree, rows: Rows, scope: Scope) -> None:
    """Find whether a term reads other rows, where a migration left that unknown."""
    verdicts: dict[Expression, bool] = {}
    for unsettled in (v for v in variable_trees(tree) if v["is_rowwise"] is None):
        variable = _variable(unsettled)
        if variable.expression not in verdicts:
            try:
                with hushed():
                    result = variable.evaluate(rows, scope)
                verdict = is_rowwise(variable, result, rows, scope)
            except SmoothicError:  # it lacks the user's function, so cannot predict
                verdict = True
            verdicts[variable.expression] = verdict
        unsettled["is_rowwise"] = verdicts[variable.expression]


def _borrowed_tree(value: Any) -> tuple[str, Any]:
    """Store a constant, or name a library. The user's own code cannot be saved."""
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


def _random_tree(random: RandomPart) -> Tree:
    return vars(random) | {"slope": random.slope and _variable_tree(random.slope)}


def _random(tree: Tree) -> RandomPart:
    slope = tree["slope"] and _variable(tree["slope"])
    return RandomPart(tree["group"], tree["in_location"], slope, tree["in_scale"])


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
        "step": term.curve_df,
        "own_bend": term.own_bend and tuple(term.own_bend),
        "ranges": term.ranges,
    }


def _term(tree: Tree) -> Term:
    variables = tuple(map(_variable, tree["variables"]))
    return Term(
        variables,
        tree["full"],
        tree["picks"],
        frozenset(tree["requires"]),
        tree["step"],
        # The groups' curves of format 2 had neither, and predict without them.
        OwnBend(*tree["own_bend"]) if tree.get("own_bend") else None,
        tree.get("ranges"),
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
