"""Which effects ``plot_terms`` shows: those of the terms, and those of any groups."""

from collections.abc import Iterable

from smoothic._core.checks import check_choice, check_number
from smoothic._core.errors import InputError, SmoothicError
from smoothic._core.types import COMPONENTS
from smoothic._core.wording import listing
from smoothic._effects.accessors import with_accessors_as_columns
from smoothic._effects.group_effects import group_effects
from smoothic._effects.term_effects import Effect, effects_in
from smoothic._effects.typical import variable_names
from smoothic._formula.tokens import spelling
from smoothic._inference.wald import critical_value
from smoothic._model.record import Record


def term_effects(
    record: Record,
    terms: Iterable[str] | None,
    components: Iterable[str] | None,
    level: float,
) -> list[Effect]:
    """Return the effects to plot, by component."""
    factor = critical_value(1 - check_number("level", level, 0, 1), record.wald_df)
    parts = _chosen_components(record, components)
    random, wanted = list(group_effects(record, level)), None
    if terms is not None:
        names = list(map(str, _as_list(terms)))
        fixed = [n for n in names if not any(_names(n, record, e) for e in random)]
        random = [e for e in random if any(_names(n, record, e) for n in names)]
        wanted = _chosen_terms(record, fixed, parts)
    plain = with_accessors_as_columns(record, [], {})[0]
    effects = []
    for part in parts:
        effects += effects_in(plain, part, wanted, factor)
        effects += [effect for effect in random if effect.component == part]
    if not effects:
        where = "" if components is None else f" in {listing(parts)}"
        raise SmoothicError(f"No term was selected{where}, so there is none to plot.")
    return effects


def _names(name: str, record: Record, effect: Effect) -> bool:
    """Whether a name is that of the groups' column, or of this random effect."""
    is_column = name == record.design.groups.labels.name
    return is_column or spelling(name) == spelling(effect.terms[0])


def _chosen_components(record: Record, components: Iterable[str] | None) -> list[str]:
    if components is None:
        return [name for name in COMPONENTS if name in record.family.parts]
    names = _as_list(components)
    for name in names:
        check_choice("component", name, [c for c in COMPONENTS if c in record.spans])
    return names


def _chosen_terms(record: Record, terms: Iterable[str], parts: list[str]) -> list[str]:
    """Return the selected terms that are named, or that read a named column."""
    selected = [term for name in parts for term in record.part(name).terms]
    first, labels = record.design.first_spelling, []
    for name in terms:
        variable_names(record, name)  # refuses a name that the formula lacks
        found = [
            term.group
            for term in selected
            if first.get(name) == first[term.group] or name in term.columns
        ]
        if not found:
            choices = listing({term.group: 0 for term in selected}) or "none"
            raise InputError(
                f"{name!r} was not selected in the {' or the '.join(parts)}, so its "
                f"effect is zero. To see it, refit with keep=. Selected: {choices}."
            )
        labels += found
    return labels


def _as_list(names: Iterable[str]) -> list[str]:
    is_one = isinstance(names, str) or not isinstance(names, Iterable)
    found = list(dict.fromkeys([names] if is_one else names))
    if not found:
        raise InputError("An empty list leaves nothing to plot. Pass None for all.")
    return found  # type: ignore[return-value]
