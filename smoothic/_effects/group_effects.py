"""The groups' predicted effects, in order, for plotting beside the terms' effects."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from smoothic._effects.term_effects import Curve, Effect
from smoothic._formula.tokens import quoted
from smoothic._frames.columns import level_name
from smoothic._inference.random_effects import effect_names
from smoothic._inference.wald import critical_value
from smoothic._model.group_record import SCALE_EFFECT, SLOPE_EFFECT
from smoothic._model.record import Record

_MOST_NAMED = 30  # more groups are plotted against their ranks
_MOST_RANKS = 1000  # evenly spaced; a panel cannot show more


def group_effects(record: Record, level: float) -> Iterator[Effect]:
    """Yield each random effect, from the largest group's to the smallest's."""
    if not (groups := record.groups):
        return
    labels, factor = record.design.groups.labels, critical_value(1 - level, np.inf)
    for at, name in effect_names(record).items():
        order = np.argsort(-groups.means[:, at], kind="stable")
        ranks = np.unique(np.linspace(0, len(order) - 1, _MOST_RANKS).round()).astype(
            int
        )
        estimate = groups.means[order[ranks], at]
        margin = factor * np.sqrt(np.abs(groups.covariances[order[ranks], at, at]))
        is_named = len(order) <= _MOST_NAMED
        x = ranks if is_named else ranks + 1.0
        table = {"x": x, "estimate": estimate}
        table |= {"lower": estimate - margin, "upper": estimate + margin}
        yield Effect(
            "scale" if at == SCALE_EFFECT else "location",
            [f"({name if at == SLOPE_EFFECT else 1} | {quoted(str(labels.name))})"],
            str(labels.name) if is_named else f"Rank of {labels.name}",
            list(map(level_name, labels[order])) if is_named else None,
            is_logged=False,
            curves=[Curve((), pd.DataFrame(table), pd.DataFrame({"x": x[:0]}))],
            curve_count=1,
            held=[],
            slope_of=name if at == SLOPE_EFFECT else "",
        )
