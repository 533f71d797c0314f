"""A new formula in which a dot stands for what the old one had there, as in R."""

from collections.abc import Iterable

from smoothic._core.errors import InputError
from smoothic._formula.tokens import Token, quoted, split_outside_brackets, tokenize


def updated_formula(old: str, new: str, implied_scale: str) -> str:
    """Return the new formula with the old one's text in place of each dot.

    ``implied_scale`` is the old scale's text, if the old formula left it out.
    """
    if not isinstance(new, str):
        raise InputError("The formula must be text, such as '. ~ . + x'.")
    *left, right = split_outside_brackets(tokenize(new), "~")
    old_left, old_right = split_outside_brackets(tokenize(old), "~")
    if len(left) > 1:
        return new  # the parser explains what is wrong with it
    given = split_outside_brackets(right, "|")
    before = [_text(part) for part in split_outside_brackets(old_right, "|")]
    meanings = [*before, *[implied_scale, *["1"] * len(given)][len(before) > 1 :]]
    parts = [
        _substituted(tokens, meanings[at], True) for at, tokens in enumerate(given)
    ]
    response = _substituted(left[0], _text(old_left), False) if left else ""
    return f"{response or _text(old_left)} ~ {' | '.join(parts + before[len(parts) :])}"


def without_in_dots(formula: str, columns: Iterable[str]) -> str:
    """The formula with these columns taken out of each "." and "s(.)" on its right."""
    left, *right = split_outside_brackets(tokenize(formula), "~")
    response = {token.text for token in left}  # which no dot includes anyway
    removal = "".join(f" - {quoted(name)}" for name in columns if name not in response)
    if not removal or len(right) != 1:
        return formula
    parts = []
    for tokens in split_outside_brackets(right[0], "|"):
        visible = [at for at, token in enumerate(tokens) if token.kind != "space"]
        words = [tokens[at].source for at in visible]
        sources = [token.source for token in tokens]
        for dot in (at for at, word in enumerate(words) if word == "."):
            is_curved = words[max(dot - 2, 0) : dot + 2] == ["s", "(", ".", ")"]
            first, last = (dot - 2, dot + 1) if is_curved else (dot, dot)
            sources[visible[last]] += removal
            if first > 0 or words[last + 1 : last + 2] not in ([], ["+"], ["-"]):
                sources[visible[first]] = "(" + sources[visible[first]]
                sources[visible[last]] += ")"
        parts.append("".join(sources).strip())
    return f"{_text(left)} ~ {' | '.join(parts)}"


def _text(tokens: list[Token]) -> str:
    return "".join(token.source for token in tokens).strip()


def _substituted(tokens: list[Token], old: str, is_terms: bool) -> str:
    visible = [token.source for token in tokens if token.kind != "space"]
    if is_terms and "s(.)" in "".join(visible):
        return _text(tokens)  # that dot is every column, and cannot be the old terms
    # Brackets are needed unless the old terms open a sum.
    opens_sum = (
        visible[:2] in (["."], [".", "+"], [".", "-"]) and visible.count(".") == 1
    )
    text = f"({old})" if is_terms and not opens_sum else old
    return "".join(
        text if token.source == "." else token.source for token in tokens
    ).strip()
