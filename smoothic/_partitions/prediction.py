"""Predictions for a Dask DataFrame, computed when the user asks for them."""

import uuid
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from dask.dataframe.utils import make_meta

from smoothic._design.design import Totals
from smoothic._design.estimable import all_left_out
from smoothic._inference.prediction import Predictor
from smoothic._model.record import Record

Ask = Callable[[Predictor], Any]


def lazy_prediction(record: Record, data: Any, ask: Ask) -> Any:
    # An empty frame raises any error at once, and shows the result's form.
    meta = ask(Predictor.of(record, make_meta(data)))
    # The workers seldom need more of the fitted rows than the extreme ones.
    task = _Task(_with_few_rows(record), ask)
    return data.map_partitions(task, meta=meta, enforce_metadata=False)


def _with_few_rows(record: Record) -> Record:
    design, fitted = record.design, record.estimates.fitted
    if not design.response.expression.is_column or any(
        all_left_out(p).terms for p in design.parts.values()
    ):
        return record
    rows = np.unique([fitted.argmin(axis=1), fitted.argmax(axis=1)])
    totals = Totals(design.row_count, design.size, len(rows))
    few = replace(design.bare_rows(rows), totals=totals)
    return replace(
        record, design=few, estimates=replace(record.estimates, fitted=fitted[:, rows])
    )


class _Task:
    def __init__(self, record: Record, ask: Ask) -> None:
        self._record, self._ask, self._name = record, ask, uuid.uuid4().hex

    def __call__(self, partition: pd.DataFrame) -> Any:
        return self._ask(Predictor.of(self._record, partition))

    def __dask_tokenize__(self) -> str:
        return self._name
