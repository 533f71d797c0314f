"""Censored rows against quadrature of the density, and finite differences."""

import numpy as np
import pytest
from helpers import Logistic, OwnSkewLogistic
from pytest import approx
from scipy import integrate, stats

import smoothic
from smoothic import SGND, Extreme, Laplace, Normal, Skewed, StudentT
from smoothic._core.censoring import Censoring
from smoothic._families.censored import row_likelihood
from smoothic._families.custom import as_law


class LogisticWithTails(Logistic):
    def distribution(self, location, scale, shapes):
        return stats.logistic(location, scale)


def nu(kappa):
    return np.log(kappa - 0.2)


# A family, its shapes' predictors, and how far out to go, in scales.
CASES = {
    "normal": (Normal(), [], 300),
    "extreme": (Extreme(), [], 5),
    "logistic": (smoothic.Logistic(), [], 3000),
    "laplace": (Laplace(), [], 3000),
    "sgnd": (SGND(), [nu(1.4)], 300),
    "heavy": (SGND(), [nu(0.3)], 1e6),
    "light": (SGND(), [nu(12)], 2.2),
    "unsmoothed": (SGND(tau=0), [nu(0.8)], 3000),
    "rounded": (SGND().rounded([nu(0.5)], 0.2), [nu(0.5)], 3000),
    "by row": (SGND(), [nu(np.linspace(0.6, 3, 21))], 20),
    "t": (StudentT(), [np.log(3.0)], 1e6),
    "skew-sgnd": (Skewed(SGND()), [nu(1.1), 0.6], 300),
    "skew-t": (Skewed(StudentT()), [np.log(7.0), -0.4], 3000),
    "fixed skew": (Skewed(Normal(), skew=0.5), [], 100),
    "own": (as_law(OwnSkewLogistic()), [0.4], 15),
    "own, skewed": (Skewed(LogisticWithTails()), [0.3], 100),
}


def rows_and_predictors(shapes, far):
    """Each kind of limit, on both sides of the location, near and far."""
    u = np.tile([-far, -1.3, -0.02, 0.3, 0.9, 1.7, far], 3)
    side = np.repeat([-1, 1, 0], 7)
    eta = [np.linspace(-1, 1, 21), np.linspace(0.8, -0.6, 21), *shapes]
    scale = np.exp(eta[1] / 2)
    return eta[0] + scale * u, Censoring(side, (side == 0) * 0.4 * scale), eta


def log_integral(family, low, high, eta):
    """Of the density. It is taken outwards from its highest point, in log distances."""

    def log_density(y):
        return family.loglik(np.array([y]), eta)[0]

    peak, total = np.clip(eta[0], low, high), 0.0
    for sign, reach in ((-1, peak - low), (1, high - peak)):
        if reach:
            total += integrate.quad(
                lambda t, sign=sign: np.exp(
                    t + log_density(peak + sign * np.exp(t)) - log_density(peak)
                ),
                -36,
                min(np.log(reach), 30),
                points=[t for t in (-12, -6, -2, 0, 1, 4, 12) if t < np.log(reach)],
                epsabs=0,
                epsrel=1e-8,
            )[0]
    return log_density(peak) + np.log(total)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_probability_is_the_integral_of_the_density(name):
    family, shapes, far = CASES[name]
    y, censoring, eta = rows_and_predictors(shapes, far)
    found = row_likelihood(family, y, censoring, eta).loglik
    low, high = censoring.limits(y)
    for row in range(0, 21, 2):
        own = [e[row] if np.ndim(e) else e for e in eta]
        with np.errstate(over="ignore"):
            expected = log_integral(family, low[row], high[row], own)
        assert found[row] == approx(expected, rel=1e-7, abs=2e-7)


@pytest.mark.parametrize("name", CASES)
def test_derivatives_equal_finite_differences(name):
    family, shapes, far = CASES[name]
    y, censoring, eta = rows_and_predictors(shapes, min(far, 40))
    _, score, curvature = row_likelihood(family, y, censoring, eta)
    for at in range(len(eta)):
        up, down = (
            row_likelihood(
                family, y, censoring, [e + by * (i == at) for i, e in enumerate(eta)]
            )
            for by in (1e-5, -1e-5)
        )
        slope = (up.loglik - down.loglik) / 2e-5
        assert score[at] == approx(slope, rel=1e-5, abs=2e-6)
        bend = (down.score - up.score) / 2e-5
        assert curvature[at] == approx(bend, rel=2e-4, abs=1e-4)


@pytest.mark.parametrize("name", ["laplace", "sgnd", "heavy", "light", "t", "skew-t"])
def test_many_rows_get_from_a_table_what_a_few_get_one_by_one(name):
    family, shapes, far = CASES[name]
    y = np.random.default_rng(0).normal(size=6000) * min(far, 20) / 4

    def beyond(y):
        censoring, zeros = Censoring(np.ones(len(y)), 0 * y), 0 * y
        return row_likelihood(family, y, censoring, [zeros, zeros, *shapes])

    for many, few in zip(beyond(y), beyond(y[:60]), strict=True):
        assert many[..., :60] == approx(few, rel=1e-5, abs=1e-6)
    assert not np.array_equal(many[..., :60], few)


@pytest.mark.parametrize("half_width", [1e-3, 6e-5, 4e-5, 1e-12])
def test_a_narrow_interval_is_an_exact_row_times_its_width(half_width):
    y, eta = np.array([-2.0, 1e-6, 0.7]), [np.zeros(3), np.zeros(3), nu(1.5), 0.3]
    family, narrow = Skewed(SGND()), Censoring(np.zeros(3), np.full(3, half_width))
    found, exact = (row_likelihood(family, y, each, eta) for each in (narrow, None))
    assert found.loglik == approx(exact.loglik + np.log(2 * half_width), abs=1e-5)
    assert found.score == approx(np.array(exact.score), abs=1e-4)


@pytest.mark.parametrize(
    ("family", "shapes"), [(Normal(), []), (SGND(), [nu(30)]), (StudentT(), [9.0])]
)
def test_a_hopeless_row_still_points_the_way_back(family, shapes):
    y, eta = np.array([-1e6, 1e6]), [np.zeros(2), np.zeros(2), *shapes]
    censoring = Censoring(np.array([-1, 1]), np.zeros(2))
    found, exact = (row_likelihood(family, y, each, eta) for each in (censoring, None))
    assert found.loglik == approx(exact.loglik, rel=1e-4)
    assert found.score == approx(np.array(exact.score), rel=1e-3)
    assert np.isfinite(found.curvature).all()
