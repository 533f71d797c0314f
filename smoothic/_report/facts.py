"""The lines at the head of a summary."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core import weighted
from smoothic._core.notes import Note
from smoothic._design.design import Design
from smoothic._design.response import response_name, response_transform
from smoothic._design.transform import Transform
from smoothic._formula.boxcox import POWERS
from smoothic._formula.response_call import read_call
from smoothic._model.record import Record
from smoothic._report.observations import observations
from smoothic._report.random_effects import groups_in_words


def facts(record: Record, table: pd.DataFrame) -> Iterator[tuple[str, str | Note]]:
    """Yield each line's label and text. ``table`` has the shapes' intervals."""
    design, family, settings = record.design, record.family, record.settings
    yield "Call", settings.call(design.formula)
    used = str(design.row_count)
    if design.counts is not None and not design.is_sampled:
        used += f", weighted to {record.nobs:.12g} observations"
    if design.incomplete:
        used += f" ({design.incomplete} dropped for missing values)"
    yield "Rows used", used
    if settings.weights:
        yield "Weights", _weights_in_words(design)
    if record.groups:
        yield "Groups", groups_in_words(record)
    if censored := _censored_in_words(design):
        yield "Censored", censored
    expression = design.response.expression
    is_transformed = all(n in design.scope for n in expression.borrowed) and bool(
        (response_transform(design) or Transform()).curve
    )
    if is_transformed:
        note = Note(
            f"{expression.label}, and the estimates are on that scale.",
            f"To predict {response_name(design)} itself pass back_transform=True"
            + (
                "." if censored else "; its mean is then an average over the residuals."
            ),
        )
        yield "Response", note
    if design.chooses_power:
        chosen = f"{design.power:.2g} ({POWERS[design.power]}), chosen by the criterion"
        yield "Power", f"{chosen}. The standard errors take it as known."
    yield "Family", family.describe()
    for name, value in family.values(record.shapes).items():
        if family.meaning(name, 1.0, 1.0):
            yield name.capitalize(), _shape_in_words(record, table, name, value)
    count = record.parameter_count
    yield "Log-likelihood", f"{record.loglik:.2f} ({count} parameters)"
    yield from _bics(record, is_transformed)
    yield from _criterion(record)
    if record.is_as_recorded:
        yield (
            "As recorded",
            "predictions are piled at the limits; the estimates are not",
        )
    if record.calibration:
        yield "Calibrated", "predictions are widened by what cross-validation showed"


def _weights_in_words(design: Design) -> str:
    meanings = {
        "frequency": "each counts repeats of its row",
        "precision": "each divides its row's squared scale",
        "sampling": f"the likelihood is scaled to their effective sample size, "
        f"{design.size:.0f}",
    }
    return f"{design.weight_type}; {meanings[design.weight_type]}"


def _bics(record: Record, is_transformed: bool) -> Iterator[tuple[str, str]]:
    """Yield the BIC, and after a transform that of the response itself too.

    Only the second can be compared between fits with different transforms.
    """
    design = record.design
    jacobian = observations(design).jacobian if is_transformed else 0.0
    if not (jacobian and math.isfinite(jacobian)):
        yield "BIC", f"{record.bic:.2f}"
        return
    yield "BIC", f"{record.bic:.2f}, of the transformed response"
    bic = record.bic - 2 * jacobian
    yield f"BIC of {response_name(design)}", f"{bic:.2f}, for comparing transforms"


def _criterion(record: Record) -> Iterator[tuple[str, str]]:
    """Yield the criterion that the search minimized, where that is not the BIC."""
    settings, criterion = record.settings, record.settings.criterion_for(record.design)
    name = {"aic": "AIC", "ebic": "Extended BIC"}.get(str(criterion), "Criterion")
    if record.search_charge:
        cause = "clustering" if record.cluster_count else "search among curves"
        cause = "sampling design" if record.design.is_sampled else cause
        yield name, f"{record.minimized:.2f}, with its charge for the {cause}"
    elif criterion != "bic":
        yield name, f"{record.criterion(settings.cost(record.design)):.2f}"


def _censored_in_words(design: Design) -> str:
    """Count the censored rows, or say nothing if none could have been censored."""
    if not read_call(design.response.expression):
        return ""
    counts = design.censored_counts
    kinds = zip(counts, ("on the left", "on the right", "in an interval"), strict=True)
    if design.is_sampled:  # the counts are weighted, so only their shares mean anything
        shares = (f"{n / design.size:.1%} {kind}" for n, kind in kinds if n)
        return ", ".join(shares) or "none"
    each = ", ".join(f"{count:.12g} {kind}" for count, kind in kinds if count)
    share = counts.sum() / design.size
    percent = f"{share:.0%}" if 0.01 <= share <= 0.99 or share == 1 else f"{share:.2%}"
    return f"{each} ({percent})" if each else "none"


def _shape_in_words(record: Record, table: pd.DataFrame, name: str, value: Any) -> str:
    family = record.family
    shape = next((shape for shape in family.shapes if shape.name == name), None)
    if shape is None:
        source = "held by the guard" if name in record.held else "fixed"
        meaning = family.meaning(name, value, value)
        rules = {each.name: each.rule for each in record.requested_family.shapes}
        is_chosen = (rule := rules.get(name)) and value != rule.usual
        basis = "the best of a few set values" if is_chosen else "by assumption"
        return f"{value:.2f} ({source}): {meaning}, {basis}"
    if record.varies(shape.part):
        counts = record.design.frequencies
        low, middle, high = weighted.quantile(value, [0.05, 0.5, 0.95], counts)
        return (
            f"{middle:.2f} at the median row; from {low:.2f} "
            f"({family.meaning(name, low, low)}) to {high:.2f} "
            f"({family.meaning(name, high, high)}) over the middle 90% of the rows"
        )
    ends = table[["conf_low", "conf_high"]].to_numpy()[record.spans[shape.part].start]
    if np.isnan(ends).any():
        is_limit = shape.limit and record.converged
        return (
            f"{value:.0f} (its limit): {shape.limit}"
            if is_limit
            else f"{value:.2f} (no interval)"
        )
    low, high = shape.from_predictor(np.clip(ends, -20, 20))
    upper = "infinity" if shape.limit and ends[1] > shape.bounds[1] else f"{high:.2f}"
    meaning = family.meaning(name, low, high)
    return f"{value:.2f} (95% interval {low:.2f} to {upper}): {meaning}"
