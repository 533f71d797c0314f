"""Splitting a formula into operators and the expressions between them.

Column names never reach Python's or formulaic's parser: each becomes a placeholder, so
a name may hold any character.
"""

import ast
import builtins
import keyword
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import special

from smoothic._core.errors import InputError
from smoothic._core.wording import suggestion
from smoothic._formula.functions import FACTOR_FUNCTIONS, FUNCTIONS, R_SPELLINGS
from smoothic._formula.operators import SYMBOLS, with_r_meaning
from smoothic._formula.tokens import Token, quoted, tokenize

LAG_CURE = (
    "Make a lag, difference or running total a column first, as in "
    "data['lagged'] = data[{!r}].shift(1)."
)
_MGCV_SMOOTHERS = ("te", "ti", "t2")
_GAMLSS_SMOOTHERS = ("pb", "pbc", "pbz", "ps", "pvc", "cs", "scs", "cy", "lo")
_SMOOTHER_CURE = (
    "Write s(x) for a curve, s(x, period=24) for a cyclic one, s(x) * z for one that "
    "changes with z, or ns(x, 3) * ns(z, 3) for a surface."
)
_MONOTONE_CURE = (
    "Monotone curves, and others of a given shape, are not offered. s(x) fits a curve "
    "with no such constraint."
)
CURVED_DOT = "s(.)"
# Programs older than these functions of ours may have their own by the same name, so
# for these alone the caller's comes first.
CALLERS_FIRST = ("s", "boxcox", "censored", "Surv", "logit")
_INTERNAL_NAMES = {
    "s": "_curve",
    "boxcox": "_boxcox",
    "censored": "_censored",
    "Surv": "_surv",
}


class ColumnNames(Protocol):
    names: list[str]

    def __contains__(self, name: object) -> bool: ...
    def unknown(self, name: str) -> InputError: ...
    def is_continuous(self, name: str) -> bool: ...


@dataclass(frozen=True)
class Expression:
    """A column, or Python ``code`` in which ``_c0, _c1, ...`` stand for ``columns``."""

    label: str = field(compare=False)
    columns: tuple[str, ...]
    code: str = "_c0"
    borrowed: tuple[str, ...] = ()  # names taken from the caller

    @property
    def is_column(self) -> bool:
        return self.code == "_c0"

    @property
    def is_offset(self) -> bool:
        return self.code.startswith("offset(")

    @property
    def is_boxcox(self) -> bool:
        """Whether its outermost call is ``boxcox()``."""
        if not self.code.startswith("_boxcox("):
            return False
        node = ast.parse(self.code, mode="eval").body
        return isinstance(node, ast.Call) and isinstance(node.func, ast.Name)

    @property
    def is_curve(self) -> bool:
        return self.code.startswith("_curve(") and self.label.endswith(")")

    @property
    def is_plain(self) -> bool:
        """Whether it is a column or a curve in one, with none of the user's code."""
        curve = r"_curve\(_c0(, *\w+ *= *[\w.]+)*\)"
        return self.is_column or bool(re.fullmatch(curve, self.code))

    @property
    def may_jump(self) -> bool:
        return bool(
            re.search(
                r"[<>=!]=|[<>]|\b(floor|ceil\w*|round|sign|_quotient)\(", self.code
            )
        )

    @property
    def spelling(self) -> str:
        """Its text as a formula must write it."""
        return quoted(self.label) if self.is_column else self.label

    @property
    def wants_labels(self) -> bool:
        """Whether text is plainly meant as text here."""
        calls = set(re.findall(r"(\w+)\(", self.code))
        return "'" in self.code or bool(calls & {*FACTOR_FUNCTIONS, "astype"})

    @property
    def is_interval(self) -> bool:
        """Whether it is Surv() with two bounds, or a piece of such a call."""
        return self.label.startswith("Surv") and "interval2" in self.label

    def piece(self, code: str) -> "Expression":
        """Return a piece of its code, with only the columns that the piece reads."""
        columns: dict[str, int] = {}

        def renumbered(match: re.Match[str]) -> str:
            return f"_c{columns.setdefault(self.columns[int(match[1])], len(columns))}"

        code = re.sub(r"\b_c(\d+)\b", renumbered, code)
        return replace(self, columns=tuple(columns), code=code)


class UpdateNames(dict[str, Any]):
    """The caller's names, and for each term carried over from a fit, those it had."""

    def __init__(
        self, names: Mapping[str, Any], carried: Mapping[str, Mapping[str, Any]]
    ) -> None:
        super().__init__(names)
        self.carried = carried  # by ``term_key``


def names_for(label: str, names: Mapping[str, Any]) -> Mapping[str, Any]:
    """The names that the expression with this label may borrow."""
    if isinstance(names, UpdateNames):
        return names.carried.get(term_key(label), names)
    return names


