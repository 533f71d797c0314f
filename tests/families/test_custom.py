import numpy as np
import pytest
from helpers import Logistic, OwnT, assert_same_fit, finite_differences, linear
from pytest import approx
from scipy import optimize, stats

from smoothic import SGND, Family, InputError, Normal, SmoothicError, smoothic


def test_a_users_family_matches_a_general_optimizer():
    rng, frame, mean = linear(600, 0)
    frame["y"] = mean + np.exp(0.5 * frame.c) * rng.logistic(size=600)
    fit = smoothic("y ~ .", frame, Logistic())
    assert fit.selected == {"location": ["a", "b"], "scale": ["c"]}

    def loss(t):
        location = t[0] + t[1] * frame.a + t[2] * frame.b
        return -stats.logistic.logpdf(
            frame.y, location, np.exp((t[3] + t[4] * frame.c) / 2)
        ).sum()

    best = optimize.minimize(loss, np.zeros(5))
    assert fit.params[fit.params != 0].to_numpy() == approx(best.x, abs=1e-4)
    assert "logistic" in str(fit.summary())
    with pytest.raises(SmoothicError, match="has no distribution"):
        fit.predict_interval()


def test_a_users_family_with_a_shape():
    y = stats.t.rvs(4, size=2000, random_state=0)
    fit = smoothic("y ~ 1", {"y": y}, OwnT())
    assert np.exp(fit.params["shape", "Intercept"]) == approx(
        stats.t.fit(y)[0], rel=1e-3
    )
    assert "log_df" in str(fit.summary())


def test_wrong_derivatives_are_refused(data):
    class Slip(Normal):
        def weights(self, y, eta):
            return 2 * super().weights(y, eta)

    with pytest.raises(InputError, match=r"Slip.weights.*finite differences"):
        smoothic("y ~ x", data, Slip())


class BareGumbel(Family):
    def loglik(self, y, eta):
        u = (y - eta[0]) * np.exp(-eta[1] / 2)
        return -u - np.exp(-u) - eta[1] / 2

    def score(self, y, eta):
        return finite_differences(self.loglik, y, eta, 1e-4)

    def weights(self, y, eta):
        return -finite_differences(self.score, y, eta, 1e-4)


class Gumbel(BareGumbel):
    def distribution(self, location, scale, shapes):
        return stats.gumbel_r(location, scale)


@pytest.mark.parametrize("family", [Gumbel(), BareGumbel()])
def test_a_skewed_family_predicts_its_mean(family):
    rng, frame, mean = linear(2000, 0)
    fit = smoothic(
        "y ~ a + b | 1", frame.assign(y=mean + 3 * rng.gumbel(size=2000)), family
    )
    beta = fit.params["location"]
    location = beta["Intercept"] + beta["a"] * frame.a + beta["b"] * frame.b
    expected = location + np.euler_gamma * fit.predict(which="scale")
    assert fit.predict(frame).to_numpy() == approx(expected.to_numpy())
    assert fit.resid.mean() == approx(0, abs=0.1)


@pytest.mark.parametrize("threshold", [0.5, 1.2])
def test_derivatives_that_are_wrong_only_away_from_the_start(threshold):
    class Slip(OwnT):
        def weights(self, y, eta):
            return super().weights(y, eta) * (1.2 if eta[2] > threshold else 1)

    with pytest.raises(InputError, match=r"Slip.weights.*at the shapes"):
        smoothic("y ~ 1", {"y": stats.t.rvs(6, size=2000, random_state=0)}, Slip())


def test_a_distribution_that_is_not_the_likelihoods(data):
    class Slip(Logistic):
        def distribution(self, location, scale, shapes):
            return stats.logistic(location, scale**2)

    with pytest.raises(InputError, match="another density"):
        smoothic("y ~ x", data, Slip())


def test_a_subclass_with_another_density_inherits_no_claims(data):
    class Other(Logistic, Normal):
        pass

    class Unnamed(Normal):
        loglik, score, weights = Logistic.loglik, Logistic.score, Logistic.weights

    for family in (Other(), Unnamed()):
        fit = smoothic("y ~ x | z", data, family, search="exact")
        assert np.isnan(fit.kappa) and not fit.proved_optimal
        assert fit.llf == approx(smoothic("y ~ x | z", data, Logistic()).llf)
        assert "normal" not in repr(fit)
        with pytest.raises(SmoothicError, match="has no distribution"):
            fit.predict_interval()


def test_a_subclass_that_leaves_the_density_alone_is_its_parent(data):
    class Renamed(SGND):
        name = "mine"

    assert_same_fit(smoothic("y ~ x | z", data, Renamed()), smoothic("y ~ x | z", data))


def test_a_subclass_may_build_on_its_parents_methods(data):
    class Wider(SGND):
        def loglik(self, y, eta):
            return super().loglik(y, [eta[0], eta[1] + 1, *eta[2:]])

        def score(self, y, eta):
            return super().score(y, [eta[0], eta[1] + 1, *eta[2:]])

        def weights(self, y, eta):
            return super().weights(y, [eta[0], eta[1] + 1, *eta[2:]])

    moved, plain = (smoothic("y ~ x | z", data, f) for f in (Wider(), SGND()))
    assert moved.llf == approx(plain.llf)
    assert (plain.params - moved.params)["scale", "Intercept"] == approx(1, abs=1e-5)
