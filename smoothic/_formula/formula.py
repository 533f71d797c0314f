"""From a formula's text to its response and the terms of each part."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from smoothic._core.errors import InputError
from smoothic._core.types import COMPONENTS
from smoothic._formula.algebra import Element, Product, expand
from smoothic._formula.expressions import (
    CURVED_DOT,
    LAG_CURE,
    ColumnNames,
    Expression,
    curve_of,
    read_elements,
)
from smoothic._formula.random_effects import (
    RandomEffects,
    RandomTerm,
    is_random,
    random_effects,
    with_random_terms,
)
from smoothic._formula.response_call import ResponseCall, read_call, refuse_calls


@dataclass(frozen=True)
class PartFormula:
    intercept: bool = True
    terms: tuple[Product, ...] = ()
    offsets: tuple[Expression, ...] = ()
    random_terms: tuple[Product, ...] = ()

    @property
    def expressions(self) -> list[Expression]:
        return [*(e for term in self.terms for e in term), *self.offsets]

    def led_by(self, factor: Expression | None) -> "PartFormula":
        """Return the part with this factor first or, for None, with an intercept."""
        if factor is None:
            return replace(self, intercept=True)
        others = (term for term in self.terms if term != (factor,))
        return replace(self, terms=((factor,), *others))


@dataclass(frozen=True)
class ParsedFormula:
    response: Expression
    parts: tuple[PartFormula, ...]
    swept: frozenset[str]  # columns that only "." brought in
    random: RandomEffects | None = None

    @cached_property
    def expressions(self) -> list[Expression]:
        every = [self.response, *(e for part in self.parts for e in part.expressions)]
        every += [self.random.slope] if self.random and self.random.slope else []
        return list(dict.fromkeys(every))

    @cached_property
    def columns(self) -> list[str]:
        names = [name for e in self.expressions for name in e.columns]
        return list(
            dict.fromkeys([*names, self.random.group] if self.random else names)
        )

    @property
    def open_bounds(self) -> tuple[tuple[str, ...], ...]:
        """The columns of each bound of an interval, less those needed elsewhere.

        Where a bound is missing the interval is open, and the row is not incomplete.
        """
        call = read_call(self.response)
        needed = {n for part in self.parts for e in part.expressions for n in e.columns}
        bounds = call.values if call and call.is_interval else ()
        return tuple(tuple(n for n in b.columns if n not in needed) for b in bounds)

    def without(self, columns: Collection[str]) -> "ParsedFormula":
        if not columns:
            return self

        def pruned(part: PartFormula) -> PartFormula:
            terms = (
                term
                for term in part.terms
                if not any(name in columns for e in term for name in e.columns)
            )
            return replace(part, terms=tuple(terms))

        return replace(self, parts=tuple(map(pruned, self.parts)))


def parse_formula(
    formula: str,
    frame: ColumnNames,
    scope: Mapping[str, Any],
    *,
    constant_scale: bool,
    reserved: Collection[str] = (),
) -> ParsedFormula:
    """Parse a formula. ``reserved`` columns, such as the weights, stay out of a dot."""
    elements = list(read_elements(formula, frame, scope))
    sides = _split(elements, "~")
    if len(sides) != 2 or not sides[0]:
        raise InputError(
            f"The formula {formula!r} needs a response and one '~', as in 'y ~ x'."
        )
    response = _response(sides[0], frame)
    right = with_random_terms(sides[1], formula)
    parts = _split(right, "|")
    if len(parts) > len(COMPONENTS) or not all(parts):
        raise InputError(
            f"Cannot read {formula!r}. Write 'y ~ location | scale | shape | skew', "
            "with 1 for a part that has no terms. Later parts may be left out."
        )
    if constant_scale and len(parts) > 1 and (len(parts) == 2 or parts[1] != ["1"]):
        raise InputError(
            "The formula has a scale part after '|', but model='spr' has a constant "
            "scale. Remove that part, or use model='mpr'."
        )

    groups = (e.group for e in right if isinstance(e, RandomTerm))
    hidden = {*response.columns, *reserved, *groups}
    swept = [name for name in frame.names if name not in hidden]
    read = [_part(part, _dots(part, swept, frame), formula) for part in parts]
    offers_scale = len(read) == 1 and not constant_scale
    random = random_effects([part.random_terms for part in read], offers_scale)
    if len(read) == 1:
        # "- 1" and offsets speak of the location: a scale needs its own constant.
        read.append(PartFormula(terms=() if constant_scale else read[0].terms))

    if not all(part.intercept for part in read[2:]):
        raise InputError(
            "The shape and the skew need an intercept. Remove the '- 1' or '0' there."
        )

    offered = [e for part in read for term in part.terms for e in term]
    offered += [random.slope] if random and random.slope else []
    refuse_calls(e for part in read for e in part.expressions)
    _refuse_own_predictors(response, read_call(response), offered)
    named = {name for p in elements if isinstance(p, Expression) for name in p.columns}
    return ParsedFormula(response, tuple(read), frozenset(frame.names) - named, random)


def _refuse_own_predictors(
    response: Expression, call: ResponseCall | None, offered: list[Expression]
) -> None:
    """Refuse a response that is also a predictor.

    The limits of censored() are known in advance, so they may be predictors.
    """
    read = {name for expression in offered for name in expression.columns}
    for columns in (e.columns for e in (call.outcomes if call else [response])):
        if columns and read.issuperset(columns):
            is_plain = all(e.is_column for e in offered if columns[0] in e.columns)
            culprit = repr(columns[0]) if call else "it"
            raise InputError(
                f"The response {response.label!r} is also among the predictors. Remove "
                f"{culprit} from the right of '~'."
                + ("" if is_plain else " " + LAG_CURE.format(columns[0]))
            )


def _split(elements: list[Element], separator: str) -> list[list[Element]]:
    groups: list[list[Element]] = [[]]
    for element in elements:
        if element == separator:
            groups.append([])
        else:
            groups[-1].append(element)
    return groups


def _response(elements: list[Element], frame: ColumnNames) -> Expression:
    only = elements[0]
    if len(elements) == 1 and isinstance(only, Expression):
        return only
    if len(elements) == 1 and only in frame:
        return Expression(str(only), (str(only),))
    text = " ".join(p.label if isinstance(p, Expression) else p for p in elements)
    raise InputError(
        f"The left of '~' must be one response, not {text!r}. For arithmetic, write "
        f"I({text}); put a name that holds spaces or symbols in backticks."
    )


def _dots(
    elements: list[Element], names: list[str], frame: ColumnNames
) -> dict[str, list[Expression]]:
    dots = (
        {".": [Expression(name, (name,)) for name in names]} if "." in elements else {}
    )
    if CURVED_DOT in elements:
        # A column that stands alone stays plain, so that "- x" can remove it.
        padded = ["+", *elements, "+"]
        alone = {
            element.label
            for before, element, after in zip(
                padded, elements, padded[2:], strict=False
            )
            if isinstance(element, Expression)
            and before in ("+", "-", "(")
            and after in ("+", "-", ")")
        }
        dots[CURVED_DOT] = [
            curve_of(name)
            if name not in alone and frame.is_continuous(name)
            else Expression(name, (name,))
            for name in names
        ]
    return dots


def _part(
    elements: list[Element], dots: dict[str, list[Expression]], formula: str
) -> PartFormula:
    intercept, products = expand(elements, dots, formula)
    random_terms = tuple(filter(is_random, products))
    products = [product for product in products if not is_random(product)]
    if crossed := [p for p in products if sum(e.is_curve for e in p) > 1]:
        raise InputError(
            f"{':'.join(e.label for e in crossed[0])!r} multiplies two curves. Let a "
            "curve interact with a factor or a plain column, or use ns(x, 3) for both."
        )
    terms = tuple(p for p in products if not any(e.is_offset for e in p))
    offsets = [p for p in products if any(e.is_offset for e in p)]
    if any(len(product) > 1 for product in offsets):
        raise InputError("An offset cannot enter an interaction. Add it on its own.")
    return PartFormula(
        intercept, terms, tuple(product[0] for product in offsets), random_terms
    )
