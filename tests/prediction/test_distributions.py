"""What get_distribution returns is a whole SciPy distribution, however it was built."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from helpers import Logistic, linear, quiet, warns
from pytest import approx
from scipy import special, stats

from smoothic import (
    SGND,
    InputError,
    Normal,
    Skewed,
    SmoothicResult,
    StudentT,
)
from smoothic._model.record import Calibration


def fitted(response, family, is_calibrated=False, terms="a | b"):
    rng, frame, _ = linear(200, 0)
    frame["y"] = np.exp(2 + frame.a / 8 + rng.gamma(6, size=200) / 30)
    fit = quiet(f"{response} ~ {terms}", frame, family, search="none")
    if is_calibrated:  # a known widening, with enough moments to check
        record = replace(fit._record, calibration=Calibration(1.2, 20))
        fit = SmoothicResult(fit._refitter.with_record(record))
    return fit, frame


def with_distribution():
    class Local(Logistic):
        def distribution(self, location, scale, shapes):
            return stats.logistic(location, scale)

    return Local()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("response", "family", "is_calibrated"),
    [
        ("y", Skewed(StudentT(12)), False),
        ("y", Skewed(StudentT(12)), True),
        ("y", StudentT(12), True),
        ("y", Skewed(SGND(kappa=1.3)), True),
        ("I(5 - y / 100)", Skewed(StudentT(12)), False),
        ("I(5 - y / 100)", "normal", True),
        ("log(y)", Skewed(SGND(kappa=1.3)), False),
        ("log(y)", with_distribution(), False),
        ("sqrt(y)", Skewed(StudentT(25)), False),
        ("sqrt(y)", Skewed(Normal()), True),
        ("np.cbrt(y)", "normal", False),
        ("np.arcsinh(y)", "normal", False),
    ],
)
def test_it_pickles_and_its_summaries_follow_from_its_density(
    response, family, is_calibrated
):
    fit, frame = fitted(response, family, is_calibrated)
    rows, one = (
        pickle.loads(pickle.dumps(fit.get_distribution(some, back_transform=True)))
        for some in (frame[:3], frame[:1])
    )
    # The midpoint rule, on nodes that crowd at the median.
    steps, width = np.linspace(-8, 8, 8001), np.diff(one.ppf([0.25, 0.75]))[0]
    edges = one.median() + width * np.sinh(steps)
    y, mass = (edges[1:] + edges[:-1]) / 2, np.diff(one.cdf(edges))
    mass[y > one.median()] = -np.diff(one.sf(edges))[y > one.median()]
    mean = mass @ y
    second, third, fourth = (mass @ (y - mean) ** k for k in (2, 3, 4))
    expected = mean, second, third / second**1.5, fourth / second**2 - 3
    assert one.stats("mvsk") == approx(expected, rel=1e-3, abs=2e-4)
    assert np.array(rows.stats("mvsk"))[:, 0] == approx(one.stats("mvsk"))
    for order in (1, 3, 5, 6):
        assert rows.moment(order)[0] == approx(mass @ y**order, rel=1e-4)
    entropy = special.entr(mass).sum() + mass @ np.log(np.diff(edges))
    assert [one.entropy(), rows.entropy()[0]] == approx([entropy] * 2, abs=5e-3)
    assert one.expect() == approx(mean, rel=1e-5)
    above = y > edges[4400]
    assert one.expect(np.square, lb=edges[4400], conditional=True) == approx(
        np.average(y[above] ** 2, weights=mass[above]), rel=1e-4
    )
    draws = rows.rvs((3000, 3), random_state=0)
    assert stats.kstest(rows.cdf(draws).ravel(), "uniform").pvalue > 0.001
    assert np.ndim(one.rvs(random_state=0)) == 0 and rows.rvs().shape == (3,)


def test_a_cube_root_passes_through_zero():
    fit, frame = fitted("np.cbrt(y - 9)", "normal")
    z, y = (fit.get_distribution(frame[:1], back_transform=b) for b in (False, True))
    assert y.mean() == approx(z.moment(3) + 9)
    halves = (z.expect(lambda z: np.log(3 * z**2), **{end: 0}) for end in ("lb", "ub"))
    assert y.entropy() == approx(z.entropy() + sum(halves), abs=1e-3)


def test_the_probability_on_zero_under_a_root_counts():
    fit, _ = fitted("sqrt(y)", "normal", terms="a | 1")
    new = {"a": -16.0}
    with warns("extrapolation"):
        inner = fit.get_distribution(new)
        outer = fit.get_distribution(new, back_transform=True)
    assert 0.05 < outer.cdf(0) == approx(inner.cdf(0)) and inner.cdf(0) < 0.95
    assert outer.expect(np.cos) == approx(
        inner.cdf(0) + inner.expect(lambda z: np.cos(z**2), lb=0), rel=1e-5
    )
    assert outer.mean() == approx(inner.expect(np.square, lb=0), rel=1e-4)
    assert outer.entropy() == approx(
        inner.expect(lambda z: np.log(2 * z) - inner.logpdf(z), lb=0, ub=5), rel=1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("response", "family", "is_calibrated", "moments"),
    [
        ("y", Skewed(StudentT(4.5)), True, {5: np.nan, 6: np.inf}),
        ("log(y)", "skew-t", True, {1: np.inf, 2: np.inf, 3: np.inf, 5: np.inf}),
        ("log(99 - y)", "t", False, {1: -np.inf, 2: np.inf}),
        ("np.arcsinh(y)", "t", False, {1: np.nan, 2: np.inf}),
        ("sqrt(y)", StudentT(3), False, {2: np.inf}),
        ("I(1 / y)", "t", False, {1: np.inf}),
    ],
)
def test_a_moment_that_does_not_exist_is_not_finite(
    response, family, is_calibrated, moments
):
    fit, frame = fitted(response, family, is_calibrated)
    law = pickle.loads(pickle.dumps(fit.get_distribution(frame, back_transform=True)))
    for order, expected in moments.items():
        np.testing.assert_equal(law.moment(order), np.full(200, expected))
    with pytest.raises(InputError, match="one row"):
        law.expect()


@pytest.mark.slow
def test_rows_with_their_own_shapes_and_a_missing_one():
    fit, frame = fitted("sqrt(y)", "skew-normal", True, "a | 1 | 1 | c")
    frame.loc[1, "c"] = np.nan
    rows = fit.get_distribution(frame[:3], back_transform=True)
    last = fit.get_distribution(frame[2:3], back_transform=True)
    for ask in (lambda d: d.moment(5), lambda d: d.entropy(), lambda d: d.var()):
        assert np.isnan(ask(rows)[1]) and ask(rows)[2] == approx(ask(last))
