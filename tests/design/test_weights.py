import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, quiet, warns
from pytest import approx

from smoothic import InputError, smoothic


@pytest.mark.slow
@pytest.mark.parametrize("rows", [30, 400])
@pytest.mark.parametrize("search", ["telescope", "stepwise", "exact", "none"])
def test_weights_equal_repeated_rows(data, search, rows):
    data = data.head(rows)
    counts = np.random.default_rng(0).integers(0, 4, rows)
    formula = "y ~ scale(x) + bs(p, df=4) + g + w | z + w"
    weighted = quiet(formula, data, weights=counts, search=search)
    repeated = quiet(formula, data.loc[data.index.repeat(counts)], search=search)
    assert_same_fit(weighted, repeated, rtol=1e-5)
    assert (weighted.nobs, weighted.notes) == (counts.sum(), repeated.notes)
    assert weighted.delta_bic().to_numpy() == approx(
        repeated.delta_bic().to_numpy(), abs=1e-3, nan_ok=True
    )


def test_a_missing_weight_drops_its_row(data):
    fit = smoothic("y ~ x", data.assign(n=[np.nan] + [2] * 399), weights="n")
    assert fit.nobs == 798 and "399, weighted to 798" in str(fit.summary())


def test_fractional_weights_warn(data):
    with warns("fractional-weights"):
        smoothic("y ~ x", data, weights="p")


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ("x", "not negative"),
        ("g", "must be numbers"),
        ("pp", "Did you mean 'p'"),
        ([1, 2], "each of the 400 rows"),
        (np.zeros(400), "positive weight"),
        (np.full(400, np.inf), "finite"),
        (pd.Series(1, index=range(400, 0, -1)), "index of the weights"),
    ],
)
def test_bad_weights(data, weights, message):
    with pytest.raises(InputError, match=message):
        smoothic("y ~ z", data, weights=weights)