def term_key(label: str) -> str:
    """Return an expression's text without its spaces."""
    return "".join(token.source for token in tokenize(label) if token.kind != "space")


def term_keys(formula: str) -> set[str]:
    """The key of each expression in a formula, and of each operator."""
    tokens, at, keys = tokenize(formula), 0, set()
    while at < len(tokens):
        start, at = at, _end_of_expression(tokens, at, formula)
        keys.add(term_key("".join(token.source for token in tokens[start:at])))
    return keys


def curve_of(name: str) -> Expression:
    return Expression(f"s({quoted(name)})", (name,), "_curve(_c0)")


def read_elements(
    formula: str, frame: ColumnNames, scope: Mapping[str, Any]
) -> Iterator[Expression | str]:
    """Expressions, and the operators, numbers and dots between them."""
    tokens = tokenize(formula)
    at = 0
    while at < len(tokens):
        token, end = tokens[at], _end_of_expression(tokens, at, formula)
        is_name = token.kind in ("name", "quoted")
        words = [t.source for t in tokens[at:end] if t.kind != "space"]
        if words == ["s", "(", ".", ")"]:
            yield CURVED_DOT
        elif end > at + 1 or (token.kind == "name" and _owner(token.text, frame)):
            yield _expression(tokens[at:end], frame, scope)
        elif is_name and token.text not in frame:
            raise frame.unknown(token.text)
        elif is_name:
            yield Expression(token.text, (token.text,))
        elif token.kind != "space":
            yield token.text
        at = end


def _following(tokens: list[Token], at: int) -> str:
    later = (token for token in tokens[at + 1 : at + 3] if token.kind != "space")
    return next((token.source for token in later), "")


def _end_of_expression(tokens: list[Token], start: int, formula: str) -> int:
    """Return the position after a name and its calls, as in ``x.abs().round(1)``."""
    if tokens[start].kind not in ("name", "quoted") and tokens[start].source != "{":
        return start + 1
    depth = 0
    for at in range(start, len(tokens)):
        token = tokens[at]
        depth += (token.source in ("(", "{")) - (token.source in (")", "}"))
        is_called = token.kind in ("name", "space") and _following(tokens, at) == "("
        has_attribute = any(
            t.kind == "name" and t.text.startswith(".") for t in tokens[at + 1 : at + 2]
        )
        if depth == 0 and not is_called and not has_attribute:
            return at + 1
    raise InputError(f"A bracket in the formula {formula!r} is never closed. Close it.")


def _owner(name: str, frame: ColumnNames) -> str | None:
    """The column in a name such as ``t.dt.month``, whose rest is pandas' own."""
    parts = [] if name in frame else name.split(".")
    for cut in range(len(parts) - 1, 0, -1):
        if (owner := ".".join(parts[:cut])) in frame and hasattr(pd.Series, parts[cut]):
            return owner
    return None


def _bound_names(tokens: list[Token]) -> set[str]:
    """The variables of any lambda or comprehension."""
    names, is_binding = set(), False
    for token in tokens:
        if token.source in ("lambda", "for", ":", "in"):
            is_binding = token.source in ("lambda", "for")
        elif is_binding and token.kind == "name":
            names.add(token.text)
    return names


def _expression(
    tokens: list[Token], frame: ColumnNames, scope: Mapping[str, Any]
) -> Expression:
    label = re.sub(r"\s*\n\s*", " ", "".join(token.source for token in tokens))
    scope = names_for(label, scope)
    if tokens[0].source == "{":
        tokens = [*tokenize("I("), *tokens[1:-1], *tokenize(")")]
    columns: dict[str, str] = {}
    borrowed: dict[str, None] = {}
    bound, bare_builtins = _bound_names(tokens), []

    def column(name: str) -> str:
        if name not in frame:
            raise frame.unknown(name)
        return columns.setdefault(name, f"_c{len(columns)}")

    def resolve(name: str, is_call: bool) -> str:
        root, _, attributes = name.partition(".")
        if root in bound:
            return name
        if name in frame and not is_call:
            return column(name)
        if name in R_SPELLINGS or keyword.iskeyword(name):
            return R_SPELLINGS.get(name, name)
        if name in ("T", "F") and name not in scope:
            return str(name == "T")
        if name in CALLERS_FIRST and is_call:
            if not _has_own(name, scope, label):
                return _INTERNAL_NAMES.get(name, name)
            borrowed[name] = None
            return name
        owner = _owner(name, frame)
        # "scale.abs()" is a method of the column named scale, but "np.abs" is NumPy's.
        is_method = owner and callable(FUNCTIONS.get(root))
        is_ours = is_call or attributes or root not in scope
        if root in FUNCTIONS and is_ours and not is_method:
            return name
        if owner:
            return column(owner) + name.removeprefix(owner)
        if root in scope:
            borrowed[root] = None
            return name
        if hasattr(builtins, root):
            bare_builtins.extend([] if is_call else [name])
            return name
        if not is_call:
            raise frame.unknown(name)
        raise _unknown_function(name, label, tokens, frame)

    code = []
    for at, token in enumerate(tokens):
        following = _following(tokens, at)
        is_attribute = token.text.startswith(".") and token.text not in frame
        if token.kind == "quoted":
            code.append(column(token.text))
        elif token.kind == "name" and following == "=":
            code.append(token.text.replace(".", "_"))  # such as Boundary.knots
        elif token.kind == "name" and not is_attribute:
            code.append(resolve(token.text, following == "("))
        else:
            code.append(SYMBOLS.get(token.source, token.source))
    try:
        tree = with_r_meaning(ast.parse("".join(code), mode="eval"))
    except SyntaxError as error:
        raise InputError(
            f"Cannot read {label!r} ({error.msg}). Inside a call, write Python, and "
            "put names that hold spaces or symbols in backticks."
        ) from error
    if not columns and bare_builtins:
        raise frame.unknown(bare_builtins[0])
    if not columns:
        raise InputError(
            f"{label!r} uses no column of the data. Add the variable to the data."
        )
    _check_numpy_calls(tree, label, {**FUNCTIONS, **{n: scope[n] for n in borrowed}})
    expression = Expression(label, tuple(columns), ast.unparse(tree), tuple(borrowed))
    _refuse_other_bases(expression)
    return expression


