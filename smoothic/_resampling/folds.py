"""Repeating a whole selection in folds, and predicting each fold's rows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from smoothic._core.errors import SmoothicError
from smoothic._core.notes import hushed, warn
from smoothic._core.parallel import run_tasks
from smoothic._core.progress import Progress
from smoothic._core.threads import numerics
from smoothic._core.types import Array
from smoothic._design.design import Design
from smoothic._design.new_rows import EvaluatedRows
from smoothic._design.parts import Values
from smoothic._frames.missing import LARGE_SHARE
from smoothic._model.fitting import select_and_estimate
from smoothic._model.problem import make_problem
from smoothic._model.record import Record
from smoothic._prediction.linear import LinearPredictors
from smoothic._resampling.splits import Folds, Split

Finish = Callable[[Record, Folds], Record]
"""A last step for a fold's fit, which may split that fold's own rows again."""


class Fold(NamedTuple):
    """Some rows with their weights, and what a model that never saw them predicts."""

    label: Any
    rows: Array
    counts: Array
    y: Array  # as that model transforms it
    predictors: LinearPredictors | None  # None if the fold could not be fitted


def run_folds(
    record: Record,
    folds: Folds,
    n_jobs: int | None,
    progress: bool | str,
    finish: Finish | None = None,
) -> list[Fold]:
    """Fit every fold. At least one of them can predict some of its rows."""
    design = record.design
    splits, values = list(folds.splits(design)), design.training_values()
    _warn_of_split_clusters(design, splits)
    with Progress(progress, "folds", len(splits)) as bar:
        bar.describe("Cross-validating")
        task = partial(_fit_fold, record, values, folds, finish)
        outcomes = run_tasks(task, splits, n_jobs, bar)
    failures = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if len(failures) == len(splits):
        raise SmoothicError(f"No fold could be fitted. In the first: {failures[0]}")
    if failures:
        warn(
            "refit-failed",
            f"{len(failures)} of {len(splits)} folds could not be fitted, so their "
            f"rows are not scored. In the first: {failures[0]}",
        )
    held_out = []
    for (label, seen, held), fitted in zip(splits, outcomes, strict=True):
        if isinstance(fitted, str):
            held_out.append(Fold(label, *held, design.y[held.rows], None))
            continue
        new, old = _taken(values, held.rows), _taken(values, seen.rows)
        labels = (
            design.rows.columns[design.random.group][held.rows]
            if design.random
            else None
        )
        source = EvaluatedRows(
            fitted.design, new, old, design.rows.index[held.rows], labels
        )
        own = design.with_power(fitted.design.power) if design.chooses_power else design
        y = own.y[held.rows]
        held_out.append(Fold(label, *held, y, LinearPredictors(fitted, source)))
    _check_predictable(held_out)
    return held_out


def _taken(values: Values, rows: Array) -> Values:
    return {expression: value[..., rows] for expression, value in values.items()}


def _fit_fold(
    record: Record, values: Values, folds: Folds, finish: Finish | None, split: Split
) -> Record | str:
    design, (rows, counts) = record.design, split.seen
    if design.counts is not None or (counts != 1).any():
        design = replace(design, counts=np.bincount(rows, counts, len(design.y)))
    try:
        with numerics(), hushed():
            design, matrices = design.subset(rows, _taken(values, rows))
            problem = make_problem(design, matrices, record.settings.parts)
            fitted = select_and_estimate(problem, record.settings, None).record
        if not fitted.converged:
            return "The fit did not converge."
        with hushed():
            return finish(fitted, folds.within(rows)) if finish else fitted
    except SmoothicError as error:
        return str(error)


def _warn_of_split_clusters(design: Design, splits: list[Split]) -> None:
    if (clusters := design.clusters) is None:
        return
    is_split = np.zeros(int(clusters.max()) + 1, bool)
    for _, seen, held in splits:
        is_split[np.intersect1d(clusters[seen.rows], clusters[held.rows])] = True
    if is_split.any():
        warn(
            "split-clusters",
            f"The folds split {is_split.sum()} of the {len(is_split)} clusters, so "
            "rows are predicted with the help of their own cluster, and the errors "
            "understate those for a new one. To keep clusters whole, pass a number of "
            "folds, one label for all of a cluster's rows, or GroupKFold.",
        )


def _check_predictable(held_out: list[Fold]) -> None:
    lost = total = 0.0
    for fold in held_out:
        if fold.predictors:
            with hushed():
                is_lost = np.isnan(np.broadcast_arrays(*fold.predictors.eta)).any(
                    axis=0
                )
            lost, total = lost + fold.counts[is_lost].sum(), total + fold.counts.sum()
    why = (
        "levels, or combinations of them, that their fold never saw. That happens when "
        "a factor is constant within each cluster or fold, as an id is, or has rare "
        "levels. Leave that factor out, merge its levels, or pass folds= labels that "
        "spread each level over several folds."
    )
    if lost == total:
        raise SmoothicError(f"No held-out row can be predicted: all have {why}")
    if lost > LARGE_SHARE * total:
        warn(
            "rows-dropped",
            f"{lost / total:.0%} of the held-out rows cannot be predicted, and the "
            f"rest may not be typical. They have {why}",
        )
