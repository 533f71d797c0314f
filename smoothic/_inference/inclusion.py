"""The table of inclusion probabilities, and the doubts about it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from smoothic._core.errors import SmoothicError
from smoothic._core.notes import Note, issue, note
from smoothic._core.progress import Progress
from smoothic._core.threads import numerics
from smoothic._core.wording import listing
from smoothic._inference.refitter import Refitter
from smoothic._model.record import Record
from smoothic._selection.inclusion import Inclusion, weigh_models
from smoothic._solver.fit import Model

_MOST_COLUMNS = 500  # every model's forecasts take a pass over all of them
# Beyond either share of the weight, a probability on real data erred by 0.03 or so.
_MOST_FORECAST, _MOST_UNSTEADY = 0.2, 0.05
_STRONG_LEAD = 6.0  # in the criterion: odds of 20 to 1
_MOST_WITHHELD = 0.1  # of a probability; a smaller loss hardly changes how it is read


def inclusion_table(refitter: Refitter) -> pd.DataFrame:
    record = refitter.record
    _check_answerable(record)
    design, groups = record.design, defaultdict[tuple[str, str], Model](frozenset)
    for term, (part, label) in enumerate(refitter.problem.labels):
        groups[design.first_spelling[label], part] |= {term}
    with Progress(record.settings.progress) as bar, numerics():
        bar.describe("Weighing the models")
        fitter = replace(refitter.fitter(bar), is_guarded=record.settings.control.guard)
        selected = fitter.refit(refitter.model, refitter.theta)
        found = weigh_models(fitter, selected, list(groups.values()))
    issue([*_doubts(record, found), *_refusals(list(groups), found)])
    shares = dict(zip(groups, found.probabilities, strict=True))
    index = pd.Index(list(dict.fromkeys(name for name, _ in groups)), name="term")
    rows = [
        [shares.get((name, c), np.nan) for c in design.components] for name in index
    ]
    return pd.DataFrame(rows, index, design.components, dtype=float)


def _check_answerable(record: Record) -> None:
    design = record.design
    design.need_all_rows(
        "inclusion_probabilities(), which refits hundreds of models,",
        "Use delta_bic(), or fit a sample of the rows in memory.",
    )
    if not record.converged:
        raise SmoothicError(
            "This fit did not converge, so its models cannot be weighed. Its notes say "
            "what to change."
        )
    width = sum(len(part.names) for part in design.parts.values())
    if design.is_wide or width > _MOST_COLUMNS:
        raise SmoothicError(
            f"With {width} columns on offer and {record.nobs} rows, the problem is too "
            "wide for sound inclusion probabilities. Offer fewer terms, or use the "
            "selection_frequency of bootstrap(reselect=True)."
        )


def _refusals(names: list[tuple[str, str]], found: Inclusion) -> Iterator[Note]:
    by_part = defaultdict(list)
    for (term, part), withheld in zip(names, found.withheld, strict=True):
        if withheld > _MOST_WITHHELD:
            by_part[part].append(term)
    if by_part:
        terms = "; ".join(f"{listing(t)} in the {part}" for part, t in by_part.items())
        yield note(
            "guard-overruled",
            f"The guard lowered the probabilities of these terms: {terms}. It gives no "
            "weight to models that the rows cannot support, so a low figure is no "
            "evidence against such a term.",
            "To weigh those models too, refit with control=Control(guard=False).",
        )


def _doubts(record: Record, found: Inclusion) -> Iterator[Note]:
    if found.forecast_share > _MOST_FORECAST:
        yield note(
            "rough-probabilities",
            "These probabilities are rough, as the problem is too wide: after "
            f"{found.fit_count:,} fits, much of the weight still lies in other models.",
            "Offer fewer terms, in the scale above all.",
        )
    if found.unsteady_share > _MOST_UNSTEADY:
        yield note(
            "rough-probabilities",
            "These probabilities are rough, as some models have several maxima: "
            f"{found.unsteady_share:.0%} of the weight depends on where their fits "
            "start.",
            "With family='normal' and model='spr', each has just one.",
        )
    if found.unfinished_share > _MOST_UNSTEADY:
        yield note(
            "refit-failed",
            f"Models with {found.unfinished_share:.0%} or more of the weight are left "
            "out, as their fits ran out of iterations.",
            "Raise Control's max_iterations.",
        )
    if found.lead > _STRONG_LEAD and record.settings.search != "none":
        yield note(
            "search-incomplete",
            f"The search missed a model whose criterion is lower by {found.lead:.1f}, "
            "so these probabilities disagree with the selected terms.",
            "" if record.groups else "Refit with search='exact'.",
        )
