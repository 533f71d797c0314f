import numpy as np
import pytest
from pytest import approx
from scipy.stats import ortho_group

from smoothic import SGND
from smoothic._solver.indefinite import uphill
from smoothic._solver.likelihood import Likelihood
from smoothic._solver.newton import Expansion, Status, maximize
from smoothic._solver.sample import ArraySample, Block, View
from smoothic._solver.start import cold_start

OPTIONS = {"tolerance": 1e-14, "max_iterations": 50, "curved_from": 0}


def double_well(theta):
    (t,) = theta
    return Expansion(
        -((t * t - 1) ** 2), np.array([4 * t - 4 * t**3]), np.array([[12 * t * t - 4]])
    )


def test_newton_climbs_through_negative_curvature():
    ascent = maximize(double_well, np.array([0.05]), **OPTIONS)
    assert ascent.status is Status.CONVERGED and ascent.theta == approx([1])
    assert maximize(double_well, np.zeros(1), **OPTIONS).status is Status.FAILED


def test_a_maximum_that_rounding_blurs_has_converged():
    rng = np.random.default_rng(0)

    def noisy(theta):
        noise = rng.normal(scale=1e-5, size=5)
        return Expansion(1e4 - theta @ theta / 2, noise - theta, np.eye(5))

    ascent = maximize(noisy, np.ones(5), **OPTIONS)
    assert ascent.status is Status.CONVERGED
    assert ascent.theta == approx(np.zeros(5), abs=1e-4)


@pytest.mark.parametrize("power", [4, 40])
def test_a_flat_peak_is_climbed_to_the_tolerance(power):
    def peak(t):
        bend = power * (power - 1) * t ** (power - 2)
        return Expansion(-(t[0] ** power), -power * t ** (power - 1), bend[None])

    assert -maximize(peak, np.ones(1), **OPTIONS).expansion.value < 1e-14


@pytest.mark.parametrize("start", [1e-6, 0.5, 2.0])
def test_a_trusted_last_step_saves_a_visit_and_ends_at_the_same_point(start):
    def climb(trusted):
        visits = []
        result = maximize(
            lambda theta: visits.append(theta) or double_well(theta),
            np.array([start]),
            **OPTIONS,
            trusted=trusted,
        )
        return result.theta, len(visits)

    (checked, visits), (trusted, fewer) = climb(0.0), climb(1e-7)
    assert trusted == approx(checked, abs=1e-7) and fewer < visits


def test_a_trusted_step_stays_within_the_bounds():
    options = OPTIONS | {"trusted": 1.0, "bounds": [(0, 0.0, 0.99)]}
    assert maximize(double_well, np.array([0.98]), **options).theta == approx([0.99])


def with_eigenvalues(values):
    """Its diagonal is below 1, so the step's scaling leaves it as it is."""
    vectors = ortho_group.rvs(len(values), random_state=0)
    return vectors * values @ vectors.T, vectors


@pytest.mark.parametrize("size", [6, 400])
def test_an_uphill_step_reflects_curvature_and_bounds_flat_directions(size):
    values = np.resize([-0.5, -0.2, 1e-9, 0.1, 0.4, 0.9], size)
    matrix, vectors = with_eigenvalues(values)
    step, is_concave = uphill(matrix, vectors.sum(axis=1))
    lengths = np.resize([2, 5, 1 / 0.15, 1 / 0.15, 2.5, 1 / 0.9], size)
    assert step @ vectors == approx(lengths) and not is_concave


def test_a_large_matrix_gets_nearly_the_full_step_from_a_small_one(monkeypatch):
    values = np.linspace(-0.5, 0.9, 400)
    matrix, vectors = with_eigenvalues(values)
    sizes, eigh = [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda a: sizes.append(len(a)) or eigh(a))
    step = uphill(matrix, vectors.sum(axis=1))[0]
    assert max(sizes) < 100
    assert step @ vectors == approx(1 / np.maximum(np.abs(values), 0.15), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("size", [6, 400])
@pytest.mark.parametrize("lowest", [0.0, -0.1])
@pytest.mark.parametrize("slope", [0.0, 1e-200, 1.0])
def test_a_saddle_that_the_gradient_misses_is_no_maximum(size, lowest, slope):
    matrix = np.diag([lowest, *np.linspace(0.1, 0.9, size - 1)])
    gradient = np.append(0.0, np.full(size - 1, slope))
    assert uphill(matrix, gradient)[1] == (lowest == 0)


def test_the_starting_scale_suits_a_shape_that_its_bound_moves():
    y, ones = np.random.default_rng(0).standard_cauchy(500) ** 3, np.ones((1, 500))
    sample = ArraySample(SGND().parts, Block(y, (ones,) * 3, (None,) * 3))
    view, laplace = View(sample, sample.parts, np.arange(3)), np.log(1 - 0.2)
    centre, log_variance, _ = cold_start(sample, SGND(), view, [(2, laplace, 3.0)])
    assert np.exp(log_variance / 2) == approx(np.abs(y - centre).mean())
    free = cold_start(sample, SGND(), view, [])
    likelihood = Likelihood(sample, SGND(), view).value
    assert likelihood(free) > likelihood(np.array([centre, log_variance, laplace]))


def test_after_a_cut_the_next_steps_are_not_tried_at_full_length(monkeypatch):
    """Far out on log(cosh), every full Newton step overshoots by far."""
    tried = []

    def valley(theta):
        tried.append(theta[0])
        weights = np.array([1, 1e-3])
        bend = np.diag(weights / np.cosh(theta) ** 2 + 1e-9)
        value = -weights @ np.log(np.cosh(theta))
        return Expansion(value, -weights * np.tanh(theta), bend)

    def passes():
        tried.clear()
        options = OPTIONS | {"curved_from": 2}
        with np.errstate(over="ignore"):
            ascent = maximize(valley, np.array([4.0, 6.0]), **options)
        assert ascent.status is Status.CONVERGED
        assert ascent.theta == approx([0, 0], abs=1e-5)
        return len(tried)

    remembering = passes()
    monkeypatch.setattr("smoothic._solver.newton._REACH_AFTER_CUT", np.inf)
    assert remembering < passes()
