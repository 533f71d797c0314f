"""Deciding how each term's factors are coded, and which terms it needs beside it."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from formulaic.transforms.contrasts import PolyContrasts

from smoothic._core.errors import InputError
from smoothic._core.limits import MOST_MODEL_COLUMNS, check_size
from smoothic._core.notes import Note, note
from smoothic._core.types import INTERCEPT
from smoothic._core.wording import listing
from smoothic._design.parts import Part, Term, closed
from smoothic._formula.algebra import Product
from smoothic._formula.expressions import Expression
from smoothic._formula.formula import PartFormula
from smoothic._variables.contrasts import coding
from smoothic._variables.variables import Variable

_Key = frozenset[Expression]


def plan_part(
    formula: PartFormula,
    variables: Mapping[Expression, Variable],
    rows: int,
    hierarchy: bool,
) -> tuple[Part, list[str], list[Note]]:
    """The part, the labels of terms that have no columns, and any doubts."""
    terms: dict[_Key, Term] = {}
    empty, notes, width = [], [], 0
    # For each term so far, whether the model spans every cell of it.
    earlier: dict[_Key, bool] = {frozenset(): True} if formula.intercept else {}
    is_first_factor = not formula.intercept
    has_plain_factor = any(
        len(p) == 1 and variables[p[0]].levels for p in formula.terms
    )
    for product in formula.terms:
        key, members, full, is_whole = frozenset(product), [], [], True
        for variable in (variables[expression] for expression in product):
            margin = key - {variable.expression}
            is_full = variable.is_categorical and margin not in earlier
            if variable.is_boolean and not margin and has_plain_factor:
                is_full = False  # that factor's levels will span the constant
            elif variable.is_categorical and _r_lacks(margin, earlier, variables):
                is_full = is_first_factor
                if not is_full:
                    variable, is_whole = _as_r_codes(variable), False
                    notes.append(_lacking(product, variable))
            is_first_factor &= not variable.is_categorical
            members.append(variable)
            full.append(is_full)
        size = math.prod(v.width(f) for v, f in zip(members, full, strict=True))
        width += size
        if size > MOST_MODEL_COLUMNS:
            check_size(
                repr(":".join(e.label for e in product)), size, most=MOST_MODEL_COLUMNS
            )
        check_size(
            f"A design of {rows:,} rows by {width:,} or more columns", width, rows
        )
        requires: frozenset[str] = frozenset()
        if hierarchy and len(key) > 1:
            lower = (
                frozenset(some)
                for n in range(1, len(key))
                for some in itertools.combinations(key, n)
            )
            requires = frozenset(
                terms[other].label for other in lower if other in terms
            )
        term = Term(tuple(members), tuple(full), tuple(range(size)), requires)
        earlier[key] = is_whole
        if full == [True]:
            # It stands in for the intercept, which later contrasts rely on.
            earlier[frozenset()] = True
        if size:
            terms[key] = term
        else:
            empty.append(term.label)

    offsets = tuple(variables[expression] for expression in formula.offsets)
    for variable in offsets:
        if variable.levels is not None or len(variable.suffixes) != 1:
            raise InputError(
                f"{variable.expression.label!r} must be one numeric column."
            )
    part = Part(
        formula.intercept, closed(_with_curves_as_chains(list(terms.values()))), offsets
    )
    if len(part.stand_in_span) == 1:  # a factor of one level is only the constant
        part = part.requiring_stand_in()
    _check_names([INTERCEPT, *part.names[int(part.intercept) :]])
    _check_names([term.label for term in terms.values()])
    return part, empty, notes


def _with_curves_as_chains(terms: list[Term]) -> Iterator[Term]:
    """Each curve as a chain, in which a term requires the one before it.

    In an interaction it also requires the same bend of the curve by itself.
    """
    curves = {term.label: term for term in terms if term.curve}
    for term in terms:
        if term.label not in curves:
            yield term
            continue
        assert term.curve
        for df in range(1, len(term.curve.steps) + 1):
            requires = {
                replace(curves[r], curve_df=df).label if r in curves else r
                for r in term.requires
            }
            requires |= {replace(term, curve_df=df - 1).label} if df > 1 else set()
            link = replace(term, curve_df=df, requires=frozenset(requires))
            yield replace(link, picks=link.candidates)


def _r_lacks(
    margin: _Key, earlier: dict[_Key, bool], variables: Mapping[Expression, Variable]
) -> bool:
    """Whether R would use contrasts although the columns of ``margin`` are lacking.

    R counts ``x`` as present if any earlier term holds it. ``x:g`` does span ``x``, but
    ``x:z`` does not.
    """
    if not margin or earlier.get(margin):
        return False
    holders = [other for other in earlier if margin <= other]
    return bool(holders) and not any(
        earlier[other] and all(variables[e].is_categorical for e in other - margin)
        for other in holders
    )


def _as_r_codes(variable: Variable) -> Variable:
    """Give an ordered factor R's polynomial contrasts, where they change the fit."""
    if not variable.is_ordered or len(variable.levels or ()) < 2:
        return variable
    label, levels = variable.expression.label, list(variable.levels or ())
    matrix, suffixes = coding(label, PolyContrasts, levels)
    return replace(variable, contrasts=matrix, suffixes=suffixes)


def _lacking(product: Product, factor: Variable) -> Note:
    label = ":".join(e.label for e in product)
    margin = ":".join(e.label for e in product if e != factor.expression)
    return note(
        "formula-meaning",
        f"As in R, {label!r} has only the contrasts of {factor.expression.label!r}, so "
        "the fit depends on how that is coded.",
        f"Add {margin!r} to the formula.",
    )


def _check_names(names: Sequence[str]) -> None:
    if clashes := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"The column name {listing(clashes)} is also the name of the constant or "
            "of another term. Rename that column, or leave it out."
        )
