"""How a term's coefficients are laid out in a table."""

import itertools
from collections.abc import Collection, Iterator
from typing import NamedTuple

from smoothic._design.columns import level_name
from smoothic._design.parts import Part, Term
from smoothic._design.variables import Variable

INDENT = "  "
MOST_LEVELS = 40  # a longer factor is folded


class Section(NamedTuple):
    """A term's heading, if it needs one, and a label for each coefficient to show."""

    term: str
    heading: str
    labels: dict[str, str]


def sections(part: Part, selected: Collection[str]) -> Iterator[Section]:
    groups: dict[str, list[Term]] = {}
    for term in part.terms:
        if term.label in selected:
            groups.setdefault(term.group, []).append(term)
    for group, steps in groups.items():
        term, names = steps[0], [name for step in steps for name in step.names]
        if term.curve_df and len(names) == 1:
            yield Section(group, "", {names[0]: f"{group} (straight, 1 df)"})
        elif term.curve_df:  # the columns of a curve mean nothing one by one
            yield Section(group, f"{group} ({len(names)} df)", {})
        elif len(names) == 1 and not any(v.levels for v in term.variables):
            yield Section(group, "", {names[0]: names[0]})
        else:
            labels = {
                n: INDENT + level for n, level in zip(names, _levels(term), strict=True)
            }
            yield Section(group, group + _references(term), labels)


def _levels(term: Term) -> list[str]:
    """Each column's level, or levels, without the variables' names."""
    each = []
    for variable, full in zip(term.variables, term.full, strict=True):
        suffixes = [
            name.removeprefix(variable.expression.label)
            for name in variable.names(full)
        ]
        if full or _reference(variable) is not None:
            suffixes = [s[1:-1] if full else s[3:-1] for s in suffixes]
        each.append(suffixes)
    every = [
        ", ".join(filter(None, some[::-1])) for some in itertools.product(*each[::-1])
    ]
    return [every[at] for at in term.picks]


def _reference(variable: Variable) -> str | None:
    """The level that treatment coding leaves out; None for any other coding."""
    if not variable.levels or not all(s.startswith("[T.") for s in variable.suffixes):
        return None
    named = {suffix[3:-1] for suffix in variable.suffixes}
    return next((x for x in map(level_name, variable.levels) if x not in named), None)


def _references(term: Term) -> str:
    pairs = zip(term.variables, term.full, strict=True)
    found = [
        level for v, full in pairs if not full and (level := _reference(v)) is not None
    ]
    return f" (reference: {', '.join(found)})" if found else ""
