"""Bringing the tree of an older file up to the present format."""

import ast
import itertools

import numpy as np

from smoothic._formula.functions import NUMPY_FUNCTIONS
from smoothic._formula.tokens import tokenize
from smoothic._storage.design import Tree, variable_trees
from smoothic._storage.old_notes import fields_from_text


def migrate(version: int, tree: Tree) -> Tree:
    if version == 1:
        _from_version_1(tree)
    if version <= 2:
        _from_version_2(tree)
    if version <= 3:
        _from_version_3(tree)
    return tree


def _from_version_3(tree: Tree) -> None:
    tree["notes"] = [[*fields, ""] for fields in tree["notes"]]  # they had no codes
    tree["checks"] = tree["estimates"]["is_within_cluster"] = None
    tree["estimates"]["criterion"] = np.nan


def _from_version_2(tree: Tree) -> None:
    tree["notes"] = [fields_from_text(text) for text in tree["notes"]]
    design = tree["design"]
    design["censoring"], tree["as_recorded"] = None, False
    for variable in variable_trees(design):
        # The check of its day missed some terms that read other rows.
        variable["is_rowwise"] = variable["is_rowwise"] and None
    spelt = (tree["settings"][name] or "None" for name in ("weights", "cluster"))
    per_row = [name for name in map(ast.literal_eval, spelt) if isinstance(name, str)]
    names = [*design["columns"], *per_row, *_removed_columns(design)]
    design["source"] = {
        "names": list(dict.fromkeys(names)),
        "index": None,
        "is_used": None,
        "dropped": {},
        "weights": design["counts"],
        "cluster": design["clusters"],
        "text": [],
        "empty": [],
        "identifiers": [],
        "has_cluster_labels": False,
        "lost_rows": design["incomplete"],
    }


def _removed_columns(design: Tree) -> list[str]:
    """Return the columns that the formula names but no term uses, as in ". - id"."""
    in_terms = {t.text for v in variable_trees(design) for t in tokenize(v["label"])}
    tokens = [t for t in tokenize(design["formula"] + ")") if t.kind != "space"]
    return [
        token.text
        for token, following in itertools.pairwise(tokens)
        if token.kind in ("name", "quoted")
        and following.source not in ("(", "=")
        and token.text not in in_terms
    ]


def _from_version_1(tree: Tree) -> None:
    design, estimates = tree["design"], tree["estimates"]
    design["parts"] = dict(zip(("location", "scale"), design["parts"], strict=True))
    tree["families"], tree["contest"] = [tree.pop("requested_family")], []
    tree["settings"] |= {"cov_type": "model", "cluster": None, "missing": "drop"}
    tree["calibration"] = None
    estimates |= {"cluster_count": 0, "inflation": ()}
    design |= {"clusters": None, "totals": None}
    arguments = tree["fitted_family"].get("arguments")
    estimates["held"] = {"kappa": arguments["kappa"]} if estimates["held"] else {}
    estimates["has_kernel_errors"] = estimates.pop("is_pooled")
    is_estimated = estimates["is_estimated"]
    estimates["covariance"] = estimates["covariance"][
        np.ix_(is_estimated, is_estimated)
    ]
    if (path := estimates["path"]) is not None:  # it had no columns for the shapes
        estimates["path"] = np.pad(
            path, [(0, 0), (0, len(is_estimated) - path.shape[1])]
        )
    for part in design["parts"].values():
        part["lost"] = []
        for term in part["terms"]:
            term["step"] = 0
    for variable in variable_trees(design):
        variable["is_boolean"] = False
        code = _Version1Calls().visit(ast.parse(variable["code"], mode="eval"))
        variable["code"] = ast.unparse(code)
        variable["states"] = [
            state.get("spline", state) for state in variable["states"]
        ]


class _Version1Calls(ast.NodeTransformer):
    """Spell out what a function meant then, so the model predicts what it did."""

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        name = ast.unparse(node.func)
        if name == "ns":  # it was a centred cr, whose knots are in the state
            x = [keyword for keyword in node.keywords if keyword.arg == "x"]
            return ast.Call(ast.Name("cr"), node.args[:1], x)
        function = {"pmin": "minimum", "pmax": "maximum", "ceiling": "ceil"}.get(name)
        if function or name in NUMPY_FUNCTIONS:
            # These were NumPy's own, which take one more argument as their output.
            inputs = getattr(np, function or name).nin
            outputs = [ast.keyword("out", extra) for extra in node.args[inputs:]]
            numpy = ast.Attribute(ast.Name("np"), function or name)
            return ast.Call(numpy, node.args[:inputs], node.keywords + outputs)
        return node
