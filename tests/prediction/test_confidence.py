"""Intervals for quantiles and the sd, z-scores of new rows, and lists in at=."""

import numpy as np
import pandas as pd
import pytest
from helpers import Logistic, ols, quiet, warns
from pytest import approx
from scipy import special, stats

from smoothic import InputError, StudentT

pytestmark = pytest.mark.filterwarnings("ignore::smoothic.SmoothicWarning")


def test_the_normal_limits_are_those_of_the_textbook(data):
    fit, n = ols("y ~ 1", data), len(data)
    mean, sd, z = data.y.mean(), data.y.std(ddof=0), stats.norm.ppf(0.97)
    reach = stats.norm.ppf([0.05, 0.95])
    centile, spread = (
        fit.predict_interval(data[:1], 0.9, "confidence", which).iloc[0].to_numpy()
        for which in (0.97, "sd")
    )
    assert centile == approx(mean + z * sd + reach * sd * np.sqrt((1 + z**2 / 2) / n))
    assert spread == approx(sd * np.exp(reach / np.sqrt(2 * n)))


@pytest.mark.parametrize("which", [0.1, "median"])
def test_a_back_transform_carries_the_limits_of_a_quantile(data, which):
    data["y"] = np.exp(data.y / 5)
    fits = [quiet(f"{y} ~ x + g | z", data, "t") for y in ("log(y)", "I(-log(y))")]
    inner = fits[0].predict_interval(data, kind="confidence", which=which)
    for fit in fits:
        outer = fit.predict_interval(
            data, 0.95, "confidence", which, back_transform=True
        )
        assert outer.to_numpy() == approx(np.exp(inner.to_numpy()), rel=1e-5)


@pytest.mark.parametrize("which", [0.03, "sd"])
def test_a_calibrated_interval_covers_the_plain_one_and_its_own_answer(data, which):
    plain = quiet("y ~ x + g | z", data[:60], "normal")
    fit = plain.calibrate(5)
    old, new = (
        f.predict_interval(None, 0.5, "confidence", which) for f in (plain, fit)
    )
    own = (
        fit.predict(which="sd")
        if which == "sd"
        else fit.predict_quantiles(None, which)[which]
    )
    assert own.between(new.lower, new.upper).all()
    assert (new.lower <= old.lower).all() and (old.upper <= new.upper).all()


def test_which_needs_a_confidence_interval(boston_fit):
    with pytest.raises(InputError, match="pass kind='confidence'"):
        boston_fit.predict_interval(which=0.9)
    with pytest.raises(InputError, match="between 0 and 1"):
        boston_fit.predict_interval(kind="confidence", which=97)


@pytest.mark.parametrize("kind", ["response", "standardized", "quantile"])
def test_the_fitted_rows_given_anew_have_their_residuals(data, kind):
    data["y"] = np.exp(data.y / 5)
    fit = quiet("log(y) ~ x + g | z", data, "skew-normal")
    data.loc[3, "y"] = data.loc[5, "x"] = np.nan
    expected = fit.residuals(kind).mask(data.index.isin([3, 5]))
    pd.testing.assert_series_equal(fit.residuals(kind, data), expected)
    with pytest.raises(InputError, match="no column 'y'"):
        fit.residuals(kind, data.drop(columns="y"))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["normal", "sgnd", "t", "skew-sgnd", "skew-t"])
@pytest.mark.parametrize("is_calibrated", [False, True])
def test_a_z_of_ten_is_ten(data, family, is_calibrated):
    fit = quiet("y ~ x + g | z", data, family)
    fit, row = fit.calibrate(2) if is_calibrated else fit, data.iloc[[0]]
    law, tail = fit.get_distribution(row), stats.norm.sf(10)
    new = pd.concat([row, row]).assign(y=[law.ppf(tail), law.isf(tail)])
    assert fit.residuals("quantile", new).tolist() == approx([-10, 10], abs=1e-4)


def test_z_scores_outlast_a_tail_that_underflows(data):
    fit = quiet("y ~ 1", data, StudentT(1e9))
    y = fit.predict(data[:1]).item() + 60 * fit.predict(data[:1], "sd").item()
    assert fit.residuals("quantile", {"y": y}).item() == approx(60, rel=1e-4)


def test_z_scores_outlast_a_users_tail_that_is_one_less_the_cdf(data):
    class Plain(stats.rv_continuous):
        def _logpdf(self, x):
            return stats.logistic.logpdf(x)

        def _cdf(self, x):
            return special.expit(x)

    class Own(Logistic):
        def distribution(self, location, scale, shapes):
            return Plain()(location, scale)

    fit = quiet("y ~ 1", data, Own())
    z = np.array([7.5, 10])
    u = stats.logistic.isf(stats.norm.sf(z))
    y = fit.params.iloc[0] + u * np.exp(fit.params.iloc[1] / 2)
    assert fit.residuals("quantile", {"y": y}).to_numpy() == approx(z, abs=1e-3)


def test_lists_in_at_give_a_row_for_each_combination(data):
    fit = ols("y ~ x * w * g + p", data)
    table = fit.marginal_effects(["x", "p"], at={"w": [-1, 2], "g": ("a", "c"), "p": 3})
    assert list(table.columns[:5]) == ["variable", "contrast", "w", "g", "estimate"]
    assert table.variable.tolist() == ["x"] * 4 + ["p"] * 4
    for row in table.itertuples():
        one = fit.marginal_effects(row.variable, at={"w": row.w, "g": row.g, "p": 3})
        assert (row.estimate, row.std_error) == (one.estimate[0], one.std_error[0])
    assert table.estimate[:4].round(8).nunique() == 4
    with pytest.raises(InputError, match="no value for 'w'"):
        fit.marginal_effects(at={"w": []})


@pytest.mark.parametrize("response", ["log(p)", "boxcox(p)", "boxcox(p, 0.5)"])
def test_a_response_that_cannot_be_transformed_spoils_only_its_row(data, response):
    fit, new = ols(f"{response} ~ x", data), {"x": [0.0] * 4, "p": [5, 0, -1, np.nan]}
    with warns("undefined-answer", "2 of the rows, first in row 1"):
        scores = fit.residuals("quantile", new)
    assert scores.isna().tolist() == [False, True, True, True]


@pytest.mark.parametrize(
    ("formula", "variable", "inside", "outside"),
    [
        ("y ~ p * x", "x", {"p": [2, 9]}, {"p": [2, 30]}),
        ("y ~ s(p, k=3) + x", "p", {"p": 9}, {"p": -5}),
        ("y ~ s(p, k=3) * g", "g", {"p": 1.5}, {"p": 8}),
        ("y ~ s(p, k=3) * g", "g", {"p": 1.5}, None),
    ],
)
def test_effects_beyond_the_data_warn(data, formula, variable, inside, outside):
    fit = ols(formula, data[(data.g != "b") | (data.p < 4)])
    assert np.isfinite(fit.marginal_effects([variable], at=inside).estimate).all()
    with warns("extrapolation") as caught:
        fit.marginal_effects([variable], at=outside)
    assert len(caught) == 1
