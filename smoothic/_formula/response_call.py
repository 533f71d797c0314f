"""The arguments of a response that is a call of ``censored()`` or ``Surv()``."""

import ast
import inspect
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from smoothic._core.errors import InputError
from smoothic._formula.expressions import Expression
from smoothic._formula.functions import FUNCTIONS

_CALL = re.compile(r"(?<![\w.])(_censored|_surv)\(")
_SURV_FORMS = (
    "Write Surv(time, event), Surv(time, event, type='left') or "
    "Surv(lower, upper, type='interval2')."
)


class ResponseCall(NamedTuple):
    """The arguments of censored() or Surv(), each as an expression of its own."""

    values: tuple[Expression, ...]  # the response, or the two bounds of an interval
    event: Expression | None = None
    # Only censored() has these. They hold for every row, censored or not.
    limits: tuple[Expression, Expression] | None = None

    @property
    def is_interval(self) -> bool:
        return len(self.values) == 2

    @property
    def outcomes(self) -> list[Expression]:
        return [*self.values, *filter(None, [self.event])]

    @property
    def quantities(self) -> list[Expression]:
        """The arguments that are in the units of the response."""
        limits = (e for e in self.limits or () if e.code not in ("None", "Inf", "-Inf"))
        return [*self.values, *limits]


def read_call(response: Expression) -> ResponseCall | None:
    """Return the arguments of censored() or Surv(), or None for any other response."""
    return _read(response, response.label) if _CALL.search(response.code) else None


def refuse_calls(predictors: Iterable[Expression]) -> None:
    for expression in predictors:
        if _CALL.search(expression.code):
            raise InputError(
                f"{expression.label!r} can only be the response, on the left of '~'. "
                "For a censored predictor, use its value and a flag of censoring."
            )


@lru_cache(maxsize=64)
def _read(response: Expression, label: str) -> ResponseCall:
    call = ast.parse(response.code, mode="eval").body
    name = ast.unparse(call.func) if isinstance(call, ast.Call) else ""
    is_whole = name in ("_censored", "_surv") and len(_CALL.findall(response.code)) == 1
    if not isinstance(call, ast.Call) or not is_whole:
        raise InputError(
            f"In {label!r}, censored() or Surv() must be the whole response. Transform "
            "its arguments, as in censored(log(y), left=log(0.5)) or Surv(log(time), "
            "event)."
        )
    named = {str(keyword.arg): keyword.value for keyword in call.keywords}
    try:
        state = {"_state": None} if name == "_surv" else {}
        given = inspect.signature(FUNCTIONS[name]).bind(*call.args, **named, **state)
    except TypeError as error:
        forms = "Write censored(y, left=0, right=100), with either limit or both."
        raise InputError(
            f"Cannot read {label!r} ({error}). {_SURV_FORMS if state else forms}"
        ) from None
    codes = {k: ast.unparse(node) for k, node in given.arguments.items() if node}
    if name == "_surv":
        return _surv_call(response, codes)
    left, right = (codes.get(side, "None") for side in ("left", "right"))
    if left == right == "None":
        raise InputError(f"{label!r} has no limit. Give it left=, right= or both.")
    limits = response.piece(left), response.piece(right)
    return ResponseCall((response.piece(codes["y"]),), limits=limits)


def _surv_call(response: Expression, codes: dict[str, str]) -> ResponseCall:
    time, *others = (
        response.piece(codes[name])
        for name in ("time", "time2", "event")
        if name in codes
    )
    kind = codes.get("type", "counting" if len(others) == 2 else "right").strip("'")
    if kind == "counting":
        raise InputError(
            f"{response.label!r} is R's form for delayed entry, which truncates the "
            "times, and smoothic does not model truncation. If every row is followed "
            "from time 0, write Surv(time, event). For a time that lies between two "
            "visits, write Surv(lower, upper, type='interval2')."
        )
    if kind == "interval2" and len(others) == 1:
        return ResponseCall((time, *others))
    if kind not in ("right", "left") or len(others) > 1:
        raise InputError(f"Cannot read {response.label!r}. {_SURV_FORMS}")
    return ResponseCall((time,), *others[:1])  # type: ignore[arg-type]
