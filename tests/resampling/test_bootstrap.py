import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import linear, local_cluster, ols, quiet, warns
from pytest import approx
from scipy import stats

from smoothic import (
    Control,
    InputError,
    SmoothicError,
    load_boston,
    sgnd,
    smoothic,
)


@pytest.mark.slow
def test_errors_match_the_heteroscedasticity_consistent_ones(data):
    result = ols("y ~ x + z", data).bootstrap(1500, seed=0, progress=False)
    robust = smf.ols("y ~ x + z", data).fit(cov_type="HC0")
    assert result.bse["location"].tolist() == approx(robust.bse.tolist(), rel=0.06)
    for method in ("percentile", "normal"):
        limits = result.conf_int(method=method).loc["location"].to_numpy()
        assert limits == approx(robust.conf_int().to_numpy(), abs=0.025)


@pytest.mark.slow
def test_weights_are_resampled_as_repeated_rows(data):
    counts = np.where(data.z > 0, 5, 1)
    weighted = ols("y ~ x", data, weights=counts).bootstrap(800, seed=0, progress=False)
    robust = smf.ols("y ~ x", data.loc[data.index.repeat(counts)]).fit(cov_type="HC0")
    assert weighted.bse["location"].tolist() == approx(robust.bse.tolist(), rel=0.08)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Most resamples disagree")
@pytest.mark.parametrize("reselect", [False, True])
def test_the_same_numbers_for_any_n_jobs(diabetes_fit, reselect):
    serial, parallel = (
        diabetes_fit.bootstrap(24, reselect, 5, jobs) for jobs in (None, 2)
    )
    pd.testing.assert_frame_equal(serial.samples, parallel.samples, check_exact=True)
    assert not serial.samples.equals(
        diabetes_fit.bootstrap(24, reselect, seed=6).samples
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_it_runs_on_a_dask_cluster(diabetes_fit):
    from distributed import Client, get_task_stream

    with (
        local_cluster() as cluster,
        Client(cluster),
        get_task_stream() as stream,
        joblib.parallel_config(backend="dask"),
    ):
        remote = diabetes_fit.bootstrap(40, seed=5)
    assert stream.data, "the cluster must have done the work"
    local = diabetes_fit.bootstrap(40, seed=5)
    pd.testing.assert_frame_equal(remote.samples, local.samples, check_exact=True)


@pytest.mark.slow
def test_reselection_gives_frequencies(data):
    fit = smoothic("y ~ .", data)
    result = fit.bootstrap(40, reselect=True, seed=0, progress=False)
    frequency = result.selection_frequency
    assert frequency["location", "g"] == frequency["scale", "z"] == 1
    assert (
        frequency["location", "w"]
        == (result.samples["location", "w"] != 0).mean()
        < 0.4
    )
    assert "Selection frequency" in str(result.summary())
    fixed = fit.bootstrap(5, seed=0)
    assert np.isnan(fixed.bse["location", "w"])
    with pytest.raises(SmoothicError, match="reselect=True"):
        _ = fixed.selection_frequency


def test_reselection_in_a_sample_too_small_for_kappa(data):
    result = quiet("y ~ x + z", data.head(35)).bootstrap(5, reselect=True, seed=0)
    assert result.samples.shape == (5, 6)


def test_failures_are_counted_and_reported():
    y = stats.gennorm.rvs(9, size=60, random_state=1)
    fit = quiet("y ~ 1", {"y": y}, control=Control(guard=False))
    with warns("refit-failed"):
        result = fit.bootstrap(60, seed=0)
    assert 0 < result.n_failed == 60 - len(result.samples)
    assert f"{result.n_failed} of 60 resamples failed" in str(result.summary())


@pytest.mark.slow
@pytest.mark.parametrize("reselect", [False, True])
@pytest.mark.parametrize("rows", [1, 2, 5])
def test_a_rare_level_loses_no_resample_and_no_error(d, rows, reselect):
    d["y"] = d.x + d.w
    d.loc[: rows - 1, "g"] = "rare"
    d.loc[: rows - 1, "y"] = d.x[:rows] + stats.norm.ppf((np.arange(rows) + 0.5) / rows)
    fit = quiet("y ~ x + g", d, "normal", "spr", keep=["g"])
    result = fit.bootstrap(300, reselect, seed=0, progress=False)
    ratios = (result.bse / fit.bse)["location"]
    assert result.n_failed == 0 and ratios.between(0.75, 1.3).all(), ratios


def test_near_kappa_1_the_summary_points_to_the_bootstrap():
    fit = smoothic("lcmedv ~ .", load_boston(), model="spr")
    assert "too narrow" in str(fit.summary()) and "bootstrap()" in str(fit.summary())
    result = fit.bootstrap(50, seed=0, progress=False)
    text = str(result.summary(digits=4))
    assert "too narrow" not in text and "50 bootstrap resamples" in text
    row = next(line.split() for line in text.splitlines() if line.startswith("rm "))
    shown = [float(row[at]) for at in (2, 5, 6)]
    expected = [result.bse["location", "rm"], *result.conf_int().loc["location", "rm"]]
    assert shown == approx(expected, abs=1e-4)


@pytest.mark.slow
def test_wald_intervals_cover_when_the_peak_is_sharp():
    covered = []
    for seed in range(300):
        rng, frame, mean = linear(200, seed)
        frame["y"] = mean + sgnd.rvs(0.6, 0.15, size=200, random_state=rng)
        fit = quiet("y ~ a + b", frame, model="spr", kappa=0.6, search="none")
        lower, upper = fit.conf_int().loc["location", "a"]
        covered.append(lower < 2 < upper)
    assert 0.92 <= np.mean(covered) <= 0.99


def test_each_kind_of_interval_follows_its_definition(diabetes_fit):
    result = diabetes_fit.bootstrap(39, seed=0)
    used = result.bse.notna()
    normal = stats.norm.interval(0.9, diabetes_fit.params[used], result.bse[used])
    assert approx(np.array(normal)) == result.conf_int(0.1, "normal")[used].to_numpy().T
    second_from_each_end = np.sort(result.samples.loc[:, used], axis=0)[[1, -2]]
    assert approx(second_from_each_end) == result.conf_int(0.1)[used].to_numpy().T


def test_a_held_kappa_counts_at_its_held_value(data):
    fit = quiet("y ~ x", data.head(50), model="spr")
    kappas = 0.2 + np.exp(fit.bootstrap(40, True, 0).samples["shape", "Intercept"])
    counts = kappas.round(9).value_counts()
    assert counts.iloc[0] > 3 and set(counts.index[counts > 1]) <= {1, 1.25, 2, 4}


def test_a_bootstrap_pickles_without_private_names(diabetes_fit):
    result = diabetes_fit.bootstrap(5, True, 0)
    payload = pickle.dumps(result)
    assert b"smoothic._" not in payload
    assert str(pickle.loads(payload).summary()) == str(result.summary())


@pytest.mark.parametrize("options", [{"n_resamples": 1}, {"seed": -1}, {"n_jobs": 0}])
def test_bad_arguments(diabetes_fit, options):
    with pytest.raises(InputError, match="must be"):
        diabetes_fit.bootstrap(**options)
