"""Every pair of features is fitted, asked every question, and held to one standard."""

import pickle
from collections import ChainMap
from functools import cached_property

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from grid_cases import (
    ALL_PAIRS,
    MOST_SLOW,
    PLAINEST,
    Case,
    covering_array,
    flaws,
    meeting_every_feature,
    pairs,
    partitioned_route,
    slow_features,
)
from grid_features import (
    FACTOR,
    LIMITS,
    NEW_ROWS,
    REFUSALS,
    RESPONSE,
    RESPONSE_UNIT,
    UNITS,
)
from grid_questions import LEVELS, QUESTIONS, distribution
from pytest import approx
from scipy.special import ndtr

from smoothic import Family, SmoothicError, SmoothicResult, load

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::smoothic.SmoothicWarning"),
]
CASES = covering_array()
TURNS = {
    name: meeting_every_feature([c for c in CASES if not question.refusal(Case(c))])
    for name, question in QUESTIONS.items()
    if question.takes_turns
}
# Two fits of one model stop within the solver's tolerance of each other.
TOLERANCE = 1e-4


class Fitted:
    """A case with its fit and its answers. ``turn`` is its place among the cases."""

    def __init__(self, case, turn, fit=None, new_rows=NEW_ROWS):
        self.case, self.turn, self.fit = case, turn, fit or case.fit()
        self.new, self._answers = case.frame(new_rows), {}

    def answer(self, name):
        if name not in self._answers:
            with partitioned_route():
                self._answers[name] = QUESTIONS[name].ask(self.fit, self.case, self.new)
            plt.close("all")
        return self._answers[name]

    @property
    def questions(self):
        """Those that it must answer."""
        return [
            name
            for name, question in QUESTIONS.items()
            if not question.refusal(self.case)
            and CASES[self.turn] in TURNS.get(name, CASES)
        ]

    @property
    def with_and_without_limits(self):
        return [self.fit, *([self.fit.as_recorded()] if self.case.has("floor") else [])]

    @cached_property
    def uncalibrated(self):
        levels = self.case.levels | {"calibration": "plain"}
        return self.fit if levels == self.case.levels else Case(levels).fit()


def label(levels):
    return "-".join(level for level in levels.values() if level != "plain")


@pytest.fixture(scope="module", params=CASES, ids=label)
def fitted(request):
    return Fitted(Case(request.param), CASES.index(request.param))


def numbers(answer):
    """An answer's values, without the labels."""
    if isinstance(answer, pd.DataFrame):
        answer = answer.select_dtypes(["number", "bool"])
    return np.asarray(answer, float)


def distance(one, other, unit):
    """The largest relative difference; a tiny number is judged by its neighbours."""
    if isinstance(one, str | dict | list) and one == other:
        return 0.0
    if isinstance(one, pd.Series) and one.name == "by row":
        one = one[other.index]  # a row with no weight has no repeats
    try:
        one, other = numbers(one), numbers(other) / unit
    except (TypeError, ValueError):  # they are text
        return np.inf
    if one.shape != other.shape:
        return np.inf
    is_finite = np.isfinite(one) & np.isfinite(other)
    if not np.array_equal(one[~is_finite], other[~is_finite], equal_nan=True):
        return np.inf
    one, other = one[is_finite], other[is_finite]
    if not one.any():
        return np.abs(other).max(initial=0)
    return np.max(np.abs(one - other) / (np.abs(one) + np.abs(one).mean() / 10))


def differences(first, second, is_asked, unit=1.0):
    """How far apart the answers are that differ. ``unit`` is that of the second.

    Slow questions are not compared in the slowest cases.
    """
    distances = {
        name: distance(
            first.answer(name), second.answer(name), unit ** (question.unit or 0)
        )
        for name, question in QUESTIONS.items()
        if name in first.questions and name in second.questions
        if is_asked(name, question)
        if not (question.takes_turns and slow_features(first.case.levels) == MOST_SLOW)
    }
    return {name: f"{far:.1g}" for name, far in distances.items() if far > TOLERANCE}


def is_general(name, question):
    return not question.is_literal


