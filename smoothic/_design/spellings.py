"""Pieces of the response as a formula would write them, for cures and captions."""

from fractions import Fraction

from smoothic._design.design import Design
from smoothic._design.response import boxcox_input
from smoothic._formula.tokens import written_arguments
from smoothic._frames.columns import level_name

_ARGUMENTS = {"_censored": ("y", "left", "right"), "_surv": ("time", "time2", "event")}


def call_arguments(design: Design) -> dict[str, str]:
    """Return the text of each argument of censored() or Surv(), by name."""
    expression = design.response.expression
    names = _ARGUMENTS[expression.code.partition("(")[0]]
    return written_arguments(expression.label, (*names, "type"))


def spelt_response(design: Design) -> str:
    """Return the response's text with any chosen power fixed, as censored() needs."""
    expression = design.response.expression
    if not design.chooses_power:
        return expression.spelling
    inside = written_arguments(expression.label, ("x", "power"))["x"]
    return f"boxcox({inside}, {_spelt_power(design)})"


def spelt_value(design: Design, row: int) -> str:
    """Return a row's response as text, with every digit that a limit needs."""
    expression = design.response.expression
    if expression.is_boxcox:
        value = level_name(boxcox_input(design)[row])
        return f"boxcox({value}, {_spelt_power(design)})"
    name, _, inside = expression.label.partition("(")
    if name in ("log", "log2", "log10", "log1p", "logit", "sqrt") and (
        expression.code == f"{name}(_c0)" and inside
    ):
        column = float(design.rows.columns[expression.columns[0]][row])
        return f"{name}({level_name(column)})"
    return level_name(float(design.y[row]))


def _spelt_power(design: Design) -> str:
    fraction = Fraction(design.power).limit_denominator(10)
    return str(fraction if float(fraction) == design.power else design.power)
