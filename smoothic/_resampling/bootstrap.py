"""Refitting on resamples of the rows.

A search takes a row that was drawn three times for three rows that agree. It then fits
such rows exactly, with noise terms, a vanishing scale or a sharp peak, and the guard
counts more rows than there are. So terms are selected on a resample's distinct rows, as
in subsampling (De Bin and others, 2016), and only then estimated on the whole resample.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from smoothic._core.errors import SmoothicError
from smoothic._core.notes import Note, issue, note
from smoothic._core.parallel import run_tasks
from smoothic._core.progress import Progress
from smoothic._core.threads import numerics
from smoothic._core.types import Array
from smoothic._core.wording import listing
from smoothic._guard.censored_terms import censored_terms
from smoothic._inference.refitter import Refitter
from smoothic._model.record import Record
from smoothic._resampling.drawing import RowDrawer
from smoothic._resampling.scale_terms import FittedScaleTerms
from smoothic._selection.select import select
from smoothic._selection.shapes import refit_with_shapes
from smoothic._solver.fit import Fit, Model
from smoothic._solver.fitter import Fitter
from smoothic._solver.newton import Status
from smoothic._solver.sample import ArraySample, Block

_CONSTANT_RESPONSE = "the response was constant"
_MAJORITY = 0.5  # beyond it, the typical resample has another model than the fit
# A term that only just won is reselected in a fifth of the resamples, or somewhat more.
# That is no surprise, so it gets only a remark.
_LARGE_MAJORITY = 0.8


@dataclass(frozen=True, eq=False)
class Resamples:
    """A bootstrap as plain data."""

    coefficients: Array  # a row for each usable resample
    frequency: dict[tuple[str, str], float] | None  # of selection, if that was repeated
    failures: dict[str, int]  # how many resamples were lost, for each reason

    @property
    def count(self) -> int:
        return len(self.coefficients) + sum(self.failures.values())

    @property
    def errors(self) -> Array:
        """The standard errors, with NaN for a term that no resample was offered."""
        spread = self.coefficients.std(axis=0, ddof=1)
        if self.frequency is not None:
            return spread
        return np.where(self.coefficients.any(axis=0), spread, np.nan)

    def percentiles(self, alpha: float) -> Array:
        # This rule puts the k-th of B values at k / (B + 1), as its coverage is.
        levels = [alpha / 2, 1 - alpha / 2]
        limits = np.quantile(self.coefficients, levels, axis=0, method="weibull")
        return np.where(np.isnan(self.errors), np.nan, limits).T

    @property
    def failure_note(self) -> str:
        worst_first = Counter(self.failures).most_common()
        return (
            f"{sum(self.failures.values())} of {self.count} resamples failed and are "
            "left out, which can make the intervals too narrow: "
            f"{'; '.join(f'in {count} {why}' for why, count in worst_first)}."
        )


def disputed_terms(
    record: Record, resamples: Resamples, majority: float = _MAJORITY
) -> dict[str, list[str]]:
    """Return, by component, the terms on which most resamples overrule the fit.

    That component's estimates and its resamples are then of different models.
    """
    found: dict[str, list[str]] = {}
    for (part, term), share in (resamples.frequency or {}).items():
        if abs(share - (term in record.selected.get(part, ()))) > majority:
            found.setdefault(part, []).append(term)
    return found


def _disputes(record: Record, resamples: Resamples) -> Iterator[Note]:
    if disputed := disputed_terms(record, resamples):
        terms = "; ".join(
            f"{listing(names)} in the {part}" for part, names in disputed.items()
        )
        is_stark = disputed_terms(record, resamples, _LARGE_MAJORITY)
        yield note(
            "resamples-disagree" if is_stark else "bootstrap",
            f"Most resamples disagree with the fit on whether to select {terms}. So "
            f"the bootstrap's errors and intervals for the {' and '.join(disputed)} "
            "describe a mix of other models, and give no test of the fit's estimates.",
            "For those, use "
            + ("" if record.groups else "summary(selective=True) on the fit, or ")
            + "reselect=False.",
        )


def drawn_units(record: Record) -> str:
    """Name what a resample draws."""
    return (
        "groups" if record.groups else "clusters" if record.settings.cluster else "rows"
    )


def remarks(record: Record, resamples: Resamples) -> Iterator[Note]:
    """Yield what a reader of the bootstrap's summary must know of how it was made."""
    yield from _disputes(record, resamples)
    if resamples.frequency is not None and record.settings.search == "none":
        yield note(
            "bootstrap",
            "The resamples selected nothing, as the fit had no search. Each has every "
            "term, unless it left one with no finite estimate, which then counts as 0.",
            "For selection frequencies, fit without search='none'.",
        )
    elif resamples.frequency is not None:
        yield note(
            "bootstrap",
            f"Each resample selected its terms on its distinct {drawn_units(record)}, "
            "about 63% of them all, and estimated them on all its draws.",
        )
    choices = {"family": record.ranked_families, "power": record.design.chooses_power}
    if chosen := [*filter(choices.get, choices), *record.held]:
        yield note(
            "bootstrap",
            f"The resamples do not repeat the choice of {' or '.join(chosen)}.",
        )


class _Draw(NamedTuple):
    theta: Array
    columns: Array
    model: Model


