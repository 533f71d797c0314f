"""One view of any table: text names, and columns that are read only when used."""

import copy
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError
from smoothic._core.wording import listing, suggestion
from smoothic._formula.expressions import Expression, curve_of
from smoothic._frames.columns import Column, is_float, read_column

# With fewer, s(.) curves a column only once a first fit has shown the need.
CONTINUOUS_VALUES = 10


class Frame:
    """A read-only view of the user's table."""

    # Only a table that is rebuilt from a saved fit has either of these.
    identifiers: Sequence[str] = ()  # columns known to be of no use under "."
    lost_rows = 0  # incomplete rows that it no longer has
    _curves: Collection[Expression] = ()

    def __init__(self, data: Any) -> None:
        names, self.index, self._read = _open(data)
        self.names = [str(name) for name in names]
        self._positions = {name: at for at, name in enumerate(self.names)}
        self._repeated = {n for n, count in Counter(self.names).items() if count > 1}

    def __contains__(self, name: object) -> bool:
        return name in self._positions

    def __getitem__(self, name: str) -> pd.Series:
        if name not in self:
            raise self.unknown(name)
        return self._read(self._positions[name])

    def column(self, name: str) -> Column:
        return read_column(name, self[name])

    def has_values(self, name: str) -> bool:
        return name in self

    def with_curves(self, curves: Collection[Expression]) -> "Frame":
        """The same table, in which the columns of these curves count as continuous."""
        other = copy.copy(self)
        other._curves = curves
        return other

    def is_continuous(self, name: str) -> bool:
        if curve_of(name) in self._curves:
            return True
        column = self.column(name)
        return is_float(column) and len(pd.unique(column)) >= CONTINUOUS_VALUES

    def is_category(self, name: str) -> bool:
        dtype = self[name].dtype
        return isinstance(dtype, pd.CategoricalDtype) or "dictionary" in str(dtype)

    def per_row(self, argument: str, given: Any) -> Column:
        """The values of an argument that is a column's name or an array."""
        if isinstance(given, str):
            self.check_unique([given])
            return self.column(given)
        if np.ndim(given) != 1 or len(given) != len(self.index):
            raise InputError(
                f"{argument} must be a column name, or one value for each of the "
                f"{len(self.index)} rows."
            )
        if isinstance(given, pd.Series) and not given.index.equals(self.index):
            raise InputError(
                f"The index of the {argument} differs from that of the data. Align "
                f"them with {argument}.reindex(data.index), or pass "
                f"{argument}.to_numpy() to go by position."
            )
        is_pandas = isinstance(given, pd.Series | pd.Index | pd.Categorical)
        return read_column(
            argument, pd.Series(given if is_pandas else np.asarray(given))
        )

    def check_unique(self, names: list[str]) -> None:
        if repeated := sorted(self._repeated.intersection(names)):
            raise InputError(
                f"The data have duplicate column names: {listing(repeated)}. "
                "Rename or drop the copies."
            )

    def unknown(self, name: str) -> InputError:
        return InputError(f"The data have no column {name!r}. {self._cure(name)}")

    def _cure(self, name: str) -> str:
        for actual in self.names:
            if _visible(actual) == _visible(name):
                return (
                    f"There is {actual!a}, which differs by a hidden character or "
                    "a space. Rename it, or read the file with encoding='utf-8-sig' "
                    "and skipinitialspace=True."
                )
        labels = self.index[:10].to_frame(index=False).to_numpy().ravel()
        top = (self._read(at).iloc[:10] for at in range(min(len(self.names), 50)))
        cells = [str(cell).strip() for column in (*top, labels) for cell in column]
        if name in cells:
            return (
                "That name stands in one of the first rows, so the file seems to have "
                "a title or empty rows above its header. Pass skiprows= or header= to "
                "pandas.read_csv."
            )
        for mark, cure in _SEPARATORS.items():
            for text in (*self.names, *cells):
                if name in (piece.strip(" \"'") for piece in text.split(mark)[:999]):
                    return (
                        f"The header was read as the one field {text[:60]!r}. "
                        f"Pass {cure} to pandas.read_csv."
                    )
        for actual in self.names:
            if name in "".join(c if c.isalnum() else " " for c in actual).split():
                return f"Did you mean `{actual}`? Put such a name in backticks."
        return suggestion(name, self.names)


_SEPARATORS = {
    ";": "sep=';' (and decimal=',' for decimal commas)",
    "\t": "sep='\\t'",
    "|": "sep='|'",
    ",": "sep=',' and no skipped header",
}


