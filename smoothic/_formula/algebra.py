"""Expanding ``a * b``, ``(a + b)^2`` and the like into terms, as R does.

formulaic's parser will not serve: its ``%in%`` means something else, and it drops a
``- 1`` that stands in brackets.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

from smoothic._core.errors import InputError
from smoothic._core.limits import check_size
from smoothic._core.notes import warn
from smoothic._formula.expressions import CURVED_DOT, Expression

Element = Expression | str
Product = tuple[Expression, ...]
_Terms = dict[frozenset[Expression], Product]  # so that a:b and b:a are one term

# The binary operators, from the loosest to the tightest. A power binds tighter still.
_PRECEDENCE = (("+", "-"), ("*", "/"), ("%in%",), (":",))
_POWER = ("^", "**")
_SYMBOLS = {*chain(*_PRECEDENCE), *_POWER, *"01().", CURVED_DOT, ""}


def expand(
    elements: list[Element], dots: Mapping[str, Sequence[Expression]], formula: str
) -> tuple[bool, list[Product]]:
    """Return whether there is an intercept, and the terms in order of their degree.

    ``dots`` gives the meaning of "." and "s(.)", where the elements hold them.
    """
    products = _Parser(elements, dots, formula).terms_before("").values()
    return _has_intercept(elements), sorted(products, key=len)


class _Parser:
    """Reads the elements from left to right, by recursive descent."""

    def __init__(
        self,
        elements: list[Element],
        dots: Mapping[str, Sequence[Expression]],
        formula: str,
    ) -> None:
        # An expression that is written twice keeps the spacing of its first mention.
        first = {e: e for e in reversed(elements)}
        self._elements = [*(first[e] for e in elements), ""]
        self._dots, self._formula, self._at = dots, formula, 0

    def terms_before(self, end: str) -> _Terms:
        """Read a sum up to a closing bracket or, for "", to the end."""
        terms = self._operation(0)
        if (element := self._take()) != end:
            raise self._unreadable(element)
        return terms

    def _operation(self, level: int) -> _Terms:
        if level == len(_PRECEDENCE):
            return self._power()
        has_sign = level == 0 and self._elements[self._at] in ("+", "-")
        terms = {} if has_sign else self._operation(level + 1)
        while self._elements[self._at] in _PRECEDENCE[level]:
            terms = self._apply(self._take(), terms, self._operation(level + 1))
        return terms

    def _power(self) -> _Terms:
        terms = self._operand()
        while self._elements[self._at] in _POWER:
            written, _, power = self._elements[self._at - 1], self._take(), self._take()
            if not (isinstance(power, str) and power.isdecimal() and int(power)):
                raise self._unreadable(power)
            _warn_of_bare_power(written, power)
            base = terms
            for _ in range(min(int(power), len(base)) - 1):
                terms = self._cross(base, terms)
        return terms

    def _operand(self) -> _Terms:
        element = self._take()
        if isinstance(element, Expression):
            return _terms([(element,)])
        if element in self._dots:
            return _terms((e,) for e in self._dots[element])
        if element in ("0", "1"):
            return {}
        if element == "(":
            return self.terms_before(")")
        raise self._unreadable(element)

    def _apply(self, operator: Element, left: _Terms, right: _Terms) -> _Terms:
        match operator:
            case "+":
                return left | {k: term for k, term in right.items() if k not in left}
            case "-":
                return {k: term for k, term in left.items() if k not in right}
            case "*":
                both = self._apply("+", left, right)
                return self._apply("+", both, self._cross(left, right))
            case "/":
                return self._apply("+", left, self._cross(_joined(left), right))
            case "%in%":
                return self._cross(left, _joined(right))
        return self._cross(left, right)

    def _cross(self, left: _Terms, right: _Terms) -> _Terms:
        if not left or not right:
            raise InputError(
                f"A product in the formula {self._formula!r} has no terms on one side. "
                "Remove that product."
            )
        # Repeated products collapse, so their number overstates the terms many times.
        least = max(len(left), len(right), len(left) * len(right) / 10)
        check_size(f"The formula {self._formula[:80]!r}", least)
        return _terms(a + b for a in left.values() for b in right.values())

    def _take(self) -> Element:
        self._at += 1
        return self._elements[self._at - 1]

    def _unreadable(self, element: Element) -> InputError:
        if isinstance(element, Expression) or element in _SYMBOLS:
            return InputError(
                f"Cannot read the formula {self._formula!r}. Join terms with + - : * / "
                "or ^, match every bracket, and put arithmetic inside I(...)."
            )
        return InputError(
            f"Cannot read {element!r} in the formula {self._formula!r}. Put arithmetic "
            "inside I(...), and a name that holds spaces, symbols or only digits in "
            "backticks."
        )


def _terms(products: Iterable[Product]) -> _Terms:
    """Drop repeated variables within each product, and then repeated products."""
    terms: _Terms = {}
    for product in products:
        terms.setdefault(frozenset(product), tuple(dict.fromkeys(product)))
    return terms


def _joined(terms: _Terms) -> _Terms:
    """Return the one product of all the terms' variables."""
    return terms and _terms([tuple(chain(*terms.values()))])


def _warn_of_bare_power(base: Element, power: str) -> None:
    if isinstance(base, Expression):
        name = base.spelling
        warn(
            "formula-meaning",
            f"In a formula {name}^{power} means just {name}, as in R. For the power, "
            f"write I({name}^{power}).",
        )


def _has_intercept(elements: list[Element]) -> bool:
    """Return whether the last 0 or 1, reversed by each minus over it, asks for one."""
    has_intercept, is_negated, before = True, [False], None
    for element in elements:
        if element == "(":
            is_negated.append(False)
        elif element == ")":
            is_negated.pop()
        elif element in ("+", "-"):
            is_negated[-1] = element == "-"
        elif element in ("0", "1") and before not in _POWER:
            has_intercept = (element == "1") == (sum(is_negated) % 2 == 0)
        before = element
    return has_intercept