def _refuse_other_bases(expression: Expression) -> None:
    """Refuse the values of mgcv's and scam's ``bs=`` that are not plain curves."""
    if not (found := re.match(r"_curve\(.*\bbs='(\w+)'", expression.code)):
        return
    label, basis, (*slopes, group) = expression.label, found[1], expression.columns
    if basis == "re":
        raise InputError(
            f"Cannot read {label!r}. {_random_effect_cure(group, *slopes)}"
        )
    if re.match(r"mp[id]|m[id]c[xv]|mi[fs]o|c[xv]", basis):
        raise InputError(f"Cannot fit {label!r}. {_MONOTONE_CURE}")


def _random_effect_cure(group: str, *slopes: str) -> str:
    left = quoted(slopes[0]) if slopes else "1"
    return f"Write a random effect as in lme4: ({left} | {quoted(group)})."


def _has_own(name: str, scope: Mapping[str, Any], label: str) -> bool:
    """Whether the caller's function of this name takes the place of ours.

    Some that are often imported do not. SciPy's ``logit`` is ours, statsmodels' makes a
    model, and SciPy's ``boxcox`` gives no column without a power.
    """
    function = scope.get(name)
    if name == "logit":
        is_model = "statsmodels" in str(getattr(function, "__module__", ""))
        return callable(function) and function is not special.logit and not is_model
    is_scipy = function is special.boxcox or "scipy.stats" in str(
        getattr(function, "__module__", "")
    )
    is_bare = label.startswith("boxcox(") and label.endswith(")") and "," not in label
    return callable(function) and not (is_scipy and is_bare)


def _unknown_function(
    name: str, label: str, tokens: list[Token], frame: ColumnNames
) -> InputError:
    known = [*CALLERS_FIRST, *(name for name in FUNCTIONS if name[0] != "_")]
    cure = f"{suggestion(name, known)} Your own functions work too, once defined."
    if name in ("lag", "lead", "L", "d", "diff", "shift", "cumsum"):
        cure = LAG_CURE.format(next((t.text for t in tokens if t.text in frame), "x"))
    if name == "strata":
        cure = "For a scale in each stratum, as in survreg, write '| factor(g)'."
    if name == "cluster":
        cure = "Pass the column's name as the argument cluster=."
    if name in _MGCV_SMOOTHERS + _GAMLSS_SMOOTHERS:
        cure = _SMOOTHER_CURE
    if name == "pbm":
        cure = _MONOTONE_CURE
    if name in ("random", "re"):
        group = next((t.text for t in reversed(tokens) if t.text in frame), "g")
        cure = _random_effect_cure(group)
    return InputError(f"Unknown function {name!r} in {label!r}. {cure}")


def _check_numpy_calls(tree: ast.AST, label: str, names: Mapping[str, Any]) -> None:
    """Refuse an extra argument, which NumPy would take as the place for its output."""
    for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
        root, *attributes = ast.unparse(call.func).split(".")
        function = names.get(root)
        for attribute in attributes:
            function = getattr(function, attribute, None)
        if isinstance(function, np.ufunc) and len(call.args) > function.nin:
            raise InputError(
                f"In {label!r}, {function.__name__} takes {function.nin} argument(s), "
                f"not {len(call.args)}. Remove the rest; pmin and pmax take any number."
            )
