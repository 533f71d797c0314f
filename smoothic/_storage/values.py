"""Plain values to JSON and back. Arrays are set aside, and referred to by number."""

import datetime
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.types import Array
from smoothic._storage.indexes import index_parts, keeps_its_clock, restore_index

_TIME_ARRAYS = pd.arrays.DatetimeArray, pd.arrays.TimedeltaArray, pd.arrays.PeriodArray
_CONTAINERS: dict[str, Any] = {"float": float, "tuple": tuple, "set": set, "dict": dict}
_BUILDERS: dict[str, Any] = _CONTAINERS | {
    "date": datetime.date.fromisoformat,
    "moment": pd.Timestamp,
    "objects": lambda items: np.fromiter(items, object, len(items)),
    "flags": lambda flags: pd.array(flags, dtype="boolean"),
    "times": lambda index: index.array,
    "factor": lambda parts: pd.Categorical.from_codes(*parts),
    "index": lambda parts: restore_index(*parts),
    "instant": lambda index: index[0],
    "series": lambda parts: pd.Series(parts[0], parts[1], parts[0].dtype, parts[2]),
    "frame": lambda parts: pd.DataFrame(dict(enumerate(parts[0])), parts[1]).set_axis(
        parts[2], axis="columns"
    ),
}


class UnsavableError(TypeError):
    """A value that the format has no place for."""


def encode(value: Any, arrays: list[Array], for_pickle: bool = False) -> Any:
    """Turn a value into JSON, in which any other type is ``{tag: content}``.

    ``for_pickle`` sets aside with the arrays whatever a file would refuse or simplify.
    """

    def tagged(tag: str, content: Any) -> Any:
        return {tag: encode(content, arrays, for_pickle)}

    def set_aside() -> Any:
        arrays.append(value)
        return {"array": len(arrays) - 1}

    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [encode(item, arrays, for_pickle) for item in value]
    if isinstance(value, tuple | set | frozenset):
        return tagged("tuple" if isinstance(value, tuple) else "set", list(value))
    if isinstance(value, dict):
        return tagged("dict", [list(pair) for pair in value.items()])
    if isinstance(value, np.ndarray) and value.dtype != object:
        return set_aside()
    if isinstance(value, np.ndarray) and value.ndim == 1:
        return tagged("objects", value.tolist())
    if isinstance(value, pd.arrays.BooleanArray):
        flags = value.to_numpy(float, na_value=np.nan)
        return tagged("flags", flags if value.isna().any() else flags.astype(bool))
    if isinstance(value, _TIME_ARRAYS):
        return tagged("times", pd.Index(value))
    if isinstance(value, pd.Categorical):
        return tagged("factor", [value.codes, value.categories, value.ordered])
    if isinstance(value, pd.Index):
        if for_pickle and not keeps_its_clock(value):
            return set_aside()
        plain = _pickled_label if for_pickle else _label
        return tagged("index", index_parts(value, plain))
    if type(value) is datetime.date:
        return {"date": value.isoformat()}
    if for_pickle:
        parts = _pandas_parts(value)
        return tagged(*parts) if parts else set_aside()
    if isinstance(value, datetime.datetime) and value is not pd.NaT:
        return {"moment": value.isoformat()}
    raise UnsavableError(type(value).__name__)


def _pandas_parts(value: Any) -> tuple[str, Any] | None:
    """Return a tag and its content, for the objects that only a pickle holds."""
    if isinstance(value, pd.Timestamp):
        return "instant", pd.DatetimeIndex([value])
    if isinstance(value, pd.Series):
        return "series", [_cells(value), value.index, value.name]
    if isinstance(value, pd.DataFrame):
        cells = [_cells(column) for _, column in value.items()]
        return "frame", [cells, value.index, value.columns]
    return None


def _cells(column: pd.Series) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        return column.to_numpy()
    return pd.Index(column, dtype=column.dtype, tupleize_cols=False)


def _pickled_label(label: Any) -> Any:
    return None if label is pd.NA or label is pd.NaT else label


def _label(label: Any) -> Any:
    """Return a row's label, as text if the format has no place for it."""
    try:
        encode(label, [])
    except UnsavableError:
        return None if label is pd.NA or label is pd.NaT else str(label)
    return label


def decode(value: Any, array: Callable[[int], Any], outline: bool = False) -> Any:
    """Reverse ``encode``. For an ``outline``, build only the containers."""
    if isinstance(value, list):
        return [decode(item, array, outline) for item in value]
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    if tag == "array":
        return array(content)
    content = decode(content, array, outline)
    return content if outline and tag not in _CONTAINERS else _BUILDERS[tag](content)
