"""Messages on censored and positive responses, and that their cures work."""

import re

import numpy as np
import pytest
from helpers import codes, linear, quiet, warns
from pytest import approx

from smoothic import InputError
from smoothic._plots.captions import response_caption


@pytest.fixture(scope="module")
def rows():
    rng, frame, mean = linear(300, 0)
    y = np.exp(mean / 3 + rng.normal(size=300) / 2)
    return frame.assign(
        y=y, up=y + 0.5, seen=frame.c < 1, zeroed=(y - 1).clip(0), piled=y.clip(0.75)
    )


def fitted(response, rows):
    return quiet(f"{response} ~ a + b | 1", rows, "normal", search="none")


@pytest.mark.parametrize(
    ("response", "cure"),
    [
        ("Surv(y, seen)", "Surv(log(y), seen)"),
        ("Surv(event=y < 4, time=y)", "Surv(log(y), y < 4)"),
        ("Surv(zeroed, seen)", "Surv(sqrt(zeroed), seen)"),
        ("Surv(y, up, type='interval2')", "Surv(log(y), log(up), type='interval2')"),
        ("censored(y, -Inf, 4)", "censored(log(y), right=log(4))"),
        ("log(y + 5)", "boxcox(y)"),
        ("log1p(zeroed)", "censored(log1p(zeroed), left=log1p(0))"),
        ("boxcox(zeroed + 1)", "censored(boxcox(zeroed + 1, 0), left=boxcox(1, 0))"),
    ],
)
def test_an_interval_below_zero_warns_with_a_cure_that_works(rows, response, cure):
    with warns("negative-limit", f"{re.escape(cure)} as"):
        fitted(response, rows).predict_interval(back_transform=True)
    cured = fitted(cure, rows)
    cured = cured.as_recorded() if "left=" in cure else cured
    assert cured.predict_interval(level=0.8, back_transform=True).lower.min() > -1e-12


def test_only_impossible_limits_warn(rows):
    with warns("negative-limit"):
        fitted("censored(y, right=4)", rows).as_recorded().predict_interval()
    for response in ("censored(zeroed, left=0)", "Surv(log(y), seen)", "log1p(zeroed)"):
        assert fitted(response, rows).predict_interval().lower.min() < 0


@pytest.mark.parametrize("response", ["boxcox(piled)", "boxcox(piled + 1, 1/3)"])
def test_the_cure_for_a_pile_under_boxcox_censors_the_pile(rows, response):
    notes = " ".join(fitted(response, rows).notes)
    cured = fitted(re.search(r"write (.*?) before", notes)[1], rows)
    assert cured._record.design.censored_counts[0] == (rows.piled == 0.75).sum()


def test_ties_at_limits_that_differ_by_row(rows):
    rows = rows.assign(limit=np.where(rows.index < 290, 1.2, 0.01))
    rows["y"] = rows.y.clip(rows.limit)
    rows.loc[299, "y"] = 0.02
    assert "censored(y, left=limit)" in " ".join(fitted("y", rows).notes)
    assert "ties" not in codes(fitted("censored(y, left=limit)", rows))
    value = fitted("censored(y, right=3)", rows).checks().value["ties"]
    assert value == approx((rows.y == 1.2).mean())


def test_a_far_interval_within_the_data_quotes_the_recorded_range(rows):
    rows = rows.assign(y=12.0 * (rows.c + rows.a > 1) * rows.d.abs().clip(upper=1))
    fit = fitted("censored(log1p(y), left=0)", rows).as_recorded()
    with warns("extrapolation", "0 to 12"):
        fit.predict(back_transform=True)
    capped = fitted("censored(log1p(y), left=0, right=log1p(12))", rows).as_recorded()
    assert capped.predict_quantiles(quantiles=[0.95], back_transform=True).max(
        axis=None
    ) == approx(12)


def test_effects_on_an_infinite_mean_warn_only_in_our_words(rows):
    fit = quiet("Surv(log(y), seen) ~ a + b | 1", rows[:80], "t", search="none")
    with warns("undefined-answer"):
        fit.marginal_effects(back_transform=True)


@pytest.mark.parametrize(
    ("response", "message"),
    [
        ("Surv(y, factor(c > 0))", "is text or a factor"),
        ("boxcox(y, up)", "one number, as in boxcox(y, 0.5), and not a column"),
        ("boxcox(zeroed - 3, 0.5)", "boxcox(zeroed - 3 + 4, 0.5)"),
        ("censored(boxcox(y, 0), left=boxcox(0, 0))", "given the number 0"),
    ],
)
def test_errors_speak_of_what_was_written(rows, response, message):
    with pytest.raises(InputError, match=re.escape(message)):
        fitted(response, rows)


@pytest.mark.parametrize(
    ("response", "caption"),
    [
        ("Surv(log(y), seen)", "log(y)"),
        ("censored(left=1, y=y)", "y"),
        ("Surv(y, up, type='interval2')", "the value between y and up"),
    ],
)
def test_plots_name_the_uncensored_response(rows, response, caption):
    assert response_caption(fitted(response, rows)._record.design) == caption
