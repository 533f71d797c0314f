import numpy as np
from helpers import linear, quiet
from pytest import approx

from smoothic import sgnd


def test_kernel_errors_count_weights_as_repeated_rows():
    rng, frame, mean = linear(300, 0)
    frame["y"] = mean + sgnd.rvs(0.6, 0.15, size=300, random_state=rng)
    counts = np.where(frame.a > 0, 4, 1) + 3 * ((frame.y - mean).abs() > 2)
    options = {"kappa": 0.6, "search": "none"}
    weighted = quiet("y ~ a + b | c", frame, weights=counts, **options)
    repeated = quiet("y ~ a + b | c", frame.loc[frame.index.repeat(counts)], **options)
    assert "kernel approximation" in " ".join(weighted.notes)
    assert weighted.bse.to_numpy() == approx(repeated.bse.to_numpy(), rel=1e-3)
