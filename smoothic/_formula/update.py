"""A new formula in which a dot stands for what the old one had there, as in R."""

from smoothic._core.errors import InputError
from smoothic._formula.tokens import Token, split_outside_brackets, tokenize


def updated_formula(old: str, new: str, implied_scale: str) -> str:
    """``implied_scale`` is the old scale's text, if the old formula left it out."""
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
