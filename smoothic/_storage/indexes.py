"""A pandas index as plain parts, and back.

The labels always return. A frequency, zone or type that pandas cannot rebuild from its
name is let go, since the model does not depend on it.
"""

import datetime
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.types import Array


def index_parts(index: pd.Index, plain: Callable[[Any], Any]) -> list[Any]:
    """Return the arguments of ``restore_index``. ``plain`` makes a label savable."""
    return [*_content(index, plain), [plain(name) for name in index.names]]


def keeps_its_clock(index: pd.Index) -> bool:
    """Whether its times, if it has a zone, would return with the same local hours."""
    if not isinstance(index, pd.DatetimeIndex) or index.tz is None:
        return True
    restored = _times(*_content(index, str)[1])
    return bool(restored.tz_localize(None).equals(index.tz_localize(None)))


def _content(index: pd.Index, plain: Callable[[Any], Any]) -> tuple[str, Any]:
    if isinstance(index, pd.RangeIndex):
        return "range", [index.start, index.stop, index.step]
    if isinstance(index, pd.MultiIndex):
        return "multi", [index.get_level_values(at) for at in range(index.nlevels)]
    if isinstance(index, pd.CategoricalIndex):
        return "plain", index.array.remove_unused_categories()
    if isinstance(index, pd.DatetimeIndex):
        naive = index if index.tz is None else index.tz_convert(None)
        return "times", [naive.to_numpy(), index.tz and str(index.tz), index.freqstr]
    if isinstance(index, pd.PeriodIndex):
        return "periods", [index.asi8, index.freqstr]
    if isinstance(index, pd.IntervalIndex):
        return "intervals", [index.left, index.right, index.closed]
    if isinstance(index.dtype, np.dtype) and index.dtype != object:
        return "plain", index.to_numpy()
    return "labels", [[plain(label) for label in index], str(index.dtype)]


def restore_index(kind: str, content: Any, names: list[Any]) -> pd.Index:
    if kind == "range":
        index = pd.RangeIndex(*content)
    elif kind == "multi":
        index = pd.MultiIndex.from_arrays(content)
    elif kind == "times":
        index = _times(*content)
    elif kind == "periods":
        index = pd.PeriodIndex.from_ordinals(content[0], freq=content[1])
    elif kind == "intervals":
        index = pd.IntervalIndex.from_arrays(*content)
    elif kind == "labels":
        index = pd.Index(content[0], dtype=object, tupleize_cols=False)
        with suppress(Exception):
            index = index.astype(content[1])
    else:
        index = pd.Index(content)
    return index.set_names(names)


def _times(times: Array, zone: str | None, frequency: str | None) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(times)
    if zone:
        index = index.tz_localize("UTC")
        with suppress(Exception):
            local = index.tz_convert(_zone(zone))
            local.tz_localize(None)  # pandas accepts some zones that it cannot use
            index = local
    with suppress(Exception):
        index = pd.DatetimeIndex(index, freq=frequency) if frequency else index
    return index


def _zone(text: str) -> Any:
    """Read a time zone, including dateutil's and pytz's, which print as calls."""
    if named := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?(.*)'\)", text):
        return f"dateutil/{named[1]}"
    if fixed := re.fullmatch(r"(tzoffset|pytz.FixedOffset)\(.*?(-?\d+)\)", text):
        seconds = int(fixed[2]) * (1 if fixed[1] == "tzoffset" else 60)
        return datetime.timezone(datetime.timedelta(seconds=seconds))
    return text
