import numpy as np
import pytest
from pytest import approx

from smoothic._core import weighted


@pytest.mark.parametrize("seed", range(5))
def test_weighted_quantiles_are_those_of_the_repeated_rows(seed):
    rng = np.random.default_rng(seed)
    values, counts = rng.normal(size=12).round(1), rng.integers(0, 4, 12)
    levels = [0, 0.01, 0.25, 0.5, 0.9, 1]
    expected = np.quantile(values.repeat(counts), levels)
    assert weighted.quantile(values, levels, 1.0 * counts) == approx(expected)
    assert weighted.median(values, 1.0 * counts) == approx(expected[3])
