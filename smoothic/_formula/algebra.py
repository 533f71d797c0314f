"""Expanding ``a * b``, ``(a + b)^2`` and the like into terms, as R does.

formulaic parses the text. It is given R's operators, because its own ``%in%`` means
something else, and it drops a ``- 1`` that stands in brackets.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from operator import mul
from typing import Any

from formulaic.errors import FormulaicError
from formulaic.parser.types import (
    Factor,
    FormulaParser,
    Operator,
    OperatorResolver,
    OrderedSet,
    Term,
    Token,
)

from smoothic._core.errors import InputError
from smoothic._core.limits import check_size
from smoothic._core.notes import warn
from smoothic._formula.expressions import CURVED_DOT, Expression

Element = Expression | str
Product = tuple[Expression, ...]

# formulaic reads one character as one operator. "$" is a 0 or a 1: it has no terms.
_SYMBOLS = {"**": "^", "%in%": "@", "0": "$", "1": "$", CURVED_DOT: "?"}
_SYMBOLS |= {symbol: symbol for symbol in "+-*/:^()."}


def expand(
    elements: list[Element], dots: Mapping[str, Sequence[Expression]], formula: str
) -> tuple[bool, list[Product]]:
    """Whether there is an intercept, and the terms in order of their degree.

    ``dots`` gives the meaning of "." and "s(.)", where the elements hold them.
    """
    names: dict[Expression, str] = {}

    def placeholder(expression: Expression) -> str:
        return names.setdefault(expression, f"e{len(names)}")

    words = []
    for at, element in enumerate(elements):
        if isinstance(element, Expression):
            words.append(placeholder(element))
        elif (
            at
            and elements[at - 1] in ("^", "**")
            and element.isdigit()
            and int(element)
        ):
            _warn_of_bare_power(elements[at - 2], element)
            words.append(element)
        elif element in _SYMBOLS:
            words.append(_SYMBOLS[element])
        else:
            raise InputError(
                f"Cannot read {element!r} in the formula {formula!r}. Put arithmetic "
                "inside I(...), and a name that holds spaces, symbols or only digits "
                "in backticks."
            )
    swept = {_SYMBOLS[dot]: list(map(placeholder, each)) for dot, each in dots.items()}
    expressions = {name: expression for expression, name in names.items()}
    summed = [name for word in words[::2] for name in swept.get(word, [word])]
    is_sum = len(words) % 2 == 1 and set(words[1::2]) <= {"+"}
    if is_sum and expressions.keys() >= set(summed):  # most need no slow parser
        return True, [(expressions[name],) for name in dict.fromkeys(summed)]
    try:
        parser = FormulaParser(_ROperators(swept, formula))
        terms: Any = parser.get_terms(" ".join(words))
        products = [tuple(expressions[f.expr] for f in t.factors) for t in terms]
    except InputError:
        raise
    except (FormulaicError, ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"Cannot read the formula {formula!r}. Join terms with + - : * / or ^, "
            "match every bracket, and put arithmetic inside I(...)."
        ) from error
    return _has_intercept(elements), sorted(products, key=len)


def _warn_of_bare_power(base: Element, power: str) -> None:
    if isinstance(base, Expression):
        name = base.spelling
        warn(
            "formula-meaning",
            f"In a formula {name}^{power} means just {name}, as in R. For the power, "
            f"write I({name}^{power}).",
        )


def _has_intercept(elements: list[Element]) -> bool:
    """The last 0 or 1 decides, wherever it stands. Each minus over it reverses it."""
    has_intercept, is_negated, before = True, [False], None
    for element in elements:
        if element == "(":
            is_negated.append(False)
        elif element == ")":
            is_negated.pop()
        elif element in ("+", "-"):
            is_sign = before in ("+", "-")
            is_negated[-1] = (is_sign and is_negated[-1]) != (element == "-")
        elif element in ("0", "1") and before not in ("^", "**"):
            has_intercept = (element == "1") == (sum(is_negated) % 2 == 0)
        before = element
    return has_intercept


class _ROperators(OperatorResolver):
    def __init__(self, swept: dict[str, list[str]], formula: str) -> None:
        self._swept, self._formula = swept, formula

    @property
    def operators(self) -> list[Operator]:
        def infix(
            symbol: str, precedence: int, to_terms: Callable[..., Any]
        ) -> Operator:
            return Operator(
                symbol,
                arity=2,
                precedence=precedence,
                associativity="left",
                to_terms=to_terms,
            )

        def atom(symbol: str, names: Iterable[str]) -> Operator:
            terms = OrderedSet(Term([Factor(name)]) for name in names)
            return Operator(
                symbol, arity=0, precedence=9, fixity="postfix", to_terms=lambda: terms
            )

        def sign(symbol: str, to_terms: Callable[..., Any]) -> Operator:
            return Operator(
                symbol,
                arity=1,
                precedence=1,
                associativity="right",
                fixity="prefix",
                to_terms=to_terms,
            )

        return [
            infix("+", 1, lambda a, b: a | b),
            infix("-", 1, lambda a, b: a - b),
            sign("+", lambda a: a),
            sign("-", lambda a: OrderedSet()),
            infix("*", 2, lambda a, b: a | b | self._cross(a, b)),
            infix("/", 2, lambda a, b: a | self._cross([reduce(mul, a)], b)),
            infix("@", 3, lambda a, b: self._cross(a, [reduce(mul, b)])),
            infix(":", 4, self._cross),
            infix("^", 5, self._power),
            *(atom(symbol, names) for symbol, names in self._swept.items()),
            atom("$", ()),
        ]

    def resolve(self, token: Token) -> Iterator[tuple[Token, list[Operator]]]:  # type: ignore[override]
        for symbol in token.token:  # adjacent operators arrive as one token
            yield token, self.operator_table[symbol]

    def _cross(self, left: Any, right: Any) -> OrderedSet[Term]:
        if not left or not right:
            raise InputError(
                f"A product in the formula {self._formula!r} has no terms on one side. "
                "Remove that product."
            )
        # Repeated products collapse, so this overstates the terms many times over.
        what = f"The formula {self._formula[:80]!r}"
        check_size(what, len(left) * len(right) / 10)
        return OrderedSet(a * b for a in left for b in right)

    def _power(self, terms: OrderedSet[Term], power: Any) -> OrderedSet[Term]:
        result = terms
        for _ in range(min(int(str(*power)), len(terms)) - 1):
            result = self._cross(terms, result)
        return result
