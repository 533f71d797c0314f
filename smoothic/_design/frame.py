"""One place where any table becomes a pandas frame with unique text names."""

import unicodedata
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError
from smoothic._core.wording import listing, suggestion


class Frame:
    """A read-only view of the user's table."""

    def __init__(self, data: Any) -> None:
        self._frame = _as_pandas(data)
        self.index = self._frame.index
        self.names = [str(name) for name in self._frame.columns]
        self._positions = {name: at for at, name in enumerate(self.names)}
        self._repeated = {n for n, count in Counter(self.names).items() if count > 1}

    def __contains__(self, name: object) -> bool:
        return name in self._positions

    def __getitem__(self, name: str) -> pd.Series:
        if name not in self:
            raise self.unknown(name)
        return self._frame.iloc[:, self._positions[name]]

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
        top = self._frame.head(10)
        labels = top.index.to_frame(index=False).to_numpy().ravel()
        cells = [str(cell).strip() for cell in (*top.to_numpy().ravel(), *labels)]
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


def _as_pandas(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        if isinstance(data.columns, pd.MultiIndex):
            raise InputError(
                "The data have multi-level column names. Flatten them, as in "
                "data.columns = ['_'.join(map(str, c)) for c in data.columns]."
            )
        return data
    if type(data).__module__.startswith("polars") and hasattr(data, "get_columns"):
        # Column by column, because to_pandas() needs pyarrow.
        data = {column.name: _from_polars(column) for column in data.get_columns()}
    elif hasattr(data, "to_pandas"):
        return _as_pandas(data.to_pandas())
    if isinstance(data, pd.Series):  # one row, as from data.iloc[0]
        return pd.DataFrame([data.to_dict()], index=[data.name])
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


def _from_polars(column: Any) -> Any:
    if type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list())
    return column.to_numpy()
