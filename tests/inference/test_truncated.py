import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from smoothic._inference.truncated import truncated_limits, truncated_p_value


def limits(estimate, least, df, alpha=0.05):
    given = (np.array([x], float) for x in (estimate, least, df))
    return truncated_limits(*given, alpha)[:, 0]


@pytest.mark.parametrize("df", [1, 4, 1e6])
def test_with_no_floor_it_is_students_interval(df):
    assert limits(-3, 0, df, 0.1) == approx(stats.t(df, -3).interval(0.9))
    assert truncated_p_value(9, 1, 0, 1, df) == approx(2 * stats.t.sf(3, df))


@pytest.mark.parametrize("mean", [0, 1, -2.5, 6])
def test_intervals_cover_among_the_reported_estimates(mean):
    """Even quantiles of the reported estimates stand for them all."""
    draws = stats.t(30, mean).ppf((np.arange(8000) + 0.5) / 8000)
    draws = draws[np.abs(draws) > 2]
    draws = draws[:: len(draws) // 400]
    low, high = truncated_limits(draws, 2 + 0 * draws, 30 + 0 * draws, 0.1)
    assert [np.mean(low > mean), np.mean(high < mean)] == approx([0.05] * 2, abs=0.005)


def test_intervals_agree_with_tests_and_are_finite_everywhere():
    rng = np.random.default_rng(0)
    least, df = 10 ** rng.uniform(-3, 3, 500), 10 ** rng.uniform(0, 8, 500)
    sizes = least + 10 ** rng.uniform(-14, 6, 500) * (rng.random(500) < 0.9)
    p = truncated_p_value(sizes**2, 1, least**2, 1, df)
    for alpha in (1e-9, 0.05, 0.99):
        low, high = truncated_limits(sizes, least, df, alpha)
        assert np.isfinite([low, high]).all() and (low < high).all()
        assert ((low > 0) == (p < alpha)).all()


def test_an_estimate_at_the_floor_says_nothing_of_its_sign():
    low, high = limits(2.2, 2.2, 50)
    assert low == approx(-high) and 0.5 < high < 1.5
    assert truncated_p_value(2.2**2, 1, 2.2**2, 1, 50) == 1


@pytest.mark.parametrize(("count", "df"), [(1, 1e6), (1, 2000), (8, 1e5)])
@pytest.mark.parametrize("least", [50, 1280, 1e4])
def test_far_tails_match_an_integral(count, df, least):
    def density(excess):
        ends = stats.f.logpdf(np.array([least + excess, least]) / count, count, df)
        return np.exp(ends[0] - ends[1])

    beyond, whole = (integrate.quad(density, start, 500)[0] for start in (6, 0))
    p = truncated_p_value(least + 6, count, least, count, df)
    assert p == approx(beyond / whole, rel=1e-4)
