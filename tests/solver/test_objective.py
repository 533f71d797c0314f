import numpy as np
import pytest
from pytest import approx
from statsmodels.tools.numdiff import approx_fprime

from smoothic import SGND
from smoothic._selection.penalty import Penalty
from smoothic._solver.likelihood import Likelihood
from smoothic._solver.linalg import weighted_gram
from smoothic._solver.newton import Expansion
from smoothic._solver.sample import ArraySample, Block, View
from smoothic._solver.terms import Terms

# Two main effects, one of two columns, and their interaction; then a scale term.
TERMS = Terms(
    part=("location", "location", "location", "scale"),
    columns=tuple(map(np.array, ([1], [2, 3], [4, 5], [7]))),
    requires=(frozenset(), frozenset(), frozenset({0, 1}), frozenset()),
    kept=frozenset(),
)
PENALTY = Penalty(
    TERMS, frozenset(range(len(TERMS.part))), np.arange(9), cost=6.0, magnification=2.0
)
FLAT = Expansion(0.0, np.zeros(9), np.zeros((9, 9)))


def assert_consistent(objective, theta):
    here = objective(theta)
    slope = approx_fprime(theta, lambda t: objective(t).value, 1e-6, centered=True)
    bend = approx_fprime(theta, lambda t: objective(t).gradient, 1e-6, centered=True)
    assert here.gradient == approx(slope, rel=1e-5, abs=1e-4)
    assert here.information == approx(-bend, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("rows", [50, 20_000])
def test_likelihood_derivatives_with_weights_offsets_and_blocks(rows):
    rng = np.random.default_rng(0)
    y, shift, stretch, *columns = rng.normal(size=(9, rows))
    matrices = np.array(columns[:4]), np.array(columns[4:]), np.ones((1, rows))
    block = Block(
        y, matrices, (shift, stretch / 3, None), rng.integers(1, 4, rows) / 1.0
    )
    sample = ArraySample(SGND().parts, block)
    view = View(sample, sample.parts, np.array([0, 2, 3, 5, 6]))
    likelihood = Likelihood(sample, SGND(), view)
    theta = rng.normal(scale=0.2, size=5)
    assert_consistent(likelihood, theta)
    assert likelihood.value(theta) == approx(likelihood(theta).value)


@pytest.mark.parametrize("wide_part", [0, 1])
def test_likelihood_derivatives_with_a_wide_part(wide_part):
    rng = np.random.default_rng(0)
    matrices = [rng.normal(size=(60 if at == wide_part else 2, 300)) for at in (0, 1)]
    y, counts = rng.normal(size=300), rng.integers(1, 4, 300) / 1.0
    block = Block(y, (*matrices, np.ones((1, 300))), (None,) * 3, counts)
    sample = ArraySample(SGND().parts, block)
    likelihood = Likelihood(sample, SGND(), View(sample, sample.parts, np.arange(63)))
    # Kappa is 0.8, so the location's curvature is negative in most rows.
    assert_consistent(likelihood, np.append(rng.normal(scale=0.05, size=62), -0.5))


@pytest.mark.slow
@pytest.mark.parametrize("columns", [0, 3, 60])
@pytest.mark.parametrize("rows", [10, 4096, 5000])
@pytest.mark.parametrize("least", [None, -1, 0])
def test_weighted_gram_is_the_plain_sum(columns, rows, least):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(columns, rows + 7))[:, 7:]  # a block is such a slice
    weights = None if least is None else rng.uniform(least, 1, rows)
    plain = np.einsum("ir,jr,r->ij", x, x, np.ones(rows) if least is None else weights)
    assert weighted_gram(x, weights) == approx(plain, abs=1e-9)


@pytest.mark.parametrize("epsilon", [3.0, 0.2])
def test_penalty_derivatives(epsilon):
    theta = np.random.default_rng(0).normal(scale=0.3, size=9)
    assert_consistent(lambda t: PENALTY.subtract_from(FLAT, t, epsilon), theta)


@pytest.mark.parametrize(
    ("nonzero", "count"), [([0, 6, 8], 0), ([2], 2), ([1, 7], 2), ([5], 5)]
)
def test_in_the_limit_the_penalty_counts_whole_terms_and_their_parents(nonzero, count):
    theta = np.zeros(9)
    theta[nonzero] = 0.5
    assert PENALTY.subtract_from(FLAT, theta, 1e-7).value == approx(-3.0 * count)
