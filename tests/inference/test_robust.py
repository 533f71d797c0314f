import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import codes, linear, ols, quiet, warns
from pytest import approx
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from smoothic import InputError, Skewed, StudentT, load, smoothic
from smoothic.study import simulate


def panel(seed, clusters=40, size=10):
    """Half the error's variance lies between clusters, as all of ``between`` does."""
    rng, frame, mean = linear(clusters * size, seed)
    frame["id"] = np.arange(clusters).repeat(size)
    frame["between"] = rng.normal(size=clusters)[frame.id]
    errors = rng.normal(size=clusters)[frame.id] + rng.normal(size=len(frame))
    return frame.assign(y=mean + errors)


def test_the_normal_fit_has_statsmodels_hc3(data):
    ours, theirs = (
        ols("y ~ x + g", data, cov_type="robust"),
        smf.ols("y ~ x + g", data).fit(cov_type="HC3"),
    )
    assert ours.bse["location"].to_dict() == approx(theirs.bse.to_dict())
    assert "cov_type='robust'" in " ".join(str(ours.summary()).split())


def test_the_normal_fit_has_statsmodels_clustered_errors():
    frame = panel(0, 20).sample(frac=0.8, random_state=0)
    options = {"cov_type": "cluster", "cov_kwds": {"groups": frame.id}, "use_t": True}
    theirs = smf.ols("y ~ a + c + between", frame).fit(**options)
    for cluster in ("id", frame.id.astype(str).to_numpy()):
        ours = ols("y ~ a + c + between", frame, cluster=cluster)
        assert ours.bse["location"].tolist() == approx(theirs.bse.tolist())
        assert ours.pvalues["location"].tolist() == approx(theirs.pvalues.tolist())
        assert ours.conf_int().loc["location"].to_numpy() == approx(
            theirs.conf_int().to_numpy()
        )
    assert ours.wald_test("c = 0, between = 0").pvalue == approx(
        theirs.f_test("c = 0, between = 0").pvalue
    )


def test_every_part_has_the_sandwich_of_finite_differences():
    frame = panel(1, 60)
    fit = quiet(
        "y ~ a + b | c | 1 | d", frame, Skewed(StudentT(6)), search="none", cluster="id"
    )

    def rows(t):
        eta = [
            t[0] + t[1] * frame.a + t[2] * frame.b,
            t[3] + t[4] * frame.c,
            t[5] + t[6] * frame.d,
        ]
        return fit.family.loglik(frame.y.to_numpy(), [e.to_numpy() for e in eta])

    theta = fit.params.to_numpy()
    scores = (
        pd.DataFrame(approx_fprime(theta, rows, centered=True)).groupby(frame.id).sum()
    )
    bread = np.linalg.inv(approx_hess(theta, lambda t: rows(t).sum(), 1e-4))
    expected = bread @ (scores.T @ scores).to_numpy() @ bread * 60 / 59 * 599 / 597
    assert fit.bse.to_numpy() == approx(np.sqrt(expected.diagonal()), rel=0.01)


@pytest.mark.parametrize("options", [{"cov_type": "robust"}, {"cluster": "id"}])
@pytest.mark.parametrize("kappa", [0.6, 1.5])
def test_weights_and_blocks_change_nothing(options, kappa):
    frame = panel(2, 900).sample(frac=1, random_state=0)
    counts = 1 + np.arange(9000) % 2
    options = {"kappa": kappa, "search": "none", **options}
    weighted = quiet("y ~ a + b | c", frame, weights=counts, **options)
    repeated = quiet(
        "y ~ a + b | c", frame.loc[frame.index.repeat(counts)].sort_index(), **options
    )
    assert weighted.bse.to_numpy() == approx(repeated.bse.to_numpy(), rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "kappa", "scale"), [(150, 1, "x1 + x2 + x3 + x4 + x7 + x8"), (500, 2, "1")]
)
def test_robust_intervals_cover(n, kappa, scale):
    """At kappa 1 with few rows, and under a wrong scale model that makes a cusp."""
    from smoothic.study._generator import BETA

    covered = []
    for seed in range(120):
        data = simulate(n, kappa, seed=seed)
        fit = quiet(
            f"y ~ x1 + x2 + x3 + x4 + x5 + x6 | {scale}",
            data,
            search="none",
            cov_type="robust",
        )
        limits, truth = fit.conf_int().loc["location"], np.append(0, BETA[:6])
        covered.append((limits.lower < truth) & (truth < limits.upper))
    assert 0.93 <= np.mean(covered) <= 0.975


