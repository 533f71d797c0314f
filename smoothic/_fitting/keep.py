"""Matching the names in the ``keep`` argument to terms."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from smoothic._core.checks import check_choice
from smoothic._core.errors import InputError
from smoothic._core.types import Labels
from smoothic._core.wording import suggestion
from smoothic._design.design import Design
from smoothic._formula.expressions import CURVED_DOT, curve_of, term_keys
from smoothic._formula.tokens import spelling


def resolve_keep(keep: Any, design: Design, is_lenient: bool = False) -> Labels:
    """Return the labels of the terms to keep, by part.

    If ``is_lenient``, names that the design lacks are passed over.
    """
    offered = {
        c: [t.label for t in design.parts[c].terms if t.curve_df <= 1]
        for c in design.components
    }
    if design.random and design.random.in_scale:
        offered["scale"].append(design.random.scale_label)
    if is_lenient:
        return {c: [x for x in keep.get(c, ()) if x in offered[c]] for c in offered}
    if isinstance(keep, Mapping):
        for component in keep:
            check_choice("component in keep", component, offered)
        requests = [([component], names) for component, names in keep.items()]
    else:
        requests = [(list(offered), () if keep is None else keep)]

    kept: Labels = {component: [] for component in offered}
    for components, names in requests:
        is_many = isinstance(names, Iterable) and not isinstance(names, str)
        known = dict.fromkeys(label for c in components for label in offered[c])
        for name in map(str, names if is_many else [names]):
            term = design.first_spelling[_match(name, known, components, design)]
            for c in components:
                kept[c] += [x for x in offered[c] if design.first_spelling[x] == term]
    return kept


def _match(
    name: str, known: Collection[str], components: list[str], design: Design
) -> str:
    for exact in (name, name.strip().strip("`")):
        if exact in known:
            return exact
    if (curve := curve_of(name).label) in known and CURVED_DOT in term_keys(
        design.formula
    ):
        return curve  # the rows decide whether s(.) curves a column with few values
    near = [label for label in known if spelling(label) == spelling(name)]
    if len({design.first_spelling[label] for label in near}) == 1:
        return near[0]
    raise InputError(
        f"keep names {name!r}, which is not a term of the {' or '.join(components)}, "
        f"or was left out as constant or collinear. {suggestion(name, near or known)}"
    )
