"""Curves on hard covariates, rough curves and cyclic ones."""

import numpy as np
import pandas as pd
import pytest
from curve_cases import CASES, noisy, uniform
from helpers import codes, ols, quiet, warns
from pytest import approx

from smoothic import InputError, load, smoothic
from smoothic._formula.bends import Tally, bends, learn_bends
from smoothic._selection import stepwise

# From mgcv's gam(y ~ s(x, bs="cr"), method="REML"). Few values had k=7, and rough k=40.
MGCV = {
    "tied low": [0.776, 2.074, 0.776],
    "tied mid": [0.881, -1.004],
    "two ties": [0.880, 0.125, -1.011],
    "few values": [1.017, -0.995, 0.277],
    "skewed": [0.089, 0.697, 1.806],
    "rough": [1.003, 0.012, -0.994],
}


def error(fit, truth):
    return np.sqrt(np.mean((fit.predict() - truth) ** 2))


def seasons():
    x = np.arange(240.0)
    truth = np.sin(x * np.pi / 6)
    return noisy(x, truth), truth


def wavy(waves=5, n=1500):
    x = uniform(n)
    truth = np.sin(2 * waves * np.pi * x)
    return noisy(x, truth), truth


@pytest.mark.parametrize("terms", ["s(x)", "s(.)"])
@pytest.mark.parametrize("case", CASES)
def test_a_curve_agrees_with_mgcv(case, terms):
    frame, truth, at = CASES[case]
    fit = smoothic(f"y ~ {terms}", frame)
    assert fit.selected == {"location": ["s(x)"], "scale": []}
    assert fit.predict({"x": at}).tolist() == approx(MGCV[case], abs=0.08)
    assert error(fit, truth(frame.x)) < 0.03


@pytest.mark.parametrize("case", ["tied mid", "few values", "rough"])
def test_weights_units_and_order_change_nothing(case):
    frame = CASES[case][0][:700].assign(w=np.resize([1, 3, 2], 700))
    fit = quiet("y ~ s(.) | 1", frame, "normal", weights="w")
    repeated = frame.loc[frame.index.repeat(frame.w), ["x", "y"]]
    repeated = repeated.sample(frac=1, random_state=0).assign(x=lambda d: 9 + 1e4 * d.x)
    other = quiet("y ~ s(.) | 1", repeated, "normal")
    assert other.bic == approx(fit.bic, abs=1e-5)


@pytest.mark.parametrize("df", [4, 10, 40])
def test_the_bends_are_orthonormal_and_ever_rougher(df):
    x = np.sort(uniform(3000))
    columns = bends(x, learn_bends(Tally.of(x), df))
    assert columns @ columns.T / len(x) == approx(np.eye(df - 1), abs=1e-9)
    assert columns @ np.vander(x, 2) == approx(0, abs=1e-7)
    crossings = (np.diff(np.sign(columns)) != 0).sum(axis=1)
    assert crossings[:3].tolist() == [2, 3, 4]


@pytest.mark.parametrize("far", [1e3, 1e9, -1e15, 1e36])
def test_a_far_value_leaves_the_curve_alone_or_is_flagged(far):
    frame, truth = wavy(1, 400)
    frame.loc[7, "x"] = far
    fit = smoothic("y ~ s(x) | 1", frame)
    assert error(fit, truth) < 0.08 if abs(far) < 1e20 else "mean" in codes(fit)


def test_few_values_stay_plain_unless_they_bend():
    x, z = (uniform(400) * 3).astype(int), (uniform(400, 1) * 5).astype(int)
    frame = noisy(x, (x == 1) + z, z=z)
    fit = smoothic("y ~ s(.) | 1", frame, keep=["x", "z"])
    assert fit.selected["location"] == ["s(x)", "z"]
    assert "x" in quiet("y ~ s(.) + x | 1", frame).params["location"]


def test_a_first_fit_stands_if_more_bends_would_leave_no_spread():
    x = np.arange(200) % 5
    fit = quiet("y ~ s(.) | 1", {"x": x, "y": x + np.cos(2 * x)}, "normal")
    assert fit.selected["location"] == ["x"]


def test_k_is_a_ceiling_that_warns_and_its_cure_works():
    frame, truth = wavy()
    with warns("oversmoothing"):
        low = smoothic("y ~ s(x, k=6)", frame)
    assert len(low.params["location"]) == 7
    k = low.checks().advice["oversmoothing"].partition("k=")[2].split()[0]
    assert error(smoothic(f"y ~ s(x, k={k})", frame), truth) < 0.035


def test_a_ceiling_that_is_reached_but_suffices_is_not_flagged():
    x = uniform(200)
    fit = smoothic("y ~ s(x, k=2) | 1", noisy(x, 4 * x * (1 - x)))
    assert len(fit.params["location"]) == 3 and "oversmoothing" not in codes(fit)


@pytest.mark.parametrize(("waves", "search"), [(45, "telescope"), (5, "none")])
def test_a_curve_beyond_the_default_ceiling_warns(waves, search):
    with warns("oversmoothing", "k="):
        smoothic("y ~ s(x) | 1", wavy(waves)[0], "normal", search=search)


@pytest.mark.parametrize(("waves", "n"), [(30, 1000), (10, 200)])
def test_waves_that_slip_between_the_middle_knots_warn(waves, n):
    with warns("oversmoothing", "k="):
        smoothic("y ~ s(x)", wavy(waves, n)[0], "normal")


def test_a_strong_rough_signal_in_few_rows_warns():
    with warns("oversmoothing", "k=98"):
        smoothic("y ~ s(x)", seasons()[0], "normal")


