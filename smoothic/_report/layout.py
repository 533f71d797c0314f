"""How a term's coefficients are laid out in a table."""

import itertools
from collections.abc import Collection, Iterator
from typing import NamedTuple

from smoothic._core.wording import listing
from smoothic._design.parts import Part, Term
from smoothic._frames.columns import level_name
from smoothic._variables.variables import Variable

INDENT = "  "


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
    bent = {
        term.curve.expression
        for steps in groups.values()
        for term in steps
        if term.curve and not term.is_line
    }
    for group, steps in groups.items():
        term, names = steps[0], steps[0].names
        if term.curve:
            yield _curve_section(steps, term.curve.expression in bent)
        elif len(names) == 1 and not any(v.levels for v in term.variables):
            yield Section(group, "", {names[0]: names[0]})
        else:
            labels = {
                n: INDENT + level for n, level in zip(names, _levels(term), strict=True)
            }
            yield Section(group, group + _references(term), labels)


def _curve_section(steps: list[Term], bends_anywhere: bool) -> Section:
    """Lay out a curve by its slopes, since its other columns mean nothing alone."""
    line, *bends = steps
    assert line.curve
    group, df = line.group, sum(len(step.picks) for step in steps)
    if not line.is_line or any(not bend.own_bend for bend in bends):
        return Section(group, f"{group} ({df} df)", {})
    shape = "straight part" if bends_anywhere else "straight"
    if center := line.curve.states[-1].get("center"):
        shape += f", centred at {center:.6g}"
    if df == 1 and not any(v.levels for v in line.variables):
        return Section(group, "", {line.names[0]: f"{group} ({shape}, 1 df)"})
    cells = dict.fromkeys(bend.own_bend.cell for bend in bends if bend.own_bend)
    curved = [", ".join(line.cell_levels(cell)) for cell in cells]
    labels = {
        name: INDENT + level + (" (straight part)" if level in curved else "")
        for name, level in zip(line.names, _levels(line), strict=True)
    }
    if curved:
        shape = f"curved in {listing(curved)}"
    references = _references(line).replace(" (", "; ", 1) or ")"
    return Section(group, f"{group} ({shape}, {df} df{references}", labels)


def _levels(term: Term) -> list[str]:
    """Return each column's level, or levels, without the variables' names."""
    each = []
    for variable, full in zip(term.variables, term.full, strict=True):
        suffixes = [
            name.removeprefix(variable.expression.label)
            for name in variable.names(full)
        ]
        if full or _reference(variable) is not None:
            suffixes = [s[1:-1] if full else s[3:-1] for s in suffixes]
        each.append([""] * len(suffixes) if variable is term.curve else suffixes)
    every = [
        ", ".join(filter(None, some[::-1])) for some in itertools.product(*each[::-1])
    ]
    return [every[at] for at in term.picks]


def _reference(variable: Variable) -> str | None:
    """Return the level that treatment coding leaves out, or None for other codings."""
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
