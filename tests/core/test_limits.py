import numpy as np
import pytest
from helpers import quiet

from smoothic import InputError, smoothic


@pytest.mark.parametrize(("total", "search"), [(1, "telescope"), (4, "none")])
def test_weights_that_sum_to_too_few_rows(data, total, search):
    weights, formula = np.full(400, total / 400), "y ~ x + z + log(p) + g"
    with pytest.raises(InputError, match=rf"weights sum to only {total},.*w.mean"):
        smoothic(formula, data, weights=weights, search=search)
    cured = quiet(formula, data, weights=weights / weights.mean(), search=search)
    assert cured.nobs == pytest.approx(400)