def has_units(name, question):
    return question.unit is not None


def test_every_pair_of_features_is_fitted_or_refused():
    tried = set().union(*map(pairs, CASES))
    assert tried | REFUSALS.keys() == ALL_PAIRS
    assert not any(map(flaws, CASES))


def test_every_public_member_is_asked():
    members = {name for name in dir(SmoothicResult) if not name.startswith("_")}
    assert {name.split()[0] for name in QUESTIONS} == members


@pytest.mark.parametrize("pair", REFUSALS, ids=lambda pair: label(dict(pair)))
def test_a_refused_pair_is_given_its_reason(pair):
    with pytest.raises(SmoothicError, match=REFUSALS[pair]):
        Case(PLAINEST | dict(pair)).fit()


def test_the_fit_converges_and_its_features_take_part(fitted):
    assert fitted.fit.converged
    assert not fitted.case.idle_features(fitted.fit)


def test_each_question_is_answered_or_refused_with_its_reason(fitted):
    for name, question in QUESTIONS.items():
        if reason := question.refusal(fitted.case):
            with pytest.raises(SmoothicError, match=reason):
                fitted.answer(name)
        elif name in fitted.questions:
            answer = fitted.answer(name)
            if isinstance(answer, pd.DataFrame) and "std_error" in answer:
                answer = answer[answer.estimate != 0]  # a dropped term has no error
            if question.unit == 1:
                assert np.isfinite(numbers(answer)).all(), name


def test_a_saved_and_pickled_fit_equals_the_original(fitted, tmp_path):
    fitted.fit.save(tmp_path / "fit")
    family = fitted.case.options.get("family")
    fit = load(tmp_path / "fit", family=family if isinstance(family, Family) else None)
    copy = Fitted(fitted.case, fitted.turn, pickle.loads(pickle.dumps(fit)))
    refitting = ["update", *(name for name in QUESTIONS if "selective" in name)]
    needs_frame = refitting if fitted.case.has("dask") else []
    assert not differences(
        fitted, copy, lambda name, _: name not in needs_frame and "plot" not in name
    )


def test_a_plain_update_equals_the_original(fitted):
    # A copy must fit again from the columns that it stored, which Dask leaves behind.
    is_copied = fitted.turn % 2 and not fitted.case.has("dask")
    fit = pickle.loads(pickle.dumps(fitted.fit)) if is_copied else fitted.fit
    with partitioned_route():
        updated = fit.update(progress=False)
    for name in ("params", "bse", "llf", "nobs"):
        assert numbers(getattr(updated, name)) == approx(
            numbers(getattr(fit, name)), rel=1e-9, nan_ok=True
        )
    assert (updated.formula, updated.family.name) == (fit.formula, fit.family.name)


def test_the_way_that_the_rows_are_written_down_changes_nothing(fitted):
    """Weights as repeats, another order, other names, and pandas for any frame."""
    case = fitted.case
    changes = {
        "frame": {"levels": case.levels | {"frame": "pandas"}},
        "order": {"is_shuffled": True},
        "names": {"names": {name: f"{name[::-1]} (é%)" for name in case.rows}},
        "weights": {"is_repeated": case.has("weights")},
    }

    def faults(**changed):
        other = Case(**{"levels": case.levels} | changed)
        return differences(fitted, Fitted(other, fitted.turn), is_general)

    # All at once is quick. Only a failure needs each alone, to name the culprit.
    together = faults(**ChainMap(*changes.values()))
    assert not together, str({name: faults(**one) for name, one in changes.items()})


def test_weighted_censored_rows_are_smeared_as_their_repeats_are():
    """In this case the bandwidth depends on how much of a row is left out."""
    levels = PLAINEST | {
        "family": "auto",
        "search": "none",
        "shape": "shape",
        "offsets": "offsets",
        "response": "logit",
        "censoring": "interval",
        "weights": "weights",
        "missing": "missing",
    }
    weighted, repeated = (
        Case(levels, is_repeated=each).fit().predict(NEW_ROWS, back_transform=True)
        for each in (False, True)
    )
    assert numbers(weighted) == approx(numbers(repeated), rel=TOLERANCE)


