"""Splitting a formula into operators and the expressions between them.

Column names never reach Python's or formulaic's parser: each becomes a placeholder, so
a name may hold any character.
"""

import ast
import builtins
import keyword
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from smoothic._core.errors import InputError
from smoothic._core.wording import suggestion
from smoothic._design.frame import Frame
from smoothic._formula.functions import FACTOR_FUNCTIONS, FUNCTIONS, R_SPELLINGS

_LETTERS = r"\w\u0300-\u036f"
_TOKEN = re.compile(
    rf"""(?P<space>\s+)
    |`(?P<quoted>[^`]*)`
    |Q\(\s*(?P<mark>["'])(?P<patsy>.*?)(?P=mark)\s*\)
    |(?P<text>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![{_LETTERS}]))
    |(?P<name>\.*[{_LETTERS}][{_LETTERS}.]*)
    |(?P<symbol>\*\*|%in%|%%|[=!<>]=|.)""",
    re.VERBOSE | re.DOTALL,
)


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
    def wants_labels(self) -> bool:
        """Whether text is plainly meant as text here."""
        calls = re.findall(r"(\w+)\(", self.code)
        return "'" in self.code or any(name in FACTOR_FUNCTIONS for name in calls)


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    source: str


def lex(
    formula: str, frame: Frame, scope: Mapping[str, Any]
) -> Iterator[Expression | str]:
    """Expressions, and the operators, numbers and dots between them."""
    tokens = list(_tokens(formula))
    at = 0
    while at < len(tokens):
        token, end = tokens[at], at + 1
        if (
            token.kind == "name" and _next_text(tokens, at) == "("
        ) or token.text == "{":
            end = _closing(tokens, at, formula)
            yield _call(tokens[at:end], frame, scope)
        elif token.kind in ("name", "quoted"):
            if token.text not in frame:
                raise frame.unknown(token.text)
            yield Expression(token.text, (token.text,))
        elif token.kind != "space":
            yield token.text
        at = end


def _tokens(formula: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(formula):
        kind = str(match.lastgroup)
        yield _Token("quoted" if kind == "patsy" else kind, match[kind], match[0])


def _next_text(tokens: list[_Token], at: int) -> str:
    following = (token for token in tokens[at + 1 : at + 3] if token.kind != "space")
    return next((token.source for token in following), "")


def _closing(tokens: list[_Token], start: int, formula: str) -> int:
    depth = 0
    for at in range(start, len(tokens)):
        if tokens[at].source in ("(", "{"):
            depth += 1
        elif tokens[at].source in (")", "}"):
            depth -= 1
            if depth == 0:
                return at + 1
    raise InputError(f"A bracket in the formula {formula!r} is never closed. Close it.")


def _call(tokens: list[_Token], frame: Frame, scope: Mapping[str, Any]) -> Expression:
    label = re.sub(r"\s*\n\s*", " ", "".join(token.source for token in tokens))
    if tokens[0].text == "{":
        tokens = [*_tokens("I("), *tokens[1:-1], *_tokens(")")]
    columns: dict[str, str] = {}
    borrowed: dict[str, None] = {}

    def column(name: str) -> str:
        if name not in frame:
            raise frame.unknown(name)
        return columns.setdefault(name, f"_c{len(columns)}")

    def resolve(name: str, following: str) -> str:
        is_call = following == "("
        if name in frame and not is_call:
            return column(name)
        if name in R_SPELLINGS or keyword.iskeyword(name):
            return R_SPELLINGS.get(name, name)
        if name in ("T", "F") and name not in scope:
            return str(name == "T")
        root, _, attributes = name.partition(".")
        owner, _, method = name.rpartition(".")
        # "scale.abs()" is a method of the column named scale, but "np.abs" is NumPy's.
        is_method = owner in frame and callable(FUNCTIONS.get(root))
        is_ours = is_call or attributes or root not in scope
        if root in FUNCTIONS and is_ours and not is_method:
            return name
        if owner in frame and is_call:
            return f"{column(owner)}.{method}"
        if root in frame and attributes.startswith("str."):
            return f"{column(root)}.{attributes}"
        if root in scope:
            borrowed[root] = None
            return name
        if hasattr(builtins, root) and is_call:
            return name
        if not is_call:
            raise frame.unknown(name)
        raise InputError(
            f"Unknown function {name!r} in {label!r}. {suggestion(name, FUNCTIONS)} "
            "Your own functions work too, once defined."
        )

    pieces = []
    for at, token in enumerate(tokens):
        following = _next_text(tokens, at)
        is_attribute = token.text.startswith(".") and token.text not in frame
        if token.kind == "quoted":
            pieces.append(column(token.text))
        elif token.kind == "name" and following != "=" and not is_attribute:
            pieces.append(resolve(token.text, following))
        else:
            pieces.append({"^": "**", "%%": "%"}.get(token.source, token.source))
    try:
        code = ast.unparse(ast.parse("".join(pieces), mode="eval"))
    except SyntaxError as error:
        raise InputError(
            f"Cannot read {label!r} ({error.msg}). Inside a call, write Python, and "
            "put names that hold spaces or symbols in backticks."
        ) from error
    if not columns:
        raise InputError(
            f"{label!r} uses no column of the data. Add the variable to the data."
        )
    return Expression(label, tuple(columns), code, tuple(borrowed))
