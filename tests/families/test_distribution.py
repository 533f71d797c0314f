import itertools
import pickle
from functools import partial

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

from smoothic import sgnd

SHAPES = [
    (0.25, 0.15),
    (0.6, 0.15),
    (1, 0.15),
    (1.5, 0.01),
    (2, 1),
    (12, 0.15),
    (50, 0.15),
]
TAILS = np.array([1e-300, 1e-100, 1e-20, 1e-6, 0.01, 0.2, 0.45, 0.4999999])


@pytest.mark.parametrize("kappa", [0.1, 0.3, 1, 2, 7, 50])
def test_without_smoothing_it_is_gennorm(kappa):
    ours, theirs = sgnd(kappa, 0), stats.gennorm(kappa)
    x = theirs.isf(TAILS[:-1])
    assert ours.logpdf(x) == approx(theirs.logpdf(x), rel=1e-10)
    assert ours.sf(x) == approx(TAILS[:-1], rel=1e-8, abs=0)
    assert ours.cdf(-x) == approx(TAILS[:-1], rel=1e-8, abs=0)
    assert ours.isf(TAILS[:-1]) == approx(x, rel=1e-9)
    assert ours.stats("mvsk") == approx(theirs.stats("mvsk"), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("kappa", "tau"), SHAPES)
def test_tails_match_quadrature(kappa, tau):
    frozen = sgnd(kappa, tau)
    for x in frozen.isf(TAILS[1:]):
        ends = np.linspace(np.log(x), np.log(frozen.isf(frozen.sf(x) * 1e-14)), 60)
        mass = sum(
            integrate.fixed_quad(
                lambda t: frozen.pdf(np.exp(t)) * np.exp(t), a, b, n=60
            )[0]
            for a, b in itertools.pairwise(ends)
        )
        assert frozen.sf(x) == approx(mass, rel=1e-8, abs=0)
    assert frozen.cdf(frozen.ppf(TAILS)) == approx(TAILS, rel=1e-8, abs=0)


@pytest.mark.parametrize(("kappa", "tau"), SHAPES[1:])
def test_moments_and_draws(kappa, tau):
    frozen = sgnd(kappa, tau, loc=1, scale=2)
    x = np.linspace(*frozen.ppf([1e-15, 1 - 1e-15]), 400_001)
    assert frozen.var() == approx(
        np.trapezoid((x - 1) ** 2 * frozen.pdf(x), x), rel=1e-6
    )
    assert stats.kstest(frozen.rvs(20_000, random_state=1), frozen.cdf).pvalue > 0.01


def test_log_tails_go_past_the_smallest_float():
    x = np.array([30.0, 42.4, 42.5, 100, 1e5])
    assert sgnd.logsf(x, 2, 0, scale=2**0.5) == approx(stats.norm.logsf(x), rel=1e-8)
    assert sgnd.cdf([-1e300, 1e300], 3, 0.15).tolist() == [0, 1]


def test_broadcasting_edges_and_bad_shapes():
    table = sgnd.cdf([[0.5], [-1.0]], [1, 2, 1], [0.15, 0.15, 0])
    assert table[1, 2] == approx(stats.laplace.cdf(-1)) and table[0, 1] == sgnd.cdf(
        0.5, 2, 0.15
    )
    assert sgnd.ppf([0, 0.5, 1], 1.5, 0.15).tolist() == [-np.inf, 0, np.inf]
    assert sgnd.cdf(0, 1.5, 0.15) == 0.5 and sgnd.pdf(np.inf, 1.5, 0.15) == 0
    assert np.isnan(sgnd.pdf(0, [-1, 1], [0.1, -0.1])).all()
    assert pickle.loads(pickle.dumps(sgnd(1.5, 0.15))).std() == sgnd.std(1.5, 0.15)


@pytest.mark.parametrize("kappa", [0.1, 0.5, 2, 30])
def test_entropy(kappa):
    assert sgnd.entropy(kappa, 0) == approx(stats.gennorm.entropy(kappa), rel=1e-9)
    draws = sgnd.ppf((np.arange(20_000) + 0.5) / 20_000, kappa, 0.15)
    assert sgnd.entropy(kappa, 0.15) == approx(
        -sgnd.logpdf(draws, kappa, 0.15).mean(), abs=2e-3
    )


def test_scipy_can_fit_it():
    y = sgnd.rvs(1.3, 0.15, size=500, random_state=0)
    bounds = {"kappa": (0.5, 4), "tau": (0.15, 0.15), "scale": (0.3, 3)}
    found = stats.fit(
        sgnd, y, bounds, optimizer=partial(optimize.differential_evolution, seed=0)
    )
    assert found.params.kappa == approx(1.3, abs=0.3)