def test_units_change_nothing(fitted):
    if fitted.case.has("logit"):
        pytest.skip("a proportion has no units")
    units = UNITS | dict.fromkeys([RESPONSE, *LIMITS], RESPONSE_UNIT)
    if not fitted.case.has("log"):
        units["spending"] = RESPONSE_UNIT

    def converted(rows):
        return rows.assign(**{name: rows[name] * by for name, by in units.items()})

    case = Case(fitted.case.levels, converted)
    other = Fitted(case, fitted.turn, new_rows=converted(NEW_ROWS))
    assert not differences(fitted, other, has_units, RESPONSE_UNIT)


def test_delta_bic_equals_the_difference_from_a_plain_refit(fitted):
    case, fit = fitted.case, fitted.fit
    if case.has("curve"):
        pytest.skip("no formula spells the degrees of freedom that were selected")
    term = fit.selected["location"][-1]
    offsets = {"location": "offset(spending)", "scale": "offset(-log(teachers) / 10)"}
    parts = [
        ["1", *(t for t in terms if (part, t) != ("location", term))]
        + [offsets.get(part, "1")] * case.has("offsets")
        + ["(1 | county)"] * (case.has("intercepts") and part == "location")
        for part, terms in fit.selected.items()
    ]
    response = f"boxcox({RESPONSE}, {fit.power})" if case.has("boxcox") else "."
    formula = f"{response} ~ {' | '.join(map(' + '.join, parts))}"
    with partitioned_route():
        rows = case.frame(case.rows.dropna(subset=[RESPONSE, FACTOR, "lunch"]))
        without = fit.update(formula, rows, family=fit.family, search="none")
        delta = fit.delta_bic().location[term]
    # A chosen power costs a parameter, and a design effect multiplies the term's cost.
    expected = without.bic - fit.bic + np.log(fit.nobs) * case.has("boxcox")
    if effects := fit._record.design_effects:
        effect = effects[fit._refitter.problem.labels.index(("location", term))]
        width = len(fit._record.part("location").spans[term])
        expected -= (effect - 1) * width * np.log(fit.nobs)
    assert delta == approx(expected, abs=0.01)


def test_quantiles_invert_the_cdf(fitted):
    quantiles = numbers(fitted.answer("predict_quantiles"))
    law = distribution(fitted.fit, fitted.case, fitted.new)
    for level, column in zip(LEVELS, quantiles.T, strict=True):
        assert law.cdf(column) == approx(level, abs=1e-7)
    assert numbers(fitted.answer("predict median")) == approx(law.ppf(0.5))
    lower, upper = numbers(fitted.answer("predict_interval")).T
    assert law.cdf(lower) == approx(0.025, abs=1e-7)
    assert law.sf(upper) == approx(0.025, abs=1e-7)


def test_probabilities_are_those_of_the_distribution(fitted):
    law = distribution(fitted.fit, fitted.case, fitted.new)
    chance, lower, upper = numbers(fitted.answer("predict_probability")).T
    assert chance == approx(law.cdf(np.median(law.ppf(0.3))), abs=1e-9)
    assert ((lower >= 0) & (lower <= chance) & (chance <= upper) & (upper <= 1)).all()
    assert ((lower < upper) | np.isin(chance, [0, 1])).all()


def test_z_scores_and_confidence_limits_agree_with_the_quantiles(fitted):
    law = distribution(fitted.fit, fitted.case, fitted.new)
    rows = fitted.new.compute() if fitted.case.has("dask") else fitted.new
    below = law.cdf(np.asarray(rows[fitted.case.name(RESPONSE)]))
    found, exact = (
        ndtr(numbers(fitted.answer("residuals new"))),
        fitted.case.is_exact(NEW_ROWS).to_numpy(),
    )
    assert found[exact] == approx(below[exact], abs=1e-7)
    lower, upper = numbers(fitted.answer("predict_interval centile")).T
    assert (lower < law.ppf(0.9)).all() and (law.ppf(0.9) < upper).all()


