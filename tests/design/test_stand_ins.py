"""Without an intercept, the order of the factors decides only how they are coded."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import ols, quiet
from pytest import approx


@pytest.fixture
def frame():
    """h, k, b and x move the location, and h the scale. g, c and m are noise."""
    rng = np.random.default_rng(2)
    d = pd.DataFrame({name: rng.choice(list("uvw"), 300) for name in "ghkm"})
    d["x"], d["b"], d["c"] = rng.normal(3, 1, 300), *(rng.random((2, 300)) < 0.5)
    errors = np.where(d.h == "v", 1.5, 0.5) * rng.normal(size=300)
    return d.assign(y=9 + 2 * (d.h == "v") + (d.k == "w") + d.b + d.x + errors)


def assert_same_model(first, second):
    assert first.bic == approx(second.bic, abs=1e-5)
    assert first.predict().to_numpy() == approx(second.predict().to_numpy(), abs=1e-4)
    ours, theirs = (fit.delta_bic().sort_index() for fit in (first, second))
    pd.testing.assert_frame_equal(ours, theirs, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("search", ["telescope", "stepwise", "exact", "none"])
@pytest.mark.parametrize(
    "terms", ["g + h", "h + k", "g + m", "x + g + h + k", "c + b", "b + g"]
)
def test_either_order_is_the_model_with_an_intercept(frame, terms, search):
    expected = quiet(f"y ~ {terms}", frame, "normal", search=search)
    for order in (terms.split(" + "), terms.split(" + ")[::-1]):
        fit = quiet(f"y ~ {' + '.join(order)} - 1", frame, "normal", search=search)
        assert_same_model(fit, expected)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ h + x | g + h - 1", {}),
        ("y ~ g * h + h:x + x - 1", {}),
        ("y ~ h * g - 1", {"hierarchy": False, "search": "exact", "model": "spr"}),
        ("y ~ g + h + x - 1", {"keep": ["g"], "weights": np.arange(300) % 3}),
        ("y ~ k + g + h - 1", {"cluster": np.arange(300) // 3}),
    ],
)
def test_so_it_is_with_other_features(frame, formula, options):
    fit, expected = (
        quiet(text, frame, "t", **options)
        for text in (formula, formula.removesuffix(" - 1"))
    )
    assert_same_model(fit, expected)


def test_the_first_selected_factor_has_a_mean_for_each_level(frame):
    means = frame.groupby("h").y.mean().to_numpy()
    for formula in ("y ~ g + h - 1", "y ~ h + g - 1"):
        fit = quiet(formula, frame, "normal", "spr")
        assert fit.selected["location"] == ["h"] and not fit.notes
        assert fit.params["location"][["h[u]", "h[v]", "h[w]"]].tolist() == approx(
            means
        )
    neither = quiet("y ~ g + m - 1", frame, "normal", "spr")
    assert neither.params["location", "Intercept"] == approx(frame.y.mean())
    assert "has an intercept" in " ".join(neither.notes)


def test_without_a_search_the_coefficients_are_those_of_r(frame):
    columns = [frame.x, *(frame.g == g for g in "uvw"), *(frame.h == h for h in "vw")]
    matrix = np.array(columns, float).T
    slopes, (squares,), *_ = np.linalg.lstsq(matrix, frame.y)
    errors = np.sqrt(np.linalg.inv(matrix.T @ matrix).diagonal() * squares / 300)
    fit = ols("y ~ x + g + h - 1", frame)
    assert fit.params["location"].tolist() == approx(slopes)
    assert fit.bse["location"].tolist() == approx(errors)
    without = ols("y ~ x + h - 1", frame)
    assert fit.delta_bic().loc["g", "location"] == approx(without.bic - fit.bic)


def test_a_stand_in_that_is_collinear_loses_the_column_that_r_drops(frame):
    fit = ols("y ~ x + g + h - 1", frame.assign(x=1.0 * (frame.g == "u")))
    assert fit.params["location"].index.tolist()[:3] == ["x", "g[v]", "g[w]"]
    assert fit.llf == approx(ols("y ~ g + h", frame).llf)


def test_resamples_and_folds_may_drop_the_stand_in(frame):
    frame["y"] += 0.62 * (frame.g == "v")  # barely enough to be selected
    fit, expected = (
        quiet(formula, frame, "normal", "spr")
        for formula in ("y ~ g + h - 1", "y ~ g + h")
    )
    fit = pickle.loads(pickle.dumps(fit))
    ours, theirs = (f.bootstrap(20, reselect=True, seed=0) for f in (fit, expected))
    assert 0 < ours.selection_frequency["location", "g"] < 1
    ours, theirs = ours.samples["location"], theirs.samples["location"]
    level = theirs["Intercept"] + theirs["g[T.w]"]
    assert ours["g[w]"].to_numpy() == approx(level.to_numpy())
    # The rows of one fold alone are too few to select g.
    folds = np.arange(300) < 50
    assert "g" not in fit.update(data=frame[folds]).selected["location"]
    ours, theirs = (f.cross_validate(folds).log_loss for f in (fit, expected))
    assert ours == approx(theirs)
