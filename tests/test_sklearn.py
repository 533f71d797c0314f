import numpy as np
import pytest
from helpers import assert_same_fit
from pytest import approx
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from smoothic import load_diabetes, smoothic
from smoothic.sklearn import SmoothicRegressor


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
