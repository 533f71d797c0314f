"""Splitting a formula's text into names, numbers, strings and symbols."""

import re
from typing import NamedTuple

_LETTERS = r"\w\u0300-\u036f"
_TOKEN = re.compile(
    rf"""(?P<space>\s+)
    |`(?P<quoted>[^`]*)`
    |Q\(\s*(?P<mark>["'])(?P<patsy>.*?)(?P=mark)\s*\)
    |(?P<text>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![{_LETTERS}]))
    |(?P<name>\.*[{_LETTERS}][{_LETTERS}.]*)
    |(?P<symbol>\*\*|%in%|%/%|%%|[=!<>]=|.)""",
    re.VERBOSE | re.DOTALL,
)


class Token(NamedTuple):
    kind: str  # the name of a group in the pattern above
    text: str  # without backticks
    source: str


def tokenize(text: str) -> list[Token]:
    return [
        Token(kind.replace("patsy", "quoted"), match[kind], match[0])
        for match in _TOKEN.finditer(text)
        for kind in [str(match.lastgroup)]
    ]


def split_outside_brackets(tokens: list[Token], separator: str) -> list[list[Token]]:
    groups: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += (token.source in ("(", "{")) - (token.source in (")", "}"))
        if token.source == separator and depth == 0:
            groups.append([])
        else:
            groups[-1].append(token)
    return groups


def written_arguments(call: str, names: tuple[str, ...]) -> dict[str, str]:
    """Return the text of each argument of the first call.

    ``names`` are given in turn to the arguments that have none.
    """
    tokens = tokenize(call[call.index("(") + 1 :])
    found, depth = [""], 0
    for token in tokens:
        depth += (token.source in ("(", "[", "{")) - (token.source in (")", "]", "}"))
        if depth < 0:
            break
        if token.source == "," and depth == 0:
            found.append("")
        else:
            found[-1] += token.source
    arguments = {}
    for name, text in zip(names, filter(str.strip, found), strict=False):
        named = re.fullmatch(r"\s*(\w+)\s*=(?!=)(.*)", text, re.DOTALL)
        arguments[named[1] if named else name] = (named[2] if named else text).strip()
    return arguments


def spelling(label: str) -> frozenset[tuple[str, ...]]:
    """Return a key for a term that ignores spaces, backticks and the order in a:b."""
    tokens = tokenize(label.replace("`", "").replace("**", "^").replace('"', "'"))
    return frozenset(
        tuple(token.text for token in variable if token.kind != "space")
        for variable in split_outside_brackets(tokens, ":")
    )


def quoted(name: str) -> str:
    """The name as a formula must spell it."""
    return name if re.fullmatch(r"[^\W\d][\w.]*", name) else f"`{name}`"
