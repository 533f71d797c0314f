import datetime
import decimal
import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_same_fit, ols, quiet, warns
from pytest import approx

from smoothic import InputError, smoothic

NAMES = [
    "Sepal.Length",
    "my var",
    "âge",
    "µg",
    "class",
    "C",
    "I",
    "log",
    "scale",
    "np",
    "a:b",
]


@pytest.mark.slow
@pytest.mark.parametrize("name", [*NAMES, "x'1", "50%", "a|b~c", "2020"])
def test_any_name_works_and_prints_as_written(data, name):
    renamed = data.rename(columns={"p": name})
    swept = ols("y ~ .", renamed)
    assert name in swept.selected["location"] and name in str(swept.summary())
    assert_same_fit(swept, ols("y ~ .", data))
    bare = name.replace(".", "").isidentifier()
    spelt = name if bare else f"`{name}`"
    called = ols(f"y ~ log({spelt}) + I(np.sqrt({spelt})) + scale(x) + C(g)", renamed)
    assert called.selected["location"][0] == f"log({spelt})"
    assert called.bic == approx(ols("y ~ log(p) + sqrt(p) + x + g", data).bic)
    assert called.predict(renamed).tolist() == approx(called.predict().tolist())


def test_integer_names(data):
    frame = pd.DataFrame(data[["x", "z", "p"]].to_numpy()).assign(y=data.y)
    fit = ols("y ~ .", frame)
    assert fit.selected["location"] == ["0", "1", "2"]
    assert fit.predict(frame).tolist() == approx(
        ols("y ~ x + z + p", data).predict().tolist()
    )
    assert ols("2 ~ `1`", frame).selected["location"] == ["1"]


@pytest.mark.parametrize(
    ("names", "formula", "message"),
    [
        ({"x": "Intercept"}, "y ~ .", "'Intercept' is also the name.*Rename"),
        ({"x": "z"}, "y ~ .", "duplicate column names: 'z'"),
        ({"x": "log(p)"}, "y ~ . + log(p)", "also the name"),
        ({"y": "\ufeffy"}, "y ~ x", r"'\\ufeffy'.*hidden character"),
        ({"x": "x "}, "y ~ x", "'x '.*hidden character or a space"),
        ({"x": "x\xa0"}, "y ~ log(x)", r"'x\\xa0'"),
        ({"x": "body mass"}, "y ~ body mass", "`body mass`.*backticks"),
    ],
)
def test_bad_names(data, names, formula, message):
    with pytest.raises(InputError, match=message):
        smoothic(formula, data.rename(columns=names))


@pytest.mark.parametrize("dtype", ["string", "str", object, "category"])
def test_text_is_a_factor(data, dtype):
    assert_same_fit(ols("y ~ g", data.astype({"g": dtype})), ols("y ~ C(g)", data))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda x: x.round(1).astype(str),
            "numbers as text, such as '-?[0-9.]+'.*to_numeric",
        ),
        (lambda x: x.astype(str).str.replace(".", ","), r"'-?\d,\d+'.*decimal=','"),
        (
            lambda x: x.astype(object).mask(x.index == 3, "?"),
            r"'\?' in row 3.*na_values",
        ),
        (lambda x: x.astype(str).str.replace("-", "\u2212"), "as text.*str.replace"),
        (lambda x: pd.date_range("2020", periods=len(x)), "dates.*Timedelta"),
        (lambda x: pd.to_timedelta(x.abs(), unit="D"), "durations.*Timedelta"),
        (lambda x: [datetime.date(2020, 1, 1)] * len(x), "dates"),
        (lambda x: x + 1j, "complex"),
        (lambda x: [[1]] * len(x), "containers"),
        (lambda x: x.mask(x.index == 5, np.inf), "'x' is infinite.*row 5"),
        (lambda x: x * 1e200, "too large or too small"),
    ],
)
def test_bad_values(data, spoil, message):
    with pytest.raises(InputError, match=message):
        smoothic("y ~ .", data.assign(x=spoil(data.x)))


@pytest.mark.parametrize("term", ["I(x * 2)", "ifelse(g == 'a', x, 0)"])
def test_numbers_as_text_inside_a_call(data, term):
    with pytest.raises(InputError, match="numbers as text"):
        smoothic(f"y ~ {term}", data.astype({"x": str}))


@pytest.mark.parametrize("value", [0.0, -1.0])
def test_an_undefined_term_names_its_first_row(data, value):
    data = data.set_axis([f"r{at}" for at in range(400)])
    data.loc[["r7", "r9"], "p"] = value
    with pytest.raises(
        InputError, match=r"'log\(p\)'.*2 of 400 rows, first in row 'r7'"
    ):
        smoothic("y ~ x | log(p)", data)


@pytest.mark.parametrize(
    "dtype", ["Int64", "Float64", "int32", "uint32", object, "decimal"]
)
def test_every_kind_of_number_is_float64(data, dtype):
    big = (data.p * 30_000).round()
    given = big.map(decimal.Decimal) if dtype == "decimal" else big.astype(dtype)
    formula = "y ~ k + I(k^2) + I(-k * k * k)"
    assert_same_fit(
        ols(formula, data.assign(k=given)), ols(formula, data.assign(k=big))
    )


@pytest.mark.parametrize("dtype", [bool, "boolean", object])
def test_booleans_are_numbers(data, dtype):
    flag = data.x > 0
    fit = ols("y ~ k", data.assign(k=flag.astype(dtype)))
    assert_same_fit(fit, ols("y ~ k", data.assign(k=1.0 * flag)))


