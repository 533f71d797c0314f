"""Smearing's derivatives, merged rows and interpolation, against the long way round."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from pytest import approx
from scipy import stats

from smoothic import Skewed, StudentT
from smoothic._families.normal_scores import normal_scores
from smoothic._prediction import point_sums
from smoothic._prediction.delta_method import slopes, standard_errors
from smoothic._prediction.linear import LinearPredictors
from smoothic._prediction.quantities import quantity
from smoothic._prediction.residual_pool import ResidualPool

pytestmark = pytest.mark.filterwarnings("ignore::smoothic.SmoothicWarning")
BACK = {"back_transform": True}


def sample(rows=800):
    rng = np.random.default_rng(0)
    x, g = rng.uniform(-1.5, 1.5, rows), rng.integers(0, 2, rows)
    errors = rng.standard_t(6, rows) + rng.exponential(0.7, rows)
    z = 0.5 + x / 2 + g / 4 + 0.3 * np.exp(x / 4) * errors
    return pd.DataFrame(
        {"x": x, "g": g, "y": np.exp(z), "square": (z + 0.7) ** 2, "cube": z**3}
    )


@pytest.fixture
def verdicts(monkeypatch):
    """Whether each interpolation was found accurate."""
    found, check = [], point_sums.InterpolatedSums.is_accurate

    def noted(*args):
        found.append(check(*args))
        return found[-1]

    monkeypatch.setattr(point_sums.InterpolatedSums, "is_accurate", noted)
    return found


@pytest.mark.parametrize(
    ("family", "parts"),
    [
        *[(name, "x") for name in ("sgnd", "t", "skew-normal", "skew-laplace")],
        ("skew-t", "x"),
        ("skew-sgnd", "x"),
        (Skewed(StudentT(), skew=0.3), "x"),
        ("skew-t", "x | g | x"),
    ],
)
def test_the_scores_slopes_match_central_differences(family, parts):
    fit = quiet(f"log(y) ~ x + g | {parts}", sample(), family, search="none")
    pool = ResidualPool(fit._record)
    # Differences are wrong where they straddle the corner at the mode.
    is_clear = np.abs(pool.raw_residuals) > 0.01
    expected = np.array(slopes(pool._standardized, pool._eta))[:, is_clear]
    assert np.array(pool._slopes())[:, is_clear] == approx(expected, 1e-5, 1e-6)


def test_a_shape_beyond_its_bound_moves_no_score():
    fit = quiet("log(y) ~ x | x | x", sample(), "t", search="none")
    pool = ResidualPool(fit._record)
    pool._eta[2] = np.where(np.arange(800) < 100, -3.0, pool._eta[2])
    by_shape = pool._slopes()[2]
    assert not by_shape[:100].any() and by_shape[100:].all()


def test_normal_scores_between_the_mode_and_the_median():
    family, u = Skewed(StudentT(4), skew=1.0), np.linspace(-3, 9, 50)
    expected = stats.norm.ppf(family.standard([]).cdf(u))
    assert normal_scores(family, [], u) == approx(expected)


@pytest.mark.parametrize("which", ["mean", "sd"])
@pytest.mark.parametrize(
    ("response", "family", "is_clustered"),
    [
        ("log(y)", "skew-t", False),
        ("log(y)", "sgnd", True),
        ("sqrt(square)", "t", False),
        ("boxcox(y)", "normal", False),
        ("censored(log(y), left=0)", "t", False),
        ("np.cbrt(cube)", "normal", False),
    ],
)
def test_interpolation_changes_no_answer(
    response, family, is_clustered, which, verdicts, monkeypatch
):
    data, cluster = sample(), np.arange(800) // 4 if is_clustered else None
    fit = quiet(f"{response} ~ x + g | x", data, family, search="none", cluster=cluster)
    fit = fit.as_recorded() if "censored" in response else fit

    def answers():
        effects = fit.marginal_effects(which=which, **BACK)
        limits = fit.predict_interval(kind="confidence", which=which, **BACK)
        return effects.estimate, effects.std_error, limits

    quick = answers()
    assert any(verdicts)
    monkeypatch.setattr(point_sums, "_LEAST_ROWS", np.inf)
    for found, exact, rel in zip(quick, answers(), (1e-8, 2e-6, 1e-8), strict=True):
        assert found.to_numpy() == approx(exact.to_numpy(), rel=rel)


def test_a_function_too_steep_for_the_nodes_is_summed_exactly(verdicts):
    rng = np.random.default_rng(0)
    x = rng.normal(size=500)
    data = {"x": x, "y": np.exp(x + 8 * rng.normal(size=500))}
    fit = quiet("log(y) ~ x | 1", data, "normal", search="none")
    mean = fit.predict(**BACK)
    assert verdicts and not any(verdicts)
    assert np.ptp(mean / np.exp(fit.predict())) == approx(0, abs=1e-10 * mean.min())


@pytest.mark.parametrize("which", ["mean", "sd"])
def test_the_derivatives_of_a_sum_match_central_differences(which):
    record = quiet("log(y) ~ x + g | x", sample(), "skew-t", search="none")._record
    smeared, rows = quantity(record, which, True), LinearPredictors(record)
    found, _ = smeared.summed(rows.eta, rows.matrices, np.ones(800))
    pairs = zip(rows.matrices, slopes(smeared, rows.eta), strict=True)
    direct = np.concatenate([matrix @ slope for matrix, slope in pairs])
    assert found[0] == approx(smeared(rows.eta).sum())
    assert found[1 : 1 + len(direct)] == approx(direct, rel=1e-5)

    pool = smeared.pool
    points, counts = pool.points, pool.counts
    by_point, by_weight = np.split(found[1 + len(direct) :], 2)
    change = np.random.default_rng(0).normal(size=len(points))

    def total(shift, growth):
        pool.points, pool._known = points + shift * change, {}
        pool.counts = counts * (1 + growth * change)
        pool.size = pool.counts.sum()
        return smeared(rows.eta).sum()

    assert by_point @ change == approx((total(1e-5, 0) - total(-1e-5, 0)) / 2e-5, 1e-4)
    assert by_weight @ change == approx((total(0, 1e-5) - total(0, -1e-5)) / 2e-5)


def test_repeated_rows_get_the_answers_that_they_would_alone():
    data = sample().assign(x=lambda d: d.x.round(1))
    fit = quiet("log(y) ~ x + g | x", data, "t", search="none")
    together = fit.predict_interval(data, kind="confidence", **BACK)
    for row in (0, 400, 799):
        alone = fit.predict_interval(data.iloc[[row]], kind="confidence", **BACK)
        assert together.iloc[[row]].to_numpy() == approx(alone.to_numpy(), rel=1e-8)
    low, high = (fit.predict(data.assign(g=g), **BACK).mean() for g in (0, 1))
    assert fit.marginal_effects("g", **BACK).estimate[0] == approx(high - low)


def test_equal_predictors_from_unlike_columns_keep_their_own_errors():
    record = quiet("log(y) ~ x | 1", sample(), "normal", search="none")._record
    smeared, matrices = (
        quantity(record, "mean", True),
        LinearPredictors(record).matrices,
    )
    errors = standard_errors(smeared, [np.zeros(800)] * 2, matrices)
    last = standard_errors(smeared, [np.zeros(1)] * 2, [m[:, -1:] for m in matrices])
    assert errors[-1] == approx(last[0]) and errors[0] != approx(last[0])
