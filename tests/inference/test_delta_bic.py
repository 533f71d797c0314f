import numpy as np
from helpers import refit
from pytest import approx
from scipy import optimize

from smoothic import sgnd, smoothic


def test_each_figure_is_a_refit_without_the_whole_term(data):
    data["y"] += 2 * data.x * data.w + np.exp(data.g == "a") * data.w[::-1].to_numpy()
    fit = smoothic(
        "y ~ x * w + g + poly(p, 2) | z + g", data, criterion="aic", keep=["g"]
    )
    assert "x:w" in fit.selected["location"]
    deltas = fit.delta_bic()
    assert set(deltas.index) == {*fit.selected["location"], *fit.selected["scale"]}
    for (term, column), delta in deltas.stack(future_stack=True).items():
        if column != "both" and term not in fit.selected[column]:
            assert np.isnan(delta)
            continue
        rest = [
            [
                t
                for t in terms
                if column not in (part, "both") or term not in (t, *t.split(":"))
            ]
            for part, terms in fit.selected.items()
        ]
        assert delta == approx(refit("y", *rest, data).bic - fit.bic, abs=1e-3)


def test_a_term_whose_loss_leaves_a_bimodal_response():
    rng = np.random.default_rng(0)
    k = np.arange(200) % 2
    y = 30 * k + rng.normal(size=200)
    fit = smoothic("y ~ k", {"k": k, "y": y}, model="spr")
    # Two far groups want the lightest tails that there are: kappa at its limit of 50.
    best = optimize.minimize(
        lambda t: -sgnd.logpdf(y, 50, 0.15, *t).sum(), [15, 25], method="Nelder-Mead"
    )
    expected = 2 * (fit.llf + best.fun) - np.log(200)
    assert fit.delta_bic().loc["k", "location"] == approx(expected, abs=0.01)


def test_an_empty_model_has_an_empty_table(data):
    table = smoothic("y ~ 1", data).delta_bic()
    assert table.empty and table.columns.tolist() == ["location", "scale", "both"]