@pytest.mark.parametrize("family", ["normal", "sgnd", "t"])
def test_a_level_with_one_row_keeps_its_error(data, family):
    data.loc[0, "g"] = "lone"
    fit = quiet("y ~ x + g | 1", data, family, search="none")
    errors = [
        f.bse["location", "g[T.lone]"] for f in (fit, fit.update(cov_type="robust"))
    ]
    assert errors[1] == approx(errors[0], rel=0.5)


@pytest.mark.slow
def test_the_selection_respects_the_clusters():
    chosen = {None: 0, "id": 0}
    for seed, cluster in itertools.product(range(80), chosen):
        fit = quiet("y ~ a + b + between", panel(seed), cluster=cluster)
        assert {"a", "b"} <= set(fit.selected["location"])
        chosen[cluster] += "between" in fit.selected["location"]
    assert chosen["id"] <= 4 and chosen[None] >= 12


@pytest.mark.slow
def test_a_clustered_fit_is_whole(tmp_path):
    frame = panel(3)
    frame.loc[0, "id"] = np.nan
    fit = smoothic("y ~ .", frame, cluster="id", keep=["between"], search="exact")
    assert fit.nobs == 399 and ("location", "id") not in fit.params
    assert fit.delta_bic().loc["between", "location"] < 0
    assert "in 40 clusters" in str(fit.summary())
    fit.save(tmp_path / "fit")
    loaded = load(tmp_path / "fit")
    assert loaded.conf_int().equals(fit.conf_int()) and loaded.update().bse.equals(
        fit.bse
    )
    assert loaded.top_models(12).criterion[:10].tolist() == approx(
        fit.top_models().criterion.tolist()
    )
    resampled = fit.bootstrap(300, seed=0, progress=False).bse["location", "between"]
    assert resampled == approx(fit.bse["location", "between"], rel=0.25)
    assert (
        resampled
        > 1.5 * fit.update(". ~ . - id", cluster=None).bse["location", "between"]
    )
    folds = fit.cross_validate(5).rows.fold
    assert (folds.groupby(frame.id).nunique() == 1).all()


def test_few_or_unusable_clusters():
    frame = panel(0, 6, 30)
    with warns("sample-size", "6"):
        fit = smoothic("y ~ a + factor(id)", frame, "normal", "spr", cluster="id")
    assert "within-cluster" in codes(fit)
    assert fit.bootstrap(30, seed=0).n_failed == 0
    for cluster, message in (
        (np.ones(180), "one cluster"),
        ("ids", "Did you mean"),
        ([1], "180 rows"),
    ):
        with pytest.raises(InputError, match=message):
            smoothic("y ~ a", frame, cluster=cluster)


def test_levels_nested_in_clusters_cost_no_degrees_of_freedom():
    rng, ids = np.random.default_rng(0), np.arange(200) // 2
    frame = pd.DataFrame({"id": ids, "x": rng.normal(size=200)})
    frame["y"] = frame.x + rng.normal(size=100)[ids] + rng.normal(size=200)
    within = frame - frame.groupby("id").transform("mean")
    theirs = smf.ols("y ~ x", within).fit(cov_type="cluster", cov_kwds={"groups": ids})
    ours = ols("y ~ x + factor(id)", frame, cluster="id")
    assert ours.bse["location", "x"] == approx(theirs.bse["x"])
    with warns("sample-size", "101"):
        plain = smoothic("y ~ x + factor(id)", frame, "normal", "spr", search="none")
    least_squares = smf.ols("y ~ x + C(id)", frame).fit().bse["x"]
    assert plain.bse["location", "x"] == approx(0.7 * least_squares, rel=0.01)