def test_predict_agrees_with_the_distribution_unless_it_smears(fitted):
    case, back = fitted.case, {"back_transform": fitted.case.is_transformed}
    rows = fitted.new.compute() if case.has("dask") else fitted.new
    for fit in fitted.with_and_without_limits:
        law = fit.get_distribution(rows, **back)
        for which, own in (("mean", law.mean), ("sd", law.std), ("median", law.median)):
            found = fit.predict(rows, which, **back)
            if not found.attrs.get("method", "").startswith("smearing"):
                assert numbers(found) == approx(own(), rel=1e-9)


def test_confidence_intervals_have_width_hold_the_estimate_and_are_possible(fitted):
    case, back = fitted.case, {"back_transform": fitted.case.is_transformed}
    rows = fitted.new.compute() if case.has("dask") else fitted.new
    for fit in fitted.with_and_without_limits:
        least, greatest = fit.get_distribution(rows, **back).support()
        for which in ("mean", "sd", "median"):
            value = numbers(fit.predict(rows, which, **back))
            ends = fit.predict_interval(rows, 0.95, "confidence", which, **back)
            lower, upper = numbers(ends).T
            low, high = (
                (0, (greatest - least) / 2) if which == "sd" else (least, greatest)
            )
            assert ((low <= lower) & (lower <= value)).all()
            assert ((value <= upper) & (upper <= high)).all()
            # A median may lie on a limit for every plausible estimate.
            assert ((lower < upper) | ((which == "median") & (value == low))).all()


def test_effects_equal_differences_of_predictions(fitted):
    case = fitted.case
    # Effects are those of the estimates, which calibration leaves alone.
    fit = fitted.uncalibrated
    rows, options = (
        case.rows.dropna(subset=[RESPONSE, FACTOR, "lunch"]),
        {"back_transform": case.is_transformed},
    )
    if case.has("precision"):
        rows = rows[rows.copies > 0]
    rows = rows.drop(columns="county")  # effects are those in new groups
    weights = rows.copies if case.has("weights") or case.has("sampling") else None

    def means(which):
        return [
            np.average(
                fit.predict(rows.assign(**{FACTOR: level}), which, **options),
                weights=weights,
            )
            for level in sorted(set(rows[FACTOR]))
        ]

    def contrasts(which):
        reference, *others = means(which)
        return np.subtract(others, reference)

    def centile_after(step):
        moved = rows.assign(lunch=rows.lunch + step)
        centiles = fit.predict_quantiles(moved, [0.9], **options)[0.9]
        return np.average(centiles, weights=weights)

    for which in ("mean", "median"):
        if (name := f"marginal_effects {which}") in fitted.questions:
            assert numbers(fitted.answer(name).estimate) == approx(
                contrasts(which), rel=1e-6, abs=1e-9
            )
    for which, name in (("mean", "marginal_means mean"), ("median", "marginal_means")):
        if name in fitted.questions:
            assert numbers(fitted.answer(name).estimate) == approx(means(which))
    assert numbers(fitted.answer("compare_levels").estimate[:2]) == approx(
        -contrasts("median"), rel=1e-6, abs=1e-9
    )
    assert fitted.answer("marginal_effects slope").estimate.item() == approx(
        (centile_after(1e-3) - centile_after(-1e-3)) / 2e-3, rel=1e-4
    )


def test_calibration_never_narrows(fitted):
    if not fitted.case.has("calibrated"):
        pytest.skip("not calibrated")
    plain = fitted.uncalibrated
    # The later rows lie far beyond the data, in a covariate and in an offset.
    far = [NEW_ROWS.assign(lunch=-60.0), NEW_ROWS.assign(teachers=1e-6)]
    rows = pd.concat([NEW_ROWS, *far], ignore_index=True)
    for level in (0.2, 0.8, 0.99):
        before, after = (
            np.diff(fit.predict_interval(rows, level)) for fit in (plain, fitted.fit)
        )
        assert (after >= before * (1 - 1e-9)).all()
    assert fitted.fit.params.equals(plain.params)
