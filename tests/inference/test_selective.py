import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import linear, ols, quiet
from pytest import approx
from scipy import optimize, stats

from smoothic import Control, InputError, SmoothicError

LIMITS = ["conf_low", "conf_high"]


def rows(fit, component="location", **options):
    table = fit.tidy(**{"selective": True} | options).query("selected")
    return table[table.component == component].set_index("term")


def floor(fit, term, component="location"):
    """The least size of the estimate at which the fit thinks that it is selected."""
    at = list(fit.bse.dropna().index).index((component, term))
    found = fit._refitter.selective
    return found.least[at] * found.errors[at]


def with_estimates(frame, formula, **slopes):
    """The same least-squares residuals, around these slopes."""
    theirs = smf.ols(formula, frame).fit()
    values = theirs.params * 0 + pd.Series(slopes).reindex(theirs.params.index).fillna(
        0
    )
    return frame.assign(y=theirs.resid + theirs.model.exog @ values)


def narrow_win(fit_at, coefficients):
    """A slope just large enough to select so many coefficients."""
    edge = optimize.bisect(
        lambda slope: fit_at(slope).bse.count() - coefficients + 0.5, 0, 2, xtol=0.01
    )
    return edge + 0.02


@pytest.fixture
def frame():
    rng, frame, mean = linear(200, 0)
    frame["id"], frame["g"] = np.arange(200) // 5, rng.choice(list("pqrs"), 200)
    frame["c"] += 2 * rng.normal(size=40)[frame.id]
    return frame.assign(y=mean + rng.normal(size=200) + rng.normal(size=40)[frame.id])


def test_with_no_selection_the_errors_are_the_larger_of_least_squares_and_hc3(frame):
    frame = frame.head(40)
    theirs = smf.ols("y ~ a + b + d", frame).fit()
    plain = theirs.bse * np.sqrt(36 / 35)  # the scale takes a degree of freedom too
    errors = np.maximum(plain, theirs.HC3_se)
    assert (errors == plain).any() and (errors > plain).any()
    shares = np.linalg.pinv(theirs.model.exog) ** 2
    seen = shares @ (1 - theirs.get_influence().hat_matrix_diag)
    df = seen * shares.sum(axis=1) / (shares**2).sum(axis=1)
    ours = rows(ols("y ~ a + b + d", frame), alpha=0.1)
    assert ours.std_error.to_numpy() == approx(errors)
    for end, limit in zip(
        LIMITS, stats.t(df, theirs.params, errors).interval(0.9), strict=True
    ):
        assert ours[end].to_numpy() == approx(limit, rel=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"criterion": "aic"},
        {"criterion": "ebic"},
        {"search": "stepwise"},
        {"search": "exact"},
        {"cluster": "id"},
    ],
    ids=str,
)
def test_the_floor_is_where_a_new_search_loses_the_term(frame, options):
    def fit_at(slope):
        moved = with_estimates(frame, "y ~ a + c", a=2, c=slope)
        return quiet("y ~ a + c", moved, "normal", "spr", **options)

    least = floor(fit_at(0.25), "c")
    assert "c" in fit_at(1.04 * least).selected["location"]
    assert "c" not in fit_at(0.85 * least).selected["location"]
    if "cluster" not in options:  # there the design effect changes with the model
        assert "c" not in fit_at(0.95 * least).selected["location"]


def test_a_scale_terms_floor_includes_the_guards_hurdle():
    rng, frame, mean = linear(50, 3)
    noise = rng.normal(size=50)

    def fit_at(slope, **options):
        y = mean + noise * np.exp(slope * frame.c / 2)
        return quiet("y ~ a + b | c", frame.assign(y=y), "normal", **options)

    edge = narrow_win(fit_at, 5)
    assert rows(fit_at(edge), "scale").p_value["c"] > 0.7
    unguarded = fit_at(edge, control=Control(guard=False))
    assert rows(unguarded, "scale").p_value["c"] < 0.5


def test_a_narrow_win_is_no_evidence_and_a_strong_term_is_left_alone(frame):
    frame = with_estimates(frame, "y ~ a + d", a=2, d=0.33)
    fit = quiet("y ~ a + d", frame, "normal", "spr")
    ours, usual = rows(fit), rows(fit, selective=False)
    assert 0 < fit.delta_bic().location["d"] < 3
    assert usual.p_value["d"] < 0.02 and ours.p_value["d"] > 0.3
    assert ours.conf_low["d"] < 0 < ours.conf_high["d"]
    assert np.diff(ours.loc["a", LIMITS]) == approx(
        np.diff(usual.loc["a", LIMITS]), rel=0.1
    )
    assert ours.estimate.equals(usual.estimate)
    assert ours.joint_p_value[1:].to_numpy() == approx(ours.p_value[1:])

    kept = rows(fit.update(keep="d"))
    given = rows(ols("y ~ a + d", frame))
    assert kept.loc["d", LIMITS].tolist() == approx(given.loc["d", LIMITS].tolist())
    assert kept.p_value["d"] < 0.05


def test_a_main_effect_that_a_strong_interaction_requires_has_no_floor(frame):
    frame = with_estimates(frame, "y ~ a * b", a=0.05, b=0.25, **{"a:b": 2})
    fit = quiet("y ~ a * b", frame, "normal", "spr")
    assert floor(fit, "a") == floor(fit, "b") == 0 < floor(fit, "a:b")


