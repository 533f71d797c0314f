import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_same_fit, quiet, warns
from pytest import approx
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from smoothic import InputError, SmoothicWarning, load_diabetes, smoothic
from smoothic.sklearn import SmoothicRegressor


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::smoothic.SmoothicWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_check_estimator():
    results = check_estimator(SmoothicRegressor())
    assert sum(result["status"] == "passed" for result in results) > 40


def test_it_is_the_formula_fit(diabetes_fit):
    data = load_diabetes().rename(columns={"BMI": "y"})
    x = data.drop(columns="Y")
    model = SmoothicRegressor().fit(x, data.Y)
    mean, sd = model.predict(x, return_std=True)
    assert mean == approx(diabetes_fit.predict().to_numpy())
    assert sd == approx(diabetes_fit.predict(which="sd").to_numpy())
    assert x.to_numpy() @ model.coef_ + model.intercept_ == approx(mean)


def test_pipeline_and_cross_validation():
    data = load_diabetes()
    pipeline = make_pipeline(StandardScaler(), SmoothicRegressor())
    assert cross_val_score(pipeline, data.drop(columns="Y"), data.Y).mean() > 0.45


@pytest.mark.slow
@pytest.mark.parametrize("family", ["sgnd", "skew-t", "auto"])
def test_factors_weights_and_the_newer_options(data, family):
    x, counts = (
        data.drop(columns="y").set_axis(data.index[::-1]),
        1 + np.arange(400) % 2,
    )
    options = {"family": family, "cov_type": "robust"}
    model = SmoothicRegressor(curves=True, **options).fit(
        x, data.y, sample_weight=counts
    )
    fit = smoothic("y ~ s(.)", data, weights=counts, **options)
    assert_same_fit(model.result_, fit)
    assert model.predict(x) == approx(fit.predict().to_numpy())
    assert (
        model.coef_[model.coef_names_.index("g[T.b]")]
        == fit.params["location", "g[T.b]"]
    )


def test_a_frame_with_factors_cross_validates(data):
    assert (
        cross_val_score(SmoothicRegressor(), data.drop(columns="y"), data.y).mean()
        > 0.7
    )


def heavy_tailed(df):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(600, 2))
    return x, 1 + 2 * x[:, 0] + rng.standard_t(df, 600)


@pytest.mark.parametrize(
    ("family", "df", "which"),
    [("t", 0.8, "median"), ("skew-t", 0.8, "median"), ("skew-t", 1.5, "mean")],
)
def test_tails_too_heavy_for_a_mean_or_an_sd(family, df, which):
    x, y = heavy_tailed(df)
    with warnings.catch_warnings(action="ignore", category=SmoothicWarning):
        model = SmoothicRegressor(family).fit(x, y)
    centre = model.predict(x)
    assert centre == approx(model.result_.predict(which=which).to_numpy())
    assert centre == approx(1 + 2 * x[:, 0], abs=0.6)
    with warns("undefined-answer"):
        again, sd = model.predict(x, return_std=True)
    assert again == approx(centre) and np.isposinf(sd).all()


@pytest.mark.filterwarnings("ignore::smoothic.SmoothicWarning")
def test_cauchy_errors_cross_validate():
    x, y = heavy_tailed(1)
    pipeline = make_pipeline(StandardScaler(), SmoothicRegressor("t"))
    scores = cross_val_score(pipeline, x, y, scoring="neg_median_absolute_error")
    assert scores.mean() == approx(-1, abs=0.15)  # the Cauchy's quartiles are at 1


@pytest.mark.parametrize("weights", [np.full(400, 1 / 400), 1 / 400, "share"])
def test_weights_that_sum_to_one(data, weights):
    x = data[["x", "z"]].assign(share=1 / 400)
    with pytest.raises(InputError, match=r"weights sum to only 1,.*w / w.mean\(\)"):
        SmoothicRegressor().fit(x, data.y, sample_weight=weights)


IDS = np.arange(400) // 8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ids", "library"),
    [
        (IDS, pd),
        (IDS, pl),
        (IDS + 2**60, pd),
        (IDS.astype(str), pd),
        (IDS.astype(str), pl),
        (IDS.astype("datetime64[D]").astype("datetime64[ms]"), pd),
    ],
)
def test_the_cluster_and_the_weights_may_be_columns(data, ids, library):
    counts, y = 1 + np.arange(400) % 2, data.y + IDS / 10
    columns = {"x": data.x.to_numpy(), "t": ids, "z": data.z.to_numpy(), "n": counts}
    x = library.DataFrame(columns)
    model = SmoothicRegressor().fit(x, y, sample_weight="n", cluster="t")
    fit = quiet("y ~ x + z", data.assign(y=y), weights=counts, cluster=IDS)
    assert_same_fit(model.result_, fit)
    assert model.predict(x) == approx(fit.predict().to_numpy())
    slopes = dict(zip(model.coef_names_, model.coef_, strict=True))
    assert slopes["x"] == approx(fit.params["location", "x"]) and not slopes.get("t")


def test_a_cluster_column_passes_through_a_pipeline_and_its_folds(data):
    x, folds = data[["x", "z"]].assign(t=IDS), KFold(2)
    scaler = StandardScaler().set_output(transform="pandas")
    pipeline = make_pipeline(scaler, SmoothicRegressor("normal"))
    with warnings.catch_warnings(action="ignore", category=SmoothicWarning):
        named, given = (
            cross_val_score(
                pipeline,
                features,
                data.y,
                cv=folds,
                params={"smoothicregressor__cluster": c},
            )
            for features, c in ((x, "t"), (x[["x", "z"]], IDS))
        )
    assert named == approx(given)


def test_an_exact_line_leaves_the_cluster_column_out(data):
    x = data[["x"]].assign(t=data.x.round(9))
    with warns("computed-response"):
        model = SmoothicRegressor().fit(x, 1 + 2 * data.x, cluster="t")
    assert model.coef_ == approx([2, 0])


def test_an_unknown_cluster_column(data):
    with pytest.raises(InputError, match=r"no column 'zz'. Did you mean 'z'"):
        SmoothicRegressor().fit(data[["x", "z"]], data.y, cluster="zz")


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("kind", ["pandas", "polars", "numbered"])
def test_an_array_is_predicted_after_a_frame_with_factors(data, kind):
    frame = data[["x", "g", "z", "p"]]
    x = {
        "pandas": frame,
        "polars": pl.DataFrame(frame.to_dict("list")),
        "numbered": frame.set_axis([3, 2, 1, 0], axis=1),
    }[kind]
    model, array = SmoothicRegressor().fit(x, data.y), frame.to_numpy()
    fit = smoothic("y ~ x + g + z + p", data)
    for rows in (x, array, array.tolist(), array.astype(str)):
        mean, sd = model.predict(rows, return_std=True)
        assert mean == approx(fit.predict().to_numpy())
        assert sd == approx(fit.predict(which="sd").to_numpy())
    with pytest.raises(ValueError, match="has 3 features"):
        model.predict(array[:, :3])


def test_new_rows_need_no_column_of_weights(data):
    X = data[["x", "z"]].assign(n=1 + data.index % 2)
    model = SmoothicRegressor().fit(X, data.y, sample_weight="n")
    for new in (X[["x", "z"]], X.assign(n=np.nan)):
        assert model.predict(new).tolist() == model.predict(X).tolist()
