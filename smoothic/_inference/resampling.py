"""Refitting on resamples of the rows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from smoothic._core.errors import ConvergenceWarning, SmoothicError, warn
from smoothic._core.parallel import run_tasks
from smoothic._core.progress import Progress
from smoothic._core.threads import numerics
from smoothic._core.types import Array
from smoothic._inference.drawing import RowDrawer
from smoothic._inference.refitter import Refitter
from smoothic._selection.fitter import Fitter
from smoothic._selection.select import select
from smoothic._solver.fit import Fit, Model
from smoothic._solver.newton import Status
from smoothic._solver.sample import ArraySample, Block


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
        """NaN for a term that was never fitted."""
        spread = self.coefficients.std(axis=0, ddof=1)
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
    settings, family = record.settings, record.family
    task = _Resampler(
        settings.fitters(
            problem,
            [record.requested_family if reselect else family],
            None,
            record.design_effects,
        )[0],
        RowDrawer.of(record, problem, reselect),
        refitter.model,
        refitter.theta,
        settings.search if reselect else None,
    )
    outcomes = run_tasks(task, seeds, n_jobs, progress)
    draws = [outcome for outcome in outcomes if isinstance(outcome, _Draw)]
    positions = problem.positions(family)
    values = [problem.to_user(draw.theta, draw.columns)[positions] for draw in draws]
    chosen = Counter(
        (part, label)
        for draw in draws
        for part, labels in record.design.grouped(problem.named(draw.model)).items()
        for label in labels
    )
    keys = [(part, group) for (part, _), group in record.design.owners.items()]
    resamples = Resamples(
        np.array(values),
        {key: chosen[key] / max(len(draws), 1) for key in keys} if reselect else None,
        dict(Counter(outcome for outcome in outcomes if isinstance(outcome, str))),
    )
    if len(draws) < 2:
        raise SmoothicError(
            f"{resamples.failure_note} Simplify the model, or add rows."
        )
    if resamples.failures:
        warn(resamples.failure_note, ConvergenceWarning)
    return resamples


@dataclass(frozen=True, eq=False)
class _Resampler:
    """Called with a seed, it returns a draw, or in words why there is none."""

    fitter: Fitter
    draw_rows: RowDrawer
    model: Model
    start: Array
    search: str | None  # None keeps the selected terms

    def __call__(self, seed: np.random.SeedSequence) -> _Draw | str:
        with numerics():
            rows = self.draw_rows(np.random.default_rng(seed))
            if np.ptp(rows.y) == 0:
                return "the response was constant"
            fitter = replace(
                self.fitter, sample=ArraySample(self.fitter.sample.parts, rows)
            )
            if self.search is None:
                fit = fitter.finish(fitter.refit(self.model, self.start))
            else:
                result = select([fitter], self.search, ranked=1)
                fitter, fit = result.fitter, result.fit
            if not _is_identified(fit.view.of(rows)):
                return "some columns were collinear"
        if fit.status is Status.AT_BOUND:
            return "the shape ran to the end of its range"
        if fit.status is not Status.CONVERGED:
            return "the fit did not converge"
        return self._with_held_shapes(fitter, fit)

    def _with_held_shapes(self, fitter: Fitter, fit: Fit) -> _Draw:
        """A shape that this resample had to hold counts at its held value."""
        theta, columns = fit.theta.copy(), fit.columns
        values = fitter.family.values(fitter.shapes(fit))
        for shape in self.fitter.family.shapes:
            if shape.part not in fitter.family.parts:
                at = fitter.sample.span(shape.part)[0]
                theta[at] = shape.to_predictor(values[shape.name])
                columns = np.union1d(columns, [at])
        return _Draw(theta, columns, fit.model)


def _is_identified(rows: Block) -> bool:
    return not any(
        len(used) and np.linalg.eigvalsh(used @ used.T)[0] < 1e-12 * len(rows.y)
        for used in rows.matrices
    )
