import os

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

from smoothic import load_boston, load_diabetes, smoothic

matplotlib.use("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# The workers of pytest-xdist already fill the cores, and idle BLAS threads would spin
# on them. Each worker inherits this setting, as do the notebooks' kernels.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def boston_fit():
    return smoothic("lcmedv ~ .", load_boston(), family="sgnd", model="mpr")


@pytest.fixture(scope="session")
def diabetes_fit():
    return smoothic("Y ~ .", load_diabetes(), family="sgnd", model="mpr")


@pytest.fixture
def data():
    """x, p and the factor g move the location; z moves the scale; w is noise."""
    rng = np.random.default_rng(7)
    n = 400
    frame = pd.DataFrame(rng.normal(size=(n, 3)), columns=["x", "z", "w"])
    frame["p"] = rng.uniform(1, 9, n)
    frame["g"] = rng.choice(["a", "b", "c"], n)
    mean = 1 + 2 * frame.x + np.log(frame.p) + frame.g.map({"a": 0, "b": 1.5, "c": -1})
    frame["y"] = mean + np.exp(0.5 * frame.z) * rng.normal(size=n)
    return frame


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def d():
    """The frame on which the single log-likelihoods from R's lm were recorded."""
    r = np.random.default_rng(0)
    d = pd.DataFrame({k: r.normal(size=300) for k in "xzw"})
    d["g"], d["h"] = r.choice(list("abc"), 300), r.choice(list("uv"), 300)
    d["y"] = 1 + 2 * d.x + np.sin(2 * d.z) + (d.g == "b") + r.normal(size=300) * 0.5
    return d.assign(b=d.w > 0, c=d.z > 0, zi=d.z.clip(0))
