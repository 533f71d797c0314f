"""Smearing for rows whose scale few fitted rows share."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from pytest import approx

from smoothic._prediction import residual_pool
from smoothic._prediction.residual_pool import ResidualPool

pytestmark = pytest.mark.filterwarnings("ignore::smoothic.SmoothicWarning")
BACK = {"back_transform": True}


@pytest.fixture(scope="module")
def sample():
    """The errors drift with x, so a kernel is used. Two rows lie far out."""
    rng = np.random.default_rng(0)
    x = np.append(rng.uniform(-1, 1, 1500), [2.5, 4])
    errors = rng.laplace(size=len(x)) + 0.5 * np.cos(4 * x)
    errors[-2:] = -1.5
    return pd.DataFrame({"x": x, "y": np.exp(0.02 * np.exp(0.7 * x) * errors)})


def fitted(data, **options):
    fit = quiet("log(y) ~ 1 | x", data, "laplace", search="none", **options)
    assert ResidualPool(fit._record).bandwidth <= 0.25
    return fit


def test_a_lone_row_is_not_predicted_by_its_own_response(sample):
    fit, new = fitted(sample), {"x": np.linspace(1, 4, 13)}
    mean, sd = (fit.predict(new, which, **BACK) for which in ("mean", "sd"))
    quartiles = fit.predict_quantiles(new, [0.25, 0.75], **BACK)
    assert mean.between(quartiles[0.25], quartiles[0.75]).all()
    assert sd.is_monotonic_increasing
    assert (sd > fit.predict(new, "sd") / 3).all()


def test_every_average_rests_on_enough_rows_and_has_no_corner(sample):
    pool = ResidualPool(fitted(sample)._record)
    weights = pool.kernel(2 * np.linspace(*pool._scale_range, 4001)).weights
    effective = 1 / (weights**2 / pool.counts[:, None]).sum(axis=0)
    assert effective.min() > 15
    slopes = np.diff(pool.points @ weights)
    assert np.abs(np.diff(slopes)).max() < 0.03 * np.abs(slopes).max()


@pytest.mark.parametrize("which", ["mean", "sd"])
@pytest.mark.parametrize("x", [0.3, 2.0, 3.5])
def test_a_slope_follows_the_kernel_as_the_scale_moves(sample, x, which):
    fit = fitted(sample)
    rise = np.diff(fit.predict({"x": [x - 1e-5, x + 1e-5]}, which, **BACK))
    slope = fit.marginal_effects("x", which, {"x": x}, **BACK).estimate
    assert slope.to_numpy() == approx(rise / 2e-5, rel=1e-5)


def test_rows_among_many_keep_their_kernel(sample, monkeypatch):
    fit, new = fitted(sample), {"x": [-1, 0, 1]}
    found = fit.predict(new, **BACK)
    monkeypatch.setattr(residual_pool, "_LEAST_ROWS", (0, 0))
    assert found.equals(fit.predict(new, **BACK))


def test_weights_widen_it_as_repeated_rows_do(sample):
    counts = 1 + np.arange(len(sample)) % 3
    weighted, repeated = (
        fit.predict({"x": [2, 3, 4]}, "sd", **BACK).to_numpy()
        for fit in (
            fitted(sample, weights=counts),
            fitted(sample.loc[sample.index.repeat(counts)]),
        )
    )
    assert weighted == approx(repeated, rel=1e-5)
