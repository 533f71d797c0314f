"""Refitting on one resample of the rows."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from smoothic._core.threads import numerics
from smoothic._core.types import Array
from smoothic._families.sgnd import nu_from_kappa
from smoothic._selection.fitter import Fit, Fitter
from smoothic._selection.select import select
from smoothic._selection.terms import Model
from smoothic._solver.newton import Status
from smoothic._solver.sample import Sample


class Draw(NamedTuple):
    theta: Array
    model: Model


@dataclass(frozen=True, eq=False)
class Resampler:
    """Called with a seed, it returns a Draw, or in words why there is none."""

    fitter: Fitter
    model: Model
    start: Array
    search: str | None  # None keeps the selected terms

    def __call__(self, seed: np.random.SeedSequence) -> Draw | str:
        with numerics():
            sample = _resample(self.fitter.sample, np.random.default_rng(seed))
            if np.ptp(sample.y) == 0:
                return "the response was constant"
            fitter = replace(self.fitter, sample=sample)
            if self.search is None:
                fit = fitter.finish(fitter.refit(self.model, self.start))
                theta = fit.theta
            else:
                selection = select(fitter, self.search, ranked=1)
                fit, family = selection.outcome.fit, selection.outcome.fitter.family
                held = [nu_from_kappa(family._kappa([]))] if selection.held else []
                theta = np.append(fit.theta, held)
            if not _is_identified(sample, fit):
                return (
                    "a column was constant or collinear, as when a rare level is missed"
                )
        if fit.status is Status.AT_BOUND:
            return "the shape ran to the end of its range"
        if fit.status is not Status.CONVERGED:
            return "the fit did not converge"
        return Draw(theta, fit.model)


def _resample(sample: Sample, rng: np.random.Generator) -> Sample:
    """Each drawn row once, with its number of draws as a frequency weight."""
    weights = np.ones(len(sample.y)) if sample.counts is None else sample.counts
    counts = rng.multinomial(round(sample.size), weights / weights.sum())
    rows = np.flatnonzero(counts)
    return sample.take(rows, counts[rows].astype(float))


def _is_identified(sample: Sample, fit: Fit) -> bool:
    for matrix, picks in zip(sample.matrices, sample.split(fit.columns), strict=True):
        used = matrix[picks]
        if len(used) and np.linalg.eigvalsh(used @ used.T)[0] < 1e-12 * len(sample.y):
            return False
    return True
