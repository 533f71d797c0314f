"""Repeating a whole selection in folds, and predicting each fold's rows."""

from functools import partial
from typing import NamedTuple

import numpy as np

from smoothic._core.checks import check_count
from smoothic._core.errors import ConvergenceWarning, SmoothicError, hushed, warn
from smoothic._core.parallel import Seed, run_tasks, spawn_seeds
from smoothic._core.progress import Progress
from smoothic._core.threads import numerics
from smoothic._core.types import Array
from smoothic._design.new_rows import EvaluatedRows
from smoothic._design.parts import Values
from smoothic._inference.fitting import select_and_estimate
from smoothic._inference.prediction import Predictor
from smoothic._model.problem import make_problem
from smoothic._model.record import Record


class HeldOut(NamedTuple):
    """Some rows, and what a model that never saw them predicts."""

    rows: Array
    record: Record
    predictor: Predictor


def run_folds(
    record: Record, folds: int, seed: Seed, n_jobs: int | None, progress: bool | str
) -> tuple[Array, list[HeldOut]]:
    """Each row's fold, and the folds that could be fitted. Clusters stay whole."""
    design = record.design
    design.need_all_rows(
        "Cross-validation",
        "Use fit.update(data=data.sample(frac=0.01).compute()) for it.",
    )
    units = np.arange(len(design.y)) if design.clusters is None else design.clusters
    count = int(units.max()) + 1
    folds = min(check_count("folds", folds, 2), count)
    order = np.random.default_rng(spawn_seeds(seed, 1)[0]).permutation(count)
    membership, values = (order % folds)[units], design.training_values()
    with Progress(progress, "folds", folds) as bar:
        bar.describe("cross-validation")
        task = partial(_fit_fold, record, values, membership)
        outcomes = run_tasks(task, range(folds), n_jobs, bar, batch=1)
    failures = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if len(failures) == folds:
        raise SmoothicError(f"No fold could be fitted. In the first: {failures[0]}")
    if failures:
        warn(
            f"{len(failures)} of {folds} folds could not be fitted, so their rows are "
            f"not scored. In the first: {failures[0]}",
            ConvergenceWarning,
        )
    held_out = []
    for fold, fitted in enumerate(outcomes):
        if isinstance(fitted, Record):
            rows = np.flatnonzero(membership == fold)
            new, seen = _taken(values, rows), _taken(values, membership != fold)
            source = EvaluatedRows(fitted.design, new, seen, design.rows.index[rows])
            held_out.append(HeldOut(rows, fitted, Predictor(fitted, source)))
    return membership, held_out


def _taken(values: Values, rows: Array) -> Values:
    return {expression: value[..., rows] for expression, value in values.items()}


def _fit_fold(
    record: Record, values: Values, membership: Array, fold: int
) -> Record | str:
    seen = np.flatnonzero(membership != fold)
    try:
        with numerics(), hushed():
            design, matrices = record.design.subset(seen, _taken(values, seen))
            problem = make_problem(design, matrices, record.settings.parts)
            fitted = select_and_estimate(problem, record.settings, None)[0]
    except SmoothicError as error:
        return str(error)
    return fitted if fitted.estimates.converged else "The fit did not converge."
