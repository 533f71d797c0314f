import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import linear, ols, quiet, warns
from pytest import approx
from scipy import optimize, stats

from smoothic import Normal, Skewed, SmoothicWarning, StudentT, compare, load, smoothic


def small(seed, n=40):
    rng, frame, mean = linear(n, seed)
    return frame.assign(y=mean + rng.normal(size=n))


@pytest.mark.slow
def test_each_fold_is_a_fresh_selection_on_the_other_rows(data):
    fit = smoothic("y ~ x + w + g + log(p) | z + w", data)
    result = fit.cross_validate(4)
    for _, rows in result.rows.groupby("fold"):
        held = data.loc[rows.index]
        law = fit.update(data=data.drop(rows.index)).get_distribution(held)
        assert rows.log_loss.to_numpy() == approx(-law.logpdf(held.y), abs=1e-5)
        assert rows.probability.to_numpy() == approx(law.cdf(held.y), abs=1e-5)
        grid = np.linspace(-25, 25, 5001)[:, None]
        crps = np.trapezoid(
            (law.cdf(grid) - (grid >= held.y.to_numpy())) ** 2, grid, axis=0
        )
        assert rows.crps.mean() == approx(crps.mean(), rel=2e-3)
    assert result.log_loss == approx(result.rows.log_loss.mean())
    assert result.coverage(0.9) == result.rows.probability.between(0.05, 0.95).mean()
    assert f"{result.log_loss:.3f}" in repr(result) and "<table" in result._repr_html_()
    assert fit.cross_validate(4, n_jobs=2).rows.equals(result.rows)
    assert not fit.cross_validate(4, seed=1).rows.fold.equals(result.rows.fold)


def test_an_unseen_level_costs_only_its_own_rows(data):
    data.loc[5, "g"] = "a lone reference level"
    data.loc[9, "g"] = "z"
    result = quiet("y ~ x + g", data).cross_validate()
    assert result.rows.index[result.rows.log_loss.isna()].tolist() == [5, 9]
    assert result.n_unscored == 2 and "2 more could not" in repr(result)
    assert np.isfinite([result.log_loss, result.crps]).all()


def test_scores_and_comparisons_are_in_the_responses_own_units(data):
    data["y"] = np.exp(data.y / 4)
    fits = {
        r: quiet(f"{r} ~ x + g | z", data)
        for r in ("y", "I(1 - 9 * y)", "log(y)", "log10(y)")
    }
    scores = {name: fit.cross_validate(3) for name, fit in fits.items()}
    for first, second in (("y", "I(1 - 9 * y)"), ("log(y)", "log10(y)")):
        pd.testing.assert_frame_equal(
            scores[first].rows, scores[second].rows, atol=1e-4
        )
    assert scores["log(y)"].log_loss < scores["y"].log_loss
    bics = next(
        line.split() for line in str(compare(fits)).splitlines() if "BIC  " in line
    )
    logged = fits["log(y)"].bic + 2 * np.log(data.y).sum()
    assert list(map(float, bics[1:])) == approx(
        [fits["y"].bic] * 2 + [logged] * 2, abs=0.006
    )


