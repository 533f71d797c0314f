"""What the rows can and cannot show of a shape."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, warns
from pytest import approx

from smoothic import SGND, Control, Skewed, smoothic


@pytest.mark.parametrize(("rows", "selected"), [(98, []), (100, ["g"])])
def test_each_coefficient_of_a_shape_needs_fifty_rows(rows, selected):
    g = np.arange(rows) % 2
    sizes = np.abs(np.random.default_rng(0).normal(size=rows))
    sides = np.where(np.arange(rows) // 2 % 3, 1.4, -0.7) * (2 * g - 1)
    data = {"y": sizes * sides, "g": g}
    free = quiet("y ~ 1 | 1 | 1 | g", data, "skew-normal", control=Control(guard=False))
    assert free.selected["skew"] == ["g"]
    assert quiet("y ~ 1 | 1 | 1 | g", data, "skew-normal").selected["skew"] == selected


def test_a_skewed_cusp_is_quantile_regression():
    """Stretched by g above the mode, a Laplace has 1 / (1 + g^2) of its mass below."""
    y = np.random.default_rng(0).exponential(size=401)
    fit = quiet("y ~ 1", {"y": y}, Skewed(SGND(kappa=1, tau=0), skew=np.log(2)))
    assert fit.converged and "kernel approximation" in " ".join(fit.notes)
    assert fit.params["location", "Intercept"] == approx(np.quantile(y, 0.2), abs=1e-4)


def test_a_shape_with_terms_that_ends_at_its_limit_in_every_row_is_no_estimate():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=300), "y": np.linspace(-1, 1, 300)})
    with warns("not-converged"):
        fit = smoothic("y ~ 1 | 1 | x", data, search="none")
    assert not fit.converged
    # For the t, that limit is the normal, which is an answer.
    assert quiet("y ~ 1 | 1 | x", data, "t", search="none").converged