def test_an_interaction_pays_for_main_effects_with_no_merit(frame):
    def fit_at(slope):
        moved = with_estimates(frame, "y ~ a * b", **{"a:b": slope})
        return quiet("y ~ a * b", moved, "normal", "spr", search="exact")

    least = floor(fit_at(0.5), "a:b")
    assert fit_at(1.05 * least).selected["location"] == ["a", "b", "a:b"]
    assert fit_at(0.95 * least).selected["location"] == []


def test_a_factors_joint_test_is_given_its_selection_in_any_coding(frame):
    def joint(size, levels="pqrs"):
        moved = with_estimates(frame, "y ~ a + g", a=2, **{"g[T.q]": size})
        moved["g"] = pd.Categorical(moved.g, list(levels))
        fit = quiet("y ~ a + g", moved, "normal", "spr")
        (p,) = set(rows(fit).joint_p_value[2:])
        heading = next(
            x
            for x in str(fit.summary(selective=True)).splitlines()
            if x.startswith("g (")
        )
        assert (f"{p:.3f}" if p >= 0.001 else "<0.001") in heading
        return p, fit.wald_test_terms().pvalue["location", "g"]

    ours, usual = joint(1.25)
    assert usual < 0.001 and ours > 0.2
    assert joint(1.25, "srqp")[0] == approx(ours, rel=1e-4)
    assert joint(3.0)[0] < 1e-6


def narrowly_bent(frame, slope, keep):
    def fit_at(bend):
        moved = with_estimates(frame, "y ~ a + I(a**2)", a=slope, **{"I(a ** 2)": bend})
        return quiet("y ~ s(a)", moved, "normal", "spr", keep=keep)

    return fit_at(narrow_win(fit_at, 4))


@pytest.mark.parametrize("keep", [None, "s(a)"])
def test_a_narrowly_won_bend_does_not_hide_a_strong_curve(frame, keep):
    fit = narrowly_bent(frame, 2, keep)
    _, line, bend = rows(fit).itertuples()
    assert bend.p_value > 0.05 and line.joint_p_value < 1e-10


def test_a_kept_curve_allows_for_the_choice_of_its_bends(frame):
    fit = narrowly_bent(frame, 0, "s(a)")
    assert fit.wald_test_terms().pvalue.item() < 0.05
    assert rows(fit).joint_p_value.iloc[-1] > 0.2


def test_levels_that_stand_in_for_the_intercept_keep_their_intervals(frame):
    frame["h"], formula = np.where(frame.b > 0, "u", "v"), "y ~ g + h - 1"
    slopes = {"g[T.q]": 1.0, "h[T.v]": 3, "Intercept": 100}
    frame = with_estimates(frame, "y ~ g + h + a + b", **slopes)
    fit = quiet(formula, frame, "normal", "spr")
    assert 0 < fit.delta_bic().location["g"] < 10
    given = rows(ols(formula, frame))[LIMITS][:4]
    assert rows(fit)[LIMITS][:4].to_numpy() == approx(given.to_numpy())


def test_a_saved_fit_at_a_cusp_equals_the_original():
    rng, frame, mean = linear(300, 0)
    frame["y"] = mean + 0.3 * frame.c + rng.standard_cauchy(300)
    fit = quiet("y ~ a + c + b | 1", frame)
    assert fit.kappa < 0.6
    copy = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(rows(copy), rows(fit), rtol=1e-3)


def test_a_factor_with_more_levels_than_clusters_has_no_joint_test(frame):
    fit = ols("y ~ a + g", frame, cluster=frame.id % 3)
    assert rows(fit).joint_p_value.isna().tolist() == [True, False, True, True, True]


def test_a_level_with_one_row_has_the_least_squares_interval(frame):
    frame.loc[0, "g"] = "z"
    ours = rows(ols("y ~ g - 1", frame)).loc["g[z]", LIMITS]
    theirs = smf.ols("y ~ g - 1", frame).fit().conf_int().loc["g[z]"]
    assert np.diff(ours) == approx(np.diff(theirs), rel=0.01)


def test_refusals(frame):
    fit = quiet("y ~ a + b", frame, "normal")
    for ask in (fit.tidy, fit.summary):
        with pytest.raises(InputError, match="selective"):
            ask(selective="yes")
    with pytest.raises(InputError, match="alpha"):
        fit.tidy(1.5, True)
    stopped = quiet("y ~ a + b", frame, control=Control(max_iterations=1))
    with pytest.raises(SmoothicError, match="a fit that converged"):
        stopped.tidy(selective=True)


def test_dask_equals_pandas_until_the_rows_are_gone():
    rng, frame, mean = linear(34_000, 0)
    frame["id"] = np.arange(34_000) % 50
    frame["y"] = mean + 0.03 * frame.c + rng.normal(size=34_000)
    local, lazy = (
        quiet("y ~ a + c", data, "normal", "spr", cluster="id")
        for data in (frame, dd.from_pandas(frame, npartitions=2))
    )
    pd.testing.assert_frame_equal(rows(lazy), rows(local), rtol=1e-4)
    with pytest.raises(SmoothicError, match=r"update\(data="):
        pickle.loads(pickle.dumps(lazy)).tidy(selective=True)