def test_redundant_columns_are_left_out_with_a_note(data):
    messy = data.assign(
        g=pd.Categorical(data.g, ["unused", "a", "b", "c"]),
        single="only",
        constant=0.1,
        copy=data.x,
        total=data.x + 3 * data.z - 1,
        empty=np.nan,
    )
    fit = smoothic("y ~ .", messy)
    assert_same_fit(fit, smoothic("y ~ .", data))
    for name in ("unused", "single", "constant", "copy", "total", "empty"):
        assert repr(name) in " ".join(fit.notes)


@pytest.mark.parametrize("search", ["telescope", "none", "stepwise", "exact"])
def test_a_level_seen_once_stays_out_of_the_scale(data, search):
    data.loc[0, "g"] = "rare"
    with warns("guard-overruled" if search == "none" else "refused-term"):
        fit = smoothic("y ~ x + z + g", data, search=search)
    assert (
        fit.converged
        and "g" in fit.selected["location"]
        and "z" in fit.selected["scale"]
    )


def test_incomplete_rows_are_dropped_once_and_before_transforms(data):
    holes = data.astype({"p": "Float64"})
    holes.loc[0, "x"], holes.loc[1, "z"], holes.loc[2, "p"] = np.nan, np.nan, pd.NA
    holes.loc[3, "g"], holes.loc[4, "g"], holes.loc[6:20, "w"] = None, " ", np.nan
    holes.loc[5] = None
    formula = "y ~ scale(x) + I(p > 2) + g | z"
    fit = smoothic(formula, holes)
    assert_same_fit(fit, smoothic(formula, data.iloc[6:]))
    assert fit.nobs == 394 and "6 dropped for missing values" in str(fit.summary())
    with pytest.raises(InputError, match=r"missing in.*missing='drop'"):
        smoothic(formula, holes, missing="raise")


@pytest.mark.parametrize(
    "index",
    [
        [0, 1] * 200,
        [f"r{at}" for at in range(400)],
        pd.MultiIndex.from_product([range(20)] * 2),
    ],
)
def test_any_index_is_carried_through(data, index):
    data.loc[3, "x"] = np.nan
    data = data.set_axis(index)
    before = data.copy()
    fit = smoothic("y ~ .", data)
    assert fit.resid.index.equals(data.index.delete(3))
    assert fit.predict(data).index.equals(data.index)
    pd.testing.assert_frame_equal(data, before)


def test_a_function_that_writes_to_its_argument_harms_nothing(data):
    def clobber(values):
        values[:] = values**2
        return values

    before = data.copy()
    fit = smoothic("y ~ clobber(p) + p", data, "normal", "spr", search="none")
    assert_same_fit(fit, ols("y ~ I(p^2) + p", data))
    pd.testing.assert_frame_equal(data, before)


def test_polars_and_dicts(data):
    data.loc[3, "x"] = np.nan
    columns = {name: data[name].tolist() for name in data}
    polars = pl.DataFrame(columns).fill_nan(None)
    expected = smoothic("y ~ .", data)
    for other in (
        {name: np.array(values) for name, values in columns.items()},
        polars,
        polars.with_columns(pl.col("g").cast(pl.Categorical)),
        polars.with_columns(pl.col("g").cast(pl.Enum(["a", "b", "c"]))),
    ):
        assert_same_fit(smoothic("y ~ .", other), expected)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.iloc[:0], "no rows"),
        (lambda d: d.assign(y=3.3), "constant"),
        (lambda d: d.assign(y=1e6 + 2 * d.x - d.p / 3), "exactly"),
        (lambda d: d.assign(y=np.nan), "'y' is missing in 400 of 400"),
        (lambda d: d.drop(columns="g").head(2), "only 2 rows"),
        (lambda d: d.to_numpy(), "pandas.DataFrame"),
        (lambda d: {"y": [1, 2], "x": [1]}, "equal length"),
    ],
)
def test_nothing_to_fit(data, spoil, message):
    with pytest.raises(InputError, match=message):
        smoothic("y ~ .", spoil(data))


def read(text, **options):
    return pd.read_csv(io.BytesIO(text.encode()), **options)


def test_files_that_read_cleanly(data):
    text = data.to_csv(index=False)
    padded = "".join(f"{line},,\n" for line in text.splitlines()) + ",,,,,,,\n\n" * 3
    for variant in ("\ufeff" + text, padded, "\n\n" + text.replace("\n", "\r\n")):
        assert_same_fit(smoothic("y ~ .", read(variant)), smoothic("y ~ .", data))


def test_a_column_of_row_numbers_gets_a_note(data):
    assert "'- `Unnamed: 0`'" in quiet("y ~ .", read(data.to_csv())).notes[0]


@pytest.mark.parametrize(
    ("write", "options", "message"),
    [
        (lambda d: d.to_csv(index=False, sep=";", decimal=","), {}, "sep=';'"),
        (lambda d: d.to_csv(index=False, sep=";"), {}, "sep=';'"),
        (lambda d: d.to_csv(index=False, sep="\t"), {}, r"sep='\\t'"),
        (
            lambda d: d.to_csv(index=False, sep=";", decimal=","),
            {"sep": ";"},
            "decimal=','",
        ),
        (lambda d: "Trial,,,,,\n" + d.to_csv(index=False), {}, "title.*skiprows"),
        (lambda d: "Trial\n" + d.to_csv(index=False), {}, "title.*skiprows"),
        (lambda d: d.to_csv(index=False) * 2, {}, "numbers as text.*row 400"),
        (lambda d: d.to_csv(index=False, sep=",").replace(",y", ", y"), {}, "' y'"),
    ],
)
def test_files_that_do_not(data, write, options, message):
    with pytest.raises(InputError, match=message):
        smoothic("y ~ .", read(write(data), **options))
