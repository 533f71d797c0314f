"""One place where any column becomes one of a few plain kinds."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._core.wording import listing
from smoothic._formula.tokens import quoted

Column = Any
"""A float64 array; a Categorical whose levels are all text or all numbers; a pandas
array of booleans, dates or durations; or Python integers too large for a float."""

_NUMERIC = {"floating", "integer", "mixed-integer-float", "decimal", "empty"}
_TIMES = {
    **dict.fromkeys(["datetime64", "datetime", "date"], pd.DatetimeIndex),
    **dict.fromkeys(["timedelta64", "timedelta"], pd.TimedeltaIndex),
    "period": pd.PeriodIndex,
}
_LARGEST_EXACT = 2**53


def is_factor(column: Column) -> bool:
    return isinstance(column, pd.Categorical)


def is_boolean(values: Any) -> bool:
    return getattr(getattr(values, "dtype", None), "kind", "") == "b"


def is_time(values: Any) -> bool:
    dtype = getattr(values, "dtype", None)
    return getattr(dtype, "kind", "") in ("m", "M") or isinstance(dtype, pd.PeriodDtype)


def is_float(column: Column) -> bool:
    return isinstance(column, np.ndarray) and column.dtype == float


def is_missing(column: Column) -> Array:
    return np.isnan(column) if is_float(column) else np.asarray(pd.isna(column))


def as_floats(column: Column) -> Array:
    if isinstance(column, np.ndarray):
        return column.astype(float, copy=False)
    return column.to_numpy(float, na_value=np.nan)


def level_name(level: Any) -> str:
    """The same text for 4, 4.0 and "4", so that any of them finds its level."""
    if isinstance(level, float | np.floating) and float(level).is_integer():
        return str(int(level))
    return str(level)


class _Plotted(str):
    """The label of a row that a plot made up, which the user knows by its values."""


def plotted_index(name: str, values: Iterable[Any], group: str = "") -> pd.Index:
    """Labels for a plot's rows, so that a warning can name the variable's value."""
    texts = (f"{value:.4g}" if isinstance(value, float) else value for value in values)
    where = f" and {group}" if group else ""
    return pd.Index([_Plotted(f"{name} = {t}{where}") for t in texts], dtype=object)


def row_name(index: pd.Index, position: int) -> str:
    label = index[position : position + 1].tolist()[0]
    is_plotted = isinstance(label, _Plotted)
    return f"the one plotted at {label}" if is_plotted else f"row {label!r}"


def read_column(name: str, values: pd.Series) -> Column:
    """Return a private copy of the column, in one of the kinds of ``Column``."""
    if values.dtype == np.float64:
        return values.to_numpy(copy=True)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iu":
        floats = values.to_numpy().astype(float)
        if np.abs(floats).max(initial=0) < _LARGEST_EXACT:
            return floats
    if isinstance(values.dtype, pd.ArrowDtype) and values.dtype.kind not in "iu":
        plain = values.array.__arrow_array__().to_pandas()
        return read_column(name, plain)
    if isinstance(values.dtype, pd.CategoricalDtype):
        return _declared_factor(values.array)
    kind = infer_dtype(values, skipna=True)
    if kind == "boolean":
        return pd.array(values, dtype="boolean", copy=True)
    if kind in _NUMERIC:
        return _numbers(values, kind)
    if kind in _TIMES:
        try:
            return _TIMES[kind](values, copy=True).array
        except (ValueError, TypeError):  # mixed time zones, or years out of range
            raise time_error(name, values) from None
    if kind == "time":
        raise InputError(
            f"Column {name!r} holds times of day. Convert it to hours, as in "
            f"data[{name!r}].map(lambda t: t.hour + t.minute / 60, na_action='ignore')."
        )
    if kind == "complex":
        raise InputError(f"Column {name!r} is complex. Use its real part or modulus.")
    try:
        codes, levels = pd.factorize(values)
    except TypeError as error:
        raise InputError(
            f"Column {name!r} holds lists or other containers. Give each cell one "
            f"number or label, or leave it out with '- {quoted(name)}'."
        ) from error
    # A blank cell in a spreadsheet is a missing value, not a level.
    names = [level_name(level) for level in levels]
    return _recode(codes, names, sorted({text for text in names if text.strip()}))


def time_error(name: str, values: Any) -> InputError:
    column = f"data[{name!r}]"
    if isinstance(values.dtype, pd.PeriodDtype):
        column += ".dt.to_timestamp()"
    elif values.dtype.kind != "m":
        column = f"pandas.to_datetime({column}, utc=True)"
    span = column if values.dtype.kind == "m" else f"({column} - {column}.min())"
    return InputError(
        f"Column {name!r} holds dates or durations, which have no natural unit. "
        f"Convert it to days with {span} / pandas.Timedelta(days=1), or leave it out "
        f"with '- {quoted(name)}'."
    )


def as_factor(values: Any) -> pd.Categorical:
    column = read_column("factor", pd.Series(values))
    if is_factor(column):
        return column
    if not is_time(column) and not is_boolean(column):
        return pd.Categorical(column)
    codes, levels = pd.factorize(column, sort=True)
    names = [str(level).removesuffix(" 00:00:00") for level in levels]
    return _recode(codes, names, names)


def conform(name: str, values: pd.Series, trained: Column) -> Column:
    """A column of new data, in the kind that it had when fitting."""
    column = read_column(name, values)
    if is_factor(trained):
        column = column if is_factor(column) else pd.Categorical(column)
        cast = cast_to_levels(f"Column {name!r}", column, trained.categories.tolist())
        return cast.as_ordered() if trained.ordered else cast
    if is_time(trained):
        return _as_times(name, column, trained)
    if is_time(column):
        raise time_error(name, column)
    if not is_factor(column):
        is_exact = trained.dtype == object and column.dtype == object
        return column if is_exact else as_floats(column)
    numbers = pd.to_numeric(pd.Series(column.categories), errors="coerce")
    kind = object if trained.dtype == object else float
    result = np.append(numbers.to_numpy(kind), np.nan)[column.codes]
    if (unread := is_missing(result) & (column.codes >= 0)).any():
        at = int(unread.argmax())
        raise InputError(
            f"Column {name!r} was numeric when fitting, but holds {column[at]!r} in "
            f"{row_name(values.index, at)}. Convert it with pandas.to_numeric."
        )
    return result


def cast_to_levels(what: str, factor: pd.Categorical, levels: list[Any]) -> Column:
    known = [level_name(level) for level in levels]
    names = [level_name(level) for level in factor.categories]
    used = np.flatnonzero(np.bincount(factor.codes[factor.codes >= 0]))
    fitted = set(known)
    if unseen := [names[at] for at in used if names[at] not in fitted]:
        raise InputError(
            f"{what} has the level {listing(unseen)}, which is not among the fitted "
            f"levels {listing(known)}. Recode or drop those rows."
        )
    return _recode(factor.codes, names, known).rename_categories(levels)


def _numbers(values: pd.Series, kind: str) -> Array:
    if values.dtype == object:
        values = values.where(values.notna(), np.nan)
    floats = values.to_numpy(dtype=float, na_value=np.nan, copy=True)
    # As floats, neighbouring identifiers of this size would become equal.
    if kind in ("integer", "decimal") and (np.abs(floats) >= _LARGEST_EXACT).any():
        exact = values.to_numpy(dtype=object, na_value=np.nan, copy=True)
        if np.isfinite(floats[~np.isnan(floats)]).all():
            return np.array([v if v != v or v % 1 else int(v) for v in exact], object)
    return floats


def _as_times(name: str, column: Column, trained: Column) -> Column:
    """Convert to the fit's unit and time zone, on which ``.dt.hour`` depends."""
    try:
        if is_float(column) and not is_missing(column).all():
            raise TypeError("numbers")
        given = pd.Series(column if is_time(column) else np.asarray(column, object))
        return given.astype(trained.dtype).array
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Column {name!r} had the type {trained.dtype} when fitting. Give it that "
            "type again, with pandas.to_datetime and .dt.tz_localize if need be."
        ) from error


def _declared_factor(factor: pd.Categorical) -> pd.Categorical:
    levels = factor.categories
    is_numeric = infer_dtype(levels) in ("floating", "integer", "mixed-integer-float")
    if is_numeric and not (np.abs(levels.to_numpy(float)) >= _LARGEST_EXACT).any():
        plain = pd.Categorical.from_codes(factor.codes.copy(), levels.to_numpy(float))
    else:
        names = [level_name(level) for level in levels]
        plain = _recode(factor.codes, names, list(dict.fromkeys(names)))
    return plain.as_ordered() if factor.ordered else plain


def _recode(codes: Array, names: list[str], levels: list[str]) -> pd.Categorical:
    position = {name: at for at, name in enumerate(levels)}
    new_codes = np.array([*(position.get(name, -1) for name in names), -1])
    return pd.Categorical.from_codes(new_codes[codes], pd.Index(levels, dtype=object))
