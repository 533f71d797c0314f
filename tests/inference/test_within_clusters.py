"""Coefficients that rest on one cluster get no error and no test."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from helpers import codes, ols, quiet
from pytest import approx

from smoothic import load


@pytest.fixture(scope="module")
def panel():
    rng, ids = np.random.default_rng(0), np.arange(240) // 8
    frame = pd.DataFrame({"id": ids, "x": rng.normal(size=240)})
    frame["y"] = frame.x + rng.normal(size=30)[ids] + rng.normal(size=240)
    frame["site"] = np.where(ids < 29, np.array(["a", "b"])[ids % 2], "c")
    return frame.assign(treated=(ids == 3) * (np.arange(240) % 8 > 3) * 1.0)


def with_errors(fit):
    return fit.bse["location"].dropna().index.tolist()


@pytest.mark.parametrize("family", ["normal", "sgnd"])
def test_fixed_effects_have_no_errors_in_any_table(panel, family, tmp_path):
    fit = quiet("y ~ x + factor(id) | 1", panel, family, cluster="id", search="none")
    fit.save(tmp_path / "fit")
    assert with_errors(fit) == with_errors(load(tmp_path / "fit")) == ["x"]
    assert "within-cluster" in codes(fit) and "e+1" not in str(fit.summary())
    for table in (fit.tidy(), fit.tidy(selective=True)):
        assert table.p_value.notna().sum() == len(fit.bse.dropna())
    assert np.isnan(fit.wald_test("`factor(id)[T.1]` = 0").pvalue)
    assert fit.marginal_effects("id").p_value.isna().all()
    assert fit.wald_test("x = 0").pvalue == approx(fit.pvalues["location", "x"])
    assert fit.marginal_effects("x").std_error.item() == approx(
        fit.bse["location", "x"]
    )


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("x + site", ["Intercept", "x", "site[T.b]"]),
        ("x + treated", ["Intercept", "x"]),
        ("x:factor(id)", ["Intercept"]),
    ],
)
def test_only_the_coefficients_that_need_one_cluster_lose_theirs(
    panel, terms, expected
):
    assert with_errors(ols(f"y ~ {terms}", panel, cluster="id")) == expected


def test_a_clusters_mean_has_the_models_interval(panel):
    plain, clustered = (
        ols("y ~ factor(id)", panel, cluster=cluster).predict_interval(
            kind="confidence"
        )
        for cluster in (None, "id")
    )
    assert np.diff(clustered) == approx(np.diff(plain) * 2.04523 / 1.95996, rel=1e-4)


def test_rows_beyond_a_dask_frames_subsample_count():
    rng, rows = np.random.default_rng(0), np.arange(100_000)
    frame = pd.DataFrame({"id": rows % 50, "y": rng.normal(size=100_000)})
    frame["g"] = np.where(
        rows < 40, np.char.add("rare ", (rows // 2).astype(str)), "common"
    )
    frame["own"] = (frame.id == 45) * 1.0
    fit = ols("y ~ g + own", dd.from_pandas(frame, 2), cluster="id")
    assert fit.bse.index[fit.bse.isna()].tolist() == [("location", "own")]
