import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from smoothic import Family, SmoothicWarning, smoothic


def quiet(*args, **options):
    """A fit whose own warnings are beside the point. Any other still fails the test."""
    with warnings.catch_warnings(action="ignore", category=SmoothicWarning):
        return smoothic(*args, progress=False, **options)


def warns(code, detail=""):
    """Expect a warning with this code, and perhaps a name or a number in its line."""
    return pytest.warns(SmoothicWarning, match=rf"(?:{detail}).*\[{code}\]")


def codes(fit):
    """The codes of a fit's notes."""
    return {note.rpartition("[")[2].removesuffix("]") for note in fit.notes}


def ols(formula, data, **options):
    return quiet(formula, data, "normal", "spr", search="none", **options)


def refit(response, location, scale, data, **options):
    parts = (" + ".join(["1", *terms]) for terms in (location, scale))
    return quiet(f"{response} ~ {' | '.join(parts)}", data, search="none", **options)


def assert_same_fit(first, second, rtol=1e-6):
    np.testing.assert_allclose(first.bic, second.bic, rtol=1e-9, atol=1e-6)
    np.testing.assert_allclose(first.params, second.params, rtol=rtol, atol=1e-7)
    np.testing.assert_allclose(first.bse, second.bse, rtol=1e-4)


def linear(n, seed):
    """Four covariates, and the mean 1 + 2a - b."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(n, 4)), columns=list("abcd"))
    return rng, frame, 1 + 2 * frame.a - frame.b


class Logistic(Family):
    name = "logistic"

    def loglik(self, y, eta):
        u = (y - eta[0]) * np.exp(-eta[1] / 2)
        return special.log_expit(u) + special.log_expit(-u) - eta[1] / 2

    def score(self, y, eta):
        s = np.exp(eta[1] / 2)
        u = (y - eta[0]) / s
        pull = np.tanh(u / 2)
        return np.array([pull / s, (u * pull - 1) / 2])

    def weights(self, y, eta):
        s = np.exp(eta[1] / 2)
        u = (y - eta[0]) / s
        pull = np.tanh(u / 2)
        bend = (1 - pull**2) / 2
        mixed = (pull + u * bend) / 2
        return np.array([[bend / s**2, mixed / s], [mixed / s, u * mixed / 2]])


class OwnT(Family):
    """A family with a shape of its own: the log of the degrees of freedom."""

    name = "t"
    shape_names = ("log_df",)

    def loglik(self, y, eta):
        df, square = np.exp(eta[2]), (y - eta[0]) ** 2 * np.exp(-eta[1])
        constant = -special.betaln(df / 2, 0.5) - (eta[1] + eta[2]) / 2
        return constant - (df + 1) / 2 * np.log1p(square / df)

    def score(self, y, eta):
        return finite_differences(self.loglik, y, eta, 1e-4)

    def weights(self, y, eta):
        return -finite_differences(self.score, y, eta, 1e-4)


class OwnSkewLogistic(Family):
    """SciPy's generalized logistic, with the log of its power as the shape."""

    name = "generalized logistic"
    shape_names = ("log_power",)

    def _pieces(self, y, eta):
        s, power = np.exp(eta[1] / 2), np.exp(eta[2])
        u = (y - eta[0]) / s
        return s, power, u, special.expit(-u)

    def loglik(self, y, eta):
        _, power, u, _ = self._pieces(y, eta)
        return eta[2] - u + (power + 1) * special.log_expit(u) - eta[1] / 2

    def score(self, y, eta):
        s, power, u, above = self._pieces(y, eta)
        pull = 1 - (power + 1) * above
        return np.array(
            [pull / s, (u * pull - 1) / 2, 1 + power * special.log_expit(u)]
        )

    def weights(self, y, eta):
        s, power, u, above = self._pieces(y, eta)
        bend = (power + 1) * above * (1 - above)
        mixed, tilt = (1 - (power + 1) * above + u * bend) / 2, power * above
        return np.array(
            [
                [bend / s**2, mixed / s, tilt / s],
                [mixed / s, u * mixed / 2, u * tilt / 2],
                [tilt / s, u * tilt / 2, -power * special.log_expit(u)],
            ]
        )

    def distribution(self, location, scale, shapes):
        return stats.genlogistic(np.exp(shapes[0]), location, scale)


def finite_differences(function, y, eta, step=1e-6):
    def moved(which, by):
        return function(y, [value + by * (at == which) for at, value in enumerate(eta)])

    changes = [moved(at, step) - moved(at, -step) for at in range(len(eta))]
    return np.array(changes) / (2 * step)


FIXTURES = Path(__file__).parent / "fixtures"
LM_RESULTS = pd.read_csv(FIXTURES / "lm-results.csv")
STUDIES = pd.read_csv(FIXTURES / "studies-results.csv", index_col="case")


def lm_data():
    frame = pd.read_csv(FIXTURES / "lm-data.csv")
    return frame.assign(o=pd.Categorical(frame.o, ["low", "mid", "high"], ordered=True))


def local_cluster():
    from distributed import LocalCluster

    return LocalCluster(
        host="127.0.0.1",
        n_workers=2,
        threads_per_worker=1,
        dashboard_address="127.0.0.1:0",
    )
