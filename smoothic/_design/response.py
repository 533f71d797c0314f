"""The back-transform from a response such as ``log(y)`` to the units of y."""

import ast
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from smoothic._core.checks import check_flag
from smoothic._core.errors import InputError
from smoothic._core.notes import Note, note
from smoothic._core.types import Array
from smoothic._design.design import Design
from smoothic._design.limits import before_censoring
from smoothic._design.transform import Transform
from smoothic._formula.boxcox import powers_without_one, subtracts_one
from smoothic._formula.response_call import read_call
from smoothic._frames.columns import as_floats, is_factor, is_time

_LINEAR_CALLS = {"I", "_number", "center", "scale", "standardize"}
_CONSTANT_CALLS = {"mean", "median", "sd"}
_LOGS = {"log", "log2", "log10", "log1p"}
_EXPONENTS = {"sqrt": "1 / 2", "cbrt": "1 / 3", "square": "2", "reciprocal": "-1"}


class _Step(NamedTuple):
    """An operation on the response that is not linear."""

    name: str
    argument: ast.AST
    exponent: str = ""  # as code, if it is a power


def response_transform(design: Design) -> Transform | None:
    """Return the response's transform, or None if it has no known inverse.

    The response must be one column under a line or a known monotone curve. Its code
    suggests the curve, and its values on the fitted rows must then bear that out.
    """
    expression = design.response.expression
    if read_call(expression):
        inside = before_censoring(design)
        return response_transform(inside) if inside else None
    if expression.is_column:
        return Transform()
    if len(expression.columns) > 1 or not design.response.is_rowwise:
        return None
    column = design.rows.columns[expression.columns[0]]
    if expression.is_boxcox:
        return _boxcox_transform(design)
    steps = list(_steps(ast.parse(expression.code, mode="eval")))
    others = [step.name for step in steps if not step.exponent]
    is_known = len(others) <= 1 and set(others) <= {*_LOGS, "logit", "arcsinh", "asinh"}
    if not is_known or is_factor(column) or is_time(column):
        return None
    y = as_floats(column)
    if not steps:
        line = _line(y, design.y)
        return line and Transform(outer=line)

    x = _evaluated(design, ast.unparse(steps[-1].argument))
    x = x + (steps[-1].name == "log1p")
    curve = _suggested_curve(design, steps)
    if curve.domain[0] == 0 and x.max() <= 0:  # as for 1 / y with y negative
        x = -x
    inner, outer = _line(y, x), _line(curve.forward(x), design.y)
    if not (inner and outer):
        return None
    if not curve.curve:  # the powers cancel
        line = _line(y, design.y)
        return line and Transform(outer=line)
    return curve._replace(inner=inner, outer=outer)


def _boxcox_transform(design: Design) -> Transform | None:
    """Return Box and Cox's transform, whose inverse is positive even at the power 1."""
    inner, power = _line(original_response(design), boxcox_input(design)), design.power
    if inner and power:
        shift = -1 / power if subtracts_one(design.response.states[-1]) else 0.0
        return Transform("power", inner, (1 / power, shift), power)
    return inner and Transform("log", inner)


def boxcox_notes(design: Design) -> Iterator[Note]:
    """Say where ``boxcox`` leaves out its constant, as that moves the intercept."""
    for variable in (design.response, *design.variables):
        for state in (s for s in variable.states if "power" in s and "range" in s):
            powers = " or ".join(f"{p:.2g}" for p in powers_without_one(state))
            yield note(
                "as-read",
                f"At the power {powers}, {variable.expression.label!r} is y^p / p and "
                "not (y^p - 1) / p: in these units the 1 would round the data away.",
                "For the usual form, rescale the variable to lie nearer to 1.",
            )


def boxcox_log_jacobian(design: Design) -> float:
    return (design.power - 1) * float(design.frequencies @ np.log(boxcox_input(design)))


def boxcox_input(design: Design) -> Array:
    call: Any = ast.parse(design.response.expression.code, mode="eval").body
    given = [*call.args, *(named.value for named in call.keywords if named.arg == "x")]
    return _evaluated(design, ast.unparse(given[0]))


