"""Predictions, residuals and scores of censored fits, against closed forms."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import linear, quiet, warns
from pytest import approx
from scipy import stats

from smoothic import InputError, SmoothicError, StudentT, load
from smoothic._effects.plotted_terms import term_effects

NEW = pd.DataFrame({"a": [-1.0, 0.0, 1.0], "b": [0.5, 0.0, 0.0], "c": [1.0, 0.0, -1.0]})


@pytest.fixture(scope="module")
def rows():
    rng, frame, mean = linear(600, 0)
    latent = mean + np.exp(frame.c / 3) * rng.normal(size=600)
    floor = rng.choice([0.0, 1.0], 600)
    return frame.assign(
        y=latent, floor=floor, v=np.exp(latent / 3), fold=frame.index % 3
    )


def fitted(response, rows, family="normal", **options):
    return quiet(f"{response} ~ a + b | c", rows, family, search="none", **options)


@pytest.fixture(scope="module")
def tobit(rows):
    return fitted("censored(y, left=0)", rows)


def test_the_recorded_mean_and_its_effects_are_tobins(tobit, rows):
    mu, sd = tobit.predict(rows), tobit.predict(rows, "sd")
    seen, density = stats.norm.cdf(mu / sd), stats.norm.pdf(mu / sd)
    mean, recorded = seen * mu + sd * density, tobit.as_recorded()
    assert recorded.predict().to_numpy() == approx(mean, rel=1e-7)
    variance = (mu**2 + sd**2) * seen + mu * sd * density - mean**2
    assert recorded.predict(which="sd").to_numpy() == approx(variance**0.5, rel=1e-6)
    assert recorded.get_distribution().cdf(0) == approx(1 - seen)
    assert recorded.resid.to_numpy() == approx(rows.y.clip(0) - mean, abs=1e-6)
    effects = recorded.marginal_effects(["a", "c"]).estimate
    assert effects[0] == approx(seen.mean() * tobit.params["location", "a"])
    assert effects[1] == approx((sd * density).mean() * tobit.params["scale", "c"] / 2)


def test_the_recorded_means_interval_is_the_delta_methods(tobit):
    def mean(theta):
        mu = theta[0] + theta[1] * NEW.a + theta[2] * NEW.b
        sd = np.exp((theta[3] + theta[4] * NEW.c) / 2)
        return stats.norm.cdf(mu / sd) * mu + sd * stats.norm.pdf(mu / sd)

    theta = tobit.params.to_numpy()
    slopes = (
        np.log([mean(theta + h) / mean(theta - h) for h in 1e-5 * np.eye(5)]) / 2e-5
    )
    error = np.sqrt(np.diag(slopes.T @ tobit.cov_params().to_numpy() @ slopes))
    found = tobit.as_recorded().predict_interval(NEW, kind="confidence")
    assert found.upper.to_numpy() == approx(mean(theta) * np.exp(1.959964 * error))
    centile = tobit.predict_interval(NEW, kind="confidence", which=0.3)
    recorded = tobit.as_recorded().predict_interval(NEW, kind="confidence", which=0.3)
    assert recorded.equals(centile.clip(0))


@pytest.mark.parametrize(
    ("response", "family", "ends"),
    [
        ("censored(y, 0, 3)", "skew-t", (0, 3)),
        ("censored(y, right=2)", "sgnd", (-np.inf, 2)),
        ("censored(log(v), log(0.96), log(2.3))", StudentT(3), (0.96, 2.3)),
        ("censored(-sqrt(v), left=-sqrt(2.3))", "normal", (0, 2.3)),
    ],
)
def test_the_recorded_distribution_is_the_plain_one_clipped(
    rows, response, family, ends
):
    fit, own = fitted(response, rows, family), {"back_transform": True}
    plain = fit.get_distribution(NEW, **own)
    law = fit.as_recorded().get_distribution(NEW, **own)
    levels = (np.arange(20_000)[:, None] + 0.5) / 20_000
    values = plain.ppf(levels).clip(*ends)
    assert law.ppf(levels[::500]) == approx(values[::500])
    assert law.mean() == approx(values.mean(axis=0), abs=2e-4)
    assert law.std() == approx(values.std(axis=0), rel=2e-3)
    assert law.moment(2) == approx(law.var() + law.mean() ** 2)
    assert fit.as_recorded().predict(NEW, **own).to_numpy() == approx(law.mean())
    assert law.cdf(ends[0]) == approx(plain.cdf(ends[0]))
    assert not law.cdf(ends[0] - 1e-6).any() and not law.sf(ends[1]).any()
    assert law.pdf(ends[1]) == approx(plain.sf(ends[1]))
    assert law.rvs((200, 3), 0).max() == approx(ends[1])
    assert np.array(law.support())[:, 0] == approx(ends)
    one = fit.as_recorded().get_distribution(NEW[1:2], **own)
    assert one.expect() == approx(law.mean()[1], rel=1e-5)
    assert pickle.loads(pickle.dumps(law)).cdf(1.5) == approx(law.cdf(1.5))


def test_the_recorded_density_gives_the_likelihood(rows):
    fit = fitted("censored(y, left=floor, right=4)", rows, "skew-sgnd")
    law = fit.as_recorded().get_distribution()
    assert law.logpdf(rows.y.clip(rows.floor, 4)).sum() == approx(fit.llf, abs=1e-5)


def test_limits_by_row_come_from_the_new_data(rows):
    fit = fitted("censored(y, left=floor)", rows).as_recorded()
    new = NEW.assign(floor=[5.0, np.nan, -9.0])
    expected = [5, np.nan, fit.predict(new, "location")[2]]
    assert fit.predict(new, "median").to_numpy() == approx(expected, nan_ok=True)
    assert fit.predict(new).isna().tolist() == [False, True, False]
    with pytest.raises(InputError, match="no column 'floor'"):
        fit.predict(NEW)
    learnt = fitted("censored(scale(y), left=median(y) - 1)", rows).as_recorded()
    assert learnt.predict(NEW, "median")[0] == approx(rows.y.median() - 1)


def test_as_recorded_survives_copies_and_needs_limits(tobit, rows, tmp_path):
    recorded = tobit.as_recorded()
    recorded.save(tmp_path / "fit")
    pickled = pickle.loads(pickle.dumps(recorded))
    for copy in (load(tmp_path / "fit"), pickled, recorded.update()):
        assert copy.predict(NEW).to_numpy() == approx(recorded.predict(NEW))
    assert tobit.predict(NEW)[0] < 0 < recorded.predict(NEW)[0]
    for response in ("y", "Surv(y, y < 2)"):
        with pytest.raises(SmoothicError, match="needs a floor or a ceiling"):
            fitted(response, rows).as_recorded()


def test_smearing_does_not_take_limits_for_values(rows):
    fit, own = fitted("censored(log(v), left=0.5)", rows), {"back_transform": True}
    lognormal = fit.get_distribution(NEW, **own)
    mean = fit.predict(NEW, **own)
    assert "smearing" in mean.attrs["method"]
    assert mean.to_numpy() == approx(lognormal.mean(), rel=0.01)
    assert fit.predict(NEW, "sd", **own).to_numpy() == approx(lognormal.std(), rel=0.08)
    recorded = fit.as_recorded()
    piled = recorded.get_distribution(NEW, **own).mean()
    assert recorded.predict(NEW, **own).to_numpy() == approx(piled, rel=0.01)
    band = fit.predict_interval(NEW, kind="confidence", **own)
    median = fit.predict_interval(NEW, kind="confidence", which="median", **own)
    assert np.diff(np.log(band)) == approx(np.diff(np.log(median)), rel=0.3)


def test_a_mean_whose_long_tail_is_censored_is_the_familys(rows):
    own, times = {"back_transform": True}, "Surv(log(pmin(v, 4)), v < 4)"
    rows = rows.assign(t=rows.v.clip(upper=4), event=rows.v < 4)
    fit = fitted("Surv(log(t), event)", rows)
    mean = np.exp(fit.predict(NEW) + fit.predict(NEW, "sd") ** 2 / 2)
    assert fit.predict(NEW, **own).to_numpy() == approx(mean)
    with warns("unstable-average"):
        fit.predict(NEW.assign(a=1.9), **own)
    with warns("undefined-answer", "mean"):
        heavy = fitted("Surv(log(t), event)", rows, StudentT(20)).predict(NEW, **own)
    assert np.isposinf(heavy).all()
    with pytest.raises(InputError, match="Cannot undo"):
        fitted(times, rows).predict(NEW, **own)


@pytest.mark.parametrize("family", ["normal", "skew-t"])
def test_residuals_are_drawn_within_the_limits(rows, family):
    whole = np.floor(rows.y)
    rows = rows.assign(lo=whole.where(whole > 0), hi=(whole + 1).clip(1))
    fit = fitted("Surv(lo, hi, type='interval2')", rows, family)
    scores = fit.residuals("quantile")
    assert stats.kstest(scores, "norm").pvalue > 0.1
    drawn = fit.resid + fit.fittedvalues
    assert (drawn <= rows.hi).all() and not (drawn < rows.lo).any()
    assert scores.equals(fit.residuals("quantile"))
    assert fit.residuals("quantile", rows).to_numpy() == approx(scores)
    assert not scores.equals(fit.residuals("quantile", seed=1))


def test_held_out_scores_use_the_probability_of_a_censored_row(rows):
    response = "censored(log(v), left=floor / 3)"
    scores = fitted(response, rows).cross_validate("fold")
    fit, held = fitted(response, rows[rows.fold != 0]), rows[rows.fold == 0]
    law = fit.as_recorded().get_distribution(held, back_transform=True)
    observed, found = held.v.clip(np.exp(held.floor / 3)), scores.rows.loc[held.index]
    assert found.log_loss.to_numpy() == approx(-law.logpdf(observed))
    grid = np.arange(0.0025, 40, 0.005)[:, None]
    crps = ((law.cdf(grid) - (grid >= observed.to_numpy())) ** 2).sum(axis=0) * 0.005
    assert found.crps.mean() == approx(crps.mean(), rel=0.01)
    assert scores.coverage(0.8) == approx(0.8, abs=0.03)
    times = fitted("Surv(y, d < 1)", rows).cross_validate("fold")
    assert np.isnan(times.crps) and np.isfinite(times.log_loss)
    assert "not defined" in str(times)


def test_centiles_mark_censored_rows_at_their_limits(tobit, rows):
    alone = quiet("censored(y, left=0) ~ a", rows, "normal").plot_centiles("a")
    assert alone.axes[0].lines[1].get_ydata().tolist() == [0] * (rows.y <= 0).sum()
    # A limit moves with its row, and keeps its centile.
    at, low = {"b": 0.0, "c": 0.0}, rows[rows.y <= 0]
    figure = tobit.plot_centiles("a", at=at)
    moved = figure.axes[0].lines[1].get_ydata()
    centiles = tobit.get_distribution(low.assign(**at)).cdf(moved)
    assert centiles == approx(tobit.get_distribution(low).cdf(0))
    assert "Open points" in figure.get_supxlabel()
    piled = tobit.as_recorded().plot_centiles("a", at=at).axes[0].lines
    assert piled[1].get_ydata() == approx(moved.clip(0))


def test_partial_residuals_draw_censored_rows_from_the_fit(tobit):
    (effect,) = term_effects(tobit._record, ["a"], ["location"], 0.95)
    partial = effect.curves[0].rows
    slope = np.polyfit(partial.x, partial.partial, 1)[0]
    assert slope == approx(tobit.params["location", "a"], abs=0.1)


def test_each_copy_of_a_weighted_band_gets_its_own_draw():
    edges = np.arange(-3.0, 4)
    lo, hi = np.append(-np.inf, edges), np.append(edges, np.inf)
    bands = {
        "lo": lo,
        "hi": hi,
        "n": np.round(5000 * np.diff(stats.norm.cdf([lo, hi]).T)[:, 0]),
    }
    fit = quiet("Surv(lo, hi, type='interval2') ~ 1", bands, "normal", weights="n")
    assert fit.params.to_numpy() == approx([0, 0], abs=0.01)
    worm = fit.plot_diagnostics().axes[2].lines[1].get_ydata()
    assert np.abs(worm).mean() < 0.03
    with pytest.raises(InputError, match="is the response"):
        fit.plot_diagnostics(by="lo")


def test_a_resample_that_leaves_a_level_all_censored_is_counted_out(rows):
    few = rows[:150].assign(g=lambda d: d.index < 20)
    few = few.assign(y=few.y.mask(few.g, 1.0 * (few.index == 0)))
    fit = quiet("censored(y, left=0) ~ a + g | 1", few, "normal", search="none")
    with warns("refit-failed", "censored"):
        assert fit.bootstrap(12, seed=0).samples.abs().max().max() < 9


def test_calibration_and_the_bootstrap_allow_for_the_censoring(rows):
    fit = fitted("censored(y, left=1.5)", rows)
    before, after = (np.diff(f.predict_interval(NEW)) for f in (fit, fit.calibrate(3)))
    assert (before <= after).all() and (after < 1.15 * before).all()
    samples = fit.bootstrap(60, seed=0).samples
    assert (abs(samples.mean() - fit.params) < 0.6 * fit.bse).all()
    assert samples.std().to_numpy() == approx(fit.bse, rel=0.35)


def test_kernel_errors_allow_for_a_peak_that_is_censored_in_some_rows():
    """Under Laplace errors, a row whose limit leaves the share q of it exact has the
    information min(1, q / (1 - q)) on its location."""
    rng, frame, mean = linear(6000, 1)
    frame["y"] = mean + rng.laplace(size=6000)
    formula = "censored(y, left=2) ~ a + b | offset(0 * a) - 1"
    fit = quiet(formula, frame, "laplace", tau=0, search="none")
    x, q = np.array([0 * mean + 1, frame.a, frame.b]), stats.laplace.sf(2, mean)
    information = (x * np.minimum(1, q / (1 - q))) @ x.T
    expected = np.sqrt(np.linalg.inv(information).diagonal())
    assert fit.bse.to_numpy() == approx(expected, rel=0.1)


def test_a_remote_pole_leaves_a_survival_mean_finite(rows):
    rows = rows.assign(t=rows.v.clip(upper=4), event=rows.v < 4)
    fit = fitted("Surv(boxcox(t, -0.15), event)", rows)
    law = fit.get_distribution(NEW, back_transform=True)
    quantiles = law.ppf((np.arange(20_000)[:, None] + 0.5) / 20_000)
    mean = fit.predict(NEW, back_transform=True).to_numpy()
    assert mean == approx(quantiles.mean(axis=0), rel=1e-3) and mean == approx(
        law.mean()
    )
