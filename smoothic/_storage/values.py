"""Plain values to JSON and back. Arrays are set aside, and referred to by number."""

import datetime
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.types import Array
from smoothic._storage.indexes import index_parts, restore_index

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
}


class UnsavableError(TypeError):
    """A value that the format has no place for."""


def encode(value: Any, arrays: list[Array]) -> Any:
    """JSON values stand for themselves; any other is ``{tag: content}``."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [encode(item, arrays) for item in value]
    if isinstance(value, tuple | set | frozenset):
        tag = "tuple" if isinstance(value, tuple) else "set"
        return {tag: encode(list(value), arrays)}
    if isinstance(value, dict):
        return {"dict": encode([list(pair) for pair in value.items()], arrays)}
    if isinstance(value, np.ndarray) and value.dtype != object:
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, np.ndarray) and value.ndim == 1:
        return {"objects": encode(value.tolist(), arrays)}
    if isinstance(value, pd.arrays.BooleanArray):
        flags = (
            value.to_numpy(float, na_value=np.nan)
            if value.isna().any()
            else value.to_numpy(bool)
        )
        return {"flags": encode(flags, arrays)}
    if isinstance(value, _TIME_ARRAYS):
        return {"times": encode(pd.Index(value), arrays)}
    if isinstance(value, pd.Categorical):
        parts = [value.codes, value.categories, value.ordered]
        return {"factor": encode(parts, arrays)}
    if isinstance(value, pd.Index):
        return {"index": encode(index_parts(value, _label), arrays)}
    if type(value) is datetime.date:
        return {"date": value.isoformat()}
    if isinstance(value, datetime.datetime) and value is not pd.NaT:
        return {"moment": value.isoformat()}
    raise UnsavableError(type(value).__name__)


def _label(label: Any) -> Any:
    """A row's label, as text if the format has no place for it."""
    try:
        encode(label, [])
    except UnsavableError:
        return None if label is pd.NA or label is pd.NaT else str(label)
    return label


def decode(value: Any, array: Callable[[int], Any], outline: bool = False) -> Any:
    """An ``outline`` builds only containers, so ``array`` need not read anything."""
    if isinstance(value, list):
        return [decode(item, array, outline) for item in value]
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    if tag == "array":
        return array(content)
    content = decode(content, array, outline)
    return content if outline and tag not in _CONTAINERS else _BUILDERS[tag](content)
