"""Writing a censored response, and what is said of one."""

import pickle

import numpy as np
import pytest
from helpers import assert_same_fit, linear, quiet, warns
from pytest import approx

from smoothic import InputError, compare, load, smoothic


@pytest.fixture(scope="module")
def rows():
    rng, frame, mean = linear(200, 0)
    latent = mean + rng.normal(size=200)
    floor = rng.choice([-0.5, 0.5], 200)
    seen = latent > floor
    y = np.maximum(latent, floor)
    return frame[["a", "b"]].assign(
        y=y, floor=floor, seen=seen, lower=y.where(seen), latent=latent
    )


def plain(response, rows, terms="a + b | 1", **options):
    return quiet(f"{response} ~ {terms}", rows, "normal", search="none", **options)


@pytest.mark.parametrize(
    "response",
    [
        "censored(latent, left=floor)",
        "censored(left=floor, right=None, y=y)",
        "censored(log(exp(y)), floor, np.inf)",
        "Surv(y, seen, type='left')",
        "Surv(y, seen + 1, type='left')",
        "Surv(event=1 * seen, time=y, type='left')",
        'Surv(lower, y, type="interval2")',
        "Surv(ifelse(seen, y, NA), y, type='interval2')",
        "Surv(time=ifelse(seen, y, -np.inf), time2=y, type='interval2')",
    ],
)
def test_every_spelling_gives_one_fit(rows, response):
    fit, expected = plain(response, rows), plain("censored(y, left=floor)", rows)
    assert_same_fit(fit, expected)
    assert fit.nobs == 200
    assert "BIC" in compare({"one": fit, "other": expected}).as_text()


def test_a_ceiling_mirrors_a_floor(rows):
    floored = plain("censored(y, left=floor)", rows)
    for response in ("censored(-y, right=-floor)", "Surv(-y, seen)"):
        fit = plain(response, rows)
        assert fit.llf == approx(floored.llf)
        assert fit.predict(back_transform=True).to_numpy() == approx(floored.predict())


@pytest.mark.parametrize("response", ["censored(y, left=-99)", "Surv(y)", "Surv(y, 1)"])
def test_with_no_censored_row_the_fit_is_the_plain_one(rows, response):
    fit = quiet(f"{response} ~ a + b", rows)
    assert fit.params.equals(quiet("y ~ a + b", rows).params)
    assert any("none is censored" in n for n in fit.notes) == ("left" in response)


def test_missing_values_in_place_of_censored_ones_warn(rows):
    holes = rows.assign(y=rows.latent.where(rows.latent > -3))
    with warns("rows-dropped"):
        smoothic("censored(y, left=-3) ~ a + b", holes, "normal")


def test_a_limit_is_reached_in_single_precision(rows):
    single = rows.assign(y=rows.latent.clip(0.1).astype("float32"))
    count = (rows.latent <= 0.1).sum()
    assert f"{count} on the left" in str(plain("censored(y, 0.1)", single).summary())


def test_the_summary_counts_each_kind_by_weight(rows):
    whole = np.floor(rows.latent)
    banded = rows.assign(lo=whole.where(whole > -2), hi=(whole + 1).where(whole < 3))
    fit = plain("Surv(lo, hi, type='interval2')", banded, weights=np.full(200, 2))
    left, right = 2 * (whole <= -2).sum(), 2 * (whole >= 3).sum()
    assert (
        f"{left} on the left, {right} on the right, {400 - left - right} in an "
        "interval (100%)"
    ) in " ".join(str(fit.summary()).split())


def test_a_row_is_missing_only_without_both_bounds(rows):
    holes = rows.assign(y=rows.y.mask(rows.index < 20))
    lost = (~rows.seen[:20]).sum()
    assert plain("Surv(lower, y, type='interval2')", holes).nobs == 200 - lost
    assert plain("Surv(lower, y, type='interval2')", rows, missing="raise").nobs == 200
    with pytest.raises(InputError, match="Values are missing"):
        plain("Surv(lower, y, type='interval2')", holes, missing="raise")


