"""Tests, intervals and resamples keep to what few clusters can show."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from helpers import linear, ols, quiet
from pytest import approx
from scipy import stats


def panel(clusters, size, seed=0):
    rng, frame, mean = linear(clusters * size, seed)
    frame["id"] = np.arange(clusters).repeat(size)
    frame["g"] = rng.choice(list("uvw"), len(frame))
    shared = rng.normal(size=clusters)[frame.id]
    return frame.assign(y=mean + shared + rng.normal(size=len(frame)))


def test_each_terms_test_is_statsmodels_clustered_f():
    frame = panel(8, 20)
    theirs = smf.ols("y ~ g + c", frame).fit(
        cov_type="cluster", cov_kwds={"groups": frame.id}, use_t=True
    )
    ours = ols("y ~ g + c", frame, cluster="id").wald_test_terms().loc["location"]
    assert ours.pvalue.tolist() == approx(
        [theirs.f_test(text).pvalue for text in ("g[T.v], g[T.w]", "c")]
    )


@pytest.mark.parametrize("seed", range(6))
def test_as_many_constraints_as_clusters_have_no_test(seed):
    fit = ols("y ~ a + b + c", panel(3, 30, seed), cluster="id")
    assert np.isnan(fit.wald_test("a, b, c").statistic)
    assert np.isfinite(fit.wald_test("a, b").statistic)


def test_normal_bootstrap_intervals_are_students():
    fit = ols("y ~ a", panel(8, 20), cluster="id")
    resampled = fit.bootstrap(10, seed=0)
    margin = resampled.conf_int(method="normal").upper - fit.params
    assert (margin / resampled.bse).to_numpy() == approx(stats.t.isf(0.025, 7))


def test_resampled_clusters_keep_their_rows_weights():
    frame = panel(20, 6)
    counts = np.where(frame.c > 0, 5, 1)
    weighted, repeated = (
        fit.bootstrap(5, seed=0).samples.to_numpy()
        for fit in (
            ols("y ~ a", frame, weights=counts, cluster="id"),
            ols("y ~ a", frame.loc[frame.index.repeat(counts)], cluster="id"),
        )
    )
    assert weighted == approx(repeated, rel=1e-6)


def test_reselection_charges_for_the_clusters():
    """Thirty copies of each row are no evidence for a column of noise."""
    frame = panel(60, 1)
    copies = frame.loc[frame.index.repeat(30)]
    fit = quiet("y ~ a + b + c + d", copies, "normal", "spr", cluster="id")
    chosen = fit.bootstrap(30, reselect=True, seed=0).selection_frequency["location"]
    assert chosen[["a", "b"]].min() > 0.8 and chosen[["c", "d"]].max() < 0.2


def test_without_clusters_each_part_has_its_own_leverages():
    rng, frame, _ = linear(40, 0)
    frame["y"] = np.exp(frame.c / 2) * rng.normal(size=40)
    fit = quiet("y ~ 1 | c", frame, "normal", search="none", cov_type="robust")
    z = np.column_stack([np.ones(40), frame.c])
    precision = np.exp(-z @ fit.params["scale"].to_numpy())
    e = fit.resid.to_numpy()
    squares, cross = precision * e**2, (precision * e) @ z
    information = np.block(
        [[precision.sum(), cross], [cross[:, None], (z.T * squares / 2) @ z]]
    )
    in_location, in_scale = precision / precision.sum(), np.diag(z @ np.linalg.pinv(z))
    scores = np.vstack(
        [precision * e / (1 - in_location), z.T * (squares - 1) / 2 / (1 - in_scale)]
    )
    pulls = np.linalg.solve(information, scores)
    assert fit.bse.to_numpy() == approx(np.linalg.norm(pulls, axis=1), rel=1e-5)
