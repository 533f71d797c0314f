"""Saving a record to a file, and opening one."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError, SmoothicError
from smoothic._core.notes import hushed
from smoothic._core.threads import numerics
from smoothic._core.types import LOCATION
from smoothic._core.wording import listing
from smoothic._design.new_rows import EvaluatedRows
from smoothic._families.base import Family
from smoothic._families.censored import row_loglik
from smoothic._inference.refitter import Refitter
from smoothic._model.record import Record
from smoothic._prediction.composition import fitted
from smoothic._prediction.linear import LinearPredictors
from smoothic._solver.groups.likelihood import GroupLikelihood
from smoothic._storage.archive import read_archive, write_archive
from smoothic._storage.design import Tree
from smoothic._storage.migration import migrate
from smoothic._storage.record import record_tree, restore_record
from smoothic._storage.values import UnsavableError


def save_record(
    record: Record, deltas: pd.DataFrame, path: str | os.PathLike[str]
) -> None:
    try:
        write_archive(record_tree(record, deltas), path)
    except UnsavableError as error:
        raise SmoothicError(
            f"A transform in the formula remembers a {error}, which the file cannot "
            "hold. Keep its state to numbers, text and arrays, or pickle the fit "
            "instead."
        ) from error


def load_record(
    path: str | os.PathLike[str], caller: Mapping[str, Any], family: Family | None
) -> tuple[Record, pd.DataFrame]:
    if not Path(path).expanduser().is_file():
        raise InputError(f"There is no file {str(path)!r}. Check the path.")
    with Path(path).expanduser().open("rb") as file:
        try:
            tree = migrate(*read_archive(file))
            record, deltas = restore_record(tree, caller, family)
        except SmoothicError:
            raise
        except ImportError as error:
            raise InputError(f"The formula uses {error.name!r}. Install it.") from error
        except Exception as error:
            raise InputError(
                f"{str(path)!r} is damaged, or is not a saved smoothic model "
                f"({error}). Restore it from a copy, or fit and save the model again."
            ) from error
    _check_borrowed_code(record, tree["design"]["scope"])
    return record, deltas


def _check_borrowed_code(record: Record, scope: Tree) -> None:
    """Refuse code that has changed since the fit, as it would predict wrongly."""
    design = record.design
    own = [name for name, (kind, _) in scope.items() if kind == "caller"]
    if own and all(name in design.scope for name in own):
        values = design.training_values()
        with hushed():
            labels = design.rows.columns[design.random.group] if design.random else None
            source = EvaluatedRows(design, values, values, design.rows.index, labels)
            rows = fitted(LinearPredictors(record, source))
        now = np.array(np.broadcast_arrays(*rows.eta[:2], *rows.shapes))
        then = np.array(np.broadcast_arrays(*record.predictors[:2], *record.shapes))
        spread = np.ones((len(now), 1))
        spread[LOCATION] = design.y.std()
        if not np.abs((now - then) / spread).max() < 1e-5:
            raise InputError(
                f"With your present {listing(own)} the model no longer gives its "
                "fitted values. Restore the definition that it was fitted with."
            )
    if record.family.own_code and not design.totals:
        error = _mean_loglik(record) - record.loglik / design.size
        if not abs(error) < (1e-4 if record.groups else 1e-6):
            raise InputError(
                "This family does not give the saved log-likelihood. Pass the one that "
                "the model was fitted with."
            )


def _mean_loglik(record: Record) -> float:
    """Compute the log-likelihood for each row afresh, from the record's own family."""
    design = record.design
    if record.groups and len(record.groups.entries):
        refitter = Refitter(record)
        fitter = refitter.fitter()
        view = fitter.view(refitter.model)
        with numerics():
            likelihood = GroupLikelihood(fitter.sample, record.family, view)
            loglik = likelihood.accurate_value(refitter.theta[view.columns])
        return refitter.problem.loglik(loglik) / design.size
    predictors = [*record.predictors[:2], *record.shapes]
    logs = row_loglik(record.family, design.y, design.censoring, predictors)
    return float(np.average(logs, weights=design.counts))
