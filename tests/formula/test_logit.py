"""``logit(p)`` as a response, and the way back to proportions."""

import dask.dataframe as dd
import numpy as np
import pytest
from helpers import assert_same_fit, codes, linear, ols, quiet, warns
from pytest import approx
from scipy import special, stats

from smoothic import InputError, compare, load, smoothic


def proportions(n):
    rng, frame, mean = linear(n, 0)
    return frame.assign(p=special.expit(0.5 * mean + 0.7 * rng.normal(size=n)))


@pytest.fixture(scope="module")
def rows():
    return proportions(400)


@pytest.fixture(scope="module")
def fit(rows):
    return ols("logit(p) ~ a + b", rows)


def test_the_distribution_is_johnson_s(fit, rows):
    assert_same_fit(fit, ols("log(p / (1 - p)) ~ a + b", rows))
    new = rows[:4]
    mean, sd = (fit.predict(new, which).to_numpy() for which in ("mean", "sd"))
    truth = stats.johnsonsb(-mean / sd, 1 / sd)
    law = fit.get_distribution(new, back_transform=True)
    for method in ("pdf", "cdf", "ppf"):
        assert getattr(law, method)(0.3) == approx(getattr(truth, method)(0.3))
    assert law.mean() == approx(truth.mean(), rel=1e-4)
    assert law.std() == approx(truth.std(), rel=1e-4)
    for outside in (-1, 0, 1, 2):
        assert law.pdf(outside).tolist() == [0] * 4
        assert law.cdf(outside).tolist() == [outside > 0] * 4


def test_the_mean_averages_over_the_residuals_and_effects_are_its_slopes(fit, rows):
    smeared = special.expit(
        np.add.outer(fit.predict().to_numpy(), fit.resid.to_numpy())
    )
    found = fit.predict(back_transform=True).to_numpy()
    assert found == approx(smeared.mean(axis=1), rel=2e-3)
    slope = fit.params["location", "a"] * (smeared * (1 - smeared)).mean()
    effect = fit.marginal_effects(back_transform=True).estimate.iloc[0]
    assert effect == approx(slope, rel=2e-3)


@pytest.mark.parametrize("kind", ["prediction", "confidence"])
def test_intervals_far_out_stay_between_zero_and_one(fit, kind):
    new = {"a": [-9, 0, 9], "b": 0}
    limits = fit.predict_interval(new, kind=kind, back_transform=True)
    assert ((limits.lower > 0) & (limits.lower < limits.upper)).all()
    assert (limits.upper < 1).all()


def test_folds_and_compare_score_the_proportion_itself(fit, rows):
    jacobian = -np.log(rows.p * (1 - rows.p))
    plain = ols("z ~ a + b", rows.assign(z=special.logit(rows.p)))
    own, other = (f.cross_validate(3, seed=0, progress=False) for f in (fit, plain))
    assert own.log_loss == approx(other.log_loss - jacobian.mean())
    table = str(compare({"logit": fit, "plain": ols("p ~ a + b", rows)}))
    loglik = fit.llf + jacobian.sum()
    assert f"{loglik:.1f}" in table or f"{loglik:.2f}" in table


def test_percentages_and_a_saved_fit_on_dask(tmp_path):
    rows = proportions(34_000)
    rows = rows.assign(percent=100 * rows.p)
    frame = dd.from_pandas(rows, npartitions=2)
    ols("logit(percent / 100) ~ a + b", frame).save(tmp_path / "fit")
    found = load(tmp_path / "fit").predict(frame, "median", back_transform=True)
    expected = 100 * special.expit(ols("logit(p) ~ a + b", rows).predict().to_numpy())
    assert found.compute().to_numpy() == approx(expected, rel=1e-5)


@pytest.mark.parametrize("value", [0, 1, 45])
def test_the_ends_are_refused_with_cures_that_work(rows, fit, value):
    rows = rows.assign(p=rows.p.mask(rows.index == 7, value))
    with pytest.raises(InputError, match=r"row 7.*strictly between 0 and 1") as error:
        smoothic("logit(p) ~ a", rows)
    with warns("undefined-answer"):
        assert np.isnan(fit.residuals("quantile", rows)[7])
    for cure in (
        "logit(0.005 + 0.99 * p)",
        "censored(logit(p), left=logit(0.01), right=logit(0.99))",
    ):
        assert cure in str(error.value)
        if value <= 1:
            cured = ols(f"{cure} ~ a + b", rows)
            medians = [
                f.predict(rows, "median", back_transform=True) for f in (cured, fit)
            ]
            assert medians[0].to_numpy() == approx(medians[1].to_numpy(), abs=0.02)


def test_a_caller_s_own_logit_comes_first_but_scipy_s_is_ours(rows, fit):
    def fitted(logit):
        return smoothic("logit(p) ~ a + b", rows, "normal", "spr", search="none")

    own = fitted(lambda p: 2 * special.logit(p))
    assert "as-read" in codes(own) and "as-read" not in codes(fitted(special.logit))
    assert own.params["location", "a"] == approx(2 * fit.params["location", "a"])


@pytest.mark.parametrize("family", ["sgnd", "skew-t"])
def test_heavy_tails_still_give_a_mean_between_zero_and_one(rows, family):
    noise = np.random.default_rng(0).standard_t(2, len(rows)).clip(-20, 20)
    rows = rows.assign(p=special.expit(rows.a + 0.3 * noise))
    fit = quiet("logit(p) ~ a | 1", rows, family)
    mean = fit.predict(back_transform=True)
    assert mean.between(0, 1).all() and mean.mean() == approx(rows.p.mean(), abs=0.01)
    assert fit.predict(which="sd", back_transform=True).between(0, 0.5).all()
