"""Reading lme4's terms for random effects, such as ``(1 | g)`` and ``(x | g)``."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from smoothic._core.errors import InputError
from smoothic._formula.algebra import Element, Product, expand
from smoothic._formula.expressions import Expression
from smoothic._formula.tokens import quoted


class RandomEffects(NamedTuple):
    """The effects that a formula gives to the groups of one column."""

    group: str
    in_location: bool
    slope: Expression | None
    in_scale: bool


@dataclass(frozen=True)
class RandomTerm(Expression):
    """A term in brackets with a bar. Its first column holds the groups."""

    slope: Expression | None = None

    @property
    def group(self) -> str:
        return self.columns[0]


def intercept_label(group: str) -> str:
    return f"(1 | {quoted(group)})"


def with_random_terms(elements: list[Element], formula: str) -> list[Element]:
    """Make one element of each pair of brackets that holds a bar."""
    found: list[Element] = []
    openings = []
    for element in elements:
        found.append(element)
        if element == "(":
            openings.append(len(found) - 1)
        elif element == ")" and openings and "|" in found[(start := openings.pop()) :]:
            found[start:] = [_random_term(found[start + 1 : -1], formula)]
    return found


def _random_term(elements: list[Element], formula: str) -> RandomTerm:
    bar = elements.index("|")
    left, right = elements[:bar], [e for e in elements[bar:] if e != "|"]
    label = f"({_text(elements)})".replace("| |", "||")
    group = _group(right, label)
    has_intercept, terms = expand(left, {}, formula)
    slopes = [term[0] for term in terms if len(term) == 1 and not term[0].is_curve]
    nearest = f"({slopes[0].spelling if slopes else 1} | {quoted(group)})"
    if len(terms) > len(slopes[:1]):
        raise InputError(
            f"Cannot fit {label}: the groups may have one random slope at most, in a "
            f"single variable that is not a curve. The nearest model has {nearest}."
        )
    if not has_intercept or (slopes and elements.count("|") > 1):
        raise InputError(
            f"Cannot fit {label}: a random slope always comes with a random "
            f"intercept, and the two are correlated. The nearest model has {nearest}."
        )
    slope = slopes[0] if slopes else None
    columns = (group, *(slope.columns if slope else ()))
    return RandomTerm(label, columns, "random", slope=slope)


def _group(elements: list[Element], label: str) -> str:
    """Return the column that holds the groups."""
    named = [element for element in elements if isinstance(element, Expression)]
    if len(named) == 1 == len(elements) and re.fullmatch(
        r"_c0|(as[._])?(factor|C)\(_c0\)", named[0].code
    ):
        return named[0].columns[0]
    if len(named) > 1:
        outer, inner = (named[at].columns[0] for at in (0, -1))
        fixed = f"factor({quoted(outer)}) + " if "/" in elements else ""
        raise InputError(
            f"Cannot fit {label}: the model takes one column of groups, so no nested "
            "or crossed factors. Join the labels, as in data['unit'] = "
            f"data[{outer!r}].astype(str) + ':' + data[{inner!r}].astype(str). The "
            f"nearest model then has {fixed}(1 | unit)."
        )
    raise InputError(
        f"In {label}, a column of group labels must follow the bar. Make that column "
        "first, and name it there, as in (1 | subject)."
    )


def _text(elements: Sequence[Element]) -> str:
    return " ".join(e.spelling if isinstance(e, Expression) else e for e in elements)


def random_effects(
    by_part: Sequence[Sequence[Product]], offers_scale: bool
) -> RandomEffects | None:
    """Combine the random terms among each part's terms.

    If ``offers_scale``, the scale is offered an intercept for the location's groups.
    """
    location, scale, *shapes = (
        list(map(_alone, products)) for products in (*by_part, ())
    )
    if not (every := [*location, *scale, *(t for terms in shapes for t in terms)]):
        return None
    group = every[0].group
    if others := [term for term in every if term.group != group]:
        raise InputError(
            f"Cannot fit both {every[0].label} and {others[0].label}: the model takes "
            "one grouping factor, so not nested or crossed ones. The nearest model "
            "keeps the one with more groups, and has the other as a fixed term: "
            f"{every[0].label} + factor({quoted(others[0].group)}), or the reverse."
        )
    slopes = [term for term in location if term.slope]
    if len(location) > 1:
        raise InputError(
            "The location takes one term for its random effects, with one slope at "
            f"most. The nearest model has only {slopes[0].label}."
        )
    if any(shapes) or any(term.slope for term in scale):
        raise InputError(
            "Beyond the location, the only random effect is the scale's intercept. "
            f"The nearest model has {intercept_label(group)} in the scale, after the "
            "first '|'."
        )
    slope = slopes[0].slope if slopes else None
    return RandomEffects(group, bool(location), slope, bool(scale) or offers_scale)


def is_random(product: Product) -> bool:
    return any(isinstance(expression, RandomTerm) for expression in product)


def _alone(product: Product) -> RandomTerm:
    term = next(e for e in product if isinstance(e, RandomTerm))
    if len(product) > 1:
        raise InputError(
            f"{term.label} cannot enter an interaction. Add it on its own; a random "
            f"slope is written (x | {quoted(term.group)})."
        )
    return term
