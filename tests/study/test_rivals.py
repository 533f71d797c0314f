import numpy as np
import pytest
import statsmodels.api as sm
from helpers import refit
from pytest import approx
from scipy import optimize, stats

from smoothic import InputError, compare, load_boston, load_diabetes, smoothic
from smoothic.study import adaptive_lasso, boosting, distributional_lasso, lad_lasso

FORMULA, COLUMNS = "y ~ x + z + w + p", ["x", "z", "w", "p"]


def standardized(data):
    x = data[COLUMNS]
    return ((x - x.mean()) / x.std(ddof=0)).to_numpy(), x.std(ddof=0).to_numpy()


def residuals(fit, data):
    intercept, *slopes = fit.params["location"]
    return (data.y - intercept - data[COLUMNS] @ slopes).to_numpy()


def test_adaptive_lasso_equals_statsmodels_at_a_given_penalty(data):
    x, spread = standardized(data)
    least_squares = sm.OLS(data.y, sm.add_constant(x)).fit()
    alpha = 0.02 * least_squares.ssr / 400 / least_squares.params.abs().to_numpy()
    theirs = least_squares.model.fit_regularized(
        alpha=alpha * [0, 1, 1, 1, 1], cnvrg_tol=1e-12
    )
    ours = adaptive_lasso(FORMULA, data, penalties=[0.02])
    assert ours.selected["location"] == ["x", "p"]
    assert ours.params["location"].iloc[1:].to_numpy() * spread == approx(
        theirs.params.to_numpy()[1:]
    )


def test_adaptive_lasso_reproduces_the_paper():
    boston, diabetes = (
        adaptive_lasso("lcmedv ~ .", load_boston()),
        adaptive_lasso("Y ~ .", load_diabetes()),
    )
    assert (round(boston.bic), len(boston.selected["location"])) == (-222, 9)
    assert round(diabetes.bic) == 4829 and diabetes.bic == diabetes.trace.bic.min()
    assert diabetes.selected["location"] == ["SEX", "BMI", "BP", "S1", "S2", "S4", "S5"]


@pytest.mark.parametrize("penalty", [0.0, 0.08])
def test_lad_lasso_solves_the_primal_program(data, penalty):
    (x, spread), identity = standardized(data), np.eye(400)
    costs = np.concatenate([np.full(8, penalty), np.zeros(2), np.full(800, 1 / 400)])
    ones = np.ones((400, 1))
    best = optimize.linprog(
        costs, A_eq=np.hstack([x, -x, ones, -ones, identity, -identity]), b_eq=data.y
    )
    fit = lad_lasso(FORMULA, data, penalties=[penalty])
    size, slopes = (
        np.abs(residuals(fit, data)),
        fit.params["location"].iloc[1:] * spread,
    )
    assert size.mean() + penalty * slopes.abs().sum() == approx(best.fun, rel=1e-8)
    assert len(fit.selected["location"]) == (2 if penalty else 4)
    assert fit.llf == approx(
        stats.laplace.logpdf(size, scale=1.4826 * np.median(size)).sum()
    )


def test_distributional_lasso_meets_the_optimality_conditions(data):
    fit = distributional_lasso(
        FORMULA, data, location_penalties=[0.2], scale_penalties=[0.05]
    )
    x, _ = standardized(data)
    unit = np.sqrt(sm.OLS(data.y, sm.add_constant(x)).fit().ssr / 400)
    intercept, *slopes = fit.params["scale"]
    r, log_variance = (
        residuals(fit, data),
        intercept + data[COLUMNS].to_numpy() @ slopes,
    )

    def mean_loglik(shift=0.0, stretch=0.0):
        scale = np.exp((log_variance + stretch) / 2)
        return stats.gennorm.logpdf(r - unit * shift, fit.kappa, scale=scale).mean()

    assert fit.llf == approx(400 * mean_loglik())
    for component, key, penalty in (
        ("location", "shift", 0.2),
        ("scale", "stretch", 0.05),
    ):
        signs = np.sign(fit.params[component].iloc[1:])
        assert 0 < signs.abs().sum() < 4
        for column, sign in zip(x.T, signs, strict=True):
            up, down = (mean_loglik(**{key: step * column}) for step in (1e-6, -1e-6))
            pull = (up - down) / 2e-6
            assert (
                pull == approx(sign * penalty, abs=2e-4)
                if sign
                else abs(pull) <= penalty
            )


def test_distributional_lasso_without_penalties_is_maximum_likelihood(data):
    fit = distributional_lasso(
        FORMULA, data, location_penalties=[0], scale_penalties=[0]
    )
    assert fit.bic == approx(refit("y", COLUMNS, COLUMNS, data, tau=0).bic, abs=1e-4)


def test_distributional_lasso_does_not_stall_at_a_cusp():
    # With a constant scale Boston's kappa is below 1, and the path must get past that.
    penalties = {"location_penalties": [0.1, 0.03, 0], "scale_penalties": [0.5, 0]}
    fit = distributional_lasso("lcmedv ~ .", load_boston(), **penalties)
    full = smoothic("lcmedv ~ .", load_boston(), tau=0, search="none")
    assert fit.trace.bic.iloc[-1] == approx(full.bic, abs=1e-3)


@pytest.mark.slow
def test_boosting_runs_from_the_null_model_to_maximum_likelihood(data):
    trace = boosting(FORMULA, data, family="normal", step=0.3, max_iterations=400).trace
    trace = trace.set_index(["location_stop", "scale_stop"]).bic
    for stops, location, scale in (((0, 0), [], []), ((400, 400), COLUMNS, COLUMNS)):
        expected = refit("y", location, scale, data, family="normal").bic
        assert trace[stops] == approx(expected, abs=1e-4)


def test_the_first_boosting_step_is_a_shrunken_regression_on_the_best_column(data):
    fit = boosting("y ~ x + z + w + p | 1", data, family="normal", max_iterations=1)
    unit = sm.OLS(data.y, sm.add_constant(data[COLUMNS])).fit().ssr / 400
    slope = stats.linregress(data.x, data.y).slope * unit / data.y.var(ddof=0)
    assert fit.params["location"].iloc[1:].tolist() == approx([0.1 * slope, 0, 0, 0])


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", [adaptive_lasso, lad_lasso, boosting, distributional_lasso]
)
def test_rivals_take_factors_ignore_units_and_enter_compare(data, method):
    data = data.head(200)
    options = {"max_iterations": 100} if method is boosting else {}
    fit = method("y ~ x + z + g", data, **options)
    rescaled = method(
        "y ~ x + z + g", data.assign(x=data.x * 1e4, y=data.y / 50), **options
    )
    assert {"x", "g"} <= set(
        fit.selected["location"]
    ) and fit.selected == rescaled.selected
    assert rescaled.bic + 400 * np.log(50) == approx(fit.bic, abs=0.01)
    assert f"{fit.bic:.2f}" in str(
        compare({"ours": smoothic("y ~ .", data), "rival": fit})
    )
    with pytest.raises(InputError, match="need an intercept"):
        method("y ~ x - 1", data)
