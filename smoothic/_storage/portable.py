"""Values for a pickle that opens under any version of pandas.

pandas' own pickles name its private classes, which change between its versions. Here
each of its objects becomes the plain parts that a saved file would hold. Everything
else is left to pickle, so a user's own objects stay as they are.
"""

from collections.abc import Callable
from typing import Any

import pandas as pd
from pandas.api.extensions import ExtensionArray

from smoothic._storage.values import decode, encode

_MARK = "encoded object"
_PANDAS_TYPES = pd.Index, pd.Series, pd.DataFrame, pd.Timestamp, ExtensionArray


def without_pandas(value: Any) -> Any:
    if isinstance(value, _PANDAS_TYPES):
        set_aside: list[Any] = []
        return {_MARK: (encode(value, set_aside, for_pickle=True), set_aside)}
    return _on_items(without_pandas, value)


def with_pandas(value: Any) -> Any:
    """The reverse of ``without_pandas``. Other values pass unchanged."""
    if type(value) is dict and _MARK in value:
        encoded, set_aside = value[_MARK]
        return decode(encoded, set_aside.__getitem__)
    return _on_items(with_pandas, value)


def _on_items(function: Callable[[Any], Any], value: Any) -> Any:
    if type(value) is dict:
        return {key: function(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(function, value))
    return value