def test_a_dot_leaves_out_what_the_response_reads(rows):
    fit = plain("censored(y, left=floor)", rows[["y", "floor", "a"]], ".")
    assert fit.selected["location"] == ["a"]
    assert (
        "floor" in plain("censored(y, left=floor)", rows, "a + floor").params["scale"]
    )


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("censored(y, left=2, right=1) ~ a", "limits that cross"),
        ("censored(y, left=floor, right=0) ~ a", "cross .* where y is .*floor is 0.5"),
        ("censored(y, left=log(-1)) ~ a", "undefined"),
        ("Surv(y, y - 1, type='interval2') ~ a", "limits that cross"),
        ("Surv(y, seen + (a > 1)) ~ b", "has 3 codes, from 0 to 2.*status == 2"),
        ("Surv(latent, y) ~ b", "upper bound.*type='interval2'"),
        ("Surv(floor(y), ceiling(y)) ~ b", "upper bound.*type='interval2'"),
        ("Surv(y, seen / 2) ~ a", "bad event code"),
        ("Surv(y, seen.astype(str)) ~ a", "text or a factor"),
        ("censored(y, left=99) ~ a", "Every row .* is censored"),
        ("censored(y, left=1, right=1.000001) ~ a", "Every row .* is censored"),
        ("Surv(y, seen & False) ~ a", "Every row .* is censored"),
        ("Surv(floor, y, seen) ~ a", "delayed entry"),
        ("Surv(floor, y, seen, type='counting') ~ a", "delayed entry"),
        ("Surv(y, seen, type='mstate') ~ a", "Write Surv"),
        ("Surv(y, type='interval2') ~ a", "Write Surv"),
        ("Surv(log(y), y + 9, type='interval2') ~ a", "bound from 'y' is undefined"),
        ("Surv(y, seen) ~ a + strata(floor)", "a scale in each stratum"),
        ("censored(y) ~ a", "has no limit"),
        ("censored(y, lower=0) ~ a", "Write censored"),
        ("censored(y, left='low') ~ a", "must be a number"),
        ("exp(censored(y, left=0)) ~ a", "must be the whole response"),
        ("a ~ censored(y, left=0)", "can only be the response"),
        ("censored(y, left=floor) ~ a + y", "also among the predictors"),
        ("Surv(y, seen) ~ a + seen", "Remove 'seen'"),
    ],
)
def test_bad_calls_are_refused_with_their_cause(rows, formula, message):
    with pytest.raises(InputError, match=message):
        smoothic(formula, rows)


def test_the_callers_own_function_wins_with_a_note(rows):
    def censored(y, left):
        return np.maximum(y, left) + 5

    with warns("ties"):
        fit = smoothic("censored(latent, left=0) ~ 1", rows, "normal")
    assert fit.params.iloc[0] == approx(censored(rows.latent, 0).mean())
    assert any("censored() is your own" in note for note in fit.notes)


@pytest.mark.parametrize(
    "response", ["censored(y, left=floor)", "Surv(lower, y, type='interval2')"]
)
def test_copies_and_updates_keep_the_censoring(rows, response, tmp_path):
    fit = plain(response, rows)
    fit.save(tmp_path / "fit")
    for copy in (load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert str(copy.summary()) == str(fit.summary())
        assert copy.residuals().equals(fit.residuals())
        assert_same_fit(copy.update(". ~ . - b"), plain(response, rows, "a | 1"))


@pytest.mark.parametrize(
    ("response", "advice"),
    [
        ("v", "censored(v, left=1.25, right=40)"),
        ("log(v)", "censored(log(v), left=log(1.25), right=log(40))"),
        ("I(v / 3)", "censored(I(v / 3), left=0.4166666666666667, right=13.33333"),
    ],
)
def test_a_pile_warns_with_a_formula_that_cures_it(rows, response, advice):
    piled = rows.assign(v=np.exp(rows.latent).clip(1.25, 40))
    with warns("ties") as caught:
        smoothic(f"{response} ~ a + b", piled, "auto")
    text = str(caught[0].message)
    cure = text.partition("write ")[2].partition(" before")[0]
    assert cure.startswith(advice)
    notes = " ".join(plain(cure, piled).notes)
    assert "piled" not in notes and "ties" not in notes


def test_fits_compare_only_under_the_same_censoring(rows):
    positive = rows.assign(v=np.exp(rows.latent / 4).clip(1))
    logged = plain("censored(log(v), left=0)", positive)
    fits = {"log": logged, "plain": plain("censored(v, left=1)", positive)}
    on_footing = logged.llf - np.log(positive.v).sum()  # censored rows add log(1)
    assert f"{on_footing:.2f}" in compare(fits).as_text()
    shifted = plain("censored(log(2 * v) * 3, left=log(2) * 3)", positive)
    assert (
        compare({"a": logged, "b": shifted}).as_text().count(f"{on_footing:.2f}") == 2
    )
    with pytest.raises(InputError, match="censoring"):
        compare({"censored": logged, "piled": plain("log(v)", positive)})
