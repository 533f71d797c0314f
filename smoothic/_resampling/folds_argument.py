"""Reading the ``folds`` of ``cross_validate`` and ``calibrate``."""

from collections.abc import Mapping, Sized
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.checks import check_count
from smoothic._core.errors import InputError
from smoothic._core.parallel import Seed, spawn_seeds
from smoothic._design.design import Design
from smoothic._frames.columns import Column, is_float, is_missing, read_column, row_name
from smoothic._frames.frame import as_frame
from smoothic._model.record import Record
from smoothic._resampling.splits import Folds, LabelledFolds, RandomFolds, SplitterFolds


def read_folds(folds: Any, seed: Seed, record: Record, given_data: Any) -> Folds:
    """Return the rule for splitting that the user's ``folds`` gives.

    ``given_data`` is None for a loaded fit, which has only the rows that it used.
    """
    design = record.design
    design.need_all_rows(
        "Cross-validation",
        "Use fit.update(data=data.compute()), on a sample if the rows are too many.",
    )
    if isinstance(folds, str):
        labels = _named_labels(folds, record, given_data)
    elif callable(getattr(folds, "split", None)):
        return SplitterFolds(folds)
    elif isinstance(folds, Sized) and getattr(folds, "ndim", 1) > 0:
        labels = _given_labels(folds, design, given_data)
    else:
        return RandomFolds(check_count("folds", folds, 2), spawn_seeds(seed, 1)[0])
    if (is_unknown := is_missing(labels)).any():
        raise InputError(
            f"The fold's label is missing in {is_unknown.sum()} of the fitted rows, "
            f"first in {row_name(design.rows.index, int(is_unknown.argmax()))}. Give "
            "each one a label."
        )
    if is_float(labels) and np.abs(labels).max() < 2**53 and not (labels % 1).any():
        labels = labels.astype(np.int64)  # to show as 1, not as 1.0
    return LabelledFolds(labels)


def _named_labels(name: str, record: Record, given_data: Any) -> Column:
    design = record.design
    if name in design.rows.columns:
        return design.rows.columns[name]
    if given_data is not None:
        return _on_fitted_rows(name, design, given_data)
    if record.settings.cluster == repr(name):
        return design.clusters
    raise InputError(
        f"A loaded fit has only the columns that it used, and {name!r} is not one. "
        f"Pass the labels themselves: folds=data[{name!r}]."
    )


def _given_labels(given: Any, design: Design, given_data: Any) -> Column:
    index, is_series = design.rows.index, isinstance(given, pd.Series)
    is_flat = getattr(given, "ndim", 1) == 1 and not isinstance(given, Mapping | set)
    if not is_flat or (isinstance(given, list | tuple) and any(map(_is_many, given))):
        raise InputError(
            "folds must be a number, a column name, one label for each row, or a "
            "splitter such as scikit-learn's KFold."
        )
    if given.index.equals(index) if is_series else len(given) == len(index):
        return read_column("folds", pd.Series(given))
    if given_data is not None:
        return _on_fitted_rows(given, design, given_data)
    if is_series and given.index.is_unique and index.isin(given.index).all():
        return read_column("folds", given.loc[index])
    raise InputError(
        f"A loaded fit has only the {len(index)} rows that it used. Give folds a label "
        "for each of those, or a Series whose index names each of them once."
    )


def _is_many(label: Any) -> bool:
    return isinstance(label, Sized) and not isinstance(label, str)


def _on_fitted_rows(given: Any, design: Design, given_data: Any) -> Column:
    """Return the fitted rows' labels, from those of the data as it was given."""
    assert design.source is not None
    labels = as_frame(given_data).per_row("folds", given)
    is_used = design.source.is_used
    return labels if is_used is None else labels[is_used]
