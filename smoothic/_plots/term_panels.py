"""From the effects of terms to panels: what each shows, and in which words."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothic._effects.term_effects import Curve, Effect
from smoothic._model.record import Record
from smoothic._plots.captions import described, extra_digits, response_caption, shown

_MOST_CURVES = 6  # in one panel; more bands would hide each other
_MOST_LEVELS = 60  # along one axis; the commonest are kept
_LEVELS_WORTH_SORTING = 7
_TAIL = 0.005  # of the partial residuals, may lie off the panel at either end


class TermPanel(NamedTuple):
    """What one panel shows. The scale's effects are ratios, and a level's x is its
    position.
    """

    component: str
    title: str
    remark: str  # what is set or left out
    variable: str
    quantity: str  # what the effect is on
    levels: list[str] | None
    is_logged: bool
    legend: str
    curves: dict[str, Curve]
    colours: list[int]  # a level keeps its colour in all the panels of an effect
    span: tuple[float, float]  # of x
    limits: tuple[float, float]  # of the quantity


def term_panels(record: Record, effects: list[Effect]) -> list[TermPanel]:
    quantities = {"location": response_caption(record.design), "scale": ""}
    quantities |= {s.part: s.link or s.symbol for s in record.family.shapes}
    return [p for e in effects for p in _panels(e, quantities[e.component])]


def term_note(record: Record, effects: list[Effect], level: float) -> str:
    note = (
        "Effects are relative to their average over the rows, with pointwise "
        f"{100 * level:g}% confidence limits that take the selection as known."
    )
    if any("partial" in curve.rows for effect in effects for curve in effect.curves):
        note += " Dots are partial residuals."
        if record.design.censoring is not None:
            note += (
                " Those of censored rows are drawn from the fit, within their limits."
            )
    count = max(sum(len(curve.rows) for curve in e.curves) for e in effects)
    if record.groups:
        note += " A group's random effects are predicted from its own rows."
    if 0 < count < record.design.row_count:
        note += f" {count:,} of the {record.design.row_count:,} rows are shown."
    if not record.converged:
        note = f"The fit did not converge, so these are not estimates. {note}"
    return note


def _panels(effect: Effect, quantity: str) -> Iterator[TermPanel]:
    remarks, curves, levels = [], effect.curves, effect.levels
    if levels is not None:
        curves, levels = _with_positions(curves, levels)
        if len(levels) == _MOST_LEVELS < len(effect.levels or ()):
            remarks.append(f"{len(levels)} commonest of {len(effect.levels or ())}")
    if len(curves) < effect.curve_count:
        remarks.append(f"{len(curves)} commonest of {effect.curve_count} groups")
    limits = _limits(curves, levels is not None)  # the same for all its panels
    if effect.component == "scale":
        curves = [curve._replace(table=_as_ratios(curve.table)) for curve in curves]
        limits = _ratio(limits[0]), _ratio(limits[1])
    x = np.concatenate([curve.table["x"] for curve in curves])
    keys = list(dict.fromkeys(curve.settings[:1] for curve in curves))
    for settings, same in itertools.groupby(curves, lambda curve: curve.settings[1:]):
        group = list(same)
        held = described([*settings, *effect.held])
        count = math.ceil(len(group) / _MOST_CURVES)
        for positions in np.array_split(np.arange(len(group)), count):
            some = [group[at] for at in positions]
            colours = [keys.index(curve.settings[:1]) for curve in some]
            yield TermPanel(
                effect.component,
                _title(effect.terms),
                "; ".join([f"at {held}"] * bool(held) + remarks),
                effect.variable,
                f"the slope of {effect.slope_of}" if effect.slope_of else quantity,
                levels,
                effect.is_logged,
                some[0].settings[0][0] if some[0].settings else "",
                dict(zip(_labels(some), some, strict=True)),
                colours if len(keys) <= _MOST_CURVES else list(range(len(some))),
                (x.min(), x.max()),
                limits,
            )


def _labels(curves: list[Curve]) -> list[str]:
    values = [curve.settings[0][1] if curve.settings else "" for curve in curves]
    return [shown(value, extra_digits(values)) for value in values]


def _title(terms: list[str]) -> str:
    """Name a group of terms, leaving out those that an interaction implies."""
    pieces = {term: set(term.split(":")) for term in terms}
    tops = [t for t in terms if not any(pieces[t] < other for other in pieces.values())]
    if len(tops) == 1 and len(terms) == 2 ** len(pieces[tops[0]]) - 1 > 1:
        return tops[0].replace(":", " * ")
    return " + ".join(terms)


def _with_positions(
    curves: list[Curve], levels: list[str]
) -> tuple[list[Curve], list[str]]:
    """Give the commonest levels their positions along the axis.

    Many levels that are merely in alphabetical order are sorted by their effect.
    """
    means = pd.concat(c.table for c in curves).groupby("x")["estimate"].mean()
    sizes = pd.concat(c.rows["x"] for c in curves).value_counts()
    commonest = sizes.reindex(means.index, fill_value=0).nlargest(_MOST_LEVELS)
    means = means[means.index.isin(commonest.index)]
    has_own_order = levels != sorted(levels) or not all(
        name[:1].isalpha() for name in levels
    )
    if len(levels) >= _LEVELS_WORTH_SORTING and not has_own_order:
        means = means.sort_values(ascending=False)

    def placed(table: pd.DataFrame) -> pd.DataFrame:
        positions = means.index.get_indexer(table["x"])
        return table.assign(x=positions)[positions >= 0]

    moved = [Curve(c.settings, placed(c.table), placed(c.rows)) for c in curves]
    return moved, [levels[code] for code in means.index]


def _limits(curves: list[Curve], has_levels: bool) -> tuple[float, float]:
    """Choose the effect's axis so that no far row or wide band flattens the curves."""
    tables = [curve.table.to_numpy() for curve in curves]  # x, estimate, lower, upper
    table = np.vstack(tables)[:, 1:]
    partial = np.concatenate([np.asarray(c.rows.get("partial", [])) for c in curves])
    # In a gap between the rows a curve may swing far, so it is read where they are.
    read = [np.zeros(1)]
    for curve, own in zip(curves, tables, strict=True):
        x, estimate = own.T[:2]
        if has_levels or curve.rows.empty:
            read.append(estimate)
        else:
            rows = curve.rows["x"].to_numpy()
            read += [estimate[[0, -1]], np.interp(rows, x, estimate)]
    if len(partial):
        read.append(np.quantile(partial, [_TAIL, 1 - _TAIL]))
    core = np.concatenate(read)
    low, high = np.nanmin(core), np.nanmax(core)
    widths = table[:, 2] - table[:, 1]
    usual = np.median(widths[np.isfinite(widths)]) if np.isfinite(widths).any() else 0
    reach = max((high - low) / 2, 2 * usual)
    every = np.append(core, table)
    low, high = max(np.nanmin(every), low - reach), min(np.nanmax(every), high + reach)
    margin = 0.06 * (high - low) or 1.0
    if len(partial):  # rows that are only just outside may as well be seen
        low = min(low, max(partial.min(), low - 2 * margin))
        high = max(high, min(partial.max(), high + 2 * margin))
    return low - 1.6 * margin, high + margin  # with room for the rug


def _as_ratios(table: pd.DataFrame) -> pd.DataFrame:
    columns = ("estimate", "lower", "upper")
    return table.assign(**{name: _ratio(table[name].to_numpy()) for name in columns})


def _ratio(log_variance: Any) -> Any:
    return np.exp(np.clip(log_variance / 2, -300, 300))  # beyond, floats overflow