def resample(
    refitter: Refitter,
    seeds: Sequence[np.random.SeedSequence],
    reselect: bool,
    n_jobs: int | None,
    progress: Progress,
) -> Resamples:
    refitter.record.design.need_all_rows(
        "The bootstrap", "Use cov_type='robust' or cluster= instead."
    )
    record, problem = refitter.record, refitter.problem
    fitter, draw_rows = refitter.fitter(), RowDrawer.of(record, problem, reselect)
    fitter = replace(fitter, is_coarse=record.settings.control.shortcuts)
    task = (
        _Reselector(
            fitter, draw_rows, record.settings.search, _fitted_scale_terms(refitter)
        )
        if reselect
        else _Resampler(fitter, draw_rows, refitter.model, refitter.theta)
    )
    outcomes = run_tasks(task, seeds, n_jobs, progress)
    draws = [outcome for outcome in outcomes if isinstance(outcome, _Draw)]
    positions = problem.positions(record.family)
    values = [problem.to_user(draw.theta, draw.columns)[positions] for draw in draws]
    chosen = Counter(
        (part, label)
        for draw in draws
        for part, labels in record.design.grouped(problem.named(draw.model)).items()
        for label in labels
    )
    offered = record.design.grouped(problem.named(range(len(problem.labels))))
    keys = [(part, label) for part, labels in offered.items() for label in labels]
    resamples = Resamples(
        np.array(values),
        {key: chosen[key] / max(len(draws), 1) for key in keys} if reselect else None,
        dict(Counter(outcome for outcome in outcomes if isinstance(outcome, str))),
    )
    if len(draws) < 2:
        raise SmoothicError(
            f"{resamples.failure_note} Simplify the model, or add rows."
        )
    doubts = list(_disputes(record, resamples))
    if resamples.failures:
        doubts.append(note("refit-failed", resamples.failure_note))
    issue(doubts)
    return resamples


def _fitted_scale_terms(refitter: Refitter) -> FittedScaleTerms:
    record = refitter.record
    is_selected = record.settings.search != "none" and record.selected["scale"]
    if not (is_selected and record.converged):
        return FittedScaleTerms(frozenset(), {})
    with numerics():
        fitter = replace(refitter.fitter(), is_guarded=record.settings.control.guard)
        return FittedScaleTerms.of(fitter, fitter.refit(refitter.model, refitter.theta))


@dataclass(frozen=True, eq=False)
class _Resampler:
    """A task that refits one resample, or says in words why it could not."""

    fitter: Fitter
    draw_rows: RowDrawer
    model: Model
    start: Array

    def __call__(self, seed: np.random.SeedSequence) -> _Draw | str:
        with numerics():
            rows = self.draw_rows(np.random.default_rng(seed))
            if np.ptp(rows.y) == 0:
                return _CONSTANT_RESPONSE
            fitter = _on_rows(self.fitter, rows)
            fit = fitter.finish(fitter.refit(self.model, self.start))
            return _failure(fitter, fit, self.fitter) or _Draw(
                fit.theta, fit.columns, fit.model
            )


@dataclass(frozen=True, eq=False)
class _Reselector:
    """A task that selects the terms afresh on one resample, and estimates them."""

    fitter: Fitter
    draw_rows: RowDrawer
    search: str
    scale_terms: FittedScaleTerms

    def __call__(self, seed: np.random.SeedSequence) -> _Draw | str:
        with numerics():
            rows, distinct = self.draw_rows.with_distinct(np.random.default_rng(seed))
            if np.ptp(rows.y) == 0:
                return _CONSTANT_RESPONSE
            found = select([_on_rows(self.fitter, distinct)], self.search, ranked=1)
            found = self.scale_terms.retry(found)
            fitter, fit = refit_with_shapes(_on_rows(self.fitter, rows), found)
            return _failure(fitter, fit, self.fitter) or self._with_held_shapes(
                fitter, fit
            )

    def _with_held_shapes(self, fitter: Fitter, fit: Fit) -> _Draw:
        """Record a shape that this resample had to hold, at its held value."""
        theta, columns = fit.theta.copy(), fit.columns
        values = fitter.family.values(fitter.shapes(fit))
        for shape in self.fitter.family.shapes:
            if shape.part not in fitter.family.parts:
                at = fitter.sample.span(shape.part)[0]
                theta[at] = shape.to_predictor(values[shape.name])
                columns = np.union1d(columns, [at])
        return _Draw(theta, columns, fit.model)


def _on_rows(fitter: Fitter, rows: Block) -> Fitter:
    return replace(fitter, sample=ArraySample(fitter.sample.parts, rows))


def _failure(fitter: Fitter, fit: Fit, original: Fitter) -> str | None:
    assert isinstance(fitter.sample, ArraySample)
    if not _is_identified(fit.view.of(fitter.sample.rows)):
        return "some columns were collinear"
    for part in fitter.family.parts:
        now, before = (
            censored_terms(f.sample, f.terms, part) for f in (fitter, original)
        )
        if fit.model & now - before:
            return "every row of some level was censored"
    if fit.status is Status.AT_BOUND:
        return "the shape ran to the end of its range"
    return None if fit.status is Status.CONVERGED else "the fit did not converge"


def _is_identified(rows: Block) -> bool:
    return not any(
        len(used) and np.linalg.eigvalsh(used @ used.T)[0] < 1e-12 * len(rows.y)
        for used in rows.matrices
    )
