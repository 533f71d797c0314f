"""Formulas mean what they do in R 4.2.2's lm."""

import re

import numpy as np
import pandas as pd
import pytest
from formulaic.transforms import scale as formulaic_scale
from helpers import LM_RESULTS, assert_same_fit, lm_data, ols, warns
from pytest import approx

from smoothic import InputError, load, smoothic

DATA = lm_data()


@pytest.mark.slow
@pytest.mark.parametrize(("formula", "rank", "loglik"), LM_RESULTS.to_numpy().tolist())
def test_generated_formulas(formula, rank, loglik):
    try:
        fit = ols(formula, DATA)
    except InputError as error:
        assert "no terms on one side. Remove that product" in str(error)
        return
    assert fit.llf == approx(loglik, abs=1e-6)
    assert sum(component == "location" for component, _ in fit.params.index) == rank


@pytest.mark.parametrize(
    ("terms", "loglik"),
    [
        ("pmin(x, z, w)", -628.49),
        ("bs(z, knots=c(1, 0, -1))", -660.61),
        ("ns(z, 4):x", -447.55),
        ("b:x", -436.57),
        ("x %in% g", -436.42),
        ("(x + z - 1)^2", -573.84),
        ("I(2*x %% 3)", -676.79),
        ("ns(z, 1)", -678.04),
        ("ns(zi, 4)", -672.14),
    ],
)
def test_single_formulas(d, terms, loglik):
    assert ols(f"y ~ {terms}", d).llf == approx(loglik, abs=0.005)


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("b * x", ["Intercept", "b", "x", "b:x"]),
        ("b:x", ["Intercept", "b[False]:x", "b[True]:x"]),
        ("b + h - 1", ["b", "h[u]", "h[v]"]),
        ("I(x > 0)", ["Intercept", "I(x > 0)"]),
    ],
)
def test_a_boolean_keeps_its_name_unless_it_needs_both_levels(d, terms, names):
    assert ols(f"y ~ {terms}", d).params["location"].index.tolist() == names


def test_a_fit_that_depends_on_the_coding_says_so(d):
    with warns("formula-meaning", r"'g'.*'x'"):
        smoothic("y ~ x:z + x:g", d, "normal", "spr", search="none")


@pytest.mark.parametrize(
    ("term", "same"),
    [
        ("k.astype(float)", lambda d: d.k),
        ("k.astype(str)", lambda d: d.k.astype("category")),
        ("x.abs().round(1)", lambda d: d.x.abs().round(1)),
        ("x.map(lambda v: v * v)", lambda d: d.x**2),
        ("C(t.dt.month)", lambda d: d.t.dt.month.astype("category")),
        ("t.dt.day", lambda d: d.t.dt.day),
        ("factor(t)", lambda d: d.t.astype("category")),
        ("I(o >= 'b')", lambda d: d.g != "a"),
        ("I(o > 'bb')", lambda d: d.g == "c"),
        ("factor(big)", lambda d: d.k.astype("category")),
        ("I(big %% 4)", lambda d: d.k % 4),
        ("theirs(x)", lambda d: (d.x - d.x.mean()) / d.x.std()),
    ],
)
def test_python_names_attributes_and_other_kinds_of_column(d, term, same, tmp_path):
    theirs = formulaic_scale  # noqa: F841
    k = np.arange(300) % 5
    d = d.assign(
        k=k,
        big=2**60 + k,
        t=pd.Timestamp("2020-01-01") + pd.to_timedelta(k * 40, "D"),
        o=pd.Categorical(d.g, ["a", "b", "bb", "c"], ordered=True),
    )
    fit = smoothic(f"y ~ {term}", d, "normal", "spr", search="none")
    assert_same_fit(fit, ols("y ~ v", d.assign(v=same(d))))
    fit.save(tmp_path / "fit")
    for model in (fit, load(tmp_path / "fit")):
        assert model.predict(d[:3]).tolist() == approx(fit.predict()[:3].tolist())


def test_new_times_are_read_in_the_zone_of_the_fit(d):
    d["t"] = pd.date_range("2020", periods=300, freq="h", tz="Asia/Tokyo")
    fit = ols("y ~ t.dt.hour", d)
    moved = d.assign(t=d.t.dt.tz_convert("UTC"))
    assert fit.predict(moved).tolist() == approx(fit.predict().tolist())
    with pytest.raises(InputError, match="tz_localize"):
        fit.predict(d.assign(t=d.t.dt.tz_localize(None)))


@pytest.mark.parametrize(
    "term",
    ["z.shift(1, fill_value=0)", "z.cumsum()", "z.shift(1)", "y.shift(1)", "lag(y)"],
)
def test_a_lag_must_be_a_column_and_that_cure_works(d, term):
    d["y"] = 3 * d.z.shift(1) + d.w / 10
    d.loc[::4, "y"] = np.nan
    with pytest.raises(InputError, match="a column first") as caught:
        ols(f"y ~ {term}", d)
    exec(re.search(r"data\['lagged'\] = .*\(1\)", str(caught.value))[0], {"data": d})
    slope = ols("y ~ lagged", d).params["location", "lagged"]
    assert slope == (approx(3, abs=0.03) if "z" in term else approx(0, abs=0.2))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("np.minimum(x, z, w)", "takes 2 argument"),
        ("abs(x, z)", "Cannot evaluate"),
        ("mean(x, 0.1)", "True or False"),
        ("poly(b, 2)", "distinct values"),
        ("bs(z, knots=9)", "knots must lie between"),
        ("log(id)", "no column 'id'"),
        ("I(t - t.min())", "no natural unit"),
        ("scale(t)", "no natural unit"),
        ("gap.fillna(0)", "Make it a column"),
    ],
)
def test_what_cannot_be_fitted_names_its_cure(d, terms, message):
    d = d.assign(t=pd.date_range("2020", periods=300), gap=d.x.where(d.index > 0))
    with pytest.raises(InputError, match=message):
        ols(f"y ~ {terms}", d)
