"""Curves for groups, beyond their rows, and as they are printed."""

import pickle

import numpy as np
import pytest
from curve_cases import narrow_group, noisy, uniform
from helpers import FIXTURES, quiet, warns
from pytest import approx

from smoothic import compare, load, smoothic


def ages():
    x, g = 50 + 50 * uniform(600), np.resize(["F", "M"], 600)
    return noisy(x, 1 + np.where(g == "F", 0.02, 0.05) * x, g=g)


@pytest.mark.slow
@pytest.mark.parametrize("terms", ["s(x) * g", "g + s(x):g", "s(x) * I(g == 'a')"])
def test_a_narrow_straight_group_goes_on_straight(terms, tmp_path):
    fit = smoothic(f"y ~ {terms}", narrow_group())
    fit.save(tmp_path / "fit")
    for each in (fit, load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        with warns("extrapolation", r"x is 9.*1.99"):
            found = each.predict({"x": 9, "g": ["a", "b"]})
        # mgcv's gam(y ~ g + s(x, by=g), method="REML")
        assert found.tolist() == approx([9.076, 1.246], abs=0.1)
    assert fit.predict(narrow_group()).tolist() == approx(fit.predict().tolist())
    assert "curved in" in str(fit.summary())
    assert fit.cross_validate(3).log_loss < 0


def test_shared_bends_leave_each_group_on_a_tangent():
    g = np.resize(["a", "b", "c"], 600)
    x = uniform(600) * np.where(g == "a", 5, 10)
    frame = noisy(x, 3 * np.sin(x) + (g == "a") * x, g=g)
    fit = quiet("y ~ s(x) * g | 1", frame, "normal")
    assert "curved in" not in str(fit.summary())
    at = x[g == "a"].max() + np.array([-1e-5, 0, 2, 4])
    with warns("extrapolation", "g is a"):
        slopes = np.diff(fit.predict({"x": at, "g": "a"})) / np.diff(at)
    assert slopes == approx(slopes[0], abs=1e-3)


def test_groups_with_weights_equal_repeated_rows():
    frame = narrow_group(n=300).assign(w=np.resize([1, 3, 2], 300))
    fit = quiet("y ~ s(x) * g | 1", frame, "normal", weights="w")
    other = quiet("y ~ s(x) * g | 1", frame.loc[frame.index.repeat(frame.w)], "normal")
    assert "curved in" in str(fit.summary()) and fit.bic == approx(other.bic, abs=1e-5)


def test_each_group_is_as_rough_as_its_rows_support():
    g = np.resize(["a", "b"], 2000)
    x = uniform(2000) * np.where(g == "a", 1, 10)
    truth = np.where(g == "a", np.sin(12 * np.pi * x), x / 10)
    fit = smoothic("y ~ s(x) * g | 1", noisy(x, truth, g=g), "normal")
    assert np.std(fit.predict() - truth) < 0.035


@pytest.mark.parametrize("terms", ["s(x)", "s(x):g", "s(x) * g", "g + s(x):g"])
def test_a_straight_curve_has_the_coefficients_of_the_plain_column(terms):
    frame = ages()
    curved = quiet(f"y ~ {terms} | 1", frame, "normal")
    plain = quiet(f"y ~ {terms.replace('s(x)', 'x')} | 1", frame, "normal")
    estimates = curved.params[curved.params != 0]
    assert estimates.tolist() == approx(plain.params[plain.params != 0].tolist())


def test_each_level_shows_its_slope():
    fit = smoothic("y ~ s(x):g | 1", ages())
    for table in (fit.summary(), compare({"fit": fit, "same": fit})):
        rows = [line.split() for line in str(table).splitlines()]
        slopes = {row[0]: float(row[1]) for row in rows if row[:1] in (["F"], ["M"])}
        assert slopes == approx({"F": 0.02, "M": 0.05}, abs=0.002)


def test_predicting_well_outside_a_curve_warns():
    frame = ages()[::2]
    fit = smoothic("y ~ s(x) | 1", frame)
    fit.predict_quantiles({"x": [45, np.nan, 105]})
    with warns("extrapolation", r"row 1.*x is 5.*50"):
        fit.predict_quantiles({"x": [np.nan, 5, 30, 70]})
    with warns("extrapolation", r"x is 30.*3.401"):
        smoothic("y ~ s(log(x)) | 1", frame).predict({"x": 30})


def test_a_curve_in_the_scale_warns_only_where_it_is_read():
    fit = quiet("y ~ 1 | s(x)", ages()[::2], "normal", keep="s(x)")
    fit.predict({"x": 30})
    with warns("extrapolation", "x is 30"):
        fit.predict({"x": 30}, "scale")


def test_curves_saved_in_format_2_predict_what_they_did():
    fit = load(FIXTURES / "version-2-curves.smoothic")
    with warns("extrapolation"):
        found = fit.predict({"x": [1, 9, 9], "g": ["a", "a", "b"], "z": 55})
    assert found.tolist() == approx(
        [17.5243212247, 32.7814644622, 17.6800256886], 1e-10
    )
    assert "straight, centred at 55.1114" in str(fit.summary())
    with warns("extrapolation", "z is 45"):
        fit.predict({"x": 1, "g": "a", "z": 45})
