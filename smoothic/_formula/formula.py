"""From a formula's text to its response and the terms of each part."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from formulaic import Formula
from formulaic.errors import FormulaicError

from smoothic._core.errors import InputError, warn
from smoothic._core.limits import check_size
from smoothic._design.columns import quoted
from smoothic._design.frame import Frame
from smoothic._formula.lexer import Expression, lex

_OPERATORS = {"+", "-", "*", "/", ":", "^", "**", "%in%", "(", ")", "."}
_Piece = Expression | str


@dataclass(frozen=True)
class PartFormula:
    intercept: bool = True
    terms: tuple[tuple[Expression, ...], ...] = ()
    offsets: tuple[Expression, ...] = ()

    @property
    def expressions(self) -> list[Expression]:
        return [*(e for term in self.terms for e in term), *self.offsets]


@dataclass(frozen=True)
class ParsedFormula:
    response: Expression
    parts: tuple[PartFormula, PartFormula]
    swept: frozenset[str]  # columns that only "." brought in

    @property
    def expressions(self) -> list[Expression]:
        every = [self.response, *(e for part in self.parts for e in part.expressions)]
        return list(dict.fromkeys(every))

    def without(self, columns: Collection[str]) -> "ParsedFormula":
        def pruned(part: PartFormula) -> PartFormula:
            terms = (
                term
                for term in part.terms
                if not any(name in columns for e in term for name in e.columns)
            )
            return replace(part, terms=tuple(terms))

        return replace(self, parts=(pruned(self.parts[0]), pruned(self.parts[1])))


def parse_formula(
    formula: str,
    frame: Frame,
    scope: Mapping[str, Any],
    *,
    constant_scale: bool,
    reserved: Collection[str] = (),
) -> ParsedFormula:
    """``reserved`` columns, such as the weights, stay out of "."."""
    pieces = list(lex(formula, frame, scope))
    sides = _split(pieces, "~")
    if len(sides) != 2 or not sides[0]:
        raise InputError(
            f"The formula {formula!r} needs a response and one '~', as in 'y ~ x'."
        )
    response = _response(sides[0], frame)
    parts = _split(sides[1], "|")
    if len(parts) > 2 or not all(parts):
        raise InputError(
            f"Cannot read {formula!r}. Write 'y ~ location terms', or 'y ~ location "
            "terms | scale terms', with 1 for a part that has no terms."
        )
    if len(parts) == 2 and constant_scale:
        raise InputError(
            "The formula has a scale part after '|', but model='spr' has a constant "
            "scale. Remove that part, or use model='mpr'."
        )

    hidden = {*response.columns, *reserved}
    dot = [Expression(name, (name,)) for name in frame.names if name not in hidden]
    location = _part(parts[0], dot, formula)
    if len(parts) == 2:
        scale = _part(parts[1], dot, formula)
    else:
        # "- 1" and offsets speak of the location: a scale needs its own constant.
        scale = PartFormula(terms=() if constant_scale else location.terms)

    offered = [e for p in (location, scale) for term in p.terms for e in term]
    if {name for e in offered for name in e.columns}.issuperset(response.columns):
        raise InputError(
            f"The response {response.label!r} is also among the predictors. Remove it "
            "from the right of '~'."
        )
    named = {name for p in pieces if isinstance(p, Expression) for name in p.columns}
    return ParsedFormula(response, (location, scale), frozenset(frame.names) - named)


def _split(pieces: list[_Piece], separator: str) -> list[list[_Piece]]:
    groups: list[list[_Piece]] = [[]]
    for piece in pieces:
        if piece == separator:
            groups.append([])
        else:
            groups[-1].append(piece)
    return groups


def _response(pieces: list[_Piece], frame: Frame) -> Expression:
    only = pieces[0]
    if len(pieces) == 1 and isinstance(only, Expression):
        return only
    if len(pieces) == 1 and only in frame:
        return Expression(str(only), (str(only),))
    text = " ".join(p.label if isinstance(p, Expression) else p for p in pieces)
    raise InputError(
        f"The left of '~' must be one response, not {text!r}. For arithmetic, write "
        f"I({text}); put a name that holds spaces or symbols in backticks."
    )


def _part(pieces: list[_Piece], dot: list[Expression], formula: str) -> PartFormula:
    _check_pieces(pieces, len(dot), formula)
    names: dict[Expression, str] = {}

    def placeholder(expression: Expression) -> str:
        return names.setdefault(expression, f"e{len(names)}")

    text = " ".join(placeholder(p) if isinstance(p, Expression) else p for p in pieces)
    available = [placeholder(expression) for expression in dot] if "." in pieces else []
    try:
        parsed = Formula(
            text, _context={"__formulaic_variables_available__": available}
        )
        products = [[factor.expr for factor in term.factors] for term in parsed]  # type: ignore[attr-defined]
    except (FormulaicError, TypeError, StopIteration) as error:
        raise InputError(
            f"Cannot read the formula {formula!r}. Join terms with + - : * / or ^, "
            "match every bracket, and put arithmetic inside I(...)."
        ) from error

    expressions = {name: expression for expression, name in names.items()}
    terms, offsets = [], []
    for product in products:
        term = tuple(expressions[name] for name in product if name in expressions)
        if len(term) == 1 and term[0].is_offset:
            offsets.append(term[0])
        elif any(expression.is_offset for expression in term):
            raise InputError(
                "An offset cannot enter an interaction. Add it on its own."
            )
        elif term:
            terms.append(term)
    return PartFormula(["1"] in products, tuple(terms), tuple(offsets))


def _check_pieces(pieces: list[_Piece], dot_size: int, formula: str) -> None:
    """Refuse what formulaic would misread, or would take minutes to expand."""
    for at, piece in enumerate(pieces):
        before = pieces[at - 1] if at else "+"
        if isinstance(piece, Expression) or piece == ".":
            continue
        if before in ("^", "**") and piece.isdigit() and int(piece) > 0:
            base = pieces[at - 2]
            if isinstance(base, Expression):
                name = quoted(base.label) if base.is_column else base.label
                warn(
                    f"In a formula {name}^{piece} means just {name}, as in R. For the "
                    f"power, write I({name}^{piece})."
                )
        elif piece not in _OPERATORS and piece not in ("0", "1"):
            raise InputError(
                f"Cannot read {piece!r} in the formula {formula!r}. Put arithmetic "
                "inside I(...), and a name that holds spaces, symbols or only digits "
                "in backticks."
            )
    # Repeated products collapse, so the bound may overstate the terms many times over.
    check_size(f"The formula {formula[:80]!r}", _expanded_size(pieces, dot_size) / 100)


def _expanded_size(pieces: list[_Piece], dot_size: int) -> float:
    """An upper bound on the products that expanding the formula must form."""
    stack = [[0.0, 1.0, 1.0]]  # per bracket: sum so far, product so far, last operand
    for at, piece in enumerate(pieces):
        level, before = stack[-1], pieces[at - 1] if at else "+"
        if piece == "(":
            stack.append([0.0, 1.0, 1.0])
        elif piece in ("+", "-"):
            level[:2] = level[0] + level[1], 1.0
        elif isinstance(piece, str) and piece.isdigit() and before in ("^", "**"):
            level[1] *= min(level[2], 1e6) ** min(int(piece) - 1, 20)
        elif piece == "*":
            level[1] *= 1 + 1 / max(level[2], 1)
        elif piece == "." or (piece == ")" and len(stack) > 1):
            size = dot_size if piece == "." else sum(stack.pop()[:2])
            stack[-1][1:] = stack[-1][1] * size, size
        elif isinstance(piece, Expression):
            level[2] = 1.0
    return sum(stack[0][:2])