@pytest.mark.slow
def test_calibration_restores_the_coverage_of_small_samples():
    inside = {"plain": [], "calibrated": []}
    for seed in range(25):
        fit, new = quiet("y ~ .", small(seed, 20), "normal"), small(seed + 99, 400)
        with warns("narrow-intervals"):
            plain = fit.predict_interval(new, 0.9)
        calibrated = fit.calibrate().predict_interval(new, 0.9)
        assert (calibrated.upper >= plain.upper).all()
        for name, limits in zip(inside, (plain, calibrated), strict=True):
            inside[name].append(new.y.between(limits.lower, limits.upper).mean())
    assert (
        np.mean(inside["plain"]) < 0.85 and 0.88 < np.mean(inside["calibrated"]) < 0.94
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "family", ["normal", "sgnd", StudentT(9), Skewed(Normal(), skew=0.4)]
)
def test_a_calibrated_fit_is_one_consistent_distribution(family, tmp_path):
    frame = small(1, 60)
    plain = quiet("y ~ a + b | c", frame, family)
    fit = plain.calibrate(5)
    assert fit.tidy().equals(plain.tidy()) and fit.predict().equals(plain.predict())
    fit.save(tmp_path / "fit")
    for other in (load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert other.predict_quantiles(frame).equals(fit.predict_quantiles(frame))
    assert "Calibrated" in str(fit.summary())
    law, levels = fit.get_distribution(), [1e-6, 0.05, 0.5, 0.9]
    for level, quantiles in fit.predict_quantiles(quantiles=levels).items():
        assert law.cdf(quantiles) == approx(level)
    assert law.mean() == approx(fit.predict().to_numpy())
    assert law.std() == approx(fit.predict(which="sd").to_numpy())
    one = fit.get_distribution(frame.iloc[0])
    y = one.mean() + np.sinh(np.linspace(-11, 11, 4001))
    moments = [np.trapezoid(one.pdf(y) * y**k, y) for k in range(3)]
    assert moments == approx([1, one.mean(), one.var() + one.mean() ** 2], rel=1e-3)


def test_with_many_rows_calibration_changes_little():
    fit = smoothic("y ~ .", small(0, 3000))
    widths = [
        f.predict_interval(level=0.9).diff(axis=1).upper.mean()
        for f in (fit, fit.calibrate(5))
    ]
    assert 1 <= widths[1] / widths[0] < 1.03


def widths(fit, new):
    """Of central intervals at many levels, for each row."""
    tails = np.array([1e-8, 0.001, 0.04, 0.13, 0.27, 0.42, 0.48, 0.4999])[:, None]
    with warnings.catch_warnings(action="ignore", category=SmoothicWarning):
        law = fit.get_distribution(new)
    return law.isf(tails) - law.ppf(tails)


@pytest.mark.parametrize(
    ("family", "formula"),
    [
        ("normal", "y ~ a | b"),
        (StudentT(4), "y ~ a | b"),
        (Skewed(Normal(), skew=1.0), "y ~ a | b"),
        ("skew-normal", "y ~ a | b | 1 | c"),
    ],
)
def test_calibration_never_narrows(family, formula):
    """Most errors are far smaller than the fitted scale, which invites narrowing."""
    rng, frame, _ = linear(1500, 2)
    errors = rng.laplace(size=1500) * rng.uniform(size=1500)
    if family == "skew-normal":
        errors = stats.skewnorm.rvs(3, size=1500, random_state=0)
    frame["y"] = frame.a + np.exp(frame.b / 4) * errors
    fit = quiet(formula, frame, family, search="none")
    new = pd.DataFrame(np.vstack([np.zeros(3), 40 * np.eye(3), -40 * np.eye(3)]))
    new.columns = ["a", "b", "c"]
    assert (widths(fit.calibrate(3), new) >= widths(fit, new)).all()


def test_a_calibrated_scale_follows_its_offset():
    rng = np.random.default_rng(0)
    x, v = rng.normal(size=300), rng.uniform(1, 2, 300)
    frame = {"x": x, "v": v, "y": x + np.sqrt(v) * rng.normal(size=300)}
    fit = smoothic("y ~ x | offset(log(v))", frame, "normal")
    new = {"x": [0, 0], "v": [16, 1 / 16]}
    ratios = (widths(fit.calibrate(), new) / widths(fit, new))[2]
    assert ((ratios >= 1) & (ratios < 1.15)).all()


def test_calibration_adds_each_rows_estimation_error():
    """As in least squares, the variance for a new row grows with its leverage."""
    frame, a = small(3, 30), np.array([0.0, 3.0, 12.0])
    sd = ols("y ~ a", frame).calibrate(5).predict({"a": a}, "sd").to_numpy()
    leverage = 1 / 30 + (a - frame.a.mean()) ** 2 / (30 * frame.a.var(ddof=0))
    assert sd / sd[0] == approx(np.sqrt((1 + leverage) / (1 + leverage[0])), rel=1e-3)


def test_the_widening_is_the_t_that_fits_the_studentized_held_out_errors():
    rng, frame, mean = linear(36, 1)
    frame["y"] = mean + rng.normal(size=36)
    labels, errors = np.arange(36) % 2, []
    x, y = np.column_stack([np.ones(36), frame[list("abcd")]]), frame.y.to_numpy()

    def studentized(seen, held):
        inverse = np.linalg.pinv(x[seen])
        misses = y - x @ inverse @ y[seen]
        leverage = ((x[held] @ inverse) ** 2).sum(axis=1)
        return misses[held], np.sqrt(np.mean(misses[seen] ** 2) * (1 + leverage))

    for fold in (0, 1):
        errors.extend(np.divide(*studentized(labels != fold, labels == fold)))
    best = optimize.minimize(
        lambda p: -stats.t.logpdf(errors, p[0], scale=p[1]).sum(),
        [10, 1],
        bounds=[(1.5, 200), (0.5, 5)],
    )
    half = (
        stats.t.ppf(0.9, best.x[0]) * best.x[1] * studentized(labels < 2, labels < 2)[1]
    )
    limits = ols("y ~ .", frame).calibrate(labels).predict_interval(level=0.8)
    assert (limits.upper - limits.lower).to_numpy() == approx(2 * half, rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("folds", [3, "part"])
def test_a_calibrated_fit_is_calibrated_afresh_in_each_fold(folds):
    frame = small(5, 45).assign(y=lambda d: np.exp(d.y / 9), part=np.arange(45) % 3)
    fit = quiet("log(y) ~ a + b + c", frame, Skewed(Normal(), skew=0.3))
    result = fit.calibrate(folds).cross_validate(folds, seed=2)
    for _, rows in result.rows.groupby("fold"):
        held, rest = frame.loc[rows.index], frame.drop(rows.index)
        again = quiet(fit.formula, rest, fit.family).calibrate(folds, seed=2)
        with warnings.catch_warnings(action="ignore", category=SmoothicWarning):
            law = again.get_distribution(held, back_transform=True)
        assert rows.log_loss.to_numpy() == approx(-law.logpdf(held.y), abs=1e-4)
        assert rows["median"].to_numpy() == approx(law.median(), rel=1e-4)


def test_a_scale_far_beyond_the_fitted_ones_warns(data):
    fit = smoothic("y ~ x | z", data)
    with warns("extrapolation", "row 1, the scale"):
        fit.predict_interval({"x": [0, 0], "z": [0, -12]})


def test_under_a_heavy_skew_every_quantile_moves_away_from_the_mean(monkeypatch):
    """With so few df, the likeliest widening is one that only symmetry would allow."""
    monkeypatch.setattr("smoothic._resampling.calibration._DFS", [1.5])
    family = Skewed(StudentT(2), skew=1.0)
    frame = {"y": family.standard([]).rvs(1000, random_state=0)}
    fit, levels = quiet("y ~ 1", frame, family), np.linspace(0.01, 0.99, 50)
    wide, new = fit.calibrate(2), {"y": [0.0]}
    plain, widened = (
        (f.get_distribution(new).ppf(levels) - fit.predict()[0]) for f in (fit, wide)
    )
    assert (widened / plain >= 1).all()
    assert (widths(wide, new) >= widths(fit, new)).all()


@pytest.mark.parametrize("method", ["get_distribution", "predict_quantiles"])
def test_a_changing_scale_on_few_rows_warns_until_it_is_calibrated(data, method):
    rows = data.head(36)
    fit = quiet("y ~ x + p | z", rows, "normal", search="none")
    with warns("narrow-intervals", "36 rows for 5"):
        getattr(fit, method)(rows)
    for sound in (fit.calibrate(3, progress=False), ols("y ~ x + p + z", rows)):
        getattr(sound, method)(rows)
