"""The paper's analyses, against an independent implementation and R's nlme and mgcv."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from helpers import ols
from pytest import approx

from smoothic import load_boston, load_diabetes, smoothic

# (estimate, standard error, delta BIC), as printed: each holds to its last digit.
BOSTON = {
    ("location", "Intercept"): ("3.66258", "0.2246", None),
    ("location", "ltax"): ("-0.19298", "0.0270", "46.1"),
    ("location", "rm"): ("0.23064", "0.0154", "157.5"),
    ("location", "ldis"): ("-0.16460", "0.0212", "56.2"),
    ("location", "llstat"): ("-0.17101", "0.0194", "72.4"),
    ("location", "ptratio"): ("-0.02485", "0.0029", "63.1"),
    ("location", "crim"): ("-0.01580", "0.0024", "40.1"),
    ("location", "rad"): ("0.00806", "0.0020", "9.9"),
    ("location", "lnox"): ("-0.29772", "0.0725", "10.5"),
    ("location", "age"): ("-0.00111", "0.0003", "5.1"),
    ("location", "chast"): ("0.05502", "0.0208", "0.9"),
    ("scale", "Intercept"): ("-8.08216", "1.9328", None),
    ("scale", "ltax"): ("0.81977", "0.3278", "0.1"),
    ("scale", "ldis"): ("-0.85915", "0.1765", "16.9"),
    ("scale", "rad"): ("0.05541", "0.0151", "5.9"),
    ("shape", "Intercept"): ("0.2801", "0.1094", None),
}
DIABETES = {
    ("location", "Intercept"): ("-183.655", "35.889", None),
    ("location", "BMI"): ("5.3769", "0.7213", "44.4"),
    ("location", "S5"): ("40.717", "5.746", "43.3"),
    ("location", "S3"): ("-1.0330", "0.2389", "12.8"),
    ("location", "BP"): ("0.9222", "0.2172", "12.4"),
    ("location", "SEX"): ("-20.500", "5.889", "6.1"),
    ("scale", "Intercept"): ("7.0456", "0.4437", None),
    ("scale", "BMI"): ("0.05967", "0.0163", "7.3"),
    ("shape", "Intercept"): ("0.7941", "0.1462", None),
}
DATA = {"boston": ("lcmedv", load_boston), "diabetes": ("Y", load_diabetes)}


def printed(text):
    return approx(float(text), abs=0.51 * 10.0 ** -len(text.partition(".")[2]))


@pytest.mark.parametrize(
    ("name", "table", "overall", "both"),
    [
        (
            "boston_fit",
            BOSTON,
            ("278.1227", "-456.621", "1.5233"),
            {"ltax": "42.3", "ldis": "79.7", "rad": "15.7", "rm": "157.5"},
        ),
        (
            "diabetes_fit",
            DIABETES,
            ("-2382.1785", "4819.179", "2.4124"),
            {"BMI": "65.0"},
        ),
    ],
)
def test_default_call_reproduces_the_paper(request, name, table, overall, both):
    fit = request.getfixturevalue(name)
    deltas = fit.delta_bic()
    assert set(fit.params[fit.params != 0].index) == set(table)
    assert [fit.llf, fit.bic, fit.kappa] == [printed(text) for text in overall]
    for (component, term), (estimate, error, delta) in table.items():
        assert fit.params[component, term] == printed(estimate)
        assert fit.bse[component, term] == printed(error)
        assert delta is None or deltas.loc[term, component] == printed(delta)
    assert [deltas.loc[term, "both"] for term in both] == list(
        map(printed, both.values())
    )
    assert fit.converged and fit.notes == []


@pytest.mark.parametrize(
    ("name", "papers", "bic", "kappa", "better", "better_bic"),
    [
        (
            "boston",
            "crim rm rad ptratio lnox ldis ltax llstat chast",
            "-289.28",
            "0.870",
            "crim rm rad ptratio lnox ldis ltax llstat",
            "-289.56",
        ),
        (
            "diabetes",
            "SEX BMI BP S1 S2 S5",
            "4827.90",
            "2.128",
            "SEX BMI BP S3 S5",
            "4826.48",
        ),
    ],
)
def test_spr(name, papers, bic, kappa, better, better_bic):
    response, load = DATA[name]
    formula = f"{response} ~ {papers.replace(' ', ' + ')}"
    given = smoothic(formula, load(), model="spr", search="none")
    assert (given.bic, given.kappa) == (printed(bic), printed(kappa))
    found = smoothic(f"{response} ~ .", load(), model="spr")
    assert found.selected == {"location": better.split(), "scale": []}
    assert found.bic == printed(better_bic)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "family", "mpr", "spr"),
    [
        ("boston", "sgnd", "-457.41", "-289.56"),
        ("boston", "normal", "-458.42", "-222.98"),
        ("boston", "laplace", "-446.09", "-293.16"),
        ("diabetes", "sgnd", "4819.18", "4826.48"),
        ("diabetes", "normal", "4817.46", "4822.90"),
        ("diabetes", "laplace", "4868.83", "4869.93"),
    ],
)
def test_exact_search_reaches_the_best_possible_bic(name, family, mpr, spr):
    response, load = DATA[name]
    for model, best in (("mpr", mpr), ("spr", spr)):
        fit = smoothic(f"{response} ~ .", load(), family, model, search="exact")
        assert fit.bic == printed(best)
        assert fit.proved_optimal == (fit.kappa >= 1)


def test_stepwise_reaches_the_published_gamlss_bics():
    boston = smoothic("lcmedv ~ .", load_boston(), search="stepwise", tau=0)
    assert (round(boston.bic), boston.selected["scale"]) == (
        -451,
        ["rad", "ldis", "ltax"],
    )
    diabetes = smoothic("Y ~ .", load_diabetes(), search="stepwise", tau=0)
    assert (round(diabetes.bic), diabetes.kappa) == (4819, approx(2.65, abs=0.02))


def test_nlme():
    # gls(Y ~ SEX + BMI + BP + S3 + S5, weights = varExp(form = ~BMI), method = "ML")
    formula = "Y ~ SEX + BMI + BP + S3 + S5 | BMI"
    fit = smoothic(formula, load_diabetes(), "normal", search="none")
    assert fit.llf == printed("-2384.36415")
    location = [-194.77926, -24.608636, 5.3332169, 1.0129042, -1.0881769, 43.185911]
    assert fit.params.to_numpy() == approx([*location, 6.360563, 0.0603029], rel=1e-5)


def test_mgcv():
    # gam(list(<location>, ~ rad + ldis + ltax), family = gaulss(b = 0))
    formula = "lcmedv ~ . - zn - indus | rad + ldis + ltax"
    fit = smoothic(formula, load_boston(), "normal", search="none")
    assert fit.llf == printed("275.908023")
    location = fit.params["location"][["Intercept", "ltax"]]
    assert location.to_numpy() == approx([3.8102824, -0.2148727], rel=1e-5)
    log_sigma = [-4.1237135, 0.0265454, -0.4277362, 0.4070155]
    assert fit.params["scale"].to_numpy() / 2 == approx(log_sigma, rel=1e-5)


def test_normal_spr_is_least_squares(data):
    formula = "y ~ x * g + np.log(p)"
    ours, theirs = ols(formula, data), smf.ols(formula, data).fit()
    order = theirs.params.index
    assert ours.params["location"][order].to_numpy() == approx(theirs.params.to_numpy())
    # Maximum likelihood divides by n where least squares divides by n - p.
    shrink = np.sqrt(theirs.df_resid / theirs.nobs)
    assert ours.bse["location"][order].to_numpy() == approx(
        theirs.bse.to_numpy() * shrink
    )
    assert ours.llf == approx(theirs.llf)
    assert ours.bic == approx(theirs.bic + np.log(len(data)))


def test_laplace_without_smoothing_is_median_regression(data):
    ours = smoothic("y ~ x + p", data, "laplace", "spr", tau=0, search="none")
    theirs = smf.quantreg("y ~ x + p", data).fit(p_tol=1e-10)
    assert ours.resid.abs().sum() == approx(theirs.resid.abs().sum(), rel=1e-7)
    assert ours.bse["location"].to_numpy() == approx(theirs.bse.to_numpy(), rel=0.3)


def test_data_sets_are_fresh_copies():
    assert (load_boston().shape, load_diabetes().shape) == ((506, 13), (442, 11))
    changed = load_boston()
    changed["crim"] = 0
    assert load_boston().crim.iloc[0] == 0.00632