def _steps(node: ast.AST) -> Iterator[_Step]:
    """Yield the operations on the response that are not linear, outermost first."""
    match node:
        case ast.Call(function, arguments) if _varies(node):
            name = ast.unparse(function).rpartition(".")[2]
            if name in ("power", "float_power", "pow") and len(arguments) == 2:
                yield _power_step(*arguments)
            elif name not in _LINEAR_CALLS:
                is_plain = arguments and _varies(arguments[0])
                yield (
                    _Step(name, arguments[0], _EXPONENTS.get(name, ""))
                    if is_plain
                    else _Step("unknown", node)
                )
        case ast.BinOp(base, ast.Pow(), exponent):
            yield _power_step(base, exponent)
        case ast.BinOp(_, ast.Div(), divisor) if _varies(divisor):
            yield _Step("reciprocal", divisor, "-1")
    for child in filter(_varies, ast.iter_child_nodes(node)):
        yield from _steps(child)


def _power_step(base: ast.AST, exponent: ast.AST) -> _Step:
    if _varies(exponent):
        return _Step("unknown", exponent)
    return _Step("power", base, ast.unparse(exponent))


def _varies(node: ast.AST) -> bool:
    """Whether it changes from row to row, as the column does and its mean does not."""
    match node:
        case ast.Name(name):
            return name == "_c0"
        case ast.Call(ast.Name(name)) if name in _CONSTANT_CALLS:
            return False
    return any(map(_varies, ast.iter_child_nodes(node)))


def _suggested_curve(design: Design, steps: list[_Step]) -> Transform:
    """Return the one curve that the steps amount to.

    Powers of powers multiply, and the log of a power is a multiple of the log.
    """
    names = {step.name for step in steps}
    if not all(step.exponent for step in steps):
        if "logit" in names:
            return Transform("logit")
        return Transform("log" if names & _LOGS else "arcsinh")
    exponents = [
        float(_evaluated(design, f"0 * _c0 + ({step.exponent})")[0]) for step in steps
    ]
    power = math.prod(exponents)
    if power == 1:
        return Transform()
    keeps_sign = all(
        step.name == "cbrt" or (exponent > 0 and exponent % 2 == 1)
        for step, exponent in zip(steps, exponents, strict=True)
    )
    return Transform("signed power" if keeps_sign else "power", power=power)


def _evaluated(design: Design, code: str) -> Array:
    """Evaluate a piece of the response's code on the fitted rows."""
    return design.response_piece(replace(design.response.expression, code=code))


def required_transform(design: Design) -> Transform:
    if (transform := response_transform(design)) is None:
        raise InputError(
            f"Cannot undo the response {design.response.expression.label!r}. "
            "back_transform=True needs one column under log, log2, log10, log1p, "
            "np.arcsinh, a linear rescaling, or a power or root that keeps or reverses "
            "the order of its values. For log(p / (1 - p)), write logit(p). For "
            "another increasing transform, undo it yourself on predict_quantiles()."
        )
    return transform


def transform_to_undo(design: Design, back_transform: bool) -> Transform:
    """Return the response's transform, or the identity without ``back_transform``."""
    is_wanted = check_flag("back_transform", back_transform)
    return required_transform(design) if is_wanted else Transform()


def original_response(design: Design, transform: Transform | None = None) -> Array:
    """The column that an invertible response was made from.

    Where a row is censored it is its limit, or the middle of its two, in those units.
    Some of a fit's rows may not show the ``transform``, so it can be given.
    """
    if read_call(design.response.expression):
        return (transform or required_transform(design)).inverse(design.y)
    return as_floats(design.rows.columns[design.response.expression.columns[0]])


def response_name(design: Design) -> str:
    """What an invertible response is called in its own units."""
    call = read_call(expression := design.response.expression)
    columns = [
        c for value in (call.values if call else [expression]) for c in value.columns
    ]
    return f"the value between {' and '.join(columns)}" if columns[1:] else columns[0]


def _line(x: Array, y: Array) -> tuple[float, float] | None:
    """The slope and intercept, if y is exactly linear in x."""
    low, high = x.argmin(), x.argmax()
    if x[low] == x[high] or not np.isfinite(x).all():
        return None
    slope = (y[high] - y[low]) / (x[high] - x[low])
    at = np.abs(x).argmin()  # where the intercept suffers least from rounding
    intercept = y[at] - slope * x[at]
    is_line = slope and np.abs(slope * x + intercept - y).max() < 1e-9 * np.abs(y).max()
    return (float(slope), float(intercept)) if is_line else None