def _visible(name: str) -> str:
    # "ï»¿" is a byte-order mark read as Latin-1.
    plain = unicodedata.normalize("NFKC", name.removeprefix("ï»¿"))
    return "".join(c for c in plain if c.isprintable()).strip()


def is_partitioned(data: Any) -> bool:
    """Whether it is a Dask DataFrame, found without importing Dask."""
    return type(data).__module__.startswith("dask") and hasattr(data, "columns")


def as_frame(data: Any) -> Frame:
    return data if isinstance(data, Frame) else Frame(data)


def snapshot(data: Any) -> Any:
    """The table, shielded from whatever the user does to theirs later."""
    if isinstance(data, Frame):
        return data
    if is_partitioned(data):
        return data.copy()
    if type(data).__module__.startswith("polars"):
        return data.clone()
    # From version 3, pandas itself copies a column before it is changed.
    copies_on_write = int(pd.__version__.partition(".")[0]) >= 3
    is_shared = isinstance(data, np.ndarray) or not copies_on_write
    return _as_pandas(data).copy(deep=is_shared)


def _open(data: Any) -> tuple[Iterable[Any], pd.Index, Callable[[int], pd.Series]]:
    """A table's names, its index, and a function that reads a column by position."""
    if isinstance(data, Frame):
        return data.names, data.index, lambda at: data[data.names[at]]
    library, kind = type(data).__module__.partition(".")[0], type(data).__name__
    if (library, kind) == ("polars", "LazyFrame"):
        raise InputError("data is a polars LazyFrame. Pass data.collect().")
    if (library, kind) == ("polars", "DataFrame"):
        read = cache(lambda at: _from_polars(data.to_series(at)))
        return data.columns, pd.RangeIndex(data.height), read
    if is_partitioned(data):
        raise InputError(
            "This needs every row in memory, but data is a Dask DataFrame. Pass "
            "data.compute(), or a sample such as data.sample(frac=0.01).compute()."
        )
    frame = _as_pandas(data)
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError(
            "The data have multi-level column names. Flatten them, as in "
            "data.columns = ['_'.join(map(str, c)) for c in data.columns]."
        )
    labels = frame.columns.tolist()
    if frame.columns.is_unique and all(isinstance(label, str) for label in labels):
        return labels, frame.index, cache(lambda at: frame[labels[at]])  # the quicker
    return labels, frame.index, lambda at: frame.iloc[:, at]


def _as_pandas(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if type(data).__module__.startswith("pyarrow") and hasattr(data, "schema"):
        return data.to_pandas(types_mapper=pd.ArrowDtype)  # this converts nothing
    if isinstance(data, pd.Series):  # one row, as from data.iloc[0]
        return pd.DataFrame([data.to_dict()], index=[data.name])
    if hasattr(data, "to_pandas"):
        return _as_pandas(data.to_pandas())
    if isinstance(data, Mapping):
        is_one_row = all(np.ndim(value) == 0 for value in data.values())
        try:
            return pd.DataFrame(dict(data), index=[0] if is_one_row else None)
        except ValueError as error:
            raise InputError(
                f"The dict does not form a table ({error}). Give it one-dimensional "
                "columns of equal length."
            ) from error
    if isinstance(data, np.ndarray) and data.dtype.names:
        return pd.DataFrame(data)
    raise InputError(
        "data must be a pandas or polars DataFrame or a dict of columns, not "
        f"{type(data).__name__}. Wrap it in pandas.DataFrame(...) with column names."
    )


def _from_polars(column: Any) -> pd.Series:
    """Convert a polars column without ``to_pandas``, which needs pyarrow."""
    dtype, kind = column.dtype, type(column.dtype).__name__
    if kind == "Enum":
        levels = dtype.categories.to_list()
        return pd.Series(pd.Categorical(column.to_list(), levels, ordered=True))
    if kind == "Categorical":
        return pd.Series(column.to_list(), dtype="category")
    if zone := getattr(dtype, "time_zone", None):
        return pd.Series(column.to_numpy()).dt.tz_localize("UTC").dt.tz_convert(zone)
    is_whole = dtype.is_integer() and not column.has_nulls() and "128" not in kind
    if is_whole or dtype.is_float() or kind in ("Datetime", "Duration"):
        return pd.Series(column.to_numpy())
    return pd.Series(column.to_list(), dtype=object)
