"""Powers of the response are undone, like its log."""

import numpy as np
import pytest
from helpers import ols
from pytest import approx
from scipy import stats

from smoothic import compare, smoothic
from smoothic._design.transform import Transform


@pytest.fixture
def positive(data):
    return data.assign(y=np.exp(1 + data.y / 20))


@pytest.mark.parametrize(
    ("response", "forward", "shift"),
    [
        ("I(y^0.5)", np.sqrt, 0),
        ("I(y**(1/3))", np.cbrt, 0),
        ("I(y^2)", np.square, 0),
        ("I(y^2)", np.square, -9),
        ("I(1/y)", lambda y: 1 / y, 0),
        ("I(1/y)", lambda y: 1 / y, -9),
        ("I(-1 / sqrt(y + 1))", lambda y: -((y + 1) ** -0.5), 0),
        ("I((y^-0.3 - 1) / -0.3)", lambda y: stats.boxcox(y, -0.3), 0),
        ("np.power(y / mean(y), 1.5)", lambda y: (y / 3.107) ** 1.5, None),
        ("log(1 / y^2)", lambda y: -2 * np.log(y), 0),
        ("sqrt(y^2)", np.abs, -9),
        ("np.cbrt(y)", np.cbrt, -3),
        ("I(y^3)", lambda y: y**3, -3),
        ("np.arcsinh(2 * y)", lambda y: np.arcsinh(2 * y), -3),
    ],
)
def test_a_power_is_undone_exactly(positive, response, forward, shift):
    y = positive.y.to_numpy()
    y = y * 3.107 / y.mean() if shift is None else y + shift
    fit = ols(f"{response} ~ p + g", positive.assign(y=y))
    inner, outer = fit.get_distribution(), fit.get_distribution(back_transform=True)
    slope = (forward(y + 1e-7) - forward(y - 1e-7)) / 2e-7
    below = inner.cdf(forward(y))
    assert outer.cdf(y) == approx(below if slope[0] > 0 else 1 - below)
    assert outer.pdf(y) == approx(inner.pdf(forward(y)) * np.abs(slope), rel=1e-4)
    quartile = fit.predict_quantiles(quantiles=[0.75], back_transform=True)[0.75]
    expected = inner.ppf(0.75 if slope[0] > 0 else 0.25)
    assert forward(quartile.to_numpy()) == approx(expected)


def test_an_exponent_may_be_a_constant_of_the_callers(positive):
    half = 0.5  # noqa: F841
    power = smoothic("I(y^half) ~ x | 1", positive, "normal")
    root = smoothic("sqrt(y) ~ x | 1", positive, "normal")
    assert power.cross_validate(3).log_loss == approx(root.cross_validate(3).log_loss)


def test_compare_adds_a_powers_jacobian(positive):
    fits = {r: ols(f"{r} ~ x", positive) for r in ("y", "I(1/y)")}
    line = next(line for line in str(compare(fits)).splitlines() if "BIC  " in line)
    expected = fits["I(1/y)"].bic + 4 * np.log(positive.y).sum()
    assert float(line.split()[-1]) == approx(expected, abs=0.006)


@pytest.mark.parametrize("power", [-1.5, 0.3, 2.0])
def test_box_and_coxs_transform_is_a_power_between_lines(power):
    transform = Transform("power", outer=(1 / power, -1 / power), power=power)
    y = np.array([0.1, 1.0, 7.0])
    assert transform.is_increasing and transform.forward(-1.0) == -np.inf
    assert transform.forward(y) == approx(stats.boxcox(y, power))
    assert transform.inverse(stats.boxcox(y, power)) == approx(y)
    assert transform.log_slope(y) == approx((power - 1) * np.log(y))
    assert transform.inverse(-2 / power) == (0 if power > 0 else np.inf)
