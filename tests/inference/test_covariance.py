import numpy as np
import pytest
from helpers import linear, quiet
from pytest import approx

from smoothic import sgnd


@pytest.mark.parametrize("cov_type", ["model", "robust"])
def test_kernel_errors_count_weights_as_repeated_rows(cov_type):
    rng, frame, mean = linear(300, 0)
    frame["y"] = mean + sgnd.rvs(0.6, 0.15, size=300, random_state=rng)
    counts = np.where(frame.a > 0, 4, 1) + 3 * ((frame.y - mean).abs() > 2)
    options = {"kappa": 0.6, "search": "none", "cov_type": cov_type}
    weighted = quiet("y ~ a + b | c", frame, weights=counts, **options)
    repeated = quiet("y ~ a + b | c", frame.loc[frame.index.repeat(counts)], **options)
    assert "kernel approximation" in " ".join(weighted.notes)
    assert weighted.bse.to_numpy() == approx(repeated.bse.to_numpy(), rel=1e-3)


def test_robust_kernel_errors_are_those_of_two_medians():
    """The scale model is wrong, so each group has its own density at the peak."""
    n, spreads = 10_000, np.array([1.0, 3.0])
    g = np.arange(2 * n) % 2
    y = spreads[g] * np.random.default_rng(0).normal(size=2 * n)
    fit = quiet(
        "y ~ g | 1",
        {"y": y, "g": g},
        "laplace",
        tau=0,
        search="none",
        cov_type="robust",
    )
    assert "kernel approximation" in " ".join(fit.notes)
    of_medians = spreads * np.sqrt(np.pi / 2 / n)
    assert fit.bse["location"].tolist() == approx(
        [of_medians[0], np.hypot(*of_medians)], rel=0.12
    )
