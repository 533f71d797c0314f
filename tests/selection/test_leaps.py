"""Selection on a quadratic. For least squares it is exact, so refits can check it."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from pytest import approx

from smoothic import Control
from smoothic._guard.guard import Guard, Objection
from smoothic._selection.leaps import _proposals, leap
from smoothic._selection.quadratic import Descent, Offer, Peak
from smoothic._solver.terms import Terms

# A curve of four terms; a factor; its products with the curve's first two; a wide
# factor; and two lone columns. Column 0 is the intercept.
WIDTHS = [1, 1, 1, 1, 2, 2, 2, 18, 1, 1]
REQUIRES = [(), (0,), (0, 1), (0, 1, 2), (), (0, 4), (0, 1, 4, 5), (), (), ()]
EDGES = np.cumsum([1, *WIDTHS])
TERMS = Terms(
    ("location",) * len(WIDTHS),
    tuple(np.arange(*ends) for ends in itertools.pairwise(EDGES)),
    tuple(map(frozenset, REQUIRES)),
    kept=frozenset(),
    bends=frozenset({1, 2, 3, 6}),
)
EVERY = frozenset(range(len(WIDTHS)))
OFFER = Offer(TERMS, EVERY, np.arange(EDGES[-1]))
MODELS = [
    model
    for size in range(len(WIDTHS) + 1)
    for model in map(frozenset, itertools.combinations(EVERY, size))
    if all(TERMS.requires[term] <= model for term in model)
]
COST = 5.0


class Regression:
    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.x = rng.normal(size=(200, EDGES[-1])) + rng.normal(size=(200, 1))
        slopes = rng.normal(size=EDGES[-1]) * rng.choice([0, 0, 0.3], EDGES[-1])
        self.y = self.x @ slopes + rng.normal(size=200)
        self.start = MODELS[rng.integers(len(MODELS))]

    def columns(self, model):
        return np.sort([0, *TERMS.columns_of(model)])

    def theta(self, model):
        theta, at = np.zeros(EDGES[-1]), self.columns(model)
        theta[at] = np.linalg.lstsq(self.x[:, at], self.y)[0]
        return theta

    def loss(self, model):
        squares = (
            np.sum((self.y - self.x @ self.theta(each)) ** 2)
            for each in (model, self.start)
        )
        return np.subtract(*squares)

    def criterion(self, model):
        return self.loss(model) + COST * TERMS.width(model)

    def peak(self):
        theta = self.theta(self.start)
        gradient = self.x.T @ (self.y - self.x @ theta)
        used = self.columns(self.start)
        return Peak.at(self.start, used, theta, gradient, self.x.T @ self.x)


def moved(model, term):
    if term in model:
        return model - TERMS.with_dependents[term]
    return model | TERMS.requires[term] | {term}


def descent(is_barred=lambda model: False):
    return Descent(OFFER, COST, lambda loss: loss, is_barred)


@pytest.mark.parametrize("seed", range(8))
def test_every_move_gets_the_statistic_and_the_charge_of_its_refit(seed):
    problem = Regression(seed)
    peak, model = problem.peak(), problem.start
    is_absent = np.append(~peak.is_used[:-1], False)
    for moves, can_move, sign, terms in [
        (OFFER.additions, is_absent, 1, EVERY - model),
        (OFFER.drops, peak.is_used, -1, model),
    ]:
        found = moves.statistics(peak.matrix, peak.vector, can_move, sign)
        assert sorted(found[0]) == sorted(terms)
        for term, statistic, charge in zip(*found, strict=True):
            other = moved(model, term)
            assert -sign * statistic == approx(problem.loss(other), rel=1e-5, abs=1e-5)
            assert charge == approx(TERMS.width(other ^ model))


@pytest.mark.parametrize("seed", range(8))
def test_a_descent_takes_the_moves_of_stepwise_least_squares(seed):
    problem = Regression(seed)
    model = problem.start
    for peak in [*descent().by_moves(problem.peak()), None]:
        best = min([model, *(moved(model, t) for t in EVERY)], key=problem.criterion)
        assert best == (peak.model if peak else model)
        if peak:
            assert peak.theta == approx(problem.theta(best), abs=1e-7)
            assert peak.loss == approx(problem.loss(best), abs=1e-5)
        model = best


def test_a_descent_adds_nothing_that_is_barred():
    problem = Regression(0)
    problem.start = frozenset()
    assert descent().by_moves(problem.peak())[-1].model > {0}
    trail = descent(lambda model: 0 in model).by_moves(problem.peak())
    assert trail and all(0 not in peak.model for peak in trail)


def test_a_swap_replaces_a_proxy_that_no_single_move_would():
    problem, rng = Regression(0), np.random.default_rng(1)
    proxy, truth = TERMS.columns[8][0], TERMS.columns[9][0]
    noise = rng.normal(size=200)
    noise -= problem.x @ np.linalg.lstsq(problem.x, noise)[0]
    problem.x[:, proxy] = problem.x[:, truth] + 0.1 * problem.x[:, proxy]
    problem.y, problem.start = problem.x[:, truth] + noise, frozenset({8})
    assert descent().by_moves(problem.peak()) == []
    assert descent().by_swaps(problem.peak())[-1].model == {9}


def test_a_copy_of_a_column_gains_nothing():
    problem = Regression(0)
    problem.start = frozenset({8})
    problem.x[:, TERMS.columns[9]] = problem.x[:, TERMS.columns[8]]
    assert all(not {8, 9} <= p.model for p in descent().by_moves(problem.peak()))


@pytest.mark.parametrize("family", ["normal", "t", "skew-sgnd"])
def test_leaps_find_the_model_of_refitting_every_move(family):
    rng = np.random.default_rng(3)
    data = pd.DataFrame(rng.uniform(-2, 2, (500, 3)), columns=list("abc"))
    spread = 0.3 * np.exp(0.5 * np.cos(2 * data.b))
    data["y"] = np.sin(3 * data.a) + data.b**2 + spread * rng.standard_t(6, 500)
    quick = quiet("y ~ s(.)", data, family)
    thorough = quiet("y ~ s(.)", data, family, control=Control(shortcuts=False))
    assert quick.bic <= thorough.bic + 1e-6
    assert quick.selected == {"location": ["s(a)", "s(b)"], "scale": ["s(b)"]}


def fitter_of(formula, data):
    return quiet(formula, data, "normal")._refitter.fitter()


def test_a_leap_lands_on_the_least_squares_fit_however_strong_the_curve():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.uniform(-2, 2, 300)})
    data["y"] = np.sin(3 * data.x) + 0.01 * rng.normal(size=300)
    fitter = fitter_of("y ~ s(x, k=15) | 1", data)
    guard, empty = Guard(fitter), fitter.fit(frozenset())
    model, start = next(_proposals(fitter, guard, empty, guard.offered, 0, False))
    chain = [fitter.fit(frozenset(range(df))) for df in range(16)]
    best = min(chain, key=fitter.criterion)
    assert model == best.model and start == approx(best.theta, abs=1e-3)


def test_a_leap_keeps_no_scale_term_that_the_guard_refuses():
    were_refused = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame(rng.normal(size=(40, 2)), columns=["a", "b"])
        data["y"] = data.a + data.b + np.exp(data.a / 2) * rng.normal(size=40)
        fitter = fitter_of("y ~ s(a) + s(b)", data)
        guard, empty = Guard(fitter), fitter.fit(frozenset())
        free = Guard(fitter, is_selecting=False)
        guarded, unguarded = (
            leap(fitter, each, empty, guard.offered, with_swaps=False)
            for each in (guard, free)
        )
        assert guard.objection(guarded) is None
        were_refused.append(guard.objection(unguarded))
    assert Objection.FEW_ROWS in were_refused


def test_only_the_last_leaps_of_a_search_try_swaps(monkeypatch):
    tried = []
    monkeypatch.setattr(Descent, "by_swaps", lambda _, peak: tried.append(peak) or [])
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(500, 2)), columns=["a", "b"])
    data["y"] = data.a**2 + rng.normal(size=500)
    quiet("y ~ a + b", data, "auto")
    assert not tried
    quiet("y ~ s(.)", data, "auto")
    assert len(tried) == 2  # in the location, and in the scale
