"""Scoring moves on a quadratic. For least squares it is exact, so refits check it."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from pytest import approx

from smoothic import Control
from smoothic._guard.guard import Guard, Objection
from smoothic._selection import neighbours
from smoothic._selection.neighbours import moves_from, score_moves
from smoothic._selection.scoring import ScoringStep
from smoothic._selection.stepwise import _after_scoring_steps
from smoothic._solver.quadratic import Quadratic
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
MODELS = [
    model
    for size in range(len(WIDTHS) + 1)
    for model in map(frozenset, itertools.combinations(EVERY, size))
    if all(TERMS.requires[term] <= model for term in model)
]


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

    def quadratic(self):
        """Expanded at zero, and then moved to the maximum of the starting model."""
        columns, gram = np.arange(EDGES[-1]), self.x.T @ self.x
        empty = Quadratic(
            0.0 * columns, columns[:0], None, columns, self.y @ self.x, gram
        )
        return empty.moved_to(self.columns(self.start))


def moved(model, term):
    if term in model:
        return model - TERMS.with_dependents[term]
    return model | TERMS.requires[term] | {term}


@pytest.mark.parametrize("seed", range(8))
def test_every_move_gets_the_statistic_the_charge_and_the_start_of_its_refit(seed):
    problem = Regression(seed)
    moves = score_moves(TERMS, problem.start, EVERY, problem.quadratic())
    assert sorted(move.term for move in moves) == sorted(EVERY)
    for move in moves:
        other = moved(problem.start, move.term)
        assert problem.start ^ move.changed == other
        assert -move.sign * move.statistic == approx(problem.loss(other))
        assert move.charge == TERMS.width(move.changed)
        assert move.start(TERMS) == approx(problem.theta(other))


def test_statistics_are_unknown_from_where_the_quadratic_has_no_maximum():
    columns, information = np.arange(4), np.diag([1.0, 4.0, -1.0, 1.0])
    quadratic = Quadratic(
        np.zeros(4), columns[:1], np.eye(1), columns, 2.0 * columns, information
    )
    assert quadratic.statistics([1, 2, 3]) == approx([1, np.nan, np.nan], nan_ok=True)
    assert np.isnan([*quadratic.statistics([2]), *quadratic.statistics([2, 3])]).all()


def noise(columns):
    values = np.random.default_rng(0).normal(size=(200, len(columns)))
    return pd.DataFrame(values, columns=list(columns))


def test_the_number_of_passes_does_not_change_the_statistics(monkeypatch):
    fitter = fitter_of("y ~ s(a) + b * c + d", noise("yabcd"))
    fit, found = fitter.fit(frozenset({0})), []
    for columns in (1000, 3):
        monkeypatch.setattr(neighbours, "COLUMNS_PER_PASS", columns)
        moves = moves_from(fitter, fit, fitter.available)
        found.append({move.term: move.statistic for move in moves})
    assert found[0].keys() == fitter.available
    assert found[0] == approx(found[1], nan_ok=True)


def test_a_scoring_step_gains_nothing_from_a_copy_of_a_column():
    data = noise([f"x{at}" for at in range(220)])
    data = data.assign(x1=data.x0, y=data.x0 + 0.1 * noise("e").e)
    fitter = fitter_of("y ~ . | 1", data)
    guard, empty = Guard(fitter), fitter.fit(frozenset())
    assert next(ScoringStep(fitter, guard, empty, 0).proposals(guard.offered))[0] == {0}


@pytest.mark.parametrize("family", ["normal", "t", "skew-sgnd"])
def test_scoring_steps_find_the_model_of_refitting_every_move(family):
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


def test_a_scoring_step_lands_on_the_least_squares_fit_however_strong_the_curve():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.uniform(-2, 2, 300)})
    data["y"] = np.sin(3 * data.x) + 0.01 * rng.normal(size=300)
    fitter = fitter_of("y ~ s(x, k=15) | 1", data)
    guard, empty = Guard(fitter), fitter.fit(frozenset())
    model, start = next(ScoringStep(fitter, guard, empty, 0).proposals(guard.offered))
    chain = [fitter.fit(frozenset(range(df))) for df in range(16)]
    best = min(chain, key=fitter.criterion)
    assert model == best.model and start == approx(best.theta, abs=1e-3)


def test_a_scoring_step_keeps_no_scale_term_that_the_guard_refuses():
    were_refused = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame(rng.normal(size=(40, 2)), columns=["a", "b"])
        data["y"] = data.a + data.b + np.exp(data.a / 2) * rng.normal(size=40)
        fitter = fitter_of("y ~ s(a) + s(b)", data)
        guard, empty = Guard(fitter), fitter.fit(frozenset())
        free = Guard(fitter, is_selecting=False)
        guarded, unguarded = (
            _after_scoring_steps(fitter, each, empty, guard.offered)
            for each in (guard, free)
        )
        assert guard.objection(guarded) is None
        were_refused.append(guard.objection(unguarded))
    assert Objection.FEW_ROWS in were_refused
