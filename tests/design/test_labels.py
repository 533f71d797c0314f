"""Columns that are not what their type says, and the cures that the messages give."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import assert_same_fit, ols, warns
from pytest import approx

from smoothic import InputError, smoothic


@pytest.fixture
def ages(data):
    age = (20 + 6 * data.p).round()
    return data[["x"]].assign(age=age, y=data.x + age / 5 + data.w)


def cured(message, frame):
    code = re.search(r"pandas\.to_numeric\(.*\.str\.strip\(\)\)", message)[0]
    return eval(code, {"pandas": pd, "data": frame}).to_numpy(float, na_value=np.nan)


@pytest.mark.parametrize("dtype", [object, "category", "string[pyarrow]"])
@pytest.mark.parametrize(
    ("dress", "factor"),
    [
        (lambda v: "74+" if v == 74 else f"{v:.0f}", 1),
        (lambda v: "<26" if v == 26 else f"{v:.0f}", 1),
        (lambda v: f"{v:.0f} years", 1),
        (lambda v: f"{v:.1f}%", 1),
        (lambda v: f"${1000 * v:,.2f}", 1000),
        (lambda v: f"-${v:.0f}", -1),
        (lambda v: f"({v:.0f})", -1),
        (lambda v: f"EUR {v / 10:.1f}".replace(".", ","), 0.1),
        (lambda v: f"{1000 * v:,.0f} m2".replace(",", "\u202f"), 1000),
    ],
)
def test_dressed_numbers_are_refused_and_the_cure_loses_nothing(
    ages, dress, factor, dtype
):
    frame = ages.assign(age=ages.age.map(dress).astype(dtype))
    with pytest.raises(InputError, match="'age' holds numbers as text") as caught:
        smoothic("y ~ .", frame)
    assert cured(str(caught.value), frame) == approx(factor * ages.age.to_numpy())


def test_a_stata_column_with_one_value_label(ages, tmp_path):
    ages.loc[:4, "age"] = 99
    labels = {"age": {99: "Refused"}}
    ages.astype({"age": int}).to_stata(
        tmp_path / "a.dta", write_index=False, value_labels=labels
    )
    frame = pd.read_stata(tmp_path / "a.dta")
    with pytest.raises(
        InputError, match="numbers as text, such as 'Refused'"
    ) as caught:
        smoothic("y ~ .", frame)
    expected = ages.age.mask(ages.age == 99).to_numpy()
    assert cured(str(caught.value), frame) == approx(expected, nan_ok=True)


def test_mixed_units_get_no_cure_that_would_merge_them(ages):
    text = [f"{v:.0f} {'kg' if v % 2 else 'lb'}" for v in ages.age]
    with pytest.raises(InputError, match="in one unit, not 'kg', 'lb'"):
        smoothic("y ~ .", ages.assign(age=text))


def test_a_few_labels_under_the_dot_are_a_factor(data):
    frame = data.assign(g=data.g.map({"a": "4", "b": "6", "c": "rotary"}))
    with warns("doubtful-labels", "'rotary'"):
        assert_same_fit(smoothic("y ~ .", frame), smoothic("y ~ .", data))


@pytest.mark.parametrize(
    "labels",
    [
        pd.Categorical(["4", "6", "8"] * 100),
        ["10 mg", "20 mg", "30 mg"] * 100,
        [f"site {at % 15}" for at in range(300)],
        [f"{at % 15 + 4}th" for at in range(300)],
        pd.Categorical(np.arange(300) % 15),
    ],
)
def test_real_labels_pass_quietly(d, labels):
    fit = smoothic(
        "y ~ .", d[["y", "x"]].assign(k=labels), "normal", "spr", search="none"
    )
    assert len(fit.params["location"]) == 1 + len(set(labels))


def test_an_identifier_under_the_dot_is_left_out_and_drops_no_rows(data):
    names = pd.Series([f"id{at}" for at in range(400)]).mask(data.index < 9)
    with warns("doubtful-labels", r"'name'.*'. - name'"):
        fit = smoothic("y ~ .", data.assign(name=names))
    assert_same_fit(fit, smoothic("y ~ . - name", data.assign(name=names)))


@pytest.mark.parametrize(
    "slip", ["Café au lait", "café  au lait ", "café au lait.", "cafe\u0301 au lait"]
)
def test_a_misspelt_level_is_named_with_a_cure(data, slip):
    data["g"] = data.g.replace("a", "café au lait")
    data.loc[0, "g"] = slip
    with warns("doubtful-labels") as caught:
        smoothic("y ~ x + g", data)
    message = str(caught[0].message)
    assert repr(slip) in message and "'café au lait'" in message
    merged = eval(re.search(r"data\['g'\].*replace\(.*?\)", message)[0])
    assert set(merged) == {"café au lait", "b", "c"}


def test_many_dropped_rows_warn_with_their_column(data):
    data["g"] = data.g.mask(data.index < 300)
    with warns("rows-dropped", r"300 of 400.*'g' in 300.*keep_default_na"):
        smoothic("y ~ x + g", data, model="spr")


def test_arrow_and_polars_types_give_the_plain_result(d, tmp_path):
    k = np.arange(300) % 4
    plain = d.assign(
        o=pd.Categorical(d.g, ["c", "a", "b"], ordered=True),
        big=pd.array(2**60 + k, dtype="Int64"),
        t=pd.date_range("2020", periods=300, freq="h", tz="Asia/Tokyo"),
        b=pd.array(d.b, dtype="boolean"),
    )
    plain.loc[3, "big"] = plain.loc[4, "b"] = pd.NA
    formula = "y ~ C(o, Poly) + factor(big) + t.dt.hour + b:x + h"
    plain.to_parquet(tmp_path / "d.parquet")
    polars = pl.from_pandas(plain).with_columns(
        pl.col("o").cast(pl.String).cast(pl.Enum(["c", "a", "b"])),
        unused=pl.struct("x", "z"),
    )
    for other in (
        pd.read_parquet(tmp_path / "d.parquet", dtype_backend="pyarrow"),
        pa.Table.from_pandas(plain),
        polars,
    ):
        assert_same_fit(ols(formula, other), ols(formula, plain))
    with pytest.raises(InputError, match="'unused' holds lists or other containers"):
        ols("y ~ x + unused", polars)
    with pytest.raises(InputError, match=r"\.collect\(\)"):
        ols(formula, polars.lazy())


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2020", periods=400),
        pd.date_range("2020", periods=400).date,
        pd.period_range("2020", periods=400, freq="D"),
        pd.timedelta_range(0, periods=400, freq="D"),
    ],
)
def test_the_cure_for_dates_gives_days(data, times):
    data["t"] = times
    with pytest.raises(InputError) as caught:
        smoothic("y ~ t", data)
    code = re.search(r"days with (.*), or leave", str(caught.value))[1]
    assert eval(code, {"data": data, "pandas": pd}).tolist() == list(range(400))
