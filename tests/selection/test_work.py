"""How much work a search does, counted in passes over the rows."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, linear, quiet, warns
from pytest import approx

from smoothic import Control, smoothic
from smoothic._fitting import codings
from smoothic._model.oversmoothing import OversmoothedCurve
from smoothic._selection.scoring import ScoringStep
from smoothic._solver import budget
from smoothic._solver.likelihood import Likelihood

THOROUGH = Control(shortcuts=False)


@pytest.fixture
def counted(monkeypatch):
    """A fit, with the passes that it took."""
    passes, expand = [], Likelihood.__call__
    monkeypatch.setattr(
        Likelihood, "__call__", lambda *args: passes.append(1) or expand(*args)
    )

    def fit(*args, **options):
        passes.clear()
        return quiet(*args, **options), len(passes)

    return fit


def curved(n):
    rng, frame, mean = linear(n, 0)
    noise = np.exp(0.3 * frame.d) * rng.standard_t(3, n)
    return frame.assign(y=mean + 2 * np.sin(2 * frame.c) + noise)


@pytest.mark.slow
def test_shortcuts_find_the_curves_of_a_thorough_search_with_far_less_work(counted):
    quick, few = counted("y ~ s(.)", curved(1200), "auto")
    thorough, many = counted("y ~ s(.)", curved(1200), "auto", control=THOROUGH)
    assert quick.family == thorough.family and quick.bic == approx(thorough.bic)
    assert few < many / 5
    assert len(quick.paths) == Control().steps and not quick.notes


def test_a_search_whose_refits_converge_slowly_is_cut_short_and_says_so(
    counted, monkeypatch
):
    data = curved(300)
    whole, many = counted("y ~ s(.)", data)
    monkeypatch.setattr(budget, "_USUAL_PASSES", 1)
    monkeypatch.setattr(budget, "MOST_EXCESS_PASSES", 2)
    with warns("search-incomplete"):
        smoothic("y ~ s(.)", data, progress=False)
    cut, few = counted("y ~ s(.)", data)
    assert cut.converged and few < many
    cured = quiet("y ~ s(.)", data, control=THOROUGH)
    assert "cut short" not in str(cured.summary()) and cured.bic <= whole.bic + 1e-6


def test_shares_that_sum_to_one_end_soon_and_say_why(counted):
    shares = np.random.default_rng(0).dirichlet([4, 3, 2], 1000).round(5)
    data = pd.DataFrame(shares, columns=["y", "a", "b"])
    data["y"] += np.random.default_rng(1).uniform(-1e-5, 1e-5, 1000)
    fit, passes = counted("y ~ s(.) + a:b", data, "auto")
    assert passes < 3000
    assert "computed-response" in codes(fit)


def many_curves(n):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(-2, 2, (n, 10))).add_prefix("x")
    waves = np.sin(data * np.linspace(1, 3, 10)).sum(axis=1)
    return data.assign(y=waves + 0.3 * rng.normal(size=n))


def test_scoring_steps_bend_ten_curves_in_a_fraction_of_the_passes(
    counted, monkeypatch
):
    scored, few = counted("y ~ s(.) | 1", many_curves(1000), "normal")
    monkeypatch.setattr(ScoringStep, "proposals", lambda *_: [])
    stepped, many = counted("y ~ s(.) | 1", many_curves(1000), "normal")
    assert scored.bic <= stepped.bic + 1e-6 and few < many / 2


def rough(n):
    rng = np.random.default_rng(0)
    x = rng.uniform(size=n)
    y = np.sin(50 * x) + 0.3 * rng.standard_t(4, n)
    return pd.DataFrame({"x": x, "z": rng.normal(size=n), "y": y})


def test_a_higher_ceiling_keeps_the_paths_and_every_family():
    fit, alone = (quiet("y ~ s(.)", rough(800), family) for family in ("auto", "t"))
    assert len(fit.params["location"].dropna()) > 20 and fit.bic <= alone.bic + 1e-3
    assert len(fit.paths) == len(alone.paths) == Control().steps
    assert len(fit.top_families()) == 6


@pytest.fixture
def unalarmed(monkeypatch):
    """A fit. After it, the residuals of any other seem to call for more bends."""
    fit = quiet("y ~ s(c)", curved(600), "auto")
    expressions = (variable.expression for variable in fit._record.design.variables)
    curve = next(each for each in expressions if each.is_curve)
    false_alarm = [OversmoothedCurve("location", curve, 20, 10, 75, 5)]
    monkeypatch.setattr(codings, "oversmoothed_curves", lambda *_: false_alarm)
    return fit


def test_a_higher_ceiling_that_gains_nothing_changes_nothing(unalarmed):
    tried = quiet("y ~ s(c)", curved(600), "auto")
    pd.testing.assert_frame_equal(tried.top_families(), unalarmed.top_families())
    pd.testing.assert_frame_equal(tried.paths, unalarmed.paths)


def test_a_higher_ceiling_that_lost_by_being_cut_short_warns(unalarmed, monkeypatch):
    find = codings.oversmoothed_curves

    def spending(*args):
        monkeypatch.setattr(budget, "MOST_EXCESS_PASSES", -1)
        return find(*args)

    monkeypatch.setattr(codings, "oversmoothed_curves", spending)
    with warns("search-incomplete"):
        fit = smoothic("y ~ s(c)", curved(600), "auto", progress=False)
    assert fit.bic == unalarmed.bic


def test_a_search_that_is_cut_short_raises_no_ceiling_and_says_so(monkeypatch):
    monkeypatch.setattr(budget, "MOST_EXCESS_PASSES", -1)
    fit = quiet("y ~ s(.)", rough(800), "auto")
    assert fit.converged and len(fit.params["location"].dropna()) <= 21
    assert "cut short" in " ".join(fit.notes)


def test_a_scale_that_falls_to_rounding_in_every_row_is_soon_given_up(counted):
    """A t has no maximum if nearly all the rows lie on one plane."""
    rng, frame, mean = linear(400, 0)
    data = frame.assign(y=mean + rng.normal(size=400) * (np.arange(400) < 4))
    fit, passes = counted("y ~ .", data, "auto")
    assert fit.converged and "t" not in fit.family.name.split("-")
    assert passes < 500
    # A gross outlier makes the true scale just as tiny, in least-squares residuals.
    data = frame.assign(y=mean + rng.normal(size=400) + 1e15 * (np.arange(400) == 0))
    assert quiet("y ~ .", data, "t").selected["location"] == ["a", "b"]


def test_fixed_effects_make_a_wasted_pass_weigh_no_more(monkeypatch):
    counts = []
    monkeypatch.setattr(budget.Budget, "count", lambda _, *args: counts.append(args[0]))
    data = curved(600).assign(g=np.arange(600) % 60)
    quiet("y ~ s(c) + factor(g) | 1", data, "normal", keep=["factor(g)"])
    assert 0 < max(counts) <= 9
