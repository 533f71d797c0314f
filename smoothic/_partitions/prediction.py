"""Predictions for a Dask DataFrame, computed when the user asks for them."""

import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cloudpickle
import dask
import pandas as pd
from dask.dataframe.utils import make_meta

from smoothic._core.errors import InputError
from smoothic._core.notes import hushed
from smoothic._design.new_rows import NewRows
from smoothic._model.record import Record
from smoothic._prediction.linear import LinearPredictors

Ask = Callable[[LinearPredictors], Any]


def lazy_prediction(record: Record, data: Any, ask: Ask) -> Any:
    """Return a lazy answer, in which each partition is predicted as it is in memory."""
    # An empty frame raises any error at once, and shows the result's form.
    empty = make_meta(data)
    meta = ask(LinearPredictors.of(record, empty))
    # One node holds the record, so that it is sent once and not with every partition.
    question = dask.delayed(_Question(record, ask), traverse=False)
    return data[_needed_columns(record, empty, ask)].map_partitions(
        _answer, question, meta=meta, enforce_metadata=False
    )


def _needed_columns(record: Record, empty: pd.DataFrame, ask: Ask) -> list[Any]:
    """Return the selected terms' columns, in as few of the parts as give an answer."""
    names = {record.design.random.group} if record.design.random else set()
    for part in record.predicted_parts:
        names |= record.part(part).columns
        columns = [column for column in empty.columns if str(column) in names]
        with suppress(InputError), hushed():
            ask(LinearPredictors.of(record, empty[columns]))
            return columns
    names.update(record.design.response.expression.columns)  # for residuals
    return [column for column in empty.columns if str(column) in names]


class _Question:
    """What to predict, with its arguments as they were when the user asked."""

    def __init__(self, record: Record, ask: Ask) -> None:
        self.record, self._name = record, uuid.uuid4().hex
        # copy.deepcopy would not copy the arguments that a function has closed over.
        self.ask: Ask = cloudpickle.loads(cloudpickle.dumps(ask))

    def __dask_tokenize__(self) -> str:
        return self._name


def _answer(
    partition: pd.DataFrame, question: _Question, partition_info: Any = None
) -> Any:
    """Predict one partition. Dask passes its number to an argument of this name."""
    record, number = question.record, partition_info["number"] if partition_info else 0
    rows = LinearPredictors(record, NewRows(record.design, partition), number)
    return question.ask(rows)
