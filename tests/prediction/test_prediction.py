import numpy as np
import pandas as pd
import pytest
from helpers import warns
from pytest import approx
from scipy import stats

from smoothic import InputError, smoothic
from smoothic.study import simulate


@pytest.fixture
def fit(data):
    return smoothic("y ~ x + log(p) + g + w | z + w", data)


@pytest.mark.parametrize(
    ("kappa", "family"), [(1, "laplace"), (1.4, "sgnd"), (3, "sgnd")]
)
def test_intervals_cover_in_the_low_and_the_high_scale_half(kappa, family):
    rows = simulate(60_000, kappa, seed=3)
    train, test = rows.iloc[:20_000], rows.iloc[20_000:]
    fit = smoothic("y ~ .", train, family)
    scale = fit.predict(test, "scale")
    for level in (0.5, 0.9, 0.99):
        interval = fit.predict_interval(test, level)
        inside = test.y.between(interval.lower, interval.upper)
        error = np.sqrt(
            level * (1 - level) / 10_000
        )  # for the fit's rows and the test's
        assert inside.groupby(scale > scale.median()).mean().tolist() == approx(
            [level, level], abs=3.5 * error
        )


def test_predictions_follow_the_coefficients(fit, data):
    beta, alpha = fit.params["location"], fit.params["scale"]
    mean = beta["Intercept"] + beta["x"] * data.x + beta["log(p)"] * np.log(data.p)
    mean += beta["g[T.b]"] * (data.g == "b") + beta["g[T.c]"] * (data.g == "c")
    scale = np.exp((alpha["Intercept"] + alpha["z"] * data.z) / 2)
    for given in (None, data):
        assert fit.predict(given).to_numpy() == approx(mean.to_numpy())
        assert fit.predict(given, "scale").to_numpy() == approx(scale.to_numpy())
        distribution = fit.get_distribution(given)
        assert distribution.logpdf(data.y).sum() == approx(fit.llf)
        assert fit.predict(given, "sd").to_numpy() == approx(distribution.std())
    assert distribution.rvs(random_state=1).shape == (len(data),)


def test_residuals(fit, data):
    assert (fit.fittedvalues + fit.resid).to_numpy() == approx(data.y.to_numpy())
    assert fit.residuals("standardized").std() == approx(1, abs=0.03)
    expected = stats.norm.ppf(fit.get_distribution().cdf(data.y))
    assert fit.residuals("quantile").to_numpy() == approx(expected)


def test_a_far_outlier_has_a_finite_quantile_residual():
    rng = np.random.default_rng(0)
    frame = {"y": np.append(rng.normal(size=5000), 1e3)}
    with warns("outlier", "row 5000"):
        fit = smoothic("y ~ 1", frame, "normal")
    assert fit.residuals("quantile").iloc[-1] == approx(
        fit.residuals("standardized").iloc[-1]
    )


def test_an_unseen_level(fit, data):
    with pytest.raises(InputError, match="'g' has the level 'd'"):
        fit.predict(data.assign(g="d"))


@pytest.mark.parametrize("formula", ["y ~ x + k", "y ~ x + factor(k)"])
@pytest.mark.parametrize("supplied", [int, float, str, "category", "Int64"])
def test_a_factor_in_any_dtype_is_cast_to_the_training_levels(data, formula, supplied):
    codes = data.g.map({"a": 4, "b": 6, "c": 8})
    trained = codes if "factor" in formula else codes.astype("category")
    fit = smoothic(formula, data.assign(k=trained), model="spr")
    new = data.assign(k=codes.astype(supplied))[data.g != "a"]
    assert fit.predict(new).to_numpy() == approx(fit.predict()[new.index].to_numpy())
    with pytest.raises(InputError, match="level '5'"):
        fit.predict(data.assign(k=5))


def test_missing_values_keep_their_rows(fit, data):
    new = data.head(5).set_axis(list("aabcd")).copy()
    new.iloc[1, 0], new.iloc[2, 4], new.iloc[3, 1] = np.nan, None, np.nan  # x, g and z
    assert fit.predict(new).isna().tolist() == [False, True, True, False, False]
    interval = fit.predict_interval(new)
    assert interval.lower.isna().tolist() == [False, True, True, True, False]
    assert interval.index.equals(new.index)
    assert fit.predict(new.assign(x=np.nan)).isna().all()


def test_only_the_needed_columns_in_any_order_and_any_number_of_rows(fit, data):
    assert "w" not in fit.selected["location"] + fit.selected["scale"]
    new = data[["z", "g", "p", "x"]]
    expected = fit.predict_interval().to_numpy()
    assert fit.predict_interval(new.iloc[[9]]).to_numpy() == approx(expected[[9]])
    assert fit.predict_interval(new.iloc[9].to_dict()).to_numpy() == approx(
        expected[[9]]
    )
    assert fit.predict(new.iloc[9]).to_dict() == approx({9: fit.predict()[9]})
    assert fit.predict(new.iloc[:0]).empty


@pytest.mark.parametrize("family", ["sgnd", "skew-t"])
def test_the_sd_needs_only_the_scales_columns(data, family):
    fit, new = smoothic("y ~ x + log(p) + g | z", data, family), data[["z"]]
    assert fit.predict(new, "sd").to_numpy() == approx(fit.get_distribution().std())
    whole, part = (
        fit.predict_interval(d, 0.9, "confidence", "sd") for d in (data, new)
    )
    assert part.equals(whole)


def test_a_missing_column_is_never_taken_from_the_caller(data):
    p = data.p.to_numpy()[:3]
    fit = smoothic("y ~ x + log(p)", data)
    with pytest.raises(InputError, match="no column 'p'"):
        fit.predict(data.drop(columns="p").head(len(p)))


@pytest.mark.parametrize(
    "term",
    [
        "scale(p)",
        "poly(p, 3)",
        "bs(p, df=5)",
        "ns(p, df=3)",
        "I((p - mean(p))^2 / sd(p))",
    ],
)
def test_training_state_is_reused(data, term):
    fit = smoothic(f"y ~ x + {term}", data, search="none")
    few = data[data.p > 7].head(4)
    for _ in range(2):
        assert fit.predict(few).to_numpy() == approx(
            fit.predict()[few.index].to_numpy()
        )
        fit.predict(data[data.p < 3])


def test_a_spline_warns_when_it_extrapolates(data):
    fit = smoothic("y ~ x + bs(p, df=4)", data, search="none")
    with warns("extrapolation") as caught:
        assert np.isfinite(fit.predict({"x": 0, "p": 12})).all()
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "term", ["I(p - p.mean())", "I(p / np.max(p))", "pd.qcut(p, 3)"]
)
def test_a_term_that_depends_on_other_rows_refuses_new_data(data, term):
    fit = smoothic(f"y ~ x + {term}", data, search="none")
    with pytest.raises(InputError, match="depends on the other rows"):
        fit.predict(data.head(20))


@pytest.mark.parametrize(
    ("change", "message"),
    [({"p": 0.0}, r"'log\(p\)' is infinite"), ({"x": "?"}, r"holds '\?'")],
)
def test_bad_new_values(fit, data, change, message):
    with pytest.raises(InputError, match=message):
        fit.predict(data.assign(**change))


def test_offsets_apply_to_new_rows(data):
    fit = smoothic("y ~ x + offset(p) | offset(z)", data)
    moved = data.assign(p=data.p + 1, z=data.z + 2)
    pd.testing.assert_series_equal(fit.predict(moved), fit.predict(data) + 1)
    assert (fit.predict(moved, "sd") / fit.predict(data, "sd")).to_numpy() == approx(
        np.e
    )
