import pytest
from pytest import approx
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from smoothic import load_diabetes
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
