"""What the search, its criterion and the resamples make of random effects."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from group_cases import SLEEP, grouped
from helpers import quiet
from pytest import approx
from scipy.integrate import simpson

EVEN, UNEVEN = grouped(60, 8), grouped(60, 8, scale_sd=1.0)


@pytest.mark.parametrize("search", ["telescope", "stepwise"])
def test_the_criterion_decides_on_the_scales_effect(search):
    even, uneven = (
        quiet("y ~ . + (1 | g)", d, "normal", search=search) for d in (EVEN, UNEVEN)
    )
    assert even.selected == {"location": ["x", "w"], "scale": []}
    assert uneven.selected == {"location": ["x", "w"], "scale": ["(1 | g)"]}
    assert list(even.cov_re) == ["Intercept"]
    assert list(uneven.cov_re) == ["Intercept", "Intercept (scale)"]


def test_the_scales_effect_is_offered_only_where_the_scales_terms_are():
    for formula, model in (("y ~ x + (1 | g) | z", "mpr"), ("y ~ x + (1 | g)", "spr")):
        assert list(quiet(formula, UNEVEN, "normal", model).cov_re) == ["Intercept"]
    kept = quiet("y ~ x + (1 | g)", EVEN, "normal", keep={"scale": ["(1|g)"]})
    assert kept.selected["scale"] == ["(1 | g)"]


def test_a_scale_effect_alone_may_be_dropped():
    rows = EVEN.assign(y=np.random.default_rng(0).normal(size=len(EVEN)))
    fit, plain = (
        quiet(f"y ~ x | {scale}", rows, "normal") for scale in ("(1 | g)", "1")
    )
    assert fit.cov_re.empty and fit.bic == approx(plain.bic)
    assert fit.predict_interval(rows).to_numpy() == approx(
        plain.predict_interval(rows).to_numpy()
    )
    assert "(1 | g)" in fit.summary().as_text().partition("Not selected")[2]


def test_delta_bic_of_the_scales_effect_is_a_difference_of_bics():
    fit = quiet("y ~ x + w + (1 | g)", UNEVEN, "normal")
    without = quiet("y ~ x + w + (1 | g) | 1", UNEVEN, "normal")
    assert fit.delta_bic().scale["(1 | g)"] == approx(without.bic - fit.bic, abs=0.01)
    assert fit.bic == approx(-2 * fit.llf + 7 * np.log(len(UNEVEN)))


def test_a_curve_bends_within_groups():
    rows = EVEN.assign(y=EVEN.y + EVEN.x**2)
    fit = quiet("y ~ s(x) + s(z) + w + (1 | g) | 1", rows, "normal")
    assert fit.selected["location"] == ["s(x)", "w"]
    parabola = quiet("y ~ x + I(x^2) + w + (1 | g) | 1", rows, "normal")
    assert (fit.fittedvalues - parabola.fittedvalues).std() < (rows.x**2).std() / 5


def test_update_carries_the_effects_and_can_remove_them():
    fit = quiet("y ~ x + w + (1 | g)", UNEVEN, "normal")
    assert fit.update(". ~ . | . + z").selected["scale"] == ["(1 | g)"]
    assert fit.update(". ~ . - (1 | g)").cov_re.empty
    assert list(fit.update(". ~ . - (1 | g) + (x | g) | 1").cov_re) == [
        "Intercept",
        "x",
    ]


def test_robust_errors_are_clustered_by_group():
    """In a balanced design the estimates are those of least squares."""
    formula = "Reaction ~ Days + (1 | Subject) | 1"
    fit = quiet(formula, SLEEP, "normal", cov_type="robust")
    options = {"groups": SLEEP.Subject, "use_correction": False}
    plain = smf.ols("Reaction ~ Days", SLEEP).fit(cov_type="cluster", cov_kwds=options)
    assert fit.bse["location"].to_numpy() == approx(
        plain.bse * (18 / 17) ** 0.5, rel=1e-4
    )


@pytest.mark.slow
def test_the_bootstrap_draws_whole_groups():
    fit = quiet("Reaction ~ Days + (1 | Subject) | 1", SLEEP, "normal")
    resampled = fit.bootstrap(200, seed=0, progress=False)
    slopes = SLEEP.groupby("Subject").apply(
        lambda rows: np.polyfit(rows.Days, rows.Reaction, 1)[0], include_groups=False
    )
    assert resampled.bse["location", "Days"] == approx(
        slopes.std(ddof=0) / 18**0.5, rel=0.15
    )
    assert "resamples of the groups" in " ".join(resampled.summary().as_text().split())


def test_folds_of_rows_score_known_groups_and_folds_of_groups_score_new_ones():
    fit = quiet("Reaction ~ Days + (1 | Subject) | 1", SLEEP, "normal")
    for labels in (SLEEP.Days % 3, SLEEP.Subject % 3):
        losses = [
            -fit.update(data=SLEEP[labels != fold])
            .get_distribution(rows)
            .logpdf(rows.Reaction)
            for fold, rows in SLEEP.groupby(labels)
        ]
        scored = fit.cross_validate(labels, progress=False)
        assert scored.log_loss == approx(np.concatenate(losses).mean())


@pytest.mark.filterwarnings("ignore::smoothic.SmoothicWarning")
def test_the_crps_is_the_integral_of_the_squared_error_of_the_cdf():
    fit = quiet("Reaction ~ Days + (1 | Subject) | (1 | Subject)", SLEEP, "t")
    labels = SLEEP.index % 2
    rows = SLEEP[labels == 0][::19]
    law = fit.update(data=SLEEP[labels == 1]).get_distribution(rows)
    y = rows.Reaction.to_numpy()
    steps = np.linspace(0, 600, 301)[:, None]
    squares = law.cdf(y - steps) ** 2 + law.sf(y + steps) ** 2
    expected = simpson(squares, x=steps[:, 0], axis=0)
    found = fit.cross_validate(labels, progress=False).rows.crps[rows.index]
    assert found.to_numpy() == approx(expected, rel=2e-3)
