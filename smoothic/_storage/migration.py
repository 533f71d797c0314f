"""Bringing the tree of an older file up to the present format."""

import ast

import numpy as np

from smoothic._formula.functions import NUMPY_FUNCTIONS
from smoothic._storage.design import Tree


def migrate(version: int, tree: Tree) -> Tree:
    if version == 1:
        _from_version_1(tree)
    return tree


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
    variables = [design["response"]]
    for part in design["parts"].values():
        part["lost"] = []
        for term in part["terms"]:
            term["step"] = 0
        variables += [v for term in part["terms"] for v in term["variables"]]
        variables += part["offsets"]
    for variable in variables:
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
