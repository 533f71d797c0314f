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


@pytest.mark.parametrize("level", [0.0, 0.25, 0.5, 0.8, 1.0])
@pytest.mark.parametrize(
    "values", [3.0, [2.0], [4, 1], [3.0, 1.0, 1.0, 7.0, 2.5], [1.0, np.nan, 2.0, 0.0]]
)
def test_one_unweighted_quantile_is_numpys(values, level):
    expected = np.quantile(values, level)
    assert weighted.quantile(values, level, None) == approx(expected, nan_ok=True)
