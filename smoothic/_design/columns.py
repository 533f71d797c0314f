"""One place where any column becomes either float64 numbers or a factor."""

import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._core.wording import listing

Column = Any
"""A float64 array, or a pandas Categorical whose levels are all text or all floats."""

_NUMERIC = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}
_TIMES = {
    "datetime64",
    "datetime",
    "date",
    "time",
    "period",
    "timedelta64",
    "timedelta",
}
_NUMBER_AS_TEXT = re.compile(
    r"\s*[(<>]?[-+\u2212]?[$€£]?\s?[-+]?[.,]?\d[\d.,'\s]*(?:[eE][-+]?\d+)?[%$€£)-]?\s*"
)


def is_factor(column: Column) -> bool:
    return isinstance(column, pd.Categorical)


def level_name(level: Any) -> str:
    """The same text for 4, 4.0 and "4", so that any of them finds its level."""
    if isinstance(level, float | np.floating) and float(level).is_integer():
        return str(int(level))
    return str(level)


def row_name(index: pd.Index, position: int) -> str:
    return f"row {index[position : position + 1].tolist()[0]!r}"


def read_column(name: str, values: pd.Series) -> Column:
    """A private copy of the column."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return _factor(values.cat.codes.to_numpy(), values.cat.categories)
    kind = infer_dtype(values, skipna=True)
    if kind in _NUMERIC:
        if values.dtype == object:
            values = values.where(values.notna(), np.nan)
        return values.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if kind in _TIMES:
        column = f"data[{name!r}]"
        span = column if "delta" in kind else f"({column} - {column}.min())"
        raise InputError(
            f"Column {name!r} holds dates, times or durations, which have no natural "
            f"unit. Convert it to numbers, as in {span} / pandas.Timedelta(days=1), or "
            f"leave it out with '- {quoted(name)}'."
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
    ordered = sorted({text for text in names if text.strip()})
    return _recode(codes, names, ordered)


def as_factor(values: Any) -> pd.Categorical:
    series = pd.Series(values)
    column = series.astype(str) if series.dtype == bool else series
    column = read_column("factor", column)
    return column if is_factor(column) else pd.Categorical(column)


def is_missing(column: Column) -> Array:
    return column.codes < 0 if is_factor(column) else np.isnan(column)


def quoted(name: str) -> str:
    """The name as a formula must spell it."""
    return name if re.fullmatch(r"[^\W\d][\w.]*", name) else f"`{name}`"


def check_not_numbers(name: str, values: pd.Series, column: Column) -> None:
    """Refuse text that is mostly numbers: it would give a dummy for every value."""
    if not is_factor(column) or isinstance(values.dtype, pd.CategoricalDtype):
        return
    levels = column.categories.tolist()
    counts = np.bincount(column.codes[column.codes >= 0], minlength=len(levels))
    is_number = np.array([bool(_NUMBER_AS_TEXT.fullmatch(text)) for text in levels])
    if not is_number.any() or (
        counts[is_number].sum() <= counts.sum() / 2 and is_number.mean() <= 0.75
    ):
        return
    parsed = pd.to_numeric(pd.Series(levels), errors="coerce")
    odd = int(np.argmin(is_number) if not is_number.all() else parsed.isna().argmax())
    where = row_name(values.index, int(np.argmax(column.codes == odd)))
    cure = f"pandas.to_numeric(data[{name!r}], errors='coerce')"
    if is_number[odd] and "," in levels[odd]:
        cure = "decimal=',' or thousands=',' in pandas.read_csv"
    elif is_number[odd] and np.isnan(parsed[odd]):
        # Coercing would turn every such value into a missing one.
        cure = "str.replace, to leave plain numbers, and then pandas.to_numeric"
    elif not is_number[odd]:
        cure += f", or na_values=[{levels[odd]!r}] in pandas.read_csv"
    raise InputError(
        f"Column {name!r} holds numbers as text, such as {levels[odd]!r} in {where}. "
        f"Convert it with {cure}. If the values are labels, write "
        f"factor({quoted(name)})."
    )


def conform(name: str, values: pd.Series, trained: Column) -> Column:
    """A column of new data, in the kind that it had when fitting."""
    column = read_column(name, values)
    if is_factor(trained):
        if not is_factor(column):
            column = (
                pd.Categorical(values) if _is_boolean(values) else as_factor(column)
            )
        return cast_to_levels(f"Column {name!r}", column, trained.categories.tolist())
    if not is_factor(column):
        return column
    numbers = pd.to_numeric(pd.Series(column.categories), errors="coerce").to_numpy(
        float
    )
    result = np.append(numbers, np.nan)[column.codes]
    if (unread := np.isnan(result) & (column.codes >= 0)).any():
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
    if unseen := [names[at] for at in used if names[at] not in set(known)]:
        raise InputError(
            f"{what} has the level {listing(unseen)}, which is not among the fitted "
            f"levels {listing(known)}. Recode or drop those rows."
        )
    return _recode(factor.codes, names, known).rename_categories(levels)


def _is_boolean(values: pd.Series) -> bool:
    return bool(infer_dtype(values, skipna=True) == "boolean")


def _factor(codes: Array, levels: pd.Index) -> pd.Categorical:
    if infer_dtype(levels) in ("floating", "integer", "mixed-integer-float"):
        return pd.Categorical.from_codes(codes.copy(), levels.to_numpy(float))
    names = [level_name(level) for level in levels]
    return _recode(codes, names, list(dict.fromkeys(names)))


def _recode(codes: Array, names: list[str], levels: list[str]) -> pd.Categorical:
    position = {name: at for at, name in enumerate(levels)}
    new_codes = np.array([*(position.get(name, -1) for name in names), -1])
    return pd.Categorical.from_codes(new_codes[codes], pd.Index(levels, dtype=object))
