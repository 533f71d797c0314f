import numpy as np
import pytest
from helpers import finite_differences
from pytest import approx
from scipy import stats

from smoothic import SGND, Extreme, Laplace, Logistic, Normal, Skewed, smoothic

CASES = [
    (Normal(), []),
    (Extreme(), []),
    (Logistic(), []),
    (Laplace(), []),
    (Laplace(tau=0), []),
    (SGND(kappa=1.5, tau=0.05), []),
    *(
        (SGND(tau=tau), [np.log(kappa - 0.2)])
        for tau in (0, 0.15, 2)
        for kappa in (0.25, 0.7, 1, 2, 6)
    ),
]


@pytest.mark.parametrize(
    ("family", "shapes"), [*CASES, (SGND().rounded([-1.0], 0.1), [-1.0])]
)
def test_derivatives_match_finite_differences(family, shapes):
    rng = np.random.default_rng(1)
    y, eta = rng.normal(size=30), [*rng.normal(scale=0.4, size=(2, 30)), *shapes]
    slopes = finite_differences(
        lambda *point: family.derivatives(*point).loglik, y, eta
    )
    assert family.score(y, eta) == approx(slopes, rel=1e-5, abs=1e-6)
    bends = -finite_differences(family.score, y, eta, 1e-5)
    assert family.weights(y, eta) == approx(bends, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize(("family", "shapes"), CASES)
def test_a_zero_residual_is_finite_and_both_logliks_agree(family, shapes):
    y, eta = np.array([0.0, 1e-300, 1e-9, 2.0]), [np.zeros(4), np.zeros(4), *shapes]
    for method in (family.loglik, family.score, family.weights):
        assert np.isfinite(method(y, eta)).all()
    assert family.derivatives(y, eta).loglik == approx(family.loglik(y, eta))


def test_a_shape_may_vary_by_row():
    y, nu = np.array([0.3, -1.2]), np.array([-0.5, 0.8])
    apart = [SGND().score(y, [0.1, 0.2, nu[at]])[:, at] for at in (0, 1)]
    assert approx(np.array(apart)) == SGND().score(y, [0.1, 0.2, nu]).T


def test_log_constant_matches_mpmath():
    expected = {
        0.3: -2.929667472309,
        0.5: -1.441912470756,
        1: -0.814361640190,
        1.5: -0.728968174440,
        2: -0.715012171527,
        4: -0.737058633062,
        10: -0.780206142034,
    }
    peaks = {
        kappa: SGND(kappa).loglik(np.zeros(1), [0.0, 0.0])[0] for kappa in expected
    }
    assert peaks == approx(expected, abs=1e-12)


@pytest.mark.parametrize("kappa", [0.2, 0.6, 1, 2, 12, 50])
def test_without_smoothing_it_is_gennorm(kappa):
    y = np.linspace(-2, 3, 11)
    expected = stats.gennorm.logpdf(y, kappa, 0.4, np.exp(0.35))
    assert SGND(kappa, tau=0).loglik(y, [0.4, 0.7]) == approx(expected, rel=1e-12)


@pytest.mark.parametrize("kappa", [1.2, 3])
def test_its_fit_is_gennorms(kappa):
    y = stats.gennorm.rvs(kappa, 2, 3, size=1000, random_state=1)
    fit = smoothic("y ~ 1", {"y": y}, tau=0)
    theirs = stats.gennorm.fit(y)
    ours = fit.kappa, fit.predict().iloc[0], fit.predict(which="scale").iloc[0]
    assert ours == approx(theirs, rel=1e-3)
    assert fit.llf >= stats.gennorm.logpdf(y, *theirs).sum() - 1e-6


def test_a_fixed_kappa_is_not_counted(data):
    fit = smoothic("y ~ x", data, model="spr", kappa=1.5)
    assert fit.kappa == 1.5 and "shape" not in fit.params
    assert fit.bic == approx(-2 * fit.llf + 3 * np.log(400))


@pytest.mark.parametrize("family", [SGND(kappa=0.5), Skewed(SGND(kappa=0.5), skew=0.3)])
def test_a_rounded_peak_has_one_likelihood(family):
    y, eta = np.linspace(-1, 1, 9), [np.zeros(9), np.full(9, 0.2)]
    rounded = family.rounded([], 0.3)
    assert rounded.loglik(y, eta) == approx(rounded.derivatives(y, eta).loglik)
    assert rounded.loglik(y, eta) != approx(family.loglik(y, eta))
