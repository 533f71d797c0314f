"""The way back from a transformed response, such as ``log(y)``, to its own units."""

import ast
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._design.columns import as_floats, is_factor, is_time
from smoothic._design.design import Design

_LINEAR_CALLS = {
    "I",
    "_number",
    "center",
    "mean",
    "median",
    "scale",
    "sd",
    "standardize",
}
_CURVED_CALLS = {
    "log": "log",
    "log2": "log",
    "log10": "log",
    "log1p": "log",
    "sqrt": "sqrt",
}


class Transform(NamedTuple):
    """The fitted response is ``outer(curve(inner(y)))``; both of those are lines."""

    curve: str = ""  # "log", "sqrt" or none
    inner: tuple[float, float] = (1.0, 0.0)  # slope and intercept
    outer: tuple[float, float] = (1.0, 0.0)

    @property
    def is_increasing(self) -> bool:
        return self.inner[0] * self.outer[0] > 0

    def forward(self, y: Any) -> Any:
        """A value outside the domain goes to the nearer infinity."""
        x = self.inner[0] * y + self.inner[1]
        with np.errstate(divide="ignore", invalid="ignore"):
            curved = (
                np.where(x < 0, -np.inf, getattr(np, self.curve)(x))
                if self.curve
                else x
            )
        return self.outer[0] * curved + self.outer[1]

    def log_slope(self, y: Any) -> Any:
        """The log of the Jacobian."""
        x, constant = (
            self.inner[0] * y + self.inner[1],
            math.log(abs(self.inner[0] * self.outer[0])),
        )
        if not self.curve:
            return np.full(np.shape(y), constant)
        with np.errstate(divide="ignore", invalid="ignore"):
            return constant - np.log(x if self.curve == "log" else 2 * np.sqrt(x))

    def inverse(self, z: Any) -> Any:
        """A square root that the model puts below zero counts as zero."""
        x = (z - self.outer[1]) / self.outer[0]
        with np.errstate(over="ignore"):
            x = (
                np.exp(x)
                if self.curve == "log"
                else np.maximum(x, 0) ** 2
                if self.curve
                else x
            )
        return (x - self.inner[1]) / self.inner[0]


def response_transform(design: Design) -> Transform | None:
    """None unless the response is one column under a log, a square root or a line."""
    expression, variable = design.response.expression, design.response
    if expression.is_column:
        return Transform()
    if len(expression.columns) > 1 or not variable.is_rowwise:
        return None
    curved = []
    for node in ast.walk(ast.parse(expression.code, mode="eval")):
        if isinstance(node, ast.Call) and "_c0" in ast.unparse(node):
            name = ast.unparse(node.func).rpartition(".")[2]
            if name in _CURVED_CALLS and node.args:
                curved.append((name, node.args[0]))
            elif name not in _LINEAR_CALLS:
                return None
    column = design.rows.columns[expression.columns[0]]
    if len(curved) > 1 or is_factor(column) or is_time(column):
        return None
    y = as_floats(column)
    if not curved:
        line = _line(y, design.y)
        return line and Transform(outer=line)
    name, argument = curved[0]
    inside = replace(
        variable, expression=replace(expression, code=ast.unparse(argument))
    )
    x = inside.evaluate(design.rows, design.scope)[0] + (name == "log1p")
    curve = _CURVED_CALLS[name]
    inner, outer = _line(y, x), _line(getattr(np, curve)(x), design.y)
    return Transform(curve, inner, outer) if inner and outer else None


def required_transform(design: Design) -> Transform:
    if (transform := response_transform(design)) is None:
        raise InputError(
            f"Cannot undo the response {design.response.expression.label!r}. "
            "back_transform=True needs one column under log, log2, log10, log1p, sqrt "
            "or a linear rescaling. For another increasing transform, undo it yourself "
            "on predict_quantiles()."
        )
    return transform


def original_response(design: Design) -> Array:
    """The column that an invertible response was made from."""
    return as_floats(design.rows.columns[design.response.expression.columns[0]])


def _line(x: Array, y: Array) -> tuple[float, float] | None:
    """The slope and intercept, if y is exactly linear in x."""
    low, high = x.argmin(), x.argmax()
    slope = (y[high] - y[low]) / (x[high] - x[low])
    at = np.abs(x).argmin()  # where the intercept suffers least from rounding
    intercept = y[at] - slope * x[at]
    is_line = slope and np.abs(slope * x + intercept - y).max() < 1e-9 * np.abs(y).max()
    return (float(slope), float(intercept)) if is_line else None