def test_a_search_that_misses_the_bends_on_offer_says_so(monkeypatch):
    frame, truth = seasons()
    monkeypatch.setattr(stepwise, "_few_for_each_curve", lambda *_: [])
    monkeypatch.setattr(stepwise.ScoringStep, "proposals", lambda *_: [])
    with warns("oversmoothing", "df=98"):
        smoothic("y ~ s(x, k=70)", frame, "normal")
    assert error(quiet("y ~ ns(x, df=98) | 1", frame, "normal"), truth) < 0.15


def test_a_scale_does_not_hide_a_missing_curve():
    with warns("oversmoothing", r"location, 's\(x\)'"):
        smoothic("y ~ x | s(x)", wavy(1, 500)[0], "normal")


def test_a_rough_scale_is_followed_too():
    x = uniform(3000)
    sd = np.exp(np.sin(12 * np.pi * x))
    y = sd * np.random.default_rng(1).normal(size=3000)
    fit = smoothic("y ~ 1 | s(x)", {"x": x, "y": y}, "normal")
    assert np.std(np.log(fit.predict(which="sd") / sd)) < 0.12


def test_a_smooth_truth_is_offered_no_rough_bends():
    for seed in range(10):
        x = uniform(500, seed)
        fit = quiet("y ~ s(x)", noisy(x, np.sin(5 * x), seed), "normal")
        assert len(fit.params["location"]) == 11


def test_a_cyclic_curve_agrees_with_mgcv_and_repeats(tmp_path):
    x = 24 * uniform(1000)
    frame = noisy(x, np.exp(np.sin(x * np.pi / 12)))
    fit = smoothic("y ~ s(x, period=24)", frame)
    fit.save(tmp_path / "fit")
    at = np.array([0, 6, 12, 18])
    # gam(y ~ s(x, bs="cc"), knots=list(x=c(0, 24)), method="REML")
    expected = fit.predict({"x": at}).tolist()
    assert expected == approx([0.982, 2.683, 1.016, 0.343], abs=0.02)
    assert load(tmp_path / "fit").predict({"x": at - 48}).tolist() == approx(expected)
    turned = smoothic("y ~ s(x, period=24)", frame.assign(x=(x + 7) % 24))
    assert turned.bic == approx(fit.bic, abs=1e-5)
    assert "straight" not in str(fit.summary())


@pytest.mark.parametrize("period", [2, 4, 7, 24])
def test_a_cyclic_curve_can_reach_every_value(period):
    x = np.arange(600) % period
    frame = noisy(x + 0.5, 3 * uniform(period, 1)[x])
    fit = quiet(f"y ~ s(x, period={period}) | 1", frame, "normal")
    assert fit.llf == approx(ols("y ~ factor(x)", frame).llf)


def test_a_cyclic_curve_warns_in_an_arc_with_no_rows():
    x = (20 + 10 * uniform(300)) % 24  # nights
    fit = smoothic("y ~ s(x, period=24) | 1", noisy(x, np.cos(x * np.pi / 12)))
    assert fit.predict({"x": [0, 48]}).tolist() == approx([1, 1], abs=0.1)
    with warns("extrapolation", "x is 13"):
        fit.predict({"x": 13})


def test_cc_has_the_period_that_its_bounds_give():
    x = np.arange(480) % 24
    frame = noisy(x, np.sin(x * np.pi / 12))
    fit = ols("y ~ cc(x, df=6, lower_bound=0, upper_bound=24)", frame)
    assert np.ptp(fit.predict({"x": [0, 24]})) == approx(0, abs=1e-9)


def test_dask_takes_its_knots_from_random_rows_alone():
    import dask.dataframe as dd

    from smoothic._solver.sample import SUBSAMPLE_ROWS, random_rows

    x = uniform(40_000)
    frame = noisy(x, np.sin(3 * x), g=np.resize(["a", "b"], len(x)))
    drawn = frame.iloc[random_rows(len(x), SUBSAMPLE_ROWS)]
    fits = [
        ols("y ~ s(x, k=3) * g", rows) for rows in (dd.from_pandas(frame, 2), drawn)
    ]
    big, small = (fit._record.design.part("location").terms for fit in fits)
    assert big[0].curve.states[-1]["knots"] == approx(
        small[0].curve.states[-1]["knots"]
    )
    (ranges,) = (term.ranges for term in big if term.ranges is not None)
    assert approx(frame.groupby("g").x.agg(["min", "max"]).to_numpy(), 0, 0) == ranges.T


@pytest.mark.parametrize(
    ("term", "cure"),
    [
        ("s(x, by=g)", r"s\(x\) \* g"),
        ("s(x, bs='cc')", "period=24"),
        ("s(x, df=4)", "k=20"),
        ("s(x, 4)", "k=20"),
        ("s(x, z)", "one variable"),
        ("s(x, k=-1)", "whole number"),
        ("s(x, k=2.5)", "whole number"),
        ("s(x, period=0)", "positive number"),
        ("s(x, period=z)", "positive number"),
        ("cc(x)", "period=24"),
        ("cr(x)", "df=6"),
    ],
)
def test_another_spelling_is_answered_with_ours(term, cure):
    frame = pd.DataFrame({name: uniform(50, at) for at, name in enumerate("xyz")})
    with pytest.raises(InputError, match=cure):
        smoothic(f"y ~ {term}", frame.assign(g=np.resize(["a", "b"], 50)))


@pytest.mark.parametrize("k", [70, 98, 150])
def test_the_search_finds_a_strong_rough_signal_under_a_high_ceiling(k):
    frame, truth = seasons()
    assert error(quiet(f"y ~ s(x, k={k}) | 1", frame, "normal"), truth) < 0.15
